"""Opening all that `tune`, `run` and their like are given."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import replace

from rescore.api.arguments import Arguments, as_inputs, as_list
from rescore.api.options import fit_to_input, resolve_options
from rescore.base.errors import bad_input
from rescore.base.progress import log
from rescore.engine.context import share_out
from rescore.engine.intake import Intake, read_inputs
from rescore.engine.speech import Speech
from rescore.evaluation.units import Counting
from rescore.formats.documents.context import read_context
from rescore.formats.tables.grouping import Grouping, read_grouping
from rescore.formats.transcripts.references import Transcripts, open_transcripts, require_ids
from rescore.language.marked import MarkedText
from rescore.methods.model import Model
from rescore.methods.options import Options
from rescore.methods.roles import Scorer
from rescore.model.folder import open_model

_ENOUGH_TO_TELL = 300  # utterances, by which the style of the input is judged


def grouping_of(given: Arguments) -> Grouping:
    return read_grouping(given["cuts"], given["segments"], given["groups"], given["group_by"])


def read_companions(given: Arguments, *ids: Container[str]) -> dict[str, str]:
    if given["companion"] is None:
        return {}
    companions = open_transcripts(given["companion"], "hyp").texts
    if not any(name in known for known in ids for name in companions):
        raise bad_input(given["companion"], "no id here is an utterance's or a group's", "start each line with one")
    return companions


def _references(transcripts: Transcripts, intake: Intake, place: object) -> dict[str, str]:
    references = transcripts.matching(intake.ids)
    if not intake.skip_bad:
        require_ids(intake.ids, references, place, "give every utterance a reference")
    for name in list(intake.ids) if intake.skip_bad else ():
        if name not in references:
            intake.skip(name, bad_input(place, f"no line for {name!r}", "it is left out of the scores"))
    return references


def open_inputs(
    given: Arguments, functions: Sequence[Scorer] = (), is_tuning: bool = False
) -> tuple[Model, Speech, Options]:
    """The quick checks come first, so that a slip is reported before the lattices are read."""
    model = open_model(given["model"])
    options, tuned = resolve_options(model, given, functions, is_tuning)
    grouping = grouping_of(given)
    context = given.get("documents") or read_context(as_list(given.get("context") or (), "context"))
    transcripts = None if given.get("ref") is None else open_transcripts(given["ref"])
    intake = read_inputs(as_inputs(given["inputs"]), options, given["old_lm"], given.get("skip_bad", False))
    if given.get("first_pass") is not None:
        intake.take_first_pass(given["first_pass"])
    references = None
    if transcripts is not None:
        references = _references(transcripts, intake, given["ref"])
        counting = Counting.suiting(
            references.values(),
            intake.overview(_ENOUGH_TO_TELL),
            unit=given.get("unit"),
            keep_case=bool(given.get("keep_case")) or model.language.keep_case,
            sclite=transcripts.kind == "stm" or any(isinstance(text, MarkedText) for text in references.values()),
            exact=bool(given.get("exact")),
            code=model.language.code,
        )
        options = replace(options, counting=counting)
    speech = Speech(intake, grouping, references)
    speech.documents = share_out(context, speech)
    speech.companions = read_companions(given, intake.ids, speech.groups)
    if not grouping.is_given and options.methods and "all" in speech.groups:
        log.info("no grouping given: all utterances are one group, in the order of their ids")
    return model, speech, fit_to_input(model, options, tuned, intake, () if is_tuning else functions)
