"""What a method sees, and may change, after an utterance's text has been chosen."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable, NamedTuple

import numpy as np

from rescore.language.edits import Edit
from rescore.language.glossary import Listed
from rescore.records.results import UtteranceResult


class Suggested(NamedTuple):
    """Edits of one of the recogniser's hypotheses, for a reader to judge. Another hypothesis may yet be chosen."""

    hypothesis: str
    edits: Sequence[Edit]


class Chosen(NamedTuple):
    """An utterance's result, and what it was chosen from."""

    result: UtteranceResult
    texts: Sequence[str]  # of the hypotheses
    scores: np.ndarray  # their final ones
    suggested: Sequence[Suggested]
    listed: Listed  # the hot words and rules that are for this utterance or its group alone


Reviser = Callable[[Sequence[Chosen]], list[UtteranceResult]]  # for the utterances of a block
