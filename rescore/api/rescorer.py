"""Rescoring from inside a recipe."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

from rescore.adapt.method import RunInputs
from rescore.api import k2_bridge
from rescore.base.errors import PathLike, bad_input
from rescore.base.progress import log
from rescore.base.reads import Reads, as_input, recording_reads
from rescore.base.workers import Workers, available_cores
from rescore.formats.grouping import Grouping, read_grouping
from rescore.formats.lhotse import read_cuts, segments_of
from rescore.formats.symbols import ReadOptions, Symbols, read_symbols
from rescore.formats.tables import clean_id
from rescore.inputs.intake import Intake
from rescore.model import open_model
from rescore.pipeline.engine import engine_for
from rescore.pipeline.plan import Plan, Request, Wants, draft_plan, fit_plan, reading_scales
from rescore.runner import Job, run, unpack

_ENOUGH_TO_CHECK = 50  # utterances; after a batch or two has matched the model, later ones are not checked


@dataclass(frozen=True)
class Result:
    """One rescored utterance. `words` has one entry for each of `confidences`; unspaced Chinese goes by character."""

    id: str
    text: str
    words: list[str]
    confidences: list[float]
    first_pass: str


def _describe(cut: Any) -> dict[str, Any]:
    """What grouping needs from a lhotse cut, in the shape of its manifest entry."""
    if hasattr(cut, "tracks"):
        tracks = [track for track in cut.tracks if not getattr(track, "mute", False)]
        return {"id": cut.id, "tracks": [{"cut": _describe(track.cut), "offset": track.offset} for track in tracks]}
    keys = ("id", "speaker", "start", "recording_id")
    supervisions = [{key: getattr(s, key) for key in keys if hasattr(s, key)} for s in cut.supervisions]
    recording = cut.recording_id if getattr(cut, "has_recording", False) else None
    return {"id": cut.id, "start": cut.start, "recording_id": recording, "supervisions": supervisions}


def _utterance_ids(cuts: list[Any]) -> list[str]:
    """In lhotse's batches a cut stands once for each of its supervisions. Those are then the utterances."""
    names = [cut if isinstance(cut, str) else cut.id for cut in cuts]
    uses = Counter(names)
    unused: dict[str, Any] = {}
    for k, cut in enumerate(cuts):
        if not isinstance(cut, str) and 1 < uses[cut.id] == len(cut.supervisions):
            names[k] = next(unused.setdefault(cut.id, iter(cut.supervisions))).id
    return names


class _Collection:
    """Utterances with their cuts."""

    def __init__(self) -> None:
        self.intake, self.cuts = Intake(), dict[str, dict[str, Any]]()
        self.has_bare_ids = False
        self.ids: dict[str, str] = {}  # ours, to the user's spelling

    def add(self, batch: Any, cuts: Sequence[Any], options: ReadOptions) -> None:
        cuts = list(cuts)
        names = _utterance_ids(cuts)
        ids = list(map(clean_id, names))
        records = list((k2_bridge.read_fsa if k2_bridge.is_fsa(batch) else k2_bridge.read_lists)(batch, ids, options))
        Intake().add(records)  # a bad batch is refused whole, and leaves what was collected as it was
        if again := [name for name in ids if name in self.ids]:
            raise bad_input(
                k2_bridge.PLACE, f"the cut {again[0]!r} was collected before", "call finish() after each test set"
            )
        self.intake.add(records)
        self.ids.update(zip(ids, names))
        self.cuts.update({cut.id: _describe(cut) for cut in cuts if not isinstance(cut, str)})
        self.has_bare_ids |= any(isinstance(cut, str) for cut in cuts)

    def job(self, group_by: str | None) -> Job:
        self.intake.warn_of_empty()
        if group_by is not None or self.has_bare_ids:
            return Job(self.intake, read_grouping(group_by=group_by))
        cuts = read_cuts(((None, cut) for cut in self.cuts.values()), "the cuts")
        return Job(self.intake, Grouping(segments_of(cuts), source="the cuts"))


class Rescorer:
    """Made by `rescore.load`.

    A `batch` is a `k2.Fsa` of lattices, or for each utterance a list of hypotheses: (text, score) pairs, or
    icefall's `Hypothesis` objects. `cuts` are the batch's lhotse cuts, or ids, in the batch's order.
    """

    def __init__(
        self,
        model: PathLike,
        request: Request,
        symbols: Symbols | None,
        graph_scale: float | None,
        group_by: str | None,
        executor: Executor | None,
    ) -> None:
        self._model = open_model(model)
        self._group_by = group_by
        self._reads = Reads()  # holds a lexicon that came through a pipe
        with recording_reads(self._reads):
            lexicon = request.inputs.lexicon and str(as_input(request.inputs.lexicon).resolve())
        request = replace(request, inputs=replace(request.inputs, lexicon=lexicon))
        self._draft, self._tuned = draft_plan(self._model, request)
        scale = reading_scales(self._tuned, graph_scale=graph_scale).get("graph_scale", 1.0)
        self._options = ReadOptions(symbols, graph_scale=scale)
        if self._draft.caveat:
            log.warning("%s", self._draft.caveat)
        self._workers = Workers(executor, max(getattr(executor, "_max_workers", 32), available_cores()))
        self._collected, self._checked = _Collection(), 0
        read_grouping(group_by=group_by)
        if not self._tuned:
            log.warning("rescore is untuned; give load() the weights that `rescore tune` fits on a dev set")

    def _plan(self, intake: Intake, wants: Wants) -> Plan:
        plan = fit_plan(self._model, self._draft, self._tuned, intake, check=self._checked < _ENOUGH_TO_CHECK)
        self._checked += len(intake.spool)
        return replace(plan, wants=wants)

    def _results(self, collection: _Collection) -> dict[str, Result]:
        results = run(collection.job(self._group_by), self._plan(collection.intake, Wants(nbest=0)), self._workers)
        found = {}
        for ours, name in collection.ids.items():
            result = results[ours]
            words, confidences = ([word[key] for word in result["words"]] for key in ("word", "confidence"))
            found[name] = Result(name, result["text"], words, confidences, result["first_pass"])
        return found

    def _batch(self, batch: Any, cuts: Sequence[Any]) -> _Collection:
        collection = _Collection()
        collection.add(batch, cuts, self._options)
        return collection

    def decode(self, batch: Any, cuts: Sequence[Any]) -> dict[str, list[list[str]]]:
        """What icefall's `decode_one_batch` returns: {"rescore": a word list for each utterance}."""
        return {"rescore": [result.words for result in self._results(self._batch(batch, cuts)).values()]}

    def collect(self, batch: Any, cuts: Sequence[Any]) -> None:
        """Keep a batch, on disk, for `finish`. Batches come sorted by duration, so only then do neighbours meet."""
        self._collected.add(batch, cuts, self._options)

    def finish(self) -> dict[str, Result]:
        """Rescore all that was collected, and start afresh. The results are by cut id."""
        results, self._collected = self._results(self._collected), _Collection()
        return results

    def lattices(self, lattice: Any, cuts: Sequence[Any]) -> Any:
        """A new `k2.Fsa` with the same paths, labels and attributes, less those outside the beam.

        `scores - lm_scores` is still the acoustic score. No words are added: they would have no tokens or frames.
        """
        if not k2_bridge.is_fsa(lattice):
            raise bad_input(k2_bridge.PLACE, "lattices() takes a k2.Fsa", "use decode() for lists")
        collection = self._batch(lattice, cuts)
        job, plan = collection.job(self._group_by), self._plan(collection.intake, Wants(input_arcs=True))
        snippets = (snippet for block in job.blocks() for snippet in engine_for(plan).rescore(unpack(job.pack(*block))))
        graphs = {rescored.item.utterance.id: rescored.graph for _, members in snippets for rescored in members}
        return k2_bridge.rescored_fsa(lattice, [graphs[name] for name in collection.ids], plan.graph)


def load(
    model: PathLike,
    *,
    weights: PathLike | None = None,
    words: Any = None,
    method: str | None = None,
    group_by: str | None = None,
    hotwords: Sequence[str] = (),
    lexicon: PathLike | None = None,
    graph_scale: float | None = None,
    settings: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
) -> Rescorer:
    """Open a model folder. The arguments are those of `rescore run`.

    `words` is the path of words.txt or tokens.txt, a `k2.SymbolTable`, a SentencePiece processor, or a mapping from
    id to symbol. `executor` takes the groups, as in lhotse: a `concurrent.futures` executor or a dask `Client`.
    """
    symbols = (
        None
        if words is None
        else read_symbols(words)
        if isinstance(words, (str, os.PathLike))
        else k2_bridge.symbols_of(words)
    )
    if isinstance(hotwords, str) or not (graph_scale is None or graph_scale > 0):
        raise bad_input("load()", "hotwords must be a list of phrases, and graph_scale above 0", "correct the argument")
    inputs = RunInputs(tuple(hotwords), str(lexicon) if lexicon else "")
    executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor  # type: ignore[union-attr]
    request = Request(method, weights, settings or {}, inputs)
    return Rescorer(model, request, symbols, graph_scale, group_by, executor)
