"""A JSON file as a transcript: one value, or one for each recording."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from rescore.base.errors import PathLike, bad_input, excerpt
from rescore.base.progress import log
from rescore.formats.tables.keyed import clean_id
from rescore.formats.transcripts.foreign import EXPORT, refuse_printed, unknown_format
from rescore.formats.transcripts.json_files.layouts import OF_LISTS, OF_OBJECTS, Layout
from rescore.formats.transcripts.json_files.mending import mend, unknown_copies
from rescore.formats.transcripts.json_files.paths import places, value_at
from rescore.formats.transcripts.json_files.pieces import pieces_of
from rescore.formats.transcripts.json_files.tracks import Track, tracks_of
from rescore.formats.transcripts.words import Changes, Content
from rescore.text.files import JsonValue, json_values
from rescore.text.supervision import Word

_SHAPE = 'give {"segments": [{"start": ..., "end": ..., "text": ...}]}, as Whisper writes it'
_ID_KEYS = ("id", "key", "utt", "utt_id")
_AUDIO_KEYS = ("audio_filepath", "audio", "file", "filename", "file_name", "path", "wav")
_OF_DECODERS = {"hyps", "hypotheses", "nbest", "partial", "supervisions", "recording_id", "tracks", "recording"}
_VOSK = re.compile(r'\s*\[?\s*\{\s*(?:"id"[^,]*,\s*)?"alternatives"')
_PER_RECORDING = 1 << 32  # a piece's `at` is its recording's number times this, plus its place in the text


class _Recording(NamedTuple):
    value: Any
    layout: Layout
    tracks: list[Track]


def is_transcript(head: str) -> bool:
    """Whether JSON that starts with `head` may be one, and is neither n-best lists nor lhotse's manifest."""
    keys = set(re.findall(r'"(\w{1,20})"\s*:', head))
    return not (keys & _OF_DECODERS or _VOSK.match(head))


def _has_mark(value: Any, layout: Layout) -> bool:
    return any(next(places(value, mark), None) for mark in layout.marks)


def _check_texts(value: Any, layout: Layout, path: PathLike, lines: Sequence[int]) -> None:
    """`lines` has the line of each segment, where each is a JSON value of its own."""
    for copy in (copy for copy in layout.copies if copy.is_required):
        name = copy.records.removesuffix("[]")
        segments = value_at(value, name)
        if not isinstance(segments, (list, type(None))):
            raise bad_input(path, f'"{name}" is not a list', _SHAPE, lines[0])
        for number, segment in enumerate(segments or ()):
            if not isinstance(value_at(segment, copy.keys), str):
                line = lines[min(number, len(lines) - 1)]
                raise bad_input(path, f'segment {number} has no "{copy.keys}" string', _SHAPE, line)


def _recording(value: Any, path: PathLike, line: int) -> _Recording:
    for layout in (layout for layout in OF_OBJECTS if _has_mark(value, layout)):
        _check_texts(value, layout, path, [line])
        tracks = tracks_of(value, layout)
        is_silent = any(value_at(value, copy.records.partition("[]")[0]) == [] for copy in layout.copies[:1])
        if tracks or is_silent:
            return _Recording(value, layout, tracks)
    keys = f", with the keys {excerpt(', '.join(value), 80)}" if isinstance(value, dict) and value else ""
    raise unknown_format(path, f"JSON that is no transcript of a known kind{keys}", EXPORT, line)


def _recordings(values: Sequence[JsonValue], path: PathLike) -> list[_Recording]:
    members = [(own, line) for value, line, *_ in values for own in (value if isinstance(value, list) else [value])]
    rows = [member for member, _ in members]
    are_segments = all(value_at(row, "text") is not None for row in rows[:1])
    are_segments &= not any(value_at(row, key) for row in rows for key in ("segments", "audio_filepath"))
    are_segments &= not any(isinstance(value_at(row, "id"), str) and "end" not in row for row in rows)
    for layout in OF_LISTS if are_segments else ():
        if _has_mark(rows, layout):
            _check_texts(rows, layout, path, [line for _, line in members])
            # As members of the file's own list, chunks can be joined and split.
            value = values[0].value if len(values) == 1 and isinstance(values[0].value, list) else rows
            return [_Recording(value, layout, tracks_of(value, layout))]
    return [_recording(member, path, line) for member, line in members or [(None, 1)]]


def _given_name(value: Any) -> str:
    audio = next((own for key in _AUDIO_KEYS if isinstance(own := value_at(value, key), str)), "")
    name = next((own for key in _ID_KEYS if type(own := value_at(value, key)) in (str, int)), "")
    is_nemo = value_at(value, "audio_filepath") is not None
    return clean_id(PureWindowsPath(audio).stem if is_nemo or name == "" else name)


def _names(recordings: Sequence[_Recording], stem: str) -> list[str]:
    """As for NeMo's references, a name that comes twice gets its place in the file."""
    first = recordings[0].value
    is_named = value_at(first, "audio_filepath") or (isinstance(first, dict) and first.keys() == {"id", "text"})
    if len(recordings) == 1 and not is_named:
        return [stem]
    given = [_given_name(recording.value) for recording in recordings]
    uses = Counter(given)
    names = [name if name and uses[name] == 1 else f"{name or stem}-{k}" for k, name in enumerate(given, 1)]
    return names if len(set(names)) == len(names) else [f"{name}-{k}" for k, name in enumerate(names, 1)]


def _printed(value: Any, old: str) -> str:
    """In the style of the `old` text."""
    indent = re.match(r"[\[{]\r?\n([ \t]*)", old)
    colon = re.search(r'"([ \t]?:[ \t]?)', old)
    is_compact = colon is not None and colon[1] == ":"
    separators = ("," if indent or is_compact else ", ", colon[1] if colon else ": ")
    is_escaped = old.isascii()
    text = json.dumps(value, ensure_ascii=is_escaped, indent=indent and indent[1], separators=separators)
    return text.replace("\n", "\r\n") if "\r\n" in old else text


def _rewrite(text: str, path: PathLike, by_recording: Sequence[list[Word]], changes: Changes) -> str:
    values = json_values(text, path)
    missed: dict[str, None] = {}
    for number, (recording, pieces) in enumerate(zip(_recordings(values, path), by_recording)):
        first = number * _PER_RECORDING
        if own := {piece.at: changes[first + piece.at] for piece in pieces if first + piece.at in changes}:
            if recording.layout.name != "NeMo":  # its `text` is a reference
                missed.update(dict.fromkeys(unknown_copies(recording.value, recording.tracks)))
            mend(recording.value, recording.tracks, pieces, own)
    if missed:
        log.warning("%s has the text under %s too, where it is left as it was", path, excerpt(", ".join(missed), 80))
    parts = []
    done = 0
    for new, old in zip(values, json_values(text, path)):
        if new.value != old.value:
            parts += [text[done : old.start], _printed(new.value, text[old.start : old.end])]
            done = old.end
    return "".join([*parts, text[done:]])


def read_json(text: str, stem: str, path: PathLike) -> Content:
    refuse_printed(text, path)
    recordings = _recordings(json_values(text, path), path)
    by_recording, are_timed = zip(*(pieces_of(recording.tracks) for recording in recordings))
    words = {
        name: [piece._replace(at=number * _PER_RECORDING + piece.at) for piece in pieces]
        for number, (name, pieces) in enumerate(zip(_names(recordings, stem), by_recording))
    }
    return Content(words, partial(_rewrite, text, path, by_recording), all(are_timed), len(recordings) == 1)
