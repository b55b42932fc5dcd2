"""The batches that a recipe hands to a `Rescorer`, with their lhotse cuts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

from rescore.api import k2_bridge
from rescore.base.errors import bad_input
from rescore.formats.decoders.symbols import ReadOptions
from rescore.formats.tables.grouping import Grouping, read_grouping
from rescore.formats.tables.keyed import clean_id
from rescore.formats.tables.lhotse import Cut, read_cuts, segments_of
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


def _listed_cuts(cuts: Any) -> list[Any]:
    if isinstance(cuts, (str, bytes)) or not isinstance(cuts, Iterable):
        raise bad_input(
            "cuts", f"one {type(cuts).__name__}", "give a list with a lhotse cut or an id for each utterance"
        )
    return list(cuts)


class Batches:
    """Utterances with their cuts.

    Args:
        group_by: A regular expression whose first capture in an id is its group. By default the cuts say.
    """

    def __init__(self, group_by: str | None = None) -> None:
        self.utterances = UtteranceSet()
        self.ids: dict[str, str] = {}  # ours, to the user's spelling
        self._by_pattern = read_grouping(group_by=group_by)
        self._cuts: dict[str, Cut] = {}
        self._has_bare_ids = False

    def add(self, batch: Any, cuts: Any, options: ReadOptions, lengths: Any = None) -> None:
        """A bad batch is refused whole, and leaves what was collected as it was."""
        cuts = _listed_cuts(cuts)
        try:
            names = _utterance_ids(cuts)
            entries = {cut.id: _describe(cut) for cut in cuts if not isinstance(cut, str)}
        except (AttributeError, TypeError) as error:
            raise bad_input("cuts", "an entry is no lhotse cut", "give cuts, or ids as strings") from error
        parsed = read_cuts(((None, entry) for entry in entries.values()), "the cuts")
        ids = list(map(clean_id, names))
        for name in ids:
            self._by_pattern(name)
            if name in self.ids:
                remedy = "call finish() after each test set"
                raise bad_input(k2_bridge.PLACE, f"the cut {name!r} was collected before", remedy)
        if k2_bridge.is_fsa(batch):
            records = list(k2_bridge.read_fsa(batch, ids, options))
        else:
            records = list(k2_bridge.read_lists(batch, ids, options, lengths))
        trial = UtteranceSet()
        trial.typical = self.utterances.typical  # so that a batch of another kind is refused here
        trial.add(records)
        self.utterances.add(records)
        self.ids.update(zip(ids, names))
        self._cuts.update({cut.id: cut for cut in parsed})
        self._has_bare_ids |= any(isinstance(cut, str) for cut in cuts)

    def grouping(self) -> Grouping:
        if self._by_pattern.is_given or self._has_bare_ids:
            return self._by_pattern
        return Grouping(segments_of(list(self._cuts.values())), source="the cuts")
