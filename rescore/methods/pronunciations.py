"""How the words of an English model sound. They are stored, since guessing them all takes seconds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from itertools import chain

import numpy as np
from threadpoolctl import threadpool_limits

from rescore.base.ragged import Ragged, offsets_of
from rescore.base.storage import Part, PartWriter
from rescore.base.workers import Workers
from rescore.language.script import bare
from rescore.methods.model import ADDED, GENERAL_LM, OUTSIDE_LM, OWN_LM, PRONUNCIATIONS, Model
from rescore.sounds.phones import sound_of
from rescore.sounds.pronouncing import knows, pronounce, spelt_out

_WORD = re.compile(r"[a-z]+(?:'[a-z]+)?")
_ACRONYM = re.compile(r"([A-Z]{2,5})('?s)?")
_SPELT_OUT = 3  # letters up to which an acronym is mostly spelt out, as CPU is. A longer one may be read, as NATO is.
_WORDS_PER_TASK = 20_000  # a third of a second's work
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


def _sounds_of(words: list[str], written: list[str]) -> list[list[bytes]]:
    with threadpool_limits(1):  # the products are small, and on a busy machine BLAS's threads wait on each other
        return list(map(with_letter_names, words, written, pronounce(words, True, {})))


def write_pronunciations(
    out: PartWriter,
    model: Model,
    workers: Workers = Workers(),  # noqa: B008
    first_token: int = 0,
) -> None:
    """A row for each token from the first, which is empty if it is no plain word; then further pronunciations."""
    words = [bare(word).lower() for word in model.vocabulary.text(np.arange(first_token, len(model.vocabulary)))]
    rows = [row for row, word in enumerate(words) if _WORD.fullmatch(word)]
    plain = list(map(words.__getitem__, rows))
    written = model.capitalised(plain)
    slices = [slice(first, first + _WORDS_PER_TASK) for first in range(0, len(plain), _WORDS_PER_TASK)]
    pronounced = workers.map(_sounds_of, ((plain[some], written[some]) for some in slices))
    usual = [b""] * len(words)
    further: list[tuple[int, bytes]] = []
    for row, (sound, *others) in zip(rows, chain.from_iterable(pronounced)):
        usual[row] = sound
        further += [(first_token + row, other) for other in others]
    sounds_by_row = sounds_as_ragged([*usual, *(sound for _, sound in further)])
    out.append("phones", sounds_by_row.values)
    out.append("phone_offsets", sounds_by_row.offsets.astype(np.int32))
    out.append("further_tokens", np.array([token for token, _ in further], np.int32))


def write_added_pronunciations(out: PartWriter, model: Model) -> None:
    """Of the tokens that only the added documents have."""
    added_tokens = model.part(ADDED + "corpus").lines("vocabulary").count(b"\n")
    write_pronunciations(out, model, first_token=len(model.vocabulary) - added_tokens)


def pronunciation_parts(model: Model) -> list[Part]:
    """That of the vocabulary, and that of any tokens which `build --add` has brought."""
    sources = model.parts_among("corpus", OUTSIDE_LM, GENERAL_LM)
    parts = [model.derived(PRONUNCIATIONS, sources, partial(write_pronunciations, model=model.without(ADDED)))]
    if model.has(ADDED + OWN_LM):
        sources = [*sources, model.part(ADDED + "corpus")]
        parts.append(model.derived(ADDED + PRONUNCIATIONS, sources, partial(write_added_pronunciations, model=model)))
    return parts


def stored_pronunciations(model: Model) -> tuple[Ragged, np.ndarray]:
    """The sounds, and the token of each. Row k is the usual sound of token k."""
    usual = []
    further = []
    tokens = [np.arange(len(model.vocabulary), dtype=np.int32)]
    for part in pronunciation_parts(model):
        phones = part.array("phones")
        offsets = part.array("phone_offsets").astype(np.int64)
        tokens.append(part.array("further_tokens"))
        first_further = len(offsets) - 1 - len(tokens[-1])
        cut = offsets[first_further]
        usual.append(Ragged(phones[:cut], offsets[: first_further + 1]))
        further.append(Ragged(phones[cut:], offsets[first_further:] - cut))
    return Ragged.joined([*usual, *further]), np.concatenate(tokens)
