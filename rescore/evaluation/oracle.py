"""The fewest errors that any path of the input makes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescore.evaluation.units import Counting
from rescore.language.marked import MarkedText, allowed_texts
from rescore.lattice.align import oracle_errors
from rescore.lattice.paths import prune
from rescore.lattice.pieces import has_pieces, join_pieces
from rescore.lattice.tokenise import tokenise
from rescore.lattice.utterance import Utterance

_MOST_ALLOWED_TEXTS = 32  # each costs a search of the lattice, and five alternatives in a row already give this many
_ORACLE_CELLS = 200_000_000  # arcs times reference tokens, which keeps the table of costs under 400 MB


def _least_errors(utterance: Utterance, said: list[str], counting: Counting) -> list[int]:
    if utterance.traits.is_text and (texts := utterance.source.as_list().texts):
        heard = map(counting.units, texts)
        return [0, 0, min(Levenshtein.distance(said, units) for units in heard), len(said)]
    graph = utterance.graph
    if not len(graph):
        return [0, len(said), 0, len(said)]
    graph = prune(graph, graph.total(utterance.first_pass), np.inf, _ORACLE_CELLS / (len(said) + 1))[0]
    graph = join_pieces(graph, utterance.first_pass) if has_pieces(graph) else graph
    ids = {token: k for k, token in enumerate(said)}

    def cut(word: str) -> tuple[list[str], list[int]]:
        tokens = counting.units(word)
        return ["x"] * max(len(tokens), 1), [ids.get(token, len(said)) + 3 for token in tokens] or [-1]

    graph = tokenise(graph, cut)
    wanted = np.array([ids[token] for token in said], np.int32)
    return [0, 0, oracle_errors(graph, graph.tokens[graph.label] - 3, wanted), len(said)]


def oracle(utterance: Utterance, reference: str, counting: Counting, outputs: Sequence[str]) -> list[int]:
    """In the shape of `Counting.errors`.

    Of a reference that allows very many texts, the first ones are tried, and those nearest to `outputs`.
    """
    if not isinstance(reference, MarkedText):
        return _least_errors(utterance, counting.units(reference), counting)
    texts = [counting.said(reference, output) for output in outputs]
    texts += map(counting.units, islice(allowed_texts(reference), _MOST_ALLOWED_TEXTS))
    errors = min((_least_errors(utterance, said, counting) for said in texts), key=lambda counts: sum(counts[:3]))
    return [*errors[:3], counting.errors(reference, outputs[-1])[3]]
