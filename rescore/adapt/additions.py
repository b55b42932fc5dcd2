"""Turning chosen sound-alikes into arcs, spelt as the recogniser spells."""

from __future__ import annotations

import numpy as np

from rescore.adapt.method import Replacement
from rescore.adapt.sound_alikes import Candidates, SoundAlikes
from rescore.base.ragged import Ragged
from rescore.lattice.graph import Graph
from rescore.lattice.tokenise import Labels, add_chains
from rescore.text.script import has_han, in_style_of
from rescore.text.tokens import join_words
from rescore.text.vocabulary import UNK


class Additions:
    """The chains of arcs to add to a graph whose last features are the sound-alikes'."""

    def __init__(self, graph: Graph, alikes: SoundAlikes, held: list[np.ndarray], made: list[Replacement]) -> None:
        self.graph, self.alikes = graph, alikes
        self.held = "\0".join(map(_as_text, held))  # the hypotheses that the graph has already
        self.labels = Labels(graph)
        self.chains: dict[tuple[int, int, tuple[int, ...]], tuple[np.ndarray, int]] = {}
        self.replacements = made

    def add(
        self, path: np.ndarray, spoken: np.ndarray, found: Candidates, features: np.ndarray, chosen: np.ndarray
    ) -> None:
        graph, size = self.graph, len(self.alikes.resources.vocabulary)
        sums, steps = np.cumsum(graph.scores[path], axis=0), np.searchsorted(path, spoken)
        before = sums - graph.scores[path]
        pieces, code = (
            [graph.words[label] for label in graph.label[spoken]],
            _as_text(graph.tokens[graph.label[spoken]]),
        )
        sentence = "".join(pieces)
        written = np.cumsum([bool(graph.words[label]) for label in graph.label[path]])
        keep_case = self.alikes.resources.language.keep_case
        for k, start, end in zip(chosen.tolist(), found.start[chosen].tolist(), found.end[chosen].tolist()):
            ids, source = found.phrases.row(k), found.source(k)
            is_held = _context(code, start, end, _as_text(ids)) in self.held
            if (is_held and source != "hotword") or not all(pieces[start : end + 1]):
                continue  # an empty piece continues a word that was spelt out, such as a number, which stays whole
            if written[steps[end - 1]] - written[steps[start]] > end - 1 - start:
                continue  # punctuation stands within the stretch, and would be lost
            texts = [in_style_of(self.alikes.words[i], sentence, keep_case) for i in ids.tolist()]
            leads = [" " * piece.startswith(" ") for piece in pieces[start:end]]
            if len(leads) != len(texts):
                leads = leads[:1] + [" " * (" " in sentence.strip() or not has_han(sentence))] * (len(texts) - 1)
            labels = self.labels.of(map(str.__add__, leads, texts), np.where(ids < size, ids, UNK).tolist())
            key = int(graph.src[spoken[start]]), int(graph.dst[spoken[end - 1]]), labels
            if key not in self.chains:
                scores = sums[steps[end - 1]] - before[steps[start]]
                scores[-features.shape[1] :] = features[k]
                self.chains[key] = scores, -2 - len(self.replacements)
                self.replacements.append(Replacement("".join(pieces[start:end]).strip(), join_words(texts), source))

    def widened(self) -> Graph:
        if not self.chains:
            return self.graph
        graph = self.labels.put_on(self.graph)
        (src, dst, labels), (scores, origin) = zip(*self.chains), zip(*self.chains.values())
        return add_chains(graph, np.array(src), np.array(dst), Ragged.of(labels), np.array(scores), np.array(origin))


def _as_text(tokens: np.ndarray) -> str:
    """Token ids as a string, for substring search."""
    return "".join(map(chr, (tokens % 0x10FF00 + 1).tolist()))


def _context(code: str, start: int, end: int, middle: str) -> str:
    return code[max(start - 1, 0) : start] + middle + code[end : end + 1]
