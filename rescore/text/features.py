"""Which words carry topic: names, content words, or all (Liu and Liu, 2007)."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from rescore.base.errors import bad_input
from rescore.text.normalise import utterance_words
from rescore.text.script import has_han
from rescore.text.vocabulary import EOS

STOP, OTHER, CONTENT, NAME = range(4)
LOWEST_CLASS = {"all": STOP, "nonstop": OTHER, "content": CONTENT, "names": NAME}
FILLERS = frozenset(["uh", "um", "er", "erm", "hmm", "mm", "ah", "huh", "嗯", "呃", "啊", "唔", "哦"])
_CHINESE_STOP = frozenset("是 有 要 会 能 说 让 来 去 到 做 可以 没有 进行 表示 认为 可能 成为 这是 觉得".split())  # noqa: SIM905
_NAME_TAGS = ("nr", "ns", "nt", "x")  # jieba gives x to words outside its dictionary, which are mostly names
_CONTENT_TAGS = ("n", "v", "a", "b", "j", "i", "l")
_STOP_TAGS = ("u", "p", "c", "r", "d", "y", "e", "f", "m", "q")
_CAPITALISED = re.compile(r"(?<=[a-z,] )[A-Z][a-z]+\b")
_SPACY_MODELS = ("en_core_web_sm", "en_core_web_md", "en_core_web_lg")
_SPACY_LABELS = {"PERSON", "PER", "GPE", "LOC", "ORG", "FAC"}
_SPACY_DOCUMENTS = 1000


def capitalised_words(text: str) -> Counter[str]:
    """How often each word has a capital inside a sentence."""
    return Counter(map(str.lower, _CAPITALISED.findall(text)))


def spacy_names(model: str, texts: Iterable[str]) -> set[str]:
    """Words that a spaCy model mostly finds inside names. `auto` takes an installed English model, if any."""
    from importlib.util import find_spec

    if model == "auto":
        model = next((name for name in _SPACY_MODELS if find_spec(name)), "none")
    if model == "none":
        return set()
    try:
        import spacy

        tagger = spacy.load(model)
    except (ImportError, OSError) as error:
        raise bad_input(model, "cannot load this spaCy model", "install it and spaCy, or use --spacy none") from error
    inside: Counter[str] = Counter()
    anywhere: Counter[str] = Counter()
    for document in tagger.pipe(text[:20000] for text in islice(texts, _SPACY_DOCUMENTS) if not has_han(text)):
        anywhere.update(utterance_words(document.text))
        inside.update(utterance_words(" ".join(span.text for span in document.ents if span.label_ in _SPACY_LABELS)))
    return {word for word, count in inside.items() if 2 * count > anywhere[word]}


def _chinese_class(word: str) -> int:
    import rjieba

    tags = [tag for _, tag in rjieba.tag(word)]
    if word in _CHINESE_STOP or all(tag.startswith(_STOP_TAGS) for tag in tags):
        return STOP
    if len(word) > 1 and tags[0].startswith(_NAME_TAGS):
        return NAME
    return CONTENT if tags[-1].startswith(_CONTENT_TAGS) else OTHER


def word_classes(words: Sequence[str], names: set[str]) -> np.ndarray:
    """A class for each word type. Types, not occurrences, so that caseless decoder output needs no tagger."""
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    def classify(word: str) -> int:
        if word in FILLERS or word in ENGLISH_STOP_WORDS or word.partition("'")[0] in ENGLISH_STOP_WORDS:
            return STOP
        if has_han(word):
            return _chinese_class(word)
        if len(word) < 2 or word.endswith("n't"):
            return STOP
        return NAME if word in names else CONTENT

    classes = np.fromiter(map(classify, words), np.int8, len(words))
    classes[: EOS + 1] = -1
    return classes
