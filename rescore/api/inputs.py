"""Reading the speech of a request, with all that goes with it."""

from __future__ import annotations

from collections.abc import Container, Iterable

from rescore.api.arguments import as_inputs, as_list
from rescore.api.own_files import OwnFiles
from rescore.api.request import Request
from rescore.base.errors import bad_input
from rescore.base.progress import log
from rescore.formats.decoders.symbols import ReadOptions
from rescore.formats.documents.context import read_context
from rescore.formats.tables.grouping import Grouping, read_grouping
from rescore.formats.transcripts.references import open_transcripts
from rescore.language.glossary import HotwordLists
from rescore.language.phrases import Phrases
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


def _unbroken(lists: HotwordLists, whole: Iterable[str]) -> Phrases:
    """Both sides of every rule, since a rule sees one utterance at a time."""
    sides = (side for listed in (lists.for_all, *lists.by_id.values()) for rule in listed.rules for side in rule)
    return Phrases([*sides, *whole])


def read_dataset(request: Request, reading: ReadOptions, lists: HotwordLists, whole: Iterable[str] = ()) -> Dataset:
    """The small files come first, so that a slip is reported before the lattices are read.

    A long recording is cut neither within a rule's side nor within one of the phrases that are to stay `whole`.
    """
    grouping = grouping_of(request)
    inputs = as_inputs(request.inputs)
    own_files = OwnFiles(inputs, request.out)
    context = read_context(as_list(request.context or (), "context"), own_files.leaves_out)
    references = None if request.ref is None else open_transcripts(request.ref)
    utterances = read_utterances(inputs, reading, request.old_lm, request.skip_bad, _unbroken(lists, whole))
    if request.first_pass is not None:
        utterances.take_first_pass(request.first_pass)
    documents = own_files.without_copies(context, utterances.recordings)
    dataset = Dataset(utterances, grouping, references, documents, lists.by_id)
    dataset.has_copies = len(documents) < len(context)
    if lists.by_id and not dataset.lists:
        message = (
            "--hotwords has no list for this input: %r is no id, group or file's stem here; check its `group` keys"
        )
        log.warning(message + ", or give --group-by", next(iter(lists.by_id)))
    dataset.companions = read_companions(request, utterances.ids, dataset.groups)
    return dataset
