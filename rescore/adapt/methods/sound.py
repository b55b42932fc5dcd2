"""Widening the graph with what sounds alike: homophones, and phrases from the collection, the retrieved documents,
the other utterances and the user's hot words.

An added arc takes over the first-pass scores of what it replaces. What it must pay is learnt, as the weights of its
features.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rescore.adapt.additions import Additions
from rescore.adapt.combination import BACKGROUND
from rescore.adapt.evidence import spoken_arcs
from rescore.adapt.method import BuildInputs, BuildJob, Drawn, Method, RunInputs, Widening
from rescore.adapt.resources import Resources
from rescore.adapt.settings import Setting
from rescore.adapt.sound_alikes import FEATURES, Candidates, SoundAlikes, write_phrases
from rescore.lattice.align import agreement
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.paths import softmax
from rescore.lattice.utterance import Utterance
from rescore.search.by_sound import sentence_sounds
from rescore.text.script import has_han
from rescore.text.vocabulary import UNK

_RARE = np.log(1e-5)
_OF_THE_PATH = ("gap", "doubt", "first_doubt")
NAMES = tuple(f"sound.{name}" for name in (*FEATURES, *_OF_THE_PATH))


def _has_pinyin(resources: Resources) -> bool:
    ids = np.arange(len(resources.vocabulary))
    return has_han("".join(resources.vocabulary.text(np.append(ids[:2000], ids[-2000:]))))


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

    def widen(self, utterance: Utterance, at: Widening) -> Graph:
        hypotheses, snippet, place, weights, made = at
        graph = utterance.graph.with_features(dict.fromkeys(NAMES, np.zeros(len(utterance.graph))))
        token, paths = graph.tokens[graph.label], hypotheses.paths.through(hypotheses.expanded.arc)
        arcs = spoken_arcs(graph, paths)
        listed = utterance.listed
        assert listed is not None
        first = graph.total(listed.weights)
        sequences, vector = arcs.through(token), np.array([weights.get(name, 0.0) for name in NAMES])
        additions = Additions(
            graph,
            self._alikes,
            [*map(sequences.row, range(arcs.size)), *map(listed.tokens.row, range(listed.tokens.size))],
            made,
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
            if utterance.is_byte_level:
                promise[self._overrules_spelling(sequences.row(k), found)] = -np.inf
            best = np.argsort(-promise, kind="stable")[: self.settings["sound.arcs"]]
            additions.add(paths.row(k), arcs.row(k), found, features, best[promise[best] > -self.settings["beam"]])
        return additions.widened()

    def _overrules_spelling(self, tokens: np.ndarray, found: Candidates) -> np.ndarray:
        """A recogniser that spells out a rare character byte by byte means it, so the LM's taste is not enough."""
        is_rare = (tokens == UNK) | (self.resources.ngram_model.unigrams[tokens] < _RARE)
        is_supported = found.features[:, [FEATURES.index(name) for name in ("hotword", "neighbours")]].any(axis=1)
        return (_least(1.0 - is_rare, found.start, found.end) == 0) & ~is_supported

    def sentence_features(self, drawn: Drawn) -> dict[str, np.ndarray]:
        """How much better the first pass scored another hypothesis with the same sound.

        Between two such hypotheses it chose by its own LM and not by ear, so that part of its score counts for less.
        """
        ours, theirs = (sentence_sounds(self._alikes.table, *rows) for rows in (drawn.tokens, drawn.listed.tokens))
        lead = drawn.behind[:, None] - (drawn.listed.scores[0] - drawn.listed.scores)
        same = (ours[:, :, None] == theirs[:, None, :]) * lead
        return dict(zip(("sound.same_tones", "sound.same_sounds", "sound.near_sounds"), same.max(axis=2).clip(0)))
