"""The batches that a recipe hands to a `Rescorer`, with their lhotse cuts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

from rescore.api import k2_bridge
from rescore.base.errors import bad_input
from rescore.formats.decoders.symbols import ReadOptions
from rescore.formats.tables.cut_sets import entry_of, listed
from rescore.formats.tables.grouping import Grouping, read_grouping
from rescore.formats.tables.keyed import clean_id
from rescore.formats.tables.lhotse import Cut, read_cuts, segments_of
from rescore.records.utterances import UtteranceSet

_REMEDY = "give a list with a lhotse cut, or an id as a string, for each utterance"


def _utterance_ids(cuts: list[Any]) -> list[str]:
    """In lhotse's batches a cut stands once for each of its supervisions. Those are then the utterances."""
    names = [cut if isinstance(cut, str) else cut.id for cut in cuts]
    uses = Counter(names)
    unused: dict[str, Any] = {}
    for k, cut in enumerate(cuts):
        if not isinstance(cut, str) and 1 < uses[cut.id] == len(getattr(cut, "supervisions", ())):
            names[k] = next(unused.setdefault(cut.id, iter(cut.supervisions))).id
    return names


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

    def _check_new(self, ids: Iterable[str]) -> None:
        if again := [name for name in ids if name in self.ids]:
            remedy = "call finish() after each test set"
            raise bad_input(k2_bridge.PLACE, f"the cut {again[0]!r} was collected before", remedy)

    def add(self, batch: Any, cuts: Any, options: ReadOptions, lengths: Any = None) -> None:
        """A bad batch is refused whole, and leaves what was collected as it was."""
        cuts = listed(cuts, "cuts", _REMEDY)
        entries = [entry_of(cut, "cuts", _REMEDY) for cut in cuts if not isinstance(cut, str)]
        parsed = read_cuts(((None, entry) for entry in {entry["id"]: entry for entry in entries}.values()), "the cuts")
        names = _utterance_ids(cuts)
        ids = list(map(clean_id, names))
        if "" in ids:
            raise bad_input("cuts", "an id is empty", _REMEDY)
        for name in ids:
            self._by_pattern(name)  # refused now, and not by every later `finish`
        self._check_new(ids)
        if k2_bridge.is_fsa(batch) and lengths is not None:
            raise bad_input("lengths", "lattices have no padding", "leave it out")
        if k2_bridge.is_fsa(batch):
            records = list(k2_bridge.read_fsa(batch, ids, options))
        else:
            records = list(k2_bridge.read_lists(batch, ids, options, lengths))
        trial = UtteranceSet()
        trial.typical = self.utterances.typical  # so that a batch of another kind is refused here
        trial.add(records)
        self.utterances.add(records)
        self.ids.update(zip(ids, names))
        # Without their labels, since custom fields may hold large arrays.
        self._cuts.update({cut.id: cut._replace(labels={}) for cut in parsed})
        self._has_bare_ids |= any(isinstance(cut, str) for cut in cuts)

    def absorb(self, other: Batches) -> None:
        """Take in what another has collected, after our own. If it is refused, neither changes."""
        self._check_new(other.ids)
        self.utterances.absorb(other.utterances)
        self.ids.update(other.ids)
        self._cuts.update(other._cuts)
        self._has_bare_ids |= other._has_bare_ids

    def grouping(self) -> Grouping:
        if self._by_pattern.is_given or self._has_bare_ids:
            return self._by_pattern
        return Grouping(segments_of(list(self._cuts.values())), source="the cuts")
