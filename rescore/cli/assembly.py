"""From the shared options to the objects that they describe."""

from __future__ import annotations

from collections.abc import Container, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rescore.adapt.method import RunInputs
from rescore.adapt.resources import Resources
from rescore.base.errors import RescoreError, bad_input
from rescore.base.progress import log
from rescore.base.reads import as_input
from rescore.formats.grouping import Grouping, read_grouping
from rescore.formats.symbols import ReadOptions, read_symbols
from rescore.formats.transcripts import open_transcripts, require_ids
from rescore.inputs.intake import Intake, read_inputs
from rescore.model import open_model
from rescore.pipeline.plan import Plan, Request, draft_plan, fit_plan, reading_scales
from rescore.runner import Job
from rescore.scoring.units import Counting, scripts_differ, usual_unit
from rescore.text.lexicon import read_hotwords
from rescore.text.marked import MarkedText
from rescore.weights import Tuned

Options = Mapping[str, Any]


def read_options(options: Options, tuned: Tuned | None = None) -> ReadOptions:
    return ReadOptions(
        symbols=options["words"] and read_symbols(options["words"]),
        kaldi_nbest=options["kaldi_nbest"],
        manifest=options["manifest"],
        **reading_scales(tuned, frame_shift=options["frame_shift"], graph_scale=options["graph_scale"]),
    )


def request_of(options: Options) -> Request:
    flags = {
        "first_pass_lm": options["first_pass_lm"],
        "causal": options["causal"],
        "web.url": options["web"],
        "web.allow": ",".join(options["web_allow"]),
        "web.cache": options["web_cache"] and str(Path(options["web_cache"]).resolve()),
    }
    settings = {**{name: value for name, value in flags.items() if value}, **options["settings"]}
    hotwords = tuple(read_hotwords(options["hotwords"])) if options["hotwords"] else ()
    lexicon = str(as_input(options["lexicon"]).resolve()) if options["lexicon"] else ""
    if options.get("supervised") and not options["ref"]:
        raise RescoreError("--supervised adapts on the references; give them with --ref")
    inputs = RunInputs(hotwords, lexicon, has_companions=bool(options["companion"]))
    return Request(
        options["method"],
        options.get("weights"),
        settings,
        inputs,
        bool(options.get("supervised")),
        "is_tuning" in options,
    )


def grouping_of(options: Options) -> Grouping:
    return read_grouping(options["cuts"], options["segments"], options["groups"], options["group_by"])


def read_companions(options: Options, *ids: Container[str]) -> dict[str, str]:
    companions = open_transcripts(options["companion"], "hyp").texts if options["companion"] else {}
    if options["companion"] and not any(name in known for known in ids for name in companions):
        raise bad_input(options["companion"], "no id here is an utterance's or a group's", "start each line with one")
    return companions


def _counting(options: Options, model: Resources, references: Mapping[str, str], intake: Intake) -> Counting:
    return Counting(
        unit=options["unit"] or usual_unit(references.values()),
        fold_script=scripts_differ(references.values(), intake.overview(100)),
        keep_case=bool(options.get("keep_case")) or model.language.keep_case,
    )


def prepare(options: Options) -> tuple[Resources, Job, Plan]:
    """The quick checks come first, so that a slip is reported before the lattices are read."""
    model = open_model(options["model"])
    plan, tuned = draft_plan(model, request_of(options))
    if options.get("keep_case") and not model.language.keep_case:
        log.warning("%s was built without --keep-case, so only the error counts heed case", model.folder)
    grouping = grouping_of(options)
    transcripts = open_transcripts(options["ref"]) if options.get("ref") else None
    reading = read_options(options, tuned)
    intake = read_inputs(options["inputs"], reading, options["old_lm"], options.get("skip_bad", False))
    if options.get("first_pass"):
        intake.take_first_pass(options["first_pass"])
    references = None
    if transcripts is not None:
        references = transcripts.matching(intake.spool)
        for name in intake.spool if intake.skip_bad else ():
            if name not in references:
                intake.skip(name, bad_input(options["ref"], f"no line for {name!r}", "it is left out of the scores"))
        if not intake.skip_bad:
            require_ids(intake.spool, references, options["ref"], "give every utterance a reference")
        counting = _counting(options, model, references, intake)
        if transcripts.kind == "stm" or any(isinstance(text, MarkedText) for text in references.values()):
            counting = replace(counting, sclite=True)
        plan = replace(plan, wants=replace(plan.wants, counting=counting))
    job = Job(intake, grouping, references)
    job.companions = read_companions(options, intake.spool, job.groups)
    if not grouping.is_given and plan.methods:
        log.info("no grouping given: all utterances are one group, in the order of their ids")
    return model, job, fit_plan(model, plan, tuned, intake)
