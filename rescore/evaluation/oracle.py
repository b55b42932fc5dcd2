"""The text of the input's path with the fewest errors. Its errors are then counted like those of any other text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import islice

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescore.evaluation.units import Counting
from rescore.language.marked import MarkedText, allowed_texts
from rescore.lattice.align import oracle_path
from rescore.lattice.paths import prune
from rescore.lattice.pieces import has_pieces, join_pieces
from rescore.lattice.tokenise import tokenise
from rescore.lattice.utterance import Utterance

_MOST_ALLOWED_TEXTS = 32  # each costs a search of the lattice, and five alternatives in a row already give this many
_ORACLE_CELLS = 200_000_000  # arcs times reference tokens, which keeps the table of costs under 400 MB


@cache
def _as_spoken(counting: Counting) -> Counting:
    return replace(counting, form="spoken")


@lru_cache(maxsize=1 << 14)
def _word_units(word: str, counting: Counting) -> list[str]:
    return counting.units(word)


def _search_units(text: str, counting: Counting) -> list[str]:
    """Units that come out the same for a whole text as for its words one by one, which is how a lattice has them.

    Whisper's normaliser joins words ("four point six" becomes "4.6"), so it gets single words of the spoken form.
    """
    if counting.form != "english":
        return counting.units(text)
    return [unit for word in _as_spoken(counting).units(text) for unit in _word_units(word, counting)]


def _nearest_path(utterance: Utterance, said: list[str], counting: Counting) -> str:
    graph = utterance.graph
    if not len(graph):
        return ""
    graph = prune(graph, graph.total(utterance.first_pass), np.inf, _ORACLE_CELLS / (len(said) + 1))[0]
    graph = join_pieces(graph, utterance.first_pass) if has_pieces(graph) else graph
    ids = {token: k for k, token in enumerate(said)}

    def cut(word: str) -> tuple[list[str], list[int]]:
        tokens = _search_units(word, counting)
        return ["x"] * max(len(tokens), 1), [ids.get(token, len(said)) + 3 for token in tokens] or [-1]

    units = tokenise(replace(graph, origin=np.arange(len(graph), dtype=np.int32)), cut)
    wanted = np.array([ids[token] for token in said], np.int32)
    arcs = units.origin[oracle_path(units, units.tokens[units.label] - 3, wanted)]
    return utterance.written(graph.text(arcs[arcs >= 0]))


def _nearest_text(utterance: Utterance, reference: str, counting: Counting) -> str:
    if utterance.traits.is_text and (texts := utterance.source.as_list().texts):
        said = counting.units(reference)
        return min(texts, key=lambda text: Levenshtein.distance(said, counting.units(text)))
    return _nearest_path(utterance, _search_units(reference, counting), counting)


def oracle_text(utterance: Utterance, reference: str, counting: Counting, outputs: Sequence[str]) -> str:
    """Of a reference that allows very many texts, the first ones are tried, and those nearest to `outputs`."""
    if not isinstance(reference, MarkedText):
        return _nearest_text(utterance, reference, counting)
    allowed = [" ".join(counting.said(reference, output)) for output in outputs]
    allowed += islice(allowed_texts(reference), _MOST_ALLOWED_TEXTS)
    texts = dict.fromkeys(_nearest_text(utterance, text, counting) for text in dict.fromkeys(allowed))
    return min(texts, key=lambda text: sum(counting.errors(reference, text)[:3]))
