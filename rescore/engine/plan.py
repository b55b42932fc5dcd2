"""Everything that decides a run's results. `api/plan.py` makes it once, and every step and every worker gets it."""

from __future__ import annotations

from dataclasses import dataclass, field

from rescore.base.settings import Settings
from rescore.evaluation.caveats import supervision_caveat
from rescore.evaluation.units import Counting
from rescore.methods.options import STATIC, Options
from rescore.methods.registry import without_joiners


@dataclass(frozen=True)
class FeatureWeights:
    """By the name of a feature. All are scaled so that a path's total is its log probability, up to a constant."""

    static: dict[str, float] = field(default_factory=dict)  # for the first stage, with the background alone
    graph: dict[str, float] = field(default_factory=dict)  # for the adapted graph
    final: dict[str, float] = field(default_factory=dict)  # for its n-best list, which has further features
    mixture: dict[str, float] = field(default_factory=dict)  # by LM: toward these, a snippet's own weights are pulled


@dataclass(frozen=True)
class Plan:
    model: str  # the folder
    model_facts: str  # in JSON. Workers go by these, since a build may change model.json during a run.
    methods: tuple[str, ...]
    options: Options
    weights: FeatureWeights
    scorers: tuple[str, ...] = ()  # the names of the user's functions, which stay in the calling process
    keeps_first_pass: bool = False  # whether nothing can be expected to do better
    respects_choice: bool = False  # whether a choice that the decoder has stated stands, unless it is clearly beaten
    is_searched: bool = False  # whether the lattices are of our own search
    supervised: bool = False
    has_supervised_weights: bool = False
    stays_in_process: bool = False  # whether a method keeps whole groups from the workers
    counting: Counting = field(default_factory=Counting)
    nbest: int = 0  # hypotheses that a result lists
    lattices: bool = False  # whether a result keeps its graph
    on_input_arcs: bool = False  # keep every path on the input's own arcs: no collapsing and no candidates

    @property
    def settings(self) -> Settings:
        return self.options.settings

    @property
    def method(self) -> str:
        """As it would be named. That leaves out the methods that come with any adapter."""
        return ",".join([*without_joiners(self.methods), *self.scorers]) or STATIC

    @property
    def caveat(self) -> str:
        """What must stand beside every figure."""
        return supervision_caveat(self.supervised, self.has_supervised_weights)
