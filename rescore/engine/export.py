"""A linear mixture as one back-off model.

The result lists every n-gram that a component lists, with the mixture's exact probability. Other n-grams back off,
with weights that make each history sum to one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from rescore.base.errors import PathLike, bad_input
from rescore.engine.adapt import AdaptedLM, offered_for, retrieve
from rescore.engine.engine import Engine
from rescore.engine.plan import Plan
from rescore.engine.session import Session
from rescore.engine.snippets import cut
from rescore.language.language import AUTO
from rescore.lm.arpa_reader import read_arpa
from rescore.lm.assembly import all_unigrams, as_backoff, ngrams_of
from rescore.lm.backoff import Backoff
from rescore.lm.cache import CacheLM
from rescore.lm.kenlm_binary import KenLM
from rescore.lm.mixture import Mixture
from rescore.lm.ngrams import WORD, LanguageModel, Ngrams
from rescore.lm.scaled import ScaledLM
from rescore.methods.model import Model
from rescore.records.dataset import Dataset
from rescore.text.vocabulary import UNK, Vocabulary


class _InVocabulary:
    """A model of its own vocabulary as one of a larger one. The words that it lacks share its <unk> evenly."""

    def __init__(self, model: Backoff, own: Vocabulary, shared: Vocabulary) -> None:
        self.model = model
        self.to_shared = shared.ids(own.words)
        self._to_own = np.full(len(shared), UNK, np.int32)
        self._to_own[self.to_shared] = np.arange(len(own))

    def score(self, ngrams: Ngrams) -> np.ndarray:
        nodes = ngrams.nodes.copy()
        nodes[:, WORD] = self._to_own[ngrams.word]
        share = np.log(np.count_nonzero(self._to_own == UNK)) * ((nodes[:, WORD] == UNK) & (ngrams.depth > 0))
        return self.model.score(Ngrams(nodes)) - share.astype(np.float32)


def _listed(lm: LanguageModel, order: int) -> Iterator[Ngrams]:
    if isinstance(lm, Mixture):
        for component in lm.models:
            yield from _listed(component, order)
    elif isinstance(lm, ScaledLM):
        yield from _listed(lm.base, order)
    elif isinstance(lm, Backoff):
        yield ngrams_of(lm.truncated(order))
    elif isinstance(lm, _InVocabulary):
        yield ngrams_of(lm.model.truncated(order), lm.to_shared)
    elif isinstance(lm, CacheLM):
        ngrams = Ngrams(lm.counts.nodes)
        yield ngrams.subset(np.flatnonzero(ngrams.depth <= min(order, len(lm.pseudocounts))))[0]
    else:
        if not isinstance(lm, KenLM):
            raise bad_input("--method", f"a {type(lm).__name__} cannot list its n-grams", "leave its method out")
        raise bad_input("the background", "a KenLM binary cannot list its n-grams", "build with its ARPA file instead")


def flatten(lm: LanguageModel, vocabulary_size: int, order: int) -> Backoff:
    merged = all_unigrams(vocabulary_size)
    waiting = []
    for ngrams in _listed(lm, order):
        waiting.append(ngrams)
        if sum(map(len, waiting)) > len(merged):  # merging as it goes keeps the repeats out of memory
            merged = Ngrams.union([merged, *waiting])[0]
            waiting = []
    return as_backoff(lm, Ngrams.union([merged, *waiting])[0] if waiting else merged)


def mixture_of_files(paths: Sequence[PathLike]) -> tuple[list[LanguageModel], Vocabulary]:
    models = list(map(read_arpa, paths))
    shared = Vocabulary(list(dict.fromkeys(word for _, own in models for word in own.words))).also_folded(AUTO.fold)
    return [_InVocabulary(model, own, shared) for model, own in models], shared


def snippet_lm(model: Model, dataset: Dataset, plan: Plan, name: str) -> LanguageModel:
    """The adapted LM of the snippet that holds an utterance."""
    group, names = next((block for block in dataset.block_ids if name in block[1]), ("", []))
    if not names and name in dataset.utterances.ids:
        remedy = f"give one of its parts, such as {next(iter(dataset.utterances.parts(name)), name)!r}"
        raise bad_input("--utterance", f"{name!r} is long, and has several LMs", remedy)
    if not names:
        raise bad_input("--utterance", f"{name!r} is not in the input", "give the id of an utterance")
    engine = Engine(model, plan)
    place = names.index(name)
    session = Session(engine)
    session.add(dataset.block(group, names))
    snippet = next(snippet for snippet in cut(session.group(), plan.settings) if place in snippet.members)
    retrieve(engine, snippet)
    batches = [(place, snippet.group.evidence[place].ngrams)]
    return AdaptedLM(engine, snippet, offered_for(engine, snippet), batches).mixture(place)
