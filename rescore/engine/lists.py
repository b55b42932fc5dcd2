"""Making an n-best list fit to be rescored: its scores sums, each spoken form once, and no broken hypothesis."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescore.language.language import Language
from rescore.language.plain import CHARACTER_OR_WORD
from rescore.language.tokens import MODEL_TAG, Tokeniser
from rescore.language.written import looks_written
from rescore.lattice.graph import list_graph
from rescore.lattice.paths import hypothesis_paths
from rescore.lattice.sources import Hypotheses
from rescore.lattice.utterance import CHOICE_MARGIN, FIRST_CHOICE, POOLED, Utterance
from rescore.text.vocabulary import UNK

_LEAST_LOST = 3  # tokens missing at the end, from which a hypothesis is cut short; one or two are ordinary errors
_LOOP = re.compile(r"(.{2,30}?)\1{2,}|(.)\2{3,}", re.DOTALL)  # on a string with a character for each token
_WORDS_TO_TOKENS = 1.3  # a recogniser's own tokens are pieces of words; this is the rule of thumb for English BPE


def has_mean_scores(utterances: Iterable[Utterance]) -> bool:
    """Distinct hypotheses cannot have probabilities that add up to well over one. Means for each token often do."""
    every = (utterance.source.as_list().features["acoustic"] for utterance in utterances)
    lists = [np.array(scores) for scores in every if len(scores) > 1]
    # Both bounds are set by hand. They leave room for rounding, and for a decoder's length bonus in some lists.
    impossible = sum(scores.max() < 0 and np.exp(scores).sum() > 1.2 for scores in lists)
    return impossible > 0.6 * len(lists)


def _spoken(texts: Sequence[str], tokeniser: Tokeniser) -> list[str]:
    """Each text as a string with a character for each token. Unknown tokens are told apart by their spelling."""
    language = tokeniser.language
    codes: dict[object, str] = {}
    strings = []
    for text in texts:
        keys: list[object] = []
        for word in language.written_words(text):
            tokens = [token for token in tokeniser.pieces(word)[1] if token >= 0]
            spelt = _spelt(word, language) if UNK in tokens else []
            keys += [(token, *spelt[k : k + 1]) if token == UNK else token for k, token in enumerate(tokens)]
        strings.append("".join(codes.setdefault(key, chr(len(codes))) for key in keys))
    return strings


def _spelt(word: str, language: Language) -> list[str]:
    return CHARACTER_OR_WORD.findall(language.spoken_form(MODEL_TAG.sub("", word)))


def _looped(spoken: str) -> int:
    """The number of tokens that lie in loops."""
    return sum(len(match[0]) for match in _LOOP.finditer(spoken))


def _is_broken(spoken: str, first: str) -> bool:
    """Whether a hypothesis loops, or stops early, where the decoder's own choice does not.

    An LM charges for every word, so it likes what stops early; and a loop costs it next to nothing.
    """
    if len(spoken) >= len(first) + _LEAST_LOST:
        return _looped(spoken) > _looped(first)
    if len(spoken) > len(first) - _LEAST_LOST or _looped(first) > _looped(spoken):
        return False
    return Levenshtein.distance(spoken, first[: len(spoken) + 1]) < Levenshtein.distance(spoken, first)


def _is_written(words: str) -> bool:
    return looks_written(words) or not (words.isupper() or words == words.lower())


def needs_no_preparing(hypotheses: Hypotheses) -> bool:
    """For a list whose scores are sums."""
    words = " " + " ".join(hypotheses.texts)
    if words.isascii():
        lengths = [text.count(" ") for text in hypotheses.texts]
    else:
        lengths = [len(text) + bool(text) for text in hypotheses.texts]
    return max(lengths) - min(lengths) < _LEAST_LOST and not _is_written(words)


def prepared(utterance: Utterance, tokeniser: Tokeniser, has_means: bool) -> Utterance:
    """An n-best list as the engine takes it. Most plain lists come back as they are."""
    if not has_means and needs_no_preparing(utterance.source.as_list()):
        return utterance
    graph = utterance.graph
    paths = hypothesis_paths(graph)
    words = "".join(graph.words)
    is_written = _is_written(words)
    lengths = paths.lengths
    if not words.isascii():  # in unspaced text, a word of the graph is a whole sentence
        lengths = np.add.reduceat(np.array(list(map(len, graph.words)))[graph.label[paths.values]], paths.offsets[:-1])
    if not (has_means or is_written or np.ptp(lengths) >= _LEAST_LOST):
        return utterance
    texts = [graph.text(paths.row(k)) for k in range(paths.size)]
    spoken = _spoken(texts, tokeniser)
    features = dict(zip(graph.features, graph.scores[: paths.size].T.copy()))
    scores = features["acoustic"]
    if has_means:  # all by the same length, so that a short hypothesis gains nothing
        scores *= _WORDS_TO_TOKENS * len(spoken[0]) + 1
        if FIRST_CHOICE in features:
            features[FIRST_CHOICE][0] = scores.max() - scores[0] + CHOICE_MARGIN

    spellings: dict[str, list[int]] = {}
    for k in [0, *(1 + np.argsort(-scores[1:], kind="stable")).tolist()]:
        if not _is_broken(spoken[k], spoken[0]):
            spellings.setdefault(spoken[k] if is_written else texts[k], []).append(k)
    kept = [same[0] for same in spellings.values()]
    features = {name: values[kept] for name, values in features.items()}
    if is_written:
        features[POOLED] = np.array([np.logaddexp.reduce(scores[same]) for same in spellings.values()]) - scores[kept]
    return utterance.with_graph(list_graph([texts[k] for k in kept], features, tokeniser.language.written_words))
