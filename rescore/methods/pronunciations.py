"""How the words of an English model sound. They are stored, since guessing them all takes seconds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from rescore.base.ragged import Ragged, offsets_of
from rescore.base.storage import Part, PartWriter
from rescore.language.script import bare
from rescore.methods.model import PRONUNCIATIONS, Model
from rescore.sounds.phones import sound_of
from rescore.sounds.pronouncing import knows, pronounce, spelt_out

_WORD = re.compile(r"[a-z]+(?:'[a-z]+)?")
_ACRONYM = re.compile(r"([A-Z]{2,5})('?s)?")
_SPELT_OUT = 3  # letters up to which an acronym is mostly spelt out, as CPU is. A longer one may be read, as NATO is.
_PLURAL = sound_of("Z")


def sounds_as_ragged(sounds: Sequence[bytes]) -> Ragged:
    return Ragged(np.frombuffer(b"".join(sounds), np.uint8), offsets_of(list(map(len, sounds))))


def with_letter_names(word: str, written: str, sounds: list[bytes]) -> list[bytes]:
    """A folded word's sounds, with that of its letters' names if it may be an acronym.

    `written` is its usual spelling, or empty if it has none with capitals.
    """
    is_short_non_word = len(word) <= _SPELT_OUT + 1 and not knows(word)
    acronym = _ACRONYM.fullmatch(written or (word.upper() if is_short_non_word else ""))
    if not acronym:
        return sounds
    spelt = spelt_out(acronym[1].lower()) + (_PLURAL if acronym[2] else b"")
    comes_first = len(acronym[1]) <= _SPELT_OUT and not knows(word)
    return list(dict.fromkeys([spelt, *sounds] if comes_first else [*sounds, spelt]))


def write_pronunciations(out: PartWriter, model: Model) -> None:
    """A row for each token, which is empty if it is no plain word; and then rows for further pronunciations."""
    words = [bare(word).lower() for word in model.vocabulary.text()]
    tokens = [token for token, word in enumerate(words) if _WORD.fullmatch(word)]
    plain = list(map(words.__getitem__, tokens))
    written, capitalised = model.corpus.casing(model.corpus.lexicon.ids(plain))
    usual = [b""] * len(words)
    further: list[tuple[int, bytes]] = []
    for token, sounds, spelling, share in zip(tokens, pronounce(plain, True, {}), written, capitalised.tolist()):
        usual[token], *others = with_letter_names(words[token], spelling if share > 0.5 else "", sounds)
        further += [(token, sound) for sound in others]
    rows = sounds_as_ragged([*usual, *(sound for _, sound in further)])
    out.append("phones", rows.values)
    out.append("phone_offsets", rows.offsets.astype(np.int32))
    out.append("further_tokens", np.array([token for token, _ in further], np.int32))


def pronunciation_part(model: Model) -> Part:
    sources = [model.part(name) for name in ("corpus", "outside") if model.has(name)]
    return model.derived(PRONUNCIATIONS, sources, partial(write_pronunciations, model=model))


def stored_pronunciations(model: Model) -> tuple[Ragged, np.ndarray]:
    """The sounds, and the token of each. Row k is the usual sound of token k."""
    part = pronunciation_part(model)
    tokens = np.append(np.arange(len(model.vocabulary), dtype=np.int32), part.array("further_tokens"))
    return Ragged(part.array("phones"), part.array("phone_offsets").astype(np.int64)), tokens
