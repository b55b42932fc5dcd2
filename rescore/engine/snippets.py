"""Cutting a group into snippets: stretches of speech taken to be on one topic."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from rescore.base.ragged import offsets_of
from rescore.base.settings import Setting, Settings, retired
from rescore.methods.evidence import Evidence
from rescore.methods.snippet import Group, Snippet
from rescore.text.corpus import CONTENT

SETTINGS = {
    "snippet.tokens": Setting(60, "usual length of a snippet; 0 takes a whole group", quick=100, for_words=250),
    "snippet.context": Setting(30, "tokens on each side that also count as evidence, at half weight", for_words=120),
    "snippet.split": Setting(
        "topic", "end snippets where the words change most, or at even lengths", ("topic", "window")
    ),
    "snippet.leave_out": retired(False),
}
_REACH = 3  # utterances on each side of a gap whose words are compared: the shortest stories in read news


def _cohesion(evidence: Sequence[Evidence]) -> np.ndarray:
    """For the gap before each utterance, the tf-idf cosine of the speech on its two sides."""
    corpus = evidence[0].model.corpus
    size = len(evidence)
    ids = np.concatenate([e.words.ids for e in evidence])
    owner = np.repeat(np.arange(size), [len(e.words.ids) for e in evidence])
    idf = np.log((len(corpus) + 1) / (corpus.document_frequency[ids] + 0.5)) * (corpus.classes[ids] >= CONTENT)
    # Each word counts on one side of the gaps within reach, less as they lie further. A cell is a gap and a word.
    steps = np.arange(_REACH)
    gaps = owner[:, None] + np.append(1 + steps, -steps)
    is_gap = (gaps >= 0) & (gaps < size)
    cells, cell = np.unique((gaps * len(corpus.classes) + ids[:, None])[is_gap], return_inverse=True)
    before, after = (
        np.bincount(cell, (idf[:, None] * np.outer(side, 1 / (steps + 1)).ravel())[is_gap]) for side in np.eye(2)
    )
    dots, left, right = (
        np.bincount(cells // len(corpus.classes), values, size) for values in (before * after, before**2, after**2)
    )
    return dots / np.sqrt(left * right + 1e-12)


def _boundaries(evidence: Sequence[Evidence], offsets: np.ndarray, size: int, by_topic: bool, first: int) -> list[int]:
    """Where snippets start. Each ends at the least cohesive gap between half and one and a half times `size`."""
    cuts = [first]
    cohesion = None
    while size and offsets[-1] - offsets[cuts[-1]] > 1.5 * size and cuts[-1] < len(evidence) - 1:
        cohesion = _cohesion(evidence) if by_topic and cohesion is None else cohesion
        low, high = np.searchsorted(offsets, offsets[cuts[-1]] + np.array([0.5, 1.5]) * size).clip(0, len(evidence) - 1)
        gaps = np.arange(low, max(high, low + 1))
        # The cut goes where cohesion is least, and a hundredth of the distance from the wanted size breaks ties.
        cost = abs(offsets[gaps] - offsets[cuts[-1]] - size) / size * 0.01 + (0 if cohesion is None else cohesion[gaps])
        cuts.append(int(gaps[cost.argmin()]))
    return [*cuts, len(evidence)]


def cut(group: Group, settings: Settings, first_new: int = 0) -> Iterator[Snippet]:
    """The snippets of the utterances from `first_new` on. The earlier ones serve only as evidence.

    Under --causal, each utterance is a snippet, with itself and the speech before it as evidence.
    """
    offsets = offsets_of([len(evidence.tokens) for evidence in group.evidence])
    causal = settings["causal"]
    size = settings["snippet.tokens"]
    context = settings["snippet.context"]
    places = np.arange(len(group.evidence))
    by_topic = settings["snippet.split"] == "topic"
    if causal:
        cuts = list(range(first_new, len(places) + 1))
    else:
        cuts = _boundaries(group.evidence, offsets, size, by_topic, first_new)
    for first, end in zip(cuts, cuts[1:]):
        visible = places < end if causal else places >= 0
        start = int(np.argmax(offsets[1:] > offsets[end] - (size or np.inf))) if causal else first
        is_near = (offsets[1:] > offsets[start] - context) & (offsets[:-1] < offsets[end] + context)
        weights = np.where((places >= start) & (places < end), 1.0, 0.5 * is_near) * visible
        yield Snippet(group, range(first, end), weights, visible)
