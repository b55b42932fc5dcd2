"""An inverted index of whole documents, with SMART lnc weights.

Those need no idf on the documents' side, so documents added later get an index of their own and rank on equal terms.
"""

from __future__ import annotations

import numpy as np

from rescore.base.jit import kernel
from rescore.base.ragged import Ragged, offsets_of, ranges
from rescore.base.selection import kth_largest
from rescore.base.storage import Part, PartWriter, release
from rescore.text.corpus import STOP, Corpus

_STRIDE = 16  # postings of a common word that are passed over at once: a cache line of them


def write_index(out: PartWriter, corpus: Corpus) -> None:
    is_term = corpus.classes > STOP
    offsets = offsets_of(np.where(is_term, corpus.document_frequency, 0))
    postings = out.allocate("postings", np.int32, int(offsets[-1]))
    weights = out.allocate("weights", np.float32, int(offsets[-1]))
    filled = offsets[:-1].copy()
    for chunk in corpus.chunks():
        words = corpus.documents.take(chunk)
        words = words.where(is_term[words.values])
        pairs, counts = np.unique(words.values.astype(np.int64) * len(chunk) + words.row_ids, return_counts=True)
        terms, rows = np.divmod(pairs, max(len(chunk), 1))  # sorted by term, and then by document
        weight = 1 + np.log(counts)
        lengths = np.bincount(terms, minlength=len(is_term))
        places = ranges(filled, lengths)
        postings[places] = chunk[rows]
        weights[places] = weight / np.sqrt(np.bincount(rows, weight**2))[rows]
        filled += lengths
        release(postings, weights)
    out.append("posting_offsets", offsets)


@kernel
def _search(
    index: tuple[np.ndarray, np.ndarray, np.ndarray], terms: np.ndarray, bounds: np.ndarray, idf: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each key, the `most` best documents that hold all its terms, by sum_t idf[t] weight[t, document].

    The terms of key k are terms[bounds[k]:bounds[k + 1]]. Returns the documents and the scores of all keys, end to end.
    """
    postings, weights, offsets = index
    room = 0
    for key in range(len(bounds) - 1):
        room += min(most, offsets[terms[bounds[key]] + 1] - offsets[terms[bounds[key]]])
    documents = np.empty(room + 1, np.int64)
    scores = np.empty(room + 1)
    made = 0
    for key in range(len(bounds) - 1):
        rarest = bounds[key]
        for i in range(bounds[key], bounds[key + 1]):
            if offsets[terms[i] + 1] - offsets[terms[i]] < offsets[terms[rarest] + 1] - offsets[terms[rarest]]:
                rarest = i
        low = offsets[terms[rarest]]
        high = offsets[terms[rarest] + 1]
        found = np.empty(max(high - low, 0), np.int64)
        score = np.empty(len(found))
        for j in range(len(found)):
            found[j] = postings[low + j]
            score[j] = weights[low + j] * idf[rarest]
        for i in range(bounds[key], bounds[key + 1]):
            if i == rarest:
                continue
            at = offsets[terms[i]]
            end = offsets[terms[i] + 1]
            kept = 0
            for j in range(len(found)):
                while at + _STRIDE < end and postings[at + _STRIDE] < found[j]:
                    at += _STRIDE
                while at < end and postings[at] < found[j]:
                    at += 1
                if at < end and postings[at] == found[j]:
                    found[kept] = found[j]
                    score[kept] = score[j] + weights[at] * idf[i]
                    kept += 1
            found = found[:kept]
            score = score[:kept]
        cut = -np.inf
        ties = 0
        if len(found) > most:
            cut = kth_largest(score, most)
            ties = most
            for value in score:
                ties -= int(value > cut)
        for j in range(len(found)):
            documents[made] = found[j]  # which the next overwrites unless it is kept: quicker than a branch
            scores[made] = score[j]
            is_tie = score[j] == cut
            made += (score[j] > cut) | (is_tie & (ties > 0))
            ties -= is_tie
    return documents[:made], scores[:made]


class Index:
    def __init__(self, corpus: Corpus, part: Part) -> None:
        self.corpus = corpus
        self._arrays = part.array("postings"), part.array("weights"), part.array("posting_offsets")

    def search(self, keys: Ragged, idf: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
        """For each key, the `most` best documents that hold all its words, end to end, and their scores."""
        documents, scores = _search(self._arrays, keys.values, keys.offsets, idf, most)
        is_current = ~np.isin(documents, self.corpus.replaced)
        return documents[is_current], scores[is_current]

    def similarities(self, terms: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """sum_t weights[t] weight[t, document], for every document: the cosine, if `weights` has length one."""
        postings, own, offsets = self._arrays
        lengths = offsets[terms + 1] - offsets[terms]
        places = ranges(offsets[terms], lengths)
        cosines = np.bincount(postings[places], own[places] * np.repeat(weights, lengths), len(self.corpus))
        cosines[self.corpus.replaced] = 0
        return cosines
