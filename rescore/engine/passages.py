"""What the documents say about a snippet, as text: for a scorer's prompt."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rescore.base.ragged import Ragged
from rescore.engine.propose import Replacement
from rescore.language.tokens import join_words
from rescore.lattice.nbest import NBest
from rescore.methods.model import Model
from rescore.methods.snippet import Snippet
from rescore.text.vocabulary import BOS, EOS

_SENTENCES = 3


def closest_sentences(model: Model, snippet: Snippet) -> tuple[str, ...]:
    """Of the documents that were found or given: those with the most rare tokens of the snippet, for their length."""
    if not snippet.retrieved:
        return ()
    stream = np.concatenate(snippet.retrieved)
    sentences = Ragged(stream, np.append(np.flatnonzero(stream == BOS), len(stream)))
    is_shared = (snippet.token_counts[stream] > 0) & (stream > EOS)
    rarity = np.log(sentences.size / np.bincount(stream)[stream]).clip(0)
    likeness = np.bincount(sentences.row_ids, is_shared * rarity**2) / np.sqrt(sentences.lengths + 10)
    best = [sentences.row(k) for k in np.argsort(-likeness, kind="stable")[:_SENTENCES] if likeness[k] > 0]
    return tuple(join_words(model.vocabulary.text(tokens[tokens > EOS])) for tokens in best)


def with_documents(nbest: NBest, replacements: Sequence[Replacement], passages: tuple[str, ...]) -> NBest:
    """The list, with the names that its hypotheses took from documents, likeliest first, and the passages."""
    origins = nbest.graph.origin[nbest.paths.values]
    taken = [replacements[-2 - origin] for origin in dict.fromkeys(origins[origins < -1].tolist())]
    cited = {replacement.new: replacement.passage for replacement in taken if replacement.passage}
    own = [passage.partition(": ")[2] for passage in cited.values()]  # less the document's id
    return nbest.but(names=tuple(cited), passages=(*own, *passages))
