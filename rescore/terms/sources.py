"""The documents whose words may come in: the user's own, and those of the collection that are most like the speech."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rescore.base.ragged import Ragged
from rescore.language.ingest import normalise_batch, usual_spellings
from rescore.language.language import Language
from rescore.text.corpus import NAME, STOP, Corpus
from rescore.text.documents import Document
from rescore.text.vocabulary import EOS

if TYPE_CHECKING:  # `correct` has no collection, and is spared these imports
    from rescore.lm.backoff import Backoff
    from rescore.search.index import Index
    from rescore.text.vocabulary import Vocabulary

# How much of the collection is read for a group. Set by hand, to keep that near a quarter of a second.
_MOST_DOCUMENTS = 40
_MOST_WORDS = 50_000
_WORDS_FOR_EACH = 400  # word of speech, so that very short groups stay cheap
_GENERAL_TEXT = 200_000  # tokens from which an LM says something about the language at large; set by hand
_STRETCH = 2000  # words of speech that also search on their own, since a long recording has many subjects


@dataclass(frozen=True)
class SourceDocuments:
    """Documents with a list of words of their own, which starts with the special ones."""

    words: list[str]
    written: list[str]  # by word, as it is written when it has a capital
    capitalised: np.ndarray  # by word, the share of its uses that have one
    documents: Ragged
    ids: list[str]
    texts: list[str]  # as they were given; the collection does not keep them
    similarity: np.ndarray  # by document: how like the speech it is, or NaN for the user's own

    @property
    def spellings(self) -> dict[str, str]:
        """Of the words that mostly have a capital."""
        return {self.words[k]: self.written[k] for k in np.flatnonzero(self.capitalised > 0.5).tolist()}


class Collection(NamedTuple):
    """A model's documents and its background LM. The first index, if any, is the corpus's; the others were added."""

    corpus: Corpus
    indexes: Sequence[Index]
    vocabulary: Vocabulary
    lm: Backoff

    @property
    def is_general(self) -> bool:
        return self.corpus.part.facts["tokens"] >= _GENERAL_TEXT

    def documents_like(self, speech: Sequence[str]) -> list[SourceDocuments]:
        return [_retrieved(index, speech, self.indexes[0]) for index in self.indexes]


@lru_cache(maxsize=1)  # the groups of a call mostly share their documents
def given_documents(documents: tuple[Document, ...], language: Language) -> SourceDocuments:
    batch = normalise_batch(list(documents) or [Document("", "")], language)
    usual = usual_spellings(batch.cased, language)
    written, counts = zip(*(usual.get(word, (word, 0)) for word in batch.words))
    uses = np.bincount(batch.documents.values, minlength=len(written))
    return SourceDocuments(
        batch.words,
        list(written),
        (np.array(counts) / np.maximum(uses, 1)).clip(0, 1),
        batch.documents,
        [document.id for document in documents],
        [f"{document.title}\n{document.text}" for document in documents],
        np.full(len(documents), np.nan),
    )


def _idf(words: Sequence[str], collection: Index) -> np.ndarray:
    from rescore.search.ranking import Query

    return Query([(word,) for word in words], [collection]).idf


def _similarities(index: Index, words: Sequence[str], collection: Index) -> np.ndarray:
    """By tf-idf over all the words, so that a document is found although its names were misheard."""
    distinct, counts = zip(*Counter(words).items())
    weights = (1 + np.log(counts)) * _idf(distinct, collection)
    ids = index.corpus.lexicon.ids(distinct)
    is_term = index.corpus.classes[ids] > STOP
    return index.similarities(ids[is_term], weights[is_term] / max(np.linalg.norm(weights[is_term]), 1e-9))


def _by_names(index: Index, words: Sequence[str], collection: Index) -> np.ndarray:
    """By the rare names that were heard right. That finds a list of speakers, which shares no other words."""
    distinct = list(dict.fromkeys(words))
    idf = _idf(distinct, collection)
    ids = index.corpus.lexicon.ids(distinct)
    is_name = index.corpus.classes[ids] == NAME
    return index.similarities(ids[is_name], idf[is_name] ** 3)  # set by hand: the rarest names decide


def _retrieved(index: Index, words: Sequence[str], collection: Index) -> SourceDocuments:
    """`index` is the `collection`, or one that was added to it."""
    corpus = index.corpus
    similarity = _similarities(index, words, collection)
    for start in range(0, len(words), _STRETCH) if len(words) > 1.5 * _STRETCH else ():
        similarity = np.maximum(similarity, _similarities(index, words[start : start + _STRETCH], collection))
    by_names = _by_names(index, words, collection)
    rankings = [np.argsort(-scores, kind="stable")[:_MOST_DOCUMENTS] for scores in (by_names, similarity)]
    best = np.array(list(dict.fromkeys(np.column_stack(rankings).ravel().tolist())))[:_MOST_DOCUMENTS]  # in turns
    similarity = np.maximum(similarity, similarity.max() * by_names / max(by_names.max(), 1e-9))
    lengths = corpus.documents.offsets[best + 1] - corpus.documents.offsets[best]
    room = min(_MOST_WORDS, _WORDS_FOR_EACH * len(words))
    best = best[(np.cumsum(lengths) - lengths < room) & (similarity[best] > 0)]
    documents = corpus.documents.take(best)
    ids, renumbered = np.unique(np.append(np.arange(EOS + 1), documents.values), return_inverse=True)
    return SourceDocuments(
        corpus.lexicon.text(ids),
        *corpus.casing(ids),
        Ragged(renumbered[EOS + 1 :], documents.offsets),
        [corpus.describe(document)["id"] for document in best.tolist()],
        [""] * len(best),
        similarity[best],
    )
