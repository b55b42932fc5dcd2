"""The decoding stage. Our own search makes lattices of CTC scores, and any other input has its graph already."""

from __future__ import annotations

import unicodedata
from collections import Counter
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from rescore.base.settings import Setting, Settings
from rescore.decode.decoder import TERMS, Decoder
from rescore.decode.frames import Frames
from rescore.decode.lexicon import Lexicon, make_lexicon
from rescore.decode.prefixes import LMWeights
from rescore.engine.engine import Engine
from rescore.language.glossary import Listed
from rescore.language.language import Language
from rescore.language.pieces import LOOSE_BYTE
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.utterance import Utterance
from rescore.lm.ngrams import LanguageModel
from rescore.lm.spelling import letters_of
from rescore.lm.stepping import Stepper
from rescore.methods.model import Model
from rescore.methods.options import BACKGROUND, LETTERS, SPELLING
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


def make_decoder(
    model: Model, weights: Weights, settings: Settings, terms: Lexicon | None = None, lm: LanguageModel | None = None
) -> Decoder:
    """The search ranks paths as static rescoring with these weights will.

    Its LM is `lm`, such as a snippet's mixture, or else the model's n-grams.
    """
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
        Stepper(lm or model.ngram_model, model.order),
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


class DecodingStage:
    """For the utterances of one group, which has these `documents`."""

    def __init__(self, engine: Engine, documents: tuple[Document, ...]) -> None:
        self._engine = engine
        self._documents = documents
        self._letters = frozenset[str]()  # all that the recogniser has been seen to write
        self._pieces = ""  # the alphabet of the last frames
        self._last: tuple[object, Decoder] | None = None  # with what it was made for; most utterances share it

    def _decoder_for(self, frames: Frames, listed: Listed) -> Decoder:
        engine = self._engine
        language = engine.model.language
        if frames.pieces != self._pieces:
            self._pieces = frames.pieces
            self._letters |= frozenset("".join(map(language.fold, set(frames.pieces))))
        if self._last is None or self._last[0] != (listed, self._letters):
            glossary = engine.plan.options.glossary
            hotwords = replace(glossary, hotwords=tuple(dict.fromkeys(glossary.hotwords + listed.terms))).documents
            sources = (hotwords, engine.settings["ctc.hotwords"]), (self._documents, engine.settings["ctc.context"])
            terms = _terms_of(language, self._letters, *sources)
            self._last = (
                (listed, self._letters),
                make_decoder(engine.model, engine.static_weights, engine.settings, terms),
            )
        return self._last[1]

    def _search(self, listed: Listed, frames: Frames) -> Graph:
        return self._decoder_for(frames, listed).decode(frames)

    def decoded(self, utterance: Utterance, listed: Listed) -> Utterance:
        """With its graph. Its first pass stays what it was, though the graph's best path may now be another."""
        source = utterance.source.decoded(partial(self._search, listed))
        if source is utterance.source:
            return utterance
        return replace(utterance, source=source, choice=utterance.first_pass_text())
