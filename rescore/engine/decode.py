"""The decoding stage. Our own search makes lattices of CTC scores, and any other input has its graph already."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from rescore.base.settings import Setting, Settings
from rescore.decode.aligning import Acoustics
from rescore.decode.decoder import TERMS, Decoder
from rescore.decode.frames import Frames
from rescore.decode.lexicon import Lexicon
from rescore.decode.prefixes import LMWeights
from rescore.engine.engine import Engine
from rescore.language.glossary import Listed
from rescore.lattice.graph import Weights
from rescore.lattice.utterance import Utterance
from rescore.lm.ngrams import LanguageModel
from rescore.lm.stepping import Stepper
from rescore.methods.model import Model
from rescore.methods.options import BACKGROUND, LETTERS, SPELLING
from rescore.methods.terms import NO_TERMS, Terms, terms_of
from rescore.text.documents import Document

# All were set by hand, on LibriSpeech's dev-other. Wider beams gain nothing there.
SETTINGS = {
    "ctc.beam": Setting(12.0, "in the search of CTC scores, hypotheses further behind are dropped", least=0.01),
    "ctc.lattice_beam": Setting(6.0, "paths further behind the best are left out of its lattice", least=0.01),
    "ctc.hypotheses": Setting(50, "the most that it keeps at a frame", least=1),
    "ctc.second_search": Setting(
        "auto",
        "search again with the adapted LM; auto does so where `phonetic` does not run",
        ("auto", "yes", "no"),
        before="no",
    ),
    "ctc.hotwords": Setting(0.02, "the share of the spoken words that it expects to be hot words", most=1),
    "ctc.context": Setting(0.05, "the share that it expects to be drawn from the documents of --context", most=1),
}
_LEAST_ACOUSTIC_WEIGHT = 1e-3  # the search divides by it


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
        Stepper(lm or model.ngram_model, model.order, adapts_unknown=False),
        model.word_trie,
        model.letters.spelling,
        model.letters.bigram,
        terms or NO_TERMS.lexicon,
        model.language.fold,
        lm_weights,
        beam=scale * settings["ctc.beam"],
        lattice_beam=scale * settings["ctc.lattice_beam"],
        most_hypotheses=settings["ctc.hypotheses"],
    )


class Decoded(NamedTuple):
    utterance: Utterance  # with its graph
    acoustics: Acoustics | None = None  # if it was CTC scores
    terms: Terms = NO_TERMS  # those that their search has expected


class DecodingStage:
    """For the utterances of one group, which has these `documents`."""

    def __init__(self, engine: Engine, documents: tuple[Document, ...]) -> None:
        self._engine = engine
        self._documents = documents
        self._letters = frozenset[str]()  # all that the recogniser has been seen to write
        self._pieces = ""  # the alphabet of the last frames
        # With what they were made for, since most utterances share them.
        self._last: tuple[object, Terms, Decoder] | None = None

    def decoder_for(self, pieces: str, listed: Listed) -> tuple[Terms, Decoder]:
        """For a recogniser with this alphabet: the user's terms in its letters, and the search that expects them."""
        engine = self._engine
        language = engine.model.language
        if pieces != self._pieces:
            self._pieces = pieces
            self._letters |= frozenset("".join(map(language.fold, set(pieces))))
        if self._last is None or self._last[0] != (listed, self._letters):
            glossary = engine.plan.options.glossary
            hotwords = replace(glossary, hotwords=tuple(dict.fromkeys(glossary.hotwords + listed.terms))).documents
            sources = (hotwords, engine.settings["ctc.hotwords"]), (self._documents, engine.settings["ctc.context"])
            terms = terms_of(language, self._letters, *sources)
            decoder = make_decoder(engine.model, engine.static_weights, engine.settings, terms.lexicon)
            self._last = (listed, self._letters), terms, decoder
        return self._last[1:]

    def _search(self, utterance: Utterance, listed: Listed, frames: Frames) -> Decoded:
        terms, decoder = self.decoder_for(frames.pieces, listed)
        search = decoder.search(frames)
        searched = replace(utterance.with_graph(search.finish()), choice=utterance.first_pass_text())
        return Decoded(searched, Acoustics(frames, search.arc_frames), terms)

    def decoded(self, utterance: Utterance, listed: Listed) -> Decoded:
        """The utterance's first pass stays what it was, though its graph's best path may now be another."""
        return utterance.source.searched(partial(self._search, utterance, listed)) or Decoded(utterance)
