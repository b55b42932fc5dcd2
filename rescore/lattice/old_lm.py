"""Separating the first pass's LM from the rest of a graph score."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rescore.language.script import fold
from rescore.language.tokens import is_non_speech
from rescore.lattice.expand import expand
from rescore.lattice.sources import Lattice
from rescore.lattice.tokenise import END, tokenise
from rescore.lattice.utterance import Utterance
from rescore.lm.backoff import Backoff
from rescore.text.vocabulary import UNK, Vocabulary

_MOST_ARCS = 1_000_000  # set by hand: there is no beam here, so this alone bounds memory


def separate_lm(utterance: Utterance, old: Backoff, vocabulary: Vocabulary) -> Utterance:
    """`lm` becomes the old LM's own score, and `graph` what is left: pronunciations and transitions."""

    def whole(word: str) -> tuple[list[str], list[int]]:
        exact, folded = vocabulary.ids([word, fold(word)]).tolist()
        return [" " + word], [exact or folded or (-1 if is_non_speech(word) else UNK)]

    graph = tokenise(utterance.graph, whole)
    scale = utterance.first_pass["lm"]
    expanded = expand(graph, graph.total(utterance.first_pass) / scale, old, 0.0, old.order, np.inf, _MOST_ARCS)
    graph = expanded.graph
    lm = old.score(expanded.ngrams)[expanded.ngram]
    graph = graph.with_features({"lm": lm, "graph": graph.total({"lm": 1}) - lm})
    label = np.where(graph.label > END, graph.label - 1, 0).astype(np.int32)
    graph = replace(graph, label=label, words=["", *graph.words[END + 1 :]])
    return replace(utterance, source=Lattice(graph), first_pass={**utterance.first_pass, "graph": scale})
