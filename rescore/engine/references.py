"""Scoring the references under the adapted LM, for their perplexity and for tuning the mixture.

An utterance's own first pass would retrieve passages with its very words, and lower the perplexity far more than it
lowers the error rate. So each utterance is left out of its evidence.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from rescore.engine.adapt import AdaptedLM, offered_for, retrieve
from rescore.engine.engine import Engine
from rescore.engine.rescored import ReferenceScores
from rescore.lm.ngrams import Ngrams
from rescore.methods.evidence import Evidence
from rescore.methods.roles import Offered
from rescore.methods.snippet import Snippet


def without(snippet: Snippet, members: Sequence[int]) -> Snippet:
    """A snippet for some of its members, whose evidence lacks them. Nothing that a method does with it is kept."""
    is_seen = np.ones(len(snippet.weights), bool)
    is_seen[members] = False
    group = replace(snippet.group, carried=deepcopy(snippet.group.carried))
    return Snippet(group, members, snippet.weights * is_seen, snippet.visible & is_seen)


def left_out(snippet: Snippet) -> Iterator[Snippet]:
    """Every second utterance is left out, and then the others. To leave out each alone would take too long."""
    members = list(snippet.members)
    return (without(snippet, half) for half in (members[::2], members[1::2]) if half)


def adapted_lm(engine: Engine, snippet: Snippet, batches: Sequence[tuple[int, Ngrams]]) -> AdaptedLM:
    """Without any evidence, it is the background alone."""
    offered: Offered = {}
    if snippet.weights.any():
        retrieve(engine, snippet)
        offered = offered_for(engine, snippet)
    return AdaptedLM(engine, snippet, offered, batches)


def reference_scores(engine: Engine, snippet: Snippet, texts: Mapping[int, str]) -> dict[int, ReferenceScores]:
    """`texts` are references of the snippet's members, by their places in the group."""
    scores = {}
    for half in left_out(snippet):
        references = {place: Evidence.of_text(engine.model, texts[place]) for place in half.members if place in texts}
        if not references:
            continue
        lm = adapted_lm(engine, half, [(place, reference.ngrams) for place, reference in references.items()])
        for batch, (place, reference) in enumerate(references.items()):
            by_name = {name: p[reference.rows] for name, p in lm.by_name(batch).items()}
            scores[place] = ReferenceScores(by_name, lm.log_probabilities(batch)[reference.rows])
    return scores
