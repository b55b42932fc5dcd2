"""An inverted index of whole documents, with SMART lnc weights. The method `names` finds its documents by it.

Those need no idf on the documents' side, so documents added later get an index of their own and rank on equal terms.
"""

from __future__ import annotations

import numpy as np
import scipy

from rescore.base.ragged import offsets_of, ranges
from rescore.base.storage import Part, PartWriter, release
from rescore.text.corpus import STOP, Corpus


def write_index(out: PartWriter, corpus: Corpus) -> None:
    is_term = corpus.classes > STOP
    offsets = offsets_of(np.where(is_term, corpus.document_frequency, 0))
    postings = out.allocate("postings", np.int32, int(offsets[-1]))
    weights = out.allocate("weights", np.float32, int(offsets[-1]))
    filled = offsets[:-1].copy()
    for chunk in corpus.chunks():
        words = corpus.documents.take(chunk)
        words = words.where(is_term[words.values])
        cells = words.row_ids, words.values
        counts = scipy.sparse.csc_matrix((np.ones(len(words.values)), cells), (len(chunk), len(is_term)))
        weight = 1 + np.log(counts.data)
        lengths = np.diff(counts.indptr)
        places = ranges(filled, lengths)
        postings[places] = chunk[counts.indices]
        weights[places] = weight / np.sqrt(np.bincount(counts.indices, weight**2))[counts.indices]
        filled += lengths
        release(postings, weights)
    out.append("posting_offsets", offsets)


class Index:
    def __init__(self, corpus: Corpus, part: Part) -> None:
        self.corpus = corpus
        self._arrays = part.array("postings"), part.array("weights"), part.array("posting_offsets")

    def similarities(self, terms: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """sum_t weights[t] weight[t, document], for every document: the cosine, if `weights` has length one."""
        postings, own, offsets = self._arrays
        lengths = offsets[terms + 1] - offsets[terms]
        places = ranges(offsets[terms], lengths)
        return np.bincount(postings[places], own[places] * np.repeat(weights, lengths), len(self.corpus))
