"""Reading the speech of a request, with all that goes with it."""

from __future__ import annotations

from collections.abc import Container

from rescore.api.arguments import as_inputs, as_list
from rescore.api.request import Request
from rescore.base.errors import bad_input
from rescore.formats.decoders.symbols import ReadOptions
from rescore.formats.documents.context import read_context
from rescore.formats.tables.grouping import Grouping, read_grouping
from rescore.formats.transcripts.references import open_transcripts
from rescore.records.dataset import Dataset
from rescore.records.utterances import read_utterances


def grouping_of(request: Request) -> Grouping:
    return read_grouping(request.cuts, request.segments, request.groups, request.group_by)


def read_companions(request: Request, *ids: Container[str]) -> dict[str, str]:
    if request.companion is None:
        return {}
    companions = open_transcripts(request.companion, "hyp").texts
    if not any(name in known for known in ids for name in companions):
        raise bad_input(request.companion, "no id here is an utterance's or a group's", "start each line with one")
    return companions


def read_dataset(request: Request, reading: ReadOptions) -> Dataset:
    """The small files come first, so that a slip is reported before the lattices are read."""
    grouping = grouping_of(request)
    context = read_context(as_list(request.context or (), "context"))
    references = None if request.ref is None else open_transcripts(request.ref)
    utterances = read_utterances(as_inputs(request.inputs), reading, request.old_lm, request.skip_bad)
    if request.first_pass is not None:
        utterances.take_first_pass(request.first_pass)
    dataset = Dataset(utterances, grouping, references, context)
    dataset.companions = read_companions(request, utterances.ids, dataset.groups)
    return dataset
