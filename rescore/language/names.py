"""Finding names with spaCy, where it is installed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from importlib.util import find_spec
from itertools import islice

from rescore.base.errors import bad_input
from rescore.language.language import AUTO
from rescore.language.script import has_han

_SPACY_MODELS = ("en_core_web_sm", "en_core_web_md", "en_core_web_lg")
_SPACY_LABELS = {"PERSON", "PER", "GPE", "LOC", "ORG", "FAC"}
_SPACY_DOCUMENTS = 1000  # set by hand, as is the length read of each: spaCy is slow beside the rest of a build


def spacy_names(model: str, texts: Iterable[str]) -> set[str]:
    """Words that a spaCy model mostly finds inside names. `auto` takes an installed English model, if any."""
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
        anywhere.update(AUTO.utterance_words(document.text))
        names = " ".join(span.text for span in document.ents if span.label_ in _SPACY_LABELS)
        inside.update(AUTO.utterance_words(names))
    return {word for word, count in inside.items() if 2 * count > anywhere[word]}
