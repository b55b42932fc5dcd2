"""The words and phrases that the user expects, from hot words and `--context`, each with its probability."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from rescore.decode.lexicon import Lexicon, make_lexicon
from rescore.language.language import Language
from rescore.language.pieces import LOOSE_BYTE
from rescore.lm.spelling import letters_of
from rescore.text.documents import Document

Source = tuple[tuple[Document, ...], float]  # documents, and the share of the spoken words that is expected from them


@dataclass(frozen=True, eq=False)
class Terms:
    """Words are folded, and spelt in the recogniser's letters."""

    words: Mapping[str, float]
    phrases: dict[tuple[str, ...], float]  # the hot words that have several words

    @cached_property
    def lexicon(self) -> Lexicon:
        """Of the words, for the CTC search."""
        return make_lexicon(letters_of(list(self.words)), np.log(list(self.words.values())))


NO_TERMS = Terms({}, {})


def in_letters(text: str, letters: frozenset[str], language: Language) -> str:
    """Without the accents that a recogniser with these `letters` cannot write."""
    if text.isascii() or any(map(LOOSE_BYTE.match, letters)):  # bytes spell anything
        return text
    text = unicodedata.normalize("NFC", text)
    lacking = [letter for letter in set(text) if language.fold(letter) not in letters]
    plain = {letter: unicodedata.normalize("NFD", letter)[0] for letter in lacking}
    return text.translate({ord(letter): base for letter, base in plain.items() if language.fold(base) in letters})


@lru_cache(maxsize=2)  # the documents' stay, while the hot words change from one utterance to the next
def _words_of(documents: tuple[Document, ...], letters: frozenset[str], language: Language) -> Counter[str]:
    text = "\n\n".join(document.text for document in documents)
    return Counter(language.utterance_words(in_letters(text, letters, language)))


@lru_cache(maxsize=1)
def terms_of(language: Language, letters: frozenset[str], hotwords: Source, context: Source) -> Terms:
    """Each source's words by their frequency in it, times its share. `letters` are those that the recogniser writes."""
    probabilities = Counter[str]()
    for documents, share in (hotwords, context):
        counts = _words_of(documents, letters, language)
        each = share / max(sum(counts.values()), 1)
        probabilities.update({word: count * each for word, count in counts.items() if each})
    entries, share = hotwords
    texts = [in_letters(entry.text, letters, language) for entry in entries if share and not entry.text.isalpha()]
    phrases = map(tuple, map(language.utterance_words, texts))
    return Terms(probabilities, {phrase: share / len(entries) for phrase in phrases if len(phrase) > 1})
