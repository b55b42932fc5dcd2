"""Before the first step, for CTC scores: our own search makes their lattices."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby

import numpy as np

from rescore.base.settings import Setting, Settings
from rescore.decode.decoder import TERMS, Decoder
from rescore.decode.frames import Frames
from rescore.decode.lexicon import Lexicon, make_lexicon
from rescore.decode.prefixes import LMWeights
from rescore.engine.engine import Engine
from rescore.language.language import Language
from rescore.language.pieces import LOOSE_BYTE
from rescore.lattice.graph import Weights
from rescore.lattice.utterance import Utterance
from rescore.lm.spelling import letters_of
from rescore.methods.model import Model
from rescore.methods.options import BACKGROUND, LETTERS, SPELLING
from rescore.records.dataset import Block
from rescore.text.documents import Document

# All were set by hand, on LibriSpeech's dev-other. Wider beams gain nothing there.
SETTINGS = {
    "ctc.beam": Setting(12.0, "in the search of CTC scores, hypotheses further behind are dropped", least=0.01),
    "ctc.lattice_beam": Setting(6.0, "paths further behind the best are left out of its lattice", least=0.01),
    "ctc.hypotheses": Setting(50, "the most that it keeps at a frame", least=1),
    "ctc.hotwords": Setting(0.02, "the share of the spoken words that it expects to be hot words", most=1),
    "ctc.context": Setting(0.05, "the share that it expects to be drawn from the documents of --context", most=1),
}
_LEAST_ACOUSTIC_WEIGHT = 1e-3  # the search divides by it


@lru_cache(maxsize=1)
def _lexicon_of(model: Model) -> Lexicon:
    return make_lexicon(model.letters.by_word, model.ngram_model.unigrams)


def _in_letters(text: str, letters: frozenset[str], language: Language) -> str:
    """Without the accents that the recogniser cannot write."""
    if any(map(LOOSE_BYTE.match, letters)):  # bytes spell anything
        return text
    text = unicodedata.normalize("NFC", text)
    lacking = [letter for letter in set(text) if language.fold(letter) not in letters]
    plain = {letter: unicodedata.normalize("NFD", letter)[0] for letter in lacking}
    return text.translate({ord(letter): base for letter, base in plain.items() if language.fold(base) in letters})


@lru_cache(maxsize=2)  # the documents' stay, while the hot words change from one utterance to the next
def _words_of(documents: tuple[Document, ...], letters: frozenset[str], language: Language) -> Counter[str]:
    text = "\n\n".join(document.text for document in documents)
    return Counter(language.utterance_words(_in_letters(text, letters, language)))


@lru_cache(maxsize=1)
def _terms_of(language: Language, letters: frozenset[str], *sources: tuple[tuple[Document, ...], float]) -> Lexicon:
    """Each source's words by their frequency in it, times its share. `letters` are those that the recogniser writes."""
    probabilities = Counter[str]()
    for documents, share in sources:
        counts = _words_of(documents, letters, language)
        each = share / max(sum(counts.values()), 1)
        probabilities.update({word: count * each for word, count in counts.items() if each})
    return make_lexicon(letters_of(list(probabilities)), np.log(list(probabilities.values())))


def make_decoder(model: Model, weights: Weights, settings: Settings, terms: Lexicon | None = None) -> Decoder:
    """The search ranks paths as static rescoring with these weights will, but always by the documents' LM."""
    scale = 1 / max(weights.get("acoustic", 0.0), _LEAST_ACOUSTIC_WEIGHT)
    lm_weights = LMWeights(
        lm=scale * max(weights.get(BACKGROUND, 0.0), 0.0),
        word=scale * (weights.get("words", 0.0) + weights.get("tokens", 0.0)),
        unknown=scale * weights.get("unknown", 0.0),
        spelling=scale * max(weights.get(SPELLING, 0.0), 0.0),
        letters=scale * weights.get(LETTERS, 0.0),
        terms=scale * weights.get(TERMS, 0.0),
    )
    return Decoder(
        model.ngram_model,
        _lexicon_of(model),
        model.letters.spelling,
        model.letters.bigram,
        terms or _terms_of(model.language, frozenset()),
        model.language.fold,
        lm_weights,
        beam=scale * settings["ctc.beam"],
        lattice_beam=scale * settings["ctc.lattice_beam"],
        most_hypotheses=settings["ctc.hypotheses"],
    )


def with_lattices(decoder: Decoder, utterances: Sequence[Utterance]) -> list[Utterance]:
    """The greedy text stays their first pass."""
    return [
        replace(own, source=decoder.decode(own.source), choice=own.first_pass_text())
        if isinstance(own.source, Frames)
        else own
        for own in utterances
    ]


def searched(engine: Engine, block: Block) -> Block:
    alphabets = {own.source.pieces for own in block.utterances if isinstance(own.source, Frames)}
    if not alphabets:
        return block
    settings = engine.settings
    language = engine.model.language
    letters = frozenset("".join(map(language.fold, set("".join(alphabets)))))
    glossary = engine.plan.options.glossary
    utterances = []
    for listed, pairs in groupby(zip(block.listed, block.utterances), lambda pair: pair[0]):
        own = replace(glossary, hotwords=tuple(dict.fromkeys(glossary.hotwords + listed.terms)))
        hotwords = own.documents, settings["ctc.hotwords"]
        terms = _terms_of(language, letters, hotwords, (block.documents, settings["ctc.context"]))
        decoder = make_decoder(engine.model, engine.static_weights, settings, terms)
        utterances += with_lattices(decoder, [utterance for _, utterance in pairs])
    return replace(block, searched=utterances)
