"""Widening the graph with what sounds alike: homophones, and phrases from the collection, the retrieved documents,
the other utterances and the user's hot words.

An added arc takes over the first-pass scores of what it replaces. What it must pay is learnt, as the weights of its
features.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from rescore.adapt.combination import BACKGROUND
from rescore.adapt.evidence import Hypotheses, spoken_arcs
from rescore.adapt.method import BuildInputs, BuildJob, Drawn, Method, Replacement, RunInputs
from rescore.adapt.resources import Resources
from rescore.adapt.settings import Setting
from rescore.adapt.snippets import Snippet
from rescore.adapt.sound_alikes import FEATURES, Candidates, SoundAlikes, write_phrases
from rescore.base.ragged import Ragged
from rescore.lattice.align import agreement
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.paths import softmax
from rescore.lattice.tokenise import add_chains
from rescore.lattice.utterance import Utterance
from rescore.search.by_sound import sentence_sounds
from rescore.text.script import has_han, in_style_of
from rescore.text.tokens import join_words
from rescore.text.vocabulary import UNK

_OF_THE_PATH = ("gap", "doubt", "first_doubt")
NAMES = tuple(f"sound.{name}" for name in (*FEATURES, *_OF_THE_PATH))


def _has_pinyin(resources: Resources) -> bool:
    return has_han("".join(resources.vocabulary.words[:2000])) or has_han("".join(resources.vocabulary.words[-2000:]))


def _least(values: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return np.minimum.reduceat(np.append(values, 0), np.column_stack([start, end]).ravel())[::2]


class Sound(Method):
    name = part = "sound"
    mark = "sound.added"
    run_settings = {
        "sound.sources": Setting("all", "add every kind of sound-alike, or hot words alone", ("all", "hotwords")),
        "sound.arcs": Setting(30, "most replacements added for each hypothesis that is varied", least=1),
        "sound.hypotheses": Setting(3, "most hypotheses that are varied, the likeliest first", least=1),
    }

    @classmethod
    def cannot_build(cls, resources: Resources, inputs: BuildInputs) -> str:
        return "" if _has_pinyin(resources) else "only Chinese needs a part for it; otherwise run with --lexicon"

    @classmethod
    def build(cls, job: BuildJob) -> None:
        write_phrases(job.out, job.resources)

    @classmethod
    def cannot_run(cls, resources: Resources, inputs: RunInputs) -> str:
        if inputs.lexicon or resources.has(cls.part):
            return ""
        return super().cannot_run(resources, inputs) if _has_pinyin(resources) else "give pronunciations with --lexicon"

    @classmethod
    def start_weights(cls, static: Weights) -> dict[str, float]:
        weights = {"added": -1.5, "tone": -2.5, "near": -2.0, "rare_reading": -1.0, "hotword": 7.0}
        weights.update(documents=0.5, neighbours=0.5, gap=0.5, doubt=0.2, fit=0.25)
        return {f"sound.{name}": weight for name, weight in weights.items()}

    @cached_property
    def _alikes(self) -> SoundAlikes:
        return SoundAlikes(self.resources, self.inputs)

    def widen(
        self, utterance: Utterance, hypotheses: Hypotheses, snippet: Snippet, place: int, weights: Weights
    ) -> tuple[Graph, list[Replacement]]:
        graph = utterance.graph.with_features(dict.fromkeys(NAMES, np.zeros(len(utterance.graph))))
        token, paths = graph.tokens[graph.label], hypotheses.paths.through(hypotheses.expanded.arc)
        arcs = spoken_arcs(graph, paths)
        listed = utterance.listed
        assert listed is not None
        first = graph.total(listed.weights)
        sequences, vector = arcs.through(token), np.array([weights.get(name, 0.0) for name in NAMES])
        additions = _Additions(
            graph,
            self._alikes,
            [*map(sequences.row, range(arcs.size)), *map(listed.tokens.row, range(listed.tokens.size))],
        )
        for k in range(min(self.settings["sound.hypotheses"], arcs.size)):
            if k and hypotheses.probabilities[k] < 0.05:
                break
            found = self._alikes.find(graph, arcs.row(k), snippet, place)
            if found is None:
                continue
            sure = agreement(sequences.row(k), sequences, hypotheses.probabilities)
            first_sure = agreement(sequences.row(k), listed.tokens, softmax(listed.scores))
            gap = np.full(len(found.start), np.clip(listed.scores[-1] - first[paths.row(k)].sum(), -20, 0))
            doubts = [np.log(1.0001 - _least(s, found.start, found.end)) for s in (sure, first_sure)]
            features = np.column_stack([found.features, gap, *doubts])
            promise = features @ vector + weights.get(BACKGROUND, 0.0) * found.features[:, FEATURES.index("fit")]
            promise += 2.0 * found.features[:, [FEATURES.index("documents"), FEATURES.index("neighbours")]].sum(axis=1)
            if self.settings["sound.sources"] == "hotwords":
                promise[found.features[:, FEATURES.index("hotword")] == 0] = -np.inf
            best = np.argsort(-promise, kind="stable")[: self.settings["sound.arcs"]]
            additions.add(paths.row(k), arcs.row(k), found, features, best[promise[best] > -self.settings["beam"]])
        return additions.widened(), additions.replacements

    def sentence_features(self, drawn: Drawn) -> dict[str, np.ndarray]:
        """How much better the first pass scored another hypothesis with the same sound.

        Between two such hypotheses it chose by its own LM and not by ear, so that part of its score counts for less.
        """
        ours, theirs = (sentence_sounds(self._alikes.table, *rows) for rows in (drawn.tokens, drawn.listed.tokens))
        lead = drawn.behind[:, None] - (drawn.listed.scores[0] - drawn.listed.scores)
        same = (ours[:, :, None] == theirs[:, None, :]) * lead
        return dict(zip(("sound.same_tones", "sound.same_sounds", "sound.near_sounds"), same.max(axis=2).clip(0)))


class _Additions:
    """The chains of arcs that are to be added to a graph."""

    def __init__(self, graph: Graph, alikes: SoundAlikes, held: list[np.ndarray]) -> None:
        self.graph, self.alikes = graph, alikes
        self.held = "\0".join(map(_as_text, held))  # the hypotheses that the graph has already
        self.labels = dict(zip(zip(graph.words, graph.tokens.tolist()), range(len(graph.words))))
        self.chains: dict[tuple[int, int, tuple[int, ...]], tuple[np.ndarray, int]] = {}
        self.replacements: list[Replacement] = []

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
        for k, start, end in zip(chosen.tolist(), found.start[chosen].tolist(), found.end[chosen].tolist()):
            ids, source = found.phrases.row(k), found.source(k)
            is_held = _context(code, start, end, _as_text(ids)) in self.held
            if (is_held and source != "hotword") or not all(pieces[start : end + 1]):
                continue  # an empty piece continues a word that was spelt out, such as a number, which stays whole
            texts = [in_style_of(self.alikes.words[i], sentence) for i in ids.tolist()]
            leads = [" " * piece.startswith(" ") for piece in pieces[start:end]]
            if len(leads) != len(texts):
                leads = leads[:1] + [" " * (" " in sentence.strip() or not has_han(sentence))] * (len(texts) - 1)
            pairs = zip(map(str.__add__, leads, texts), np.where(ids < size, ids, UNK).tolist())
            labels = tuple(self.labels.setdefault(pair, len(self.labels)) for pair in pairs)
            key = int(graph.src[spoken[start]]), int(graph.dst[spoken[end - 1]]), labels
            if key not in self.chains:
                scores = sums[steps[end - 1]] - before[steps[start]]
                scores[-len(NAMES) :] = features[k]
                self.chains[key] = scores, -1 if is_held else -2 - len(self.replacements)
                self.replacements.append(Replacement("".join(pieces[start:end]).strip(), join_words(texts), source))

    def widened(self) -> Graph:
        if not self.chains:
            return self.graph
        words, tokens = zip(*self.labels)
        graph = replace(self.graph, words=list(words), tokens=np.array(tokens, np.int32))
        (src, dst, labels), (scores, origin) = zip(*self.chains), zip(*self.chains.values())
        return add_chains(graph, np.array(src), np.array(dst), Ragged.of(labels), np.array(scores), np.array(origin))


def _as_text(tokens: np.ndarray) -> str:
    """Token ids as a string, for substring search."""
    return "".join(map(chr, (tokens % 0x10FF00 + 1).tolist()))


def _context(code: str, start: int, end: int, middle: str) -> str:
    return code[max(start - 1, 0) : start] + middle + code[end : end + 1]
