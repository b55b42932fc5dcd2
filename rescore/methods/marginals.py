"""Topics in terms of the LM's own tokens, and their marginals."""

from __future__ import annotations

import numpy as np
import scipy

from rescore.base.storage import Part
from rescore.methods.parts import BuildJob
from rescore.text.corpus import Corpus
from rescore.text.vocabulary import BOS
from rescore.topics.bags import count_matrix
from rescore.topics.lda import bootstrap
from rescore.topics.tree import Tree

_MOST_TOKENS = 100_000  # set by hand: the stored table has a row of topics for each
_FEWEST_OCCURRENCES = 3  # set by hand: a rarer token tells nothing of its topics
_ROUNDS = 5  # set by hand; few, since the documents' posteriors are fixed
_OVERALL_SHARE = 0.05  # of every marginal, so that no token's ratio falls below it; set by hand


def write_token_topics(
    job: BuildJob, corpus: Corpus, documents: np.ndarray, tree: Tree, topic_counts: np.ndarray
) -> None:
    """Bootstrap p(token | topic) from the documents' posteriors."""
    size = len(job.model.vocabulary)
    bags = scipy.sparse.vstack(
        [count_matrix(corpus.token_rows(c), np.arange(size), size) for c in corpus.chunks(documents)], "csr"
    )
    counts = np.bincount(bags.indices, bags.data, size)
    counts[BOS] = 0
    common = np.clip((counts >= _FEWEST_OCCURRENCES).sum(), 1, _MOST_TOKENS)
    modelled = np.sort(np.argsort(-counts, kind="stable")[:common])
    model = bootstrap(bags[:, modelled], tree, topic_counts, _ROUNDS, job.workers)[0]
    job.out.append("tokens", modelled)
    job.out.append("token_beta", model.beta)
    job.out.append("overall", (counts + 0.5) / (counts + 0.5).sum())


class TokenTopics:
    def __init__(self, part: Part) -> None:
        self.tokens, self.beta, self.overall = map(part.array, ("tokens", "token_beta", "overall"))
        self._mass = self.overall[self.tokens].sum()

    def marginals(self, theta: np.ndarray) -> np.ndarray:
        """p(w) = sum_k theta[k] p(w|k). Tokens too rare to model keep their overall frequency."""
        p = self.overall.copy()
        of_topics = self._mass * (self.beta @ theta.astype(np.float32))
        p[self.tokens] = _OVERALL_SHARE * p[self.tokens] + (1 - _OVERALL_SHARE) * of_topics
        return p
