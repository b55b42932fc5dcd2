"""Rescoring from inside a recipe or a service."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from rescore.api import k2_bridge
from rescore.api.batches import Batches
from rescore.api.collected import Collected
from rescore.api.plan import Setup, StandingPlan, make_plan, set_up
from rescore.api.request import Paths, Request, as_list
from rescore.api.results import Results, TuneResult, public_result
from rescore.api.token_lm import TokenLMs
from rescore.base.errors import PathLike, RescoreError, bad_input
from rescore.base.process import available_cores
from rescore.base.progress import log
from rescore.base.reads import Reads, recording_reads
from rescore.base.workers import Workers
from rescore.engine.engine import engine_for
from rescore.engine.memory import Memory
from rescore.engine.plan import Plan
from rescore.engine.score import ScoreFunction
from rescore.engine.session import rescore_block
from rescore.engine.workers import SharedScorers, rescore_all
from rescore.evaluation.caveats import SUPERVISED_WEIGHTS
from rescore.formats.documents.context import read_context
from rescore.formats.tables.grouping import read_grouping
from rescore.records.dataset import Dataset
from rescore.text.documents import ContextDocument

if TYPE_CHECKING:
    from rescore.api.stream import Stream

_USUAL_WIDTH = 32  # tasks in flight, for an executor that does not say how many it takes
_ALTERNATIVES = 10  # of each result, as many as `run` lists by default
_ENOUGH_TO_CHECK = 50  # utterances; after a batch or two has matched the model, later ones are not checked


class Rescorer:
    """Rescores batches and live streams. `rescore.load` makes it. Threads may share it, and it can be pickled.

    Args:
        request: The arguments of `load`.
        executor: As for `load`.
    """

    def __init__(self, request: Request, executor: Any = None) -> None:
        self._reads = Reads()  # holds a lexicon that came through a pipe
        with recording_reads(self._reads):
            setup = set_up(request)
            context = read_context(as_list(request.context or (), "context"))
        read_grouping(group_by=request.group_by)  # a bad pattern is refused now
        self._start(setup, context, executor)
        if setup.tuned is None:
            log.warning("rescore is untuned; give load() the weights that `rescore tune` fits on a dev set")
        elif setup.tuned.tuning.get("supervised"):
            log.warning("%s", SUPERVISED_WEIGHTS)

    def _start(self, setup: Setup, context: list[ContextDocument], executor: Any) -> None:
        self._setup = setup
        self._context = context
        if hasattr(executor, "get_executor"):  # a dask Client
            executor = executor.get_executor(pure=False)
        self._workers = Workers(executor, max(getattr(executor, "_max_workers", _USUAL_WIDTH), available_cores()))
        self._collected = Collected(setup.request.group_by)
        self._scorers = SharedScorers(setup.functions)
        self._token_lms = TokenLMs(setup.model)
        self._checked = 0
        self._standing_plan = StandingPlan(setup)
        self._memory = Memory()

    def __getstate__(self) -> tuple[Setup, list[ContextDocument]]:
        """Another process gets what `load` has read. The batches, the histories and the executor stay here."""
        request = replace(self._setup.request, weights=None, words=None, hotwords=None, context=())
        return replace(self._setup, request=request), self._context

    def __setstate__(self, state: tuple[Setup, list[ContextDocument]]) -> None:
        self._start(*state, executor=None)

    def _dataset(self, batches: Batches) -> Dataset:
        batches.utterances.warn_of_empty()
        grouping = batches.grouping()
        lists = self._setup.lists.by_id
        is_causal = self._setup.options.settings["causal"]
        return Dataset(batches.utterances, grouping, context=self._context, lists=lists, is_causal=is_causal)

    def _planned(self, batches: Batches) -> tuple[Dataset, Plan]:
        dataset = self._dataset(batches)
        plan = make_plan(self._setup, batches.utterances, checks=self._checked < _ENOUGH_TO_CHECK)
        self._checked += len(batches.utterances.spool)
        return dataset, plan

    def _batch(self, batch: Any, cuts: Sequence[Any], lengths: Any = None, keeps_arcs: bool = False) -> Batches:
        batches = Batches(self._setup.request.group_by)
        reading = self._setup.reading
        batches.add(batch, cuts, replace(reading, keeps_arcs=keeps_arcs or reading.keeps_arcs), lengths)
        return batches

    def decode(self, batch: Any, cuts: Sequence[Any], lengths: Any = None) -> dict[str, list[list[str]]]:
        """What icefall's `decode_one_batch` returns: {"rescore": a word list for each utterance}.

        Where the cuts or `group_by` name the groups, it also adapts to each group's utterances in earlier batches.

        Args:
            batch: As for `collect`.
            cuts: As for `collect`.
            lengths: As for `collect`.
        """
        batches = self._batch(batch, cuts, lengths)
        dataset = self._dataset(batches)
        plan = self._standing_plan.for_batch(batches.utterances)
        memory = self._memory if dataset.grouping.is_given else Memory()  # else the batches may be unrelated
        with self._scorers.held(plan) as scorers:
            results = memory.rescore(dataset, plan, scorers)
        return {"rescore": [list(results[name].words.text) for name in batches.ids]}

    def collect(self, batch: Any, cuts: Sequence[Any], lengths: Any = None) -> None:
        """Keep a batch, on disk, for `finish`. Batches come sorted by duration, so only then do neighbours meet.

        Args:
            batch: A `k2.Fsa` of lattices; or for each utterance its CTC scores, as an array or a tensor of shape
                (frames, tokens), or a list of icefall's or NeMo's `Hypothesis` objects, or of (text, score) pairs
                with the decoder's choice first.
            cuts: The batch's lhotse cuts, or ids, in the batch's order.
            lengths: For a padded batch of CTC scores, how many frames each utterance has.
        """
        self._collected.own().add(batch, cuts, self._setup.reading, lengths)

    def finish(self) -> Results:
        """Rescore all that this thread has collected, and start afresh. The results are by cut id.

        The thread that called `load` also gets what ended threads have left, and if it has collected nothing itself,
        what any thread has. If the batches are refused, they are dropped.
        """
        batches = self._collected.take()
        try:
            dataset, plan = self._planned(batches)
            with self._scorers.held(plan) as scorers:
                results = rescore_all(dataset, plan, self._workers, scorers)
        except RescoreError:
            raise
        except BaseException:  # an interruption or a lost worker is no fault of the batches
            self._collected.put_back(batches)
            raise
        self._memory = Memory()
        self._standing_plan = StandingPlan(self._setup)
        return Results({name: public_result(name, results[ours]) for ours, name in batches.ids.items()})

    def stream(self, hotwords: Sequence[PathLike | Mapping[str, Any]] = (), context: Paths = ()) -> Stream:
        """Start a live recording. Streams know nothing of each other.

        Args:
            hotwords: Terms and rules for this stream alone, beside those of `load`.
            context: Documents for this stream alone, likewise.
        """
        from rescore.api.stream import Stream
        from rescore.api.stream_plan import for_stream

        return Stream(*for_stream(self._setup, self._context, hotwords, context), self._scorers, self._token_lms)

    def lattices(self, lattice: Any, cuts: Sequence[Any]) -> Any:
        """A new `k2.Fsa` with the same paths, labels and attributes, less those outside the beam.

        `scores - lm_scores` is still the acoustic score. No words are added: they would have no tokens or frames.

        Args:
            lattice: A `k2.Fsa` of lattices.
            cuts: As for `collect`.
        """
        if not k2_bridge.is_fsa(lattice):
            raise bad_input(k2_bridge.PLACE, "lattices() takes a k2.Fsa", "use decode() for lists")
        batches = self._batch(lattice, cuts, keeps_arcs=True)
        dataset, plan = self._planned(batches)
        engine = engine_for(replace(plan, on_input_arcs=True))
        rescored = (member for block in dataset.blocks() for member in rescore_block(engine, block))
        graphs = {member.utterance.id: member.graph for member in rescored}
        return k2_bridge.rescored_fsa(lattice, [graphs[name] for name in batches.ids], plan.weights.graph)


def load(
    model: PathLike,
    *,
    weights: PathLike | TuneResult | None = None,
    words: Any = None,
    blank: str | int | None = None,
    frame_shift: float | None = None,
    method: str | Sequence[str] | None = None,
    scorers: Mapping[str, ScoreFunction] | None = None,
    group_by: str | None = None,
    context: Paths = (),
    threshold: float | None = None,
    neural: PathLike | None = None,
    hotwords: Sequence[PathLike | Mapping[str, Any]] = (),
    lexicon: PathLike | None = None,
    graph_scale: float | None = None,
    settings: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
) -> Rescorer:
    """Open a model folder, to rescore batch by batch or as a stream.

    Args:
        model: The model folder.
        weights: A weights file, or what `tune` returned. Without them, cautious defaults.
        words: The path of vocab.json, tokens.txt or words.txt; a tokeniser of transformers, a `k2.SymbolTable` or a
            SentencePiece processor; a list of tokens; or a mapping between ids and tokens, either way round.
        blank: The token or the column of the blank in CTC scores, if it has none of the usual names.
        frame_shift: Seconds in a frame of CTC scores; by default as tuned, or 0.02.
        method: The methods' names, as a list or with commas.
        scorers: Your own functions by name. Each takes a list of texts and returns a score for each.
        group_by: A regular expression whose first capture in an id is its group. By default the cuts say.
        context: Documents for this speech, as for `run`.
        threshold: The probability from which a name is put in.
        neural: A pretrained causal LM, as for `run`. `Rescorer.lattices` does not use it.
        hotwords: A list of terms, rules and groups' own lists, as for `run`. A `Path` in the list is a file.
        lexicon: A file of pronunciations.
        graph_scale: What the k2 graph was scaled by; by default as tuned, or 1.
        settings: Values by name; `rescore settings` lists them.
        executor: Takes the groups of `finish`, as in lhotse: a `concurrent.futures` executor or a dask `Client`.

    Raises:
        RescoreError: For bad input or a wrong argument.
    """
    request = Request.of({**locals(), "nbest": _ALTERNATIVES})
    if isinstance(hotwords, str):
        raise bad_input("hotwords", "one string", "give a list of phrases")
    return Rescorer(request, executor)
