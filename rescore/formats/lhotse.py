"""lhotse manifests of cuts or supervisions, read without lhotse."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from rescore.base.errors import PathLike, bad_input, excerpt
from rescore.formats.tables import clean_id, parse_number
from rescore.text.files import json_records, read_lines

_CHAPTER = re.compile(r"(.*[0-9]+-[0-9]+)-[0-9]{4}(?:_sp[0-9.]+)?")  # LibriSpeech's speaker-chapter-utterance


class Segment(NamedTuple):
    """Where an utterance belongs. Groups are ordered by `recording`, then by `start`."""

    group: str
    recording: str = ""
    start: float = 0.0
    duration: float | None = None
    speaker: str | None = None
    text: str | None = None
    channel: Any = 0


def _segment(entry: Mapping[str, Any], offset: float, path: PathLike, line: int | None) -> Segment:
    """`offset` is the start of the cut that holds this supervision."""
    source = entry.get("recording") or entry.get("features") or {}
    inner = entry.get("supervisions") or [{}]
    recording = (
        entry.get("recording_id") or source.get("recording_id") or source.get("id") or inner[0].get("recording_id")
    )
    texts = [s["text"] for s in sorted(inner, key=lambda s: s.get("start", 0)) if s.get("text") is not None]
    start = offset + parse_number(entry.get("start", 0), "start", path, line)
    duration = None if entry.get("duration") is None else parse_number(entry["duration"], "duration", path, line)
    text, speaker = " ".join(texts) if texts else entry.get("text"), entry.get("speaker") or inner[0].get("speaker")
    name = clean_id(recording or entry["id"])
    return Segment(name, name, start, duration, speaker and str(speaker), text and str(text), entry.get("channel", 0))


def _segments(entry: Mapping[str, Any], path: PathLike, line: int | None) -> Iterator[tuple[str, Segment]]:
    """A cut, then its supervisions: either id may be the utterance's."""
    tracks = [track["cut"] for track in entry.get("tracks", [])]
    cut = next((track for track in tracks if track.get("supervisions")), tracks[0] if tracks else entry)
    segment = _segment(cut, 0, path, line)
    yield clean_id(entry["id"]), segment
    for supervision in cut.get("supervisions") or []:
        if "id" in supervision:
            yield clean_id(supervision["id"]), _segment(supervision, segment.start, path, line)


def segments_of(entries: Iterable[tuple[int | None, Mapping[str, Any]]], path: PathLike) -> dict[str, Segment]:
    """Grouped by recording. Where each utterance is its own recording, by chapter if ids show one, else by speaker."""
    own: dict[str, Segment] = {}
    inner: dict[str, Segment] = {}
    for line, entry in entries:
        try:
            if "sources" in entry or not ({"recording_id", "supervisions", "tracks", "type"} & set(entry)):
                raise KeyError("supervisions")
            (name, segment), *supervisions = _segments(entry, path, line)
        except (KeyError, TypeError, AttributeError, IndexError) as error:
            raise bad_input(
                path, "not a lhotse cut or supervision", "give a manifest of one or the other", line
            ) from error
        if own.setdefault(name, segment) is not segment:
            raise bad_input(path, f"the id {excerpt(name)} comes twice", "keep one entry for each id", line)
        inner.update(supervisions)
    segments = {**inner, **own}
    recordings = [segment.recording for segment in own.values()]
    if len(set(recordings)) == len(recordings) >= len(inner):
        for name, segment in segments.items():
            chapter = _CHAPTER.fullmatch(segment.recording)
            segments[name] = segment._replace(group=chapter[1] if chapter else segment.speaker or segment.recording)
    return segments


def read_manifest(path: PathLike) -> dict[str, Segment]:
    return segments_of(json_records(read_lines(path), path), path)


def supervision(name: str, text: str, segment: Segment, duration: float) -> dict[str, Any]:
    entry = {"id": name, "recording_id": segment.recording or name, "start": segment.start}
    entry.update(duration=segment.duration or duration, channel=segment.channel, text=text)
    return {**entry, "speaker": segment.speaker} if segment.speaker else entry
