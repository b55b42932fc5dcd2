"""The work of the method `sound`: which of the sound-alikes become candidates, and how they are written."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from rescore.base.jit import kernel
from rescore.language.script import has_han
from rescore.lattice.align import agreement
from rescore.lattice.nbest import NBest
from rescore.methods.candidates import Candidate, Decoding
from rescore.methods.model import Model
from rescore.methods.options import BACKGROUND, Options
from rescore.methods.snippet import Snippet
from rescore.methods.sound_alikes import FEATURES, Alternatives, SoundAlikes
from rescore.sounds.phrases import sentence_sounds
from rescore.text.vocabulary import UNK, bracket

_OF_THE_PATH = ("gap", "doubt", "first_doubt")
NAMES = tuple(f"sound.{name}" for name in (*FEATURES, *_OF_THE_PATH))
_RARE = np.log(1e-5)  # roughly, a character outside the 3,500 of everyday use
_ADAPTED_BONUS = 2.0  # nats that the adapted LM may add for each token that the documents or neighbours support
_LEAST_PROBABILITY = 0.05  # of a further hypothesis that is varied; each costs another search


@kernel
def _least(values: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The minimum of each stretch values[start[i]:end[i]]."""
    least = np.empty(len(start))
    for k in range(len(start)):
        least[k] = values[start[k]]
        for i in range(start[k] + 1, end[k]):
            least[k] = min(least[k], values[i])
    return least


def _as_text(tokens: np.ndarray) -> str:
    """Token ids as a string, for substring search."""
    return (tokens % 0x10FF00 + 1).astype("<u4").tobytes().decode("utf-32-le", "surrogatepass")


class SoundCandidates:
    def __init__(self, model: Model, options: Options) -> None:
        self.model = model
        self.options = options
        self._alikes = SoundAlikes(model, options.glossary.lexicon)

    def propose(self, decoding: Decoding, snippet: Snippet) -> list[Candidate]:
        best = decoding.best
        held = "".join(_as_text(bracket(nbest.tokens).values) for nbest in (best, decoding.first_pass))  # by the graph
        candidates: dict[object, Candidate] = {}
        for k, probability in enumerate(best.probabilities[: self.options.settings["sound.hypotheses"]]):
            if k and probability < _LEAST_PROBABILITY:
                break
            found = self._alikes.find(decoding.graph, best.spoken_arcs.row(k), snippet, decoding.place)
            if found is None:
                continue
            features = self._with_path_features(decoding, k, found)
            chosen = self._promising(decoding, k, found, features)
            for candidate in self._written(decoding, k, found, features, chosen, held):
                candidates.setdefault((candidate.span[:2], candidate.words), candidate)
        return list(candidates.values())

    def _with_path_features(self, decoding: Decoding, hypothesis: int, found: Alternatives) -> np.ndarray:
        """Shape (found, NAMES)."""
        best = decoding.best
        first_pass = decoding.first_pass
        tokens = best.tokens.row(hypothesis)
        gap = np.full(len(found.start), decoding.gap(hypothesis))
        confidences = [agreement(tokens, nbest.tokens, nbest.probabilities) for nbest in (best, first_pass)]
        doubts = [np.log(1.0001 - _least(confidence, found.start, found.end)) for confidence in confidences]
        return np.column_stack([found.features, gap, *doubts])

    def _promising(self, decoding: Decoding, hypothesis: int, found: Alternatives, features: np.ndarray) -> np.ndarray:
        """Those that may win once the adapted LM has scored them, the likeliest first."""
        settings = self.options.settings
        promise = features @ np.array([decoding.weights.get(name, 0.0) for name in NAMES])
        promise += decoding.weights.get(BACKGROUND, 0.0) * found.feature("fit")
        promise += _ADAPTED_BONUS * (found.feature("documents") + found.feature("neighbours"))
        if decoding.utterance.is_byte_level:
            # A recogniser that spells out a rare character byte by byte means it, so the LM's taste is not enough.
            tokens = decoding.best.tokens.row(hypothesis)
            is_common = (tokens != UNK) & (self.model.ngram_model.unigrams[tokens] >= _RARE)
            is_supported = found.feature("neighbours") > 0
            promise[(_least(1.0 * is_common, found.start, found.end) == 0) & ~is_supported] = -np.inf
        within = np.flatnonzero(promise > -settings["beam"])
        return within[np.argsort(-promise[within], kind="stable")[: settings["sound.arcs"]]]

    def _written(
        self,
        decoding: Decoding,
        hypothesis: int,
        found: Alternatives,
        features: np.ndarray,
        chosen: np.ndarray,
        held: str,
    ) -> Iterator[Candidate]:
        """The chosen sound-alikes, spelt and spaced as the recogniser writes."""
        graph = decoding.graph
        pieces = [graph.words[label] for label in graph.label[decoding.best.spoken_arcs.row(hypothesis)]]
        sentence = "".join(pieces)
        gap = " " if " " in sentence.strip() or not has_han(sentence) else ""
        code = _as_text(decoding.best.tokens.row(hypothesis))
        phrases = found.phrases.take(chosen)
        phrase_codes = _as_text(phrases.values)
        bounds = phrases.offsets.tolist()
        stretches = zip(chosen.tolist(), found.start[chosen].tolist(), found.end[chosen].tolist(), bounds, bounds[1:])
        for k, start, end, low, high in stretches:
            ids = phrases.values[low:high]
            source = found.source(k)
            in_context = code[max(start - 1, 0) : start] + phrase_codes[low:high] + code[end : end + 1]
            if in_context in held:
                continue
            if not all(pieces[start : end + 1]):
                continue  # an empty piece continues a word that was spelt out, such as a number, which stays whole
            span = decoding.span(start, end, hypothesis)
            if span.text != "".join(pieces[start:end]):
                continue  # punctuation stands within the stretch, and would be lost
            texts = [self.model.language.in_style_of(self.model.vocabulary.words[i], sentence) for i in ids.tolist()]
            leads = [" " * piece.startswith(" ") for piece in pieces[start:end]]
            if len(leads) != len(texts):
                leads = leads[:1] + [gap] * (len(texts) - 1)
            words = tuple((lead + text, i) for lead, text, i in zip(leads, texts, ids.tolist()))
            yield Candidate(span, words, source, dict(zip(NAMES, features[k].tolist())))

    def score(self, lists: Sequence[NBest]) -> dict[str, np.ndarray]:
        """How much better the first pass scored another hypothesis with the same sound.

        Between two such hypotheses it chose by its own LM and not by ear, so that part of its score counts for less.
        """
        leads = []
        for nbest in lists:
            first_pass = nbest.first_pass
            ours = sentence_sounds(self._alikes.table, *nbest.tokens)
            theirs = sentence_sounds(self._alikes.table, *first_pass.tokens)
            lead = nbest.deficit[:, None] - (first_pass.scores[0] - first_pass.scores)
            leads.append(((ours[:, :, None] == theirs[:, None, :]) * lead).max(axis=2).clip(0))
        return dict(zip(("sound.same_tones", "sound.same_sounds", "sound.near_sounds"), np.hstack(leads)))
