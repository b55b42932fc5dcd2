"""What the writers are told besides the results."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import IO, Any, Callable

from rescore.base.settings import Settings
from rescore.evaluation.caveats import supervision_caveat
from rescore.evaluation.units import METRICS, Counting
from rescore.formats.decoders.symbols import ReadOptions


@dataclass(frozen=True)
class Job:
    """How the results were made, and which of the optional files they get."""

    arguments: dict[str, Any]  # of the call, as summary.json shows them
    method: str
    settings: Settings
    weights: dict[str, float]
    counting: Counting
    methods: tuple[str, ...] = ()  # all that ran, those that need no naming included
    priors: dict[str, float] = field(default_factory=dict)  # the mixture weights; none if no LM of a model was used
    is_tuned: bool = False
    supervised: bool = False
    has_supervised_weights: bool = False

    force: bool = False
    test_set: str = "test"  # its name in icefall's files
    has_nbest: bool = True
    has_lattices: bool = False
    has_suggestions: bool = False  # whether they were looked for
    reading: ReadOptions = field(default_factory=ReadOptions)  # lattices go back out with their symbols and frames
    # Given the open file and the summary, it writes report.html in place of the usual report.
    write_page: Callable[[IO[str], dict[str, Any]], None] | None = None

    @property
    def caveat(self) -> str:
        return supervision_caveat(self.supervised, self.has_supervised_weights)

    @property
    def label(self) -> dict[str, bool]:
        """For each record of the JSON files."""
        labels = {"supervised": self.supervised, "supervised_weights": self.has_supervised_weights}
        return {name: True for name, holds in labels.items() if holds}

    @property
    def icefall_names(self) -> tuple[str, str, str]:
        key = "supervised" if self.supervised else "rescore"
        metric = METRICS[self.counting.unit].lower()
        return (
            f"recogs-{self.test_set}-{key}.txt",
            f"errs-{self.test_set}-{key}.txt",
            f"{metric}-summary-{self.test_set}.txt",
        )
