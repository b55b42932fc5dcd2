"""The batches that a recipe hands to a `Rescorer`, with their lhotse cuts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

from rescore.api import k2_bridge
from rescore.base.errors import bad_input
from rescore.formats.decoders.symbols import ReadOptions
from rescore.formats.tables.grouping import Grouping, read_grouping
from rescore.formats.tables.keyed import clean_id
from rescore.formats.tables.lhotse import read_cuts, segments_of
from rescore.records.utterances import UtteranceSet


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


class Batches:
    """Utterances with their cuts."""

    def __init__(self) -> None:
        self.utterances = UtteranceSet()
        self.cuts = dict[str, dict[str, Any]]()
        self.has_bare_ids = False
        self.ids: dict[str, str] = {}  # ours, to the user's spelling

    def add(self, batch: Any, cuts: Sequence[Any], options: ReadOptions) -> None:
        cuts = list(cuts)
        names = _utterance_ids(cuts)
        ids = list(map(clean_id, names))
        records = list((k2_bridge.read_fsa if k2_bridge.is_fsa(batch) else k2_bridge.read_lists)(batch, ids, options))
        UtteranceSet().add(records)  # a bad batch is refused whole, and leaves what was collected as it was
        if again := [name for name in ids if name in self.ids]:
            raise bad_input(
                k2_bridge.PLACE, f"the cut {again[0]!r} was collected before", "call finish() after each test set"
            )
        self.utterances.add(records)
        self.ids.update(zip(ids, names))
        self.cuts.update({cut.id: _describe(cut) for cut in cuts if not isinstance(cut, str)})
        self.has_bare_ids |= any(isinstance(cut, str) for cut in cuts)

    def grouping(self, group_by: str | None) -> Grouping:
        if group_by is not None or self.has_bare_ids:
            return read_grouping(group_by=group_by)
        cuts = read_cuts(((None, cut) for cut in self.cuts.values()), "the cuts")
        return Grouping(segments_of(cuts), source="the cuts")
