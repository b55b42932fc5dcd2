"""Reading the speech of a request, with all that goes with it. Each reader is imported when it is needed."""

from __future__ import annotations

from collections.abc import Container, Iterable
from typing import TYPE_CHECKING

from rescore.api.request import Request, as_inputs, as_list
from rescore.base.errors import bad_input
from rescore.base.progress import log
from rescore.formats.decoders.symbols import ReadOptions
from rescore.formats.tables.grouping import Grouping, read_grouping
from rescore.language.glossary import HotwordLists, Hotwords
from rescore.records.dataset import Dataset
from rescore.records.utterances import read_utterances

if TYPE_CHECKING:
    from rescore.formats.transcripts.references import Transcripts
    from rescore.language.phrases import Phrases


def grouping_of(request: Request) -> Grouping:
    return read_grouping(request.cuts, request.segments, request.groups, request.group_by)


def read_companions(request: Request, *ids: Container[str]) -> dict[str, str]:
    if request.companion is None:
        return {}
    from rescore.formats.transcripts.references import open_transcripts

    companions = open_transcripts(request.companion, "hyp").texts
    if not any(name in known for known in ids for name in companions):
        raise bad_input(request.companion, "no id here is an utterance's or a group's", "start each line with one")
    return companions


def _unbroken(lists: HotwordLists, whole: Iterable[str]) -> Phrases | None:
    """Both sides of every rule, since a rule sees one utterance at a time."""
    sides = (side for listed in (lists.for_all, *lists.by_id.values()) for rule in listed.rules for side in rule)
    if not (phrases := [*sides, *whole]):
        return None
    from rescore.language.phrases import Phrases

    return Phrases(phrases)


def read_glossary(hotwords: Hotwords | None) -> HotwordLists:
    if hotwords is None or (isinstance(hotwords, (list, tuple)) and not hotwords):
        return HotwordLists()
    from rescore.formats.tables.hotwords import read_hotword_lists

    return read_hotword_lists(hotwords)


def _references(request: Request) -> Transcripts | None:
    if request.ref is None:
        return None
    from rescore.formats.transcripts.references import open_transcripts

    return open_transcripts(request.ref)


def read_dataset(request: Request, reading: ReadOptions, lists: HotwordLists, whole: Iterable[str] = ()) -> Dataset:
    """The small files come first, so that a slip is reported before the lattices are read.

    A long recording is cut neither within a rule's side nor within one of the phrases that are to stay `whole`.
    """
    grouping = grouping_of(request)
    inputs = as_inputs(request.inputs)
    context = None
    if request.context:
        from rescore.api.context import Context

        context = Context(as_list(request.context, "context"), inputs, request.out)
    references = _references(request)
    utterances = read_utterances(inputs, reading, request.old_lm, request.skip_bad, _unbroken(lists, whole))
    if request.first_pass is not None:
        utterances.take_first_pass(request.first_pass)
    documents = context.without_copies(utterances.recordings) if context else []
    dataset = Dataset(utterances, grouping, references, documents, lists.by_id)
    dataset.has_copies = context is not None and len(documents) < len(context.documents)
    if lists.by_id and not dataset.lists:
        message = (
            "--hotwords has no list for this input: %r is no id, group or file's stem here; check its `group` keys"
        )
        log.warning(message + ", or give --group-by", next(iter(lists.by_id)))
    dataset.companions = read_companions(request, utterances.ids, dataset.groups)
    return dataset
