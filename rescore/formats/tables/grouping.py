"""Which group each utterance belongs to, and its place in it."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from rescore.base.errors import PathLike, RescoreError, bad_input, excerpt
from rescore.formats.tables.keyed import Table, clean_id, parse_number, read_table
from rescore.text.files import natural_key
from rescore.text.supervision import Segment

if TYPE_CHECKING:
    from rescore.formats.tables.cut_sets import Manifest
    from rescore.formats.tables.lhotse import Cut

PART_OF = "rescore_part_of"  # a supervision's custom field, with the id of the long one that we cut it from


@dataclass(frozen=True)
class Grouping:
    """By a table, by a pattern, or with neither all in one group."""

    table: Mapping[str, Segment] | None = None
    pattern: re.Pattern[str] | None = None
    source: str = ""
    # Where the table is from lhotse:
    manifest: Manifest | None = None
    labels: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # the speaker, language and so on, by id
    bare_cuts: Collection[str] = ()  # those without a supervision

    def __call__(self, name: str) -> Segment:
        if self.table is not None:
            if name not in self.table:
                raise bad_input(self.source, f"no entry for the utterance {excerpt(name, 80)}", "list every utterance")
            return self.table[name]
        if self.pattern is None:
            return Segment("all")
        match = self.pattern.search(name)
        if not match or match[min(self.pattern.groups, 1)] is None:
            raise bad_input(self.source, f"does not match the id {excerpt(name, 80)}", "capture the group in ( )")
        return Segment(match[min(self.pattern.groups, 1)])

    @property
    def is_given(self) -> bool:
        return self.table is not None or self.pattern is not None

    def arrange(self, names: Iterable[str]) -> dict[str, list[str]]:
        """Groups in natural order, each ordered by time where that is known, else by id."""
        groups: dict[str, list[str]] = {}
        for name in names:
            groups.setdefault(self(name).group, []).append(name)
        for members in groups.values():
            members.sort(key=lambda name: (natural_key(self(name).recording), self(name).start, natural_key(name)))
        return {group: groups[group] for group in sorted(groups, key=natural_key)}


def _read_segments(path: PathLike) -> dict[str, Segment]:
    segments = {}
    for name, (value, line) in read_table(path).items():
        fields = value.split()
        if len(fields) not in (3, 4):
            raise bad_input(path, "expected utterance, recording, start and end", "give a Kaldi segments file", line)
        start, end = (parse_number(field, "time", path, line) for field in fields[1:3])
        channel = int(fields[3]) if len(fields) == 4 and re.fullmatch("[0-9]{1,4}", fields[3]) else 0
        duration = round(end - start, 8) if end > start else None
        segments[name] = Segment(clean_id(fields[0]), clean_id(fields[0]), start, duration, channel=channel)
    return segments


def _read_groups(path: Table) -> dict[str, Segment]:
    segments = {}
    shared = dict[str, Segment]()
    for name, (value, line) in read_table(path).items():
        if not value:
            raise bad_input(path, "expected an utterance, a space and its group", "give a file like utt2spk", line)
        segments[name] = shared.setdefault(value, Segment(clean_id(value)))
    return segments


def grouping_by_cuts(cuts: list[Cut], source: str) -> Grouping:
    from rescore.formats.tables.lhotse import segments_of

    labels = {name: own for cut in cuts for name, own in cut.labels.items() if own}
    bare_cuts = {cut.id for cut in cuts if cut.id not in cut.labels}
    return Grouping(segments_of(cuts), source=source, labels=labels, bare_cuts=bare_cuts)


def read_grouping(
    cuts: Any = None,
    segments: PathLike | None = None,
    groups: Table | None = None,
    group_by: str | None = None,
) -> Grouping:
    """`cuts` is a manifest's path, or lhotse's objects."""
    if sum(option is not None for option in (cuts, segments, groups, group_by)) > 1:
        raise RescoreError("give only one of --cuts, --segments, --groups and --group-by")
    if cuts is not None:
        from rescore.formats.tables.cut_sets import Manifest

        manifest = Manifest.of(cuts, "cuts")
        return replace(grouping_by_cuts(manifest.cuts, manifest.name), manifest=manifest)
    if segments is not None:
        return Grouping(_read_segments(segments), source=str(segments))
    if groups is not None:
        return Grouping(_read_groups(groups), source=str(groups))
    try:
        return Grouping(pattern=None if group_by is None else re.compile(group_by), source=f"--group-by {group_by}")
    except re.error as error:
        raise bad_input("--group-by", f"not a regular expression ({error})", "try one like '(.*)-'") from error
