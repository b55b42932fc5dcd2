"""Which of the `--context` documents belong to which group."""

from __future__ import annotations

from collections.abc import Sequence

from rescore.base.progress import log
from rescore.engine.speech import Speech
from rescore.formats.documents.context import ContextDocument
from rescore.formats.transcripts.files import stem
from rescore.text.documents import Document


def _names_of(speech: Speech, group: str) -> set[str]:
    """The group's own name, and those of its ids, recordings and files."""
    ids = speech.groups[group]
    recordings = speech.intake.recordings
    table = speech.grouping.table or {}
    names = {group, *ids, *(table[name].recording for name in ids if name in table)}
    return (names | {stem(recordings[name].file.path) for name in ids if name in recordings}) - {""}


def share_out(context: Sequence[ContextDocument], speech: Speech) -> dict[str, tuple[Document, ...]]:
    if not context:
        return {}
    names = {group: _names_of(speech, group) for group in speech.groups}
    every = set().union(*names.values())
    owned: dict[str, list[Document]] = {}
    for entry in context:
        owned.setdefault(entry.group or (entry.stem if entry.stem in every else ""), []).append(entry.document)
    documents = {
        group: tuple(document for owner in ("", *sorted(own & owned.keys())) for document in owned.get(owner, ()))
        for group, own in names.items()
    }
    if bare := [group for group, own in documents.items() if not own]:
        log.warning("--context has no document for %d groups, such as %r; check its `group` keys", len(bare), bare[0])
    return documents
