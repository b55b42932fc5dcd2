"""Other spellings of the recogniser's English words: its dictionary and the references often differ in convention.

Which convention is wanted shows only in references, so this method waits for tuning.
"""

from __future__ import annotations

import re
from functools import lru_cache

import numpy as np

from rescore.adapt.method import Method, Replacement, RunInputs, Widening
from rescore.adapt.resources import Resources
from rescore.base.ragged import Ragged
from rescore.lattice.graph import Graph, Weights
from rescore.lattice.tokenise import Labels, add_chains
from rescore.lattice.utterance import Utterance
from rescore.text.language import Language
from rescore.text.normalise import TITLES
from rescore.text.script import fold, in_style_of
from rescore.text.vocabulary import EOS, UNK

# American and British. A rule counts only where the LM knows its result.
_RULES = (
    (r"(?<=[a-z]{2}[bdlmnv])or(?=$|s|ed|ing|able|ite|hood|ly)", "our"),
    (r"(?<=[a-z]{3})our(?=$|s|ed|ing|able|ite|hood|ly)", "or"),
    (r"(?<=[a-z]{4})iz(?=e|ing|ation)", "is"),
    (r"(?<=[a-z]{4})is(?=e|ing|ation)", "iz"),
    (r"(?<=[a-z]{3}e)l(?=ed$|ing$|ers?$|ous$)", "ll"),
    (r"(?<=[a-z]{3}e)ll(?=ed$|ing$|ers?$|ous$)", "l"),
    (r"(?<=fen)se", "ce"),
    (r"(?<=practi)c(?=e|ing)", "s"),
    (r"^(any|every|some)(one)$|^(to)(day|morrow|night)$|^(up|down)(stairs)$", r"\1\3\5 \2\4\6"),
)


@lru_cache(maxsize=1 << 16)
def _variants(word: str) -> list[str]:
    return sorted({TITLES.get(word.rstrip("."), word), *(re.sub(rule, new, word) for rule, new in _RULES)} - {word})


class Respell(Method):
    name, mark, needs_tuning = "respell", "respell.added", True

    @classmethod
    def cannot_run(cls, resources: Resources, inputs: RunInputs) -> str:
        is_english = resources.unit == "word" and resources.language in (Language("auto"), Language("en"))
        return "" if is_english else "it is for English words, without --keep-case"

    def widen(self, utterance: Utterance, at: Widening) -> Graph:
        graph, labels = utterance.graph, Labels(utterance.graph)
        arcs, chains, marks = [], [], []
        for label, piece in enumerate(graph.words):
            for other in _variants(fold(piece.strip())) if piece.startswith(" ") else ():
                tokens = self.resources.vocabulary.ids(other.split()).tolist()
                if UNK in tokens:
                    continue
                texts = in_style_of(other, piece).split()
                arcs.append(np.flatnonzero(graph.label == label))
                chains.append(labels.of((" " + text for text in texts), tokens))
                marks.append((-2 - len(at.made), other in TITLES.values()))
                at.made.append(Replacement(piece.strip(), " ".join(texts), "spelling"))
        if not arcs:
            return graph
        graph = labels.put_on(graph.with_features(dict.fromkeys((self.mark, "respell.title"), np.zeros(len(graph)))))
        which, old = np.repeat(np.arange(len(arcs)), list(map(len, arcs))), np.concatenate(arcs)
        (origin, is_title), scores = np.array(marks)[which].T, graph.scores[old]
        scores[:, -2], scores[:, -1] = 1, is_title
        return add_chains(graph, graph.src[old], graph.dst[old], Ragged.of(chains).take(which), scores, origin)

    def arc_features(self, graph: Graph, static: Weights) -> dict[str, np.ndarray]:
        """Words such as bills' that the LM scores under another spelling, and so cannot tell from it."""
        known = self.resources.vocabulary.text(graph.tokens.clip(0))
        differs = np.array([fold(piece.strip()) != fold(word) for piece, word in zip(graph.words, known)])
        return {"respell.loose": (differs & (graph.tokens > EOS))[graph.label]}
