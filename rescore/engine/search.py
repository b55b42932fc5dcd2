"""Before the first step, for CTC scores: our own search makes their lattices."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from rescore.base.settings import Setting, Settings
from rescore.ctc.decoder import TERMS, Decoder
from rescore.ctc.lexicon import Lexicon, make_lexicon
from rescore.ctc.prefixes import LMWeights
from rescore.engine.engine import Engine
from rescore.language.language import Language
from rescore.lattice.frames import Frames
from rescore.lattice.graph import Weights
from rescore.lattice.utterance import Utterance
from rescore.lm.spelling import letters_of
from rescore.methods.model import Model
from rescore.methods.options import BACKGROUND, LETTERS, SPELLING
from rescore.records.dataset import Block
from rescore.text.documents import Document

SETTINGS = {
    "ctc.beam": Setting(12.0, "in the search of CTC scores, hypotheses further behind are dropped", least=0.01),
    "ctc.lattice_beam": Setting(6.0, "paths further behind the best are left out of its lattice", least=0.01),
    "ctc.hypotheses": Setting(50, "the most that it keeps at a frame", least=1),
    "ctc.hotwords": Setting(0.02, "the share of the spoken words that it expects to be hot words"),
    "ctc.context": Setting(0.05, "the share that it expects to be drawn from the documents of --context"),
}
_LEAST_ACOUSTIC_WEIGHT = 1e-3  # the search divides by it


@lru_cache(maxsize=1)
def _lexicon_of(model: Model) -> Lexicon:
    return make_lexicon(model.letters.by_word, model.ngram_model.unigrams)


@lru_cache(maxsize=1)
def _terms_of(language: Language, *sources: tuple[tuple[Document, ...], float]) -> Lexicon:
    """Each source's words by their frequency in it, times its share."""
    probabilities = Counter[str]()
    for documents, share in sources:
        counts = Counter(language.utterance_words("\n\n".join(document.text for document in documents)))
        each = share / max(sum(counts.values()), 1)
        probabilities.update({word: count * each for word, count in counts.items() if each})
    return make_lexicon(letters_of(list(probabilities)), np.log(list(probabilities.values())))


def make_decoder(model: Model, weights: Weights, settings: Settings, terms: Lexicon | None = None) -> Decoder:
    """The search ranks paths as static rescoring with these weights will."""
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
        terms or _terms_of(model.language),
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
    if not any(utterance.traits.needs_search for utterance in block.utterances):
        return block
    settings = engine.settings
    hotwords = engine.plan.options.glossary.documents, settings["ctc.hotwords"]
    terms = _terms_of(engine.model.language, hotwords, (block.documents, settings["ctc.context"]))
    decoder = make_decoder(engine.model, engine.static_weights, settings, terms)
    return block.with_utterances(with_lattices(decoder, block.utterances))
