"""lhotse manifests of cuts or supervisions, read without lhotse."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from rescore.base import limits
from rescore.base.errors import PathLike, bad_input, excerpt
from rescore.formats.tables.grouping import PART_OF
from rescore.formats.tables.keyed import clean_id, parse_number
from rescore.text.supervision import Segment

_CHAPTER = re.compile(r"(.*[0-9]+-[0-9]+)-[0-9]{4}(?:_sp[0-9.]+)?")  # LibriSpeech's speaker-chapter-utterance
_DIGITS = 8  # of a time, as lhotse rounds them
LABELS = ("speaker", "language", "gender", "custom")  # what a supervision says besides its place and its text
Entry = Mapping[str, Any]


class Cut(NamedTuple):
    """An entry of a manifest. Either its own id or those of its supervisions may be the utterances'."""

    id: str
    whole: Segment
    supervisions: dict[str, Segment]
    labels: Mapping[str, Entry]  # by id; the cut's are those that its supervisions share, and none if it has none


def seconds(entry: Entry, key: str, path: PathLike = "the cuts", line: int | None = None) -> float:
    return parse_number(entry.get(key) or 0, key, path, line)


def tracks_of(
    cut: Entry, path: PathLike, line: int | None = None, offset: float = 0.0, depth: int = 0
) -> Iterator[tuple[float, Entry]]:
    """The plain cuts that can be heard in a cut, each with the time at which it comes in."""
    limits.DEPTH.check(depth, path, line)
    if "tracks" not in cut:
        yield offset, cut
    for track in cut.get("tracks", ()):
        if not track.get("mute"):
            yield from tracks_of(track["cut"], path, line, offset + seconds(track, "offset", path, line), depth + 1)


def _shared(fields: Sequence[Entry], keys: Iterable[str]) -> dict[str, Any]:
    """The values that are the same in all. They are compared as printed, since they may be arrays."""
    first, *others = fields
    given = (key for key in keys if first.get(key) is not None)
    return {key: first[key] for key in given if all(repr(other.get(key)) == repr(first[key]) for other in others)}


def _labels(supervisions: Sequence[Entry]) -> dict[str, Any]:
    labels = _shared(supervisions, (key for key in LABELS if key != "custom"))
    customs: list[Entry] = [own["custom"] if isinstance(own.get("custom"), Mapping) else {} for own in supervisions]
    custom = _shared(customs, customs[0])
    return {**labels, "custom": custom} if custom else labels


class _Reader:
    """Of one entry."""

    def __init__(self, path: PathLike, line: int | None) -> None:
        self.path = path
        self.line = line

    def seconds(self, entry: Entry, key: str) -> float:
        return seconds(entry, key, self.path, self.line)

    def segment(self, entry: Entry, cut: Entry) -> Segment:
        """Of a supervision in a cut. A cut or a supervision on its own comes with an empty `cut`."""
        source = cut.get("recording") or cut.get("features") or entry.get("recording") or entry.get("features") or {}
        names = entry.get("recording_id"), cut.get("recording_id"), source.get("recording_id"), source.get("id")
        recording = clean_id(next(filter(None, names), None) or cut.get("id") or entry["id"])
        return Segment(
            group=recording,
            recording=recording,
            start=round(self.seconds(cut, "start") + self.seconds(entry, "start"), _DIGITS),
            duration=self.seconds(entry, "duration") or None,
            speaker=str(entry["speaker"]) if entry.get("speaker") else None,
            text=None if entry.get("text") is None else str(entry["text"]),
            channel=entry.get("channel", cut.get("channel", 0)),
        )

    def cut(self, entry: Entry) -> Cut:
        name = clean_id(entry["id"])
        tracks = list(tracks_of(entry, self.path, self.line))
        spoken = []  # each supervision's time in the cut, its id and its segment
        given = {}
        for offset, cut in tracks:
            for supervision in cut.get("supervisions") or ():
                time = offset + self.seconds(supervision, "start")
                spoken.append((time, clean_id(supervision.get("id", "")), self.segment(supervision, cut)))
                given[spoken[-1][1]] = supervision
        if not spoken:
            offset, first = next((track for track in tracks if track[1].get("type") != "PaddingCut"), tracks[0])
            is_supervision = not entry.keys() & {"supervisions", "tracks", "type"}
            labels = {name: _labels([entry])} if is_supervision else {}
            return Cut(name, self.segment(first, {})._replace(lead=offset), {}, labels)
        spoken.sort(key=lambda item: item[0])
        length = max(offset + (self.seconds(cut, "duration") or float("inf")) for offset, cut in tracks)
        whole = _spanning(name, [(time, segment) for time, _, segment in spoken], length)
        labels = {own: _labels([supervision]) for own, supervision in given.items()}
        labels.setdefault(name, _labels(list(given.values())))
        return Cut(name, whole, {own: segment for _, own, segment in spoken if own}, labels)


def _spanning(name: str, spoken: list[tuple[float, Segment]], length: float) -> Segment:
    """One segment for all the supervisions of a cut of this length, given with their times in it."""
    times, segments = zip(*spoken)
    first = segments[0]
    start = max(times[0], 0)  # a supervision may reach beyond its cut
    end = min(max(time + (segment.duration or length) for time, segment in spoken), length)
    texts = [segment.text for segment in segments if segment.text is not None]
    channels = [segment.channel if isinstance(segment.channel, list) else [segment.channel] for segment in segments]
    whole = first._replace(
        start=round(first.start + start - times[0], _DIGITS),
        duration=round(end - start, _DIGITS) if start < end < float("inf") else None,
        speaker=first.speaker if len({segment.speaker for segment in segments}) == 1 else None,
        text=" ".join(texts) if texts else None,
        channel=first.channel if channels.count(channels[0]) == len(channels) else sorted(set().union(*channels)),
        lead=start,
    )
    if len({(segment.recording, round(segment.start - time, 3)) for time, segment in spoken}) == 1:
        return whole
    return whole._replace(recording=name, start=start, channel=0)  # a mix is a recording of its own


def _with_parts_joined(entries: Iterable[tuple[int | None, Entry]]) -> Iterator[tuple[int | None, Entry]]:
    """The supervisions into which we cut a long recording are one cut again, so that its own id still finds them."""
    wholes: dict[str, tuple[int | None, dict[str, Any]]] = {}
    for line, entry in entries:
        custom = entry.get("custom")
        if isinstance(custom, Mapping) and isinstance(custom.get(PART_OF), str) and "supervisions" not in entry:
            whole = wholes.setdefault(custom[PART_OF], (line, {"id": custom[PART_OF], "supervisions": []}))[1]
            whole["supervisions"].append(entry)
        else:
            yield line, entry
    yield from wholes.values()


def read_cuts(entries: Iterable[tuple[int | None, Entry]], path: PathLike) -> list[Cut]:
    cuts: dict[str, Cut] = {}
    for line, entry in _with_parts_joined(entries):
        try:
            if "sources" in entry or not ({"recording_id", "supervisions", "tracks", "type"} & set(entry)):
                raise KeyError("supervisions")
            cut = _Reader(path, line).cut(entry)
        except (KeyError, TypeError, AttributeError, IndexError) as error:
            remedy = "give a manifest of one or the other"
            raise bad_input(path, "not a lhotse cut or supervision", remedy, line) from error
        if cuts.setdefault(cut.id, cut) is not cut:
            raise bad_input(path, f"the id {excerpt(cut.id)} comes twice", "keep one entry for each id", line)
    return list(cuts.values())


def segments_of(cuts: list[Cut], ids: Container[str] | None = None) -> dict[str, Segment]:
    """By the id of each cut and each supervision. Given the utterances' `ids`, each stretch of speech comes once:
    under its cut's id or its supervisions', whichever those use.

    Groups are recordings. Where each utterance is its own recording, they are chapters if ids show one, else speakers.
    """
    segments = {name: segment for cut in cuts for name, segment in cut.supervisions.items()}
    recordings = {cut.whole.recording for cut in cuts}
    are_utterances = len(recordings) == len(cuts) >= len(segments)
    if ids is None:
        segments.update({cut.id: cut.whole for cut in cuts})
    else:
        by_supervision = [any(name in ids for name in cut.supervisions if name != cut.id) for cut in cuts]
        mostly_by_supervision = sum(by_supervision) > sum(cut.id in ids for cut in cuts)
        segments = {}
        for cut, is_split in zip(cuts, by_supervision):
            if cut.id in ids:  # lhotse names a trimmed cut for its supervision, and keeps those that overlap it
                is_split = is_split and cut.id in cut.supervisions
            elif not is_split:
                is_split = mostly_by_supervision and bool(cut.supervisions)
            segments.update(cut.supervisions if is_split else {cut.id: cut.whole})
    if are_utterances:
        for name, segment in segments.items():
            chapter = _CHAPTER.fullmatch(segment.recording)
            segments[name] = segment._replace(group=chapter[1] if chapter else segment.speaker or segment.group)
    return segments
