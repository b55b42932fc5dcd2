"""Everything that decides a run's results. It is resolved once, and every step and every worker gets this object."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from rescore.evaluation.caveats import SUPERVISED, SUPERVISED_WEIGHTS
from rescore.evaluation.units import Counting
from rescore.formats.decoders.symbols import ReadOptions
from rescore.methods.settings import Settings
from rescore.neural.files import NeuralModel

BACKGROUND = "background"  # the feature for the background LM's log probability, and its name in the mixture
ADAPTED = "adapted"  # the feature for the mixture's gain over it
SURE = "sure"  # the feature that stands for all the methods' in a list that is settled without them
STATIC = "static"  # the name for rescoring without a method


@dataclass(frozen=True)
class FeatureWeights:
    """By the name of a feature. All are scaled so that a path's total is its log probability, up to a constant."""

    static: dict[str, float] = field(default_factory=dict)  # for the first stage, with the background alone
    graph: dict[str, float] = field(default_factory=dict)  # for the adapted graph
    final: dict[str, float] = field(default_factory=dict)  # for its n-best list, which has further features
    mixture: dict[str, float] = field(default_factory=dict)  # by LM: toward these, a snippet's own weights are pulled


@dataclass(frozen=True)
class Options(ReadOptions):
    """The names are those of the command line's options, where there is one."""

    model: str = ""  # the folder
    model_digest: str = ""
    methods: tuple[str, ...] = ()
    scorers: tuple[str, ...] = ()  # the names of the user's functions, which stay in the calling process
    settings: Settings = field(default_factory=dict)
    named_settings: tuple[str, ...] = ()  # those that the user gave
    weights: FeatureWeights = field(default_factory=FeatureWeights)
    is_tuned: bool = False
    is_tuning: bool = False
    without_lm: bool = False  # whether the model is only there for its tokens, as in `correct`
    keeps_first_pass: bool = False  # whether tuning found nothing better
    supervised: bool = False
    has_supervised_weights: bool = False

    hotwords: tuple[str, ...] = ()
    lexicon: str = ""  # a path: it is large, and each worker reads it once
    neural: NeuralModel | None = None
    encoding: str | None = None
    has_companions: bool = False
    has_context: bool = False
    has_named_methods: bool = False  # whether the user or the weights chose them
    overview: tuple[str, ...] = ()  # first-pass texts from all over the input, if a method needs them

    nbest: int = 10
    lattices: bool = False
    counting: Counting = field(default_factory=Counting)
    on_input_arcs: bool = False  # keep every path on the input's own arcs: no collapsing and no candidates

    @property
    def method(self) -> str:
        return ",".join([*self.methods, *self.scorers]) or STATIC

    @property
    def caveat(self) -> str:
        """What must stand beside every figure."""
        if self.supervised:
            return SUPERVISED
        return SUPERVISED_WEIGHTS if self.has_supervised_weights else ""

    def with_weights(self, **changes: dict[str, float]) -> Options:
        return replace(self, weights=replace(self.weights, **changes))

    def for_workers(self) -> Options:
        """Without the symbol table, which is large and has done its work."""
        return replace(self, symbols=None)
