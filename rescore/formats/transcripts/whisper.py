"""The JSON of Whisper, faster-whisper and WhisperX: segments with `text`, and perhaps with `words`."""

from __future__ import annotations

import copy
import json
import math
import re
from functools import partial
from typing import Any

from rescore.base.errors import PathLike, bad_input
from rescore.formats.transcripts.turns import Turns
from rescore.formats.transcripts.words import Changes, Content, line_gap, retimed, runs, text_of, timed
from rescore.text.files import parse_json
from rescore.text.supervision import Word

_SHAPE = 'give {"segments": [{"start": ..., "end": ..., "text": ...}]}, as Whisper writes it'
_PER_SEGMENT = 1 << 20  # a piece's `at` is its segment's number times this, plus its own place
Record = dict[str, Any]


def is_whisper(head: str) -> bool:
    keys = set(re.findall(r'"(\w+)"\s*:', head))
    is_other = keys & {"hyps", "alternatives", "partial", "audio_filepath", "supervisions", "recording_id", "result"}
    return not is_other and ("segments" in keys or {"text", "start", "end"} <= keys)


def _number(record: Record, *keys: str) -> float | None:
    values: list[Any] = [record.get(key) for key in keys]
    return next((value for value in values if type(value) in (int, float) and math.isfinite(value)), None)


def _values(text: str, path: PathLike) -> tuple[Any, bool]:
    """The file's value, and whether it is JSON lines."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if len(lines) > 1 and all(re.fullmatch(r"\{.*\}\s*", line) for _, line in lines[:2]):
        return [parse_json(line, path, number) for number, line in lines], True
    return parse_json(text, path), False


def _segments(value: Any) -> Any:
    return value.get("segments", [value]) if isinstance(value, dict) else value


def _words(segment: Record) -> list[Record]:
    """Its words, if they spell its text."""
    words = segment.get("words")
    if not isinstance(words, list) or not all(isinstance(w, dict) and isinstance(w.get("word"), str) for w in words):
        return []
    is_same = "".join("".join(word["word"] for word in words).split()) == "".join(segment["text"].split())
    return words if is_same else []


def _pieces(segment: Record, first_at: int, before: list[Word], turns: Turns) -> list[Word]:
    text = segment["text"]
    words = _words(segment)
    found = [word["word"].strip() for word in words] or [run[0] for run in runs(text)]
    pieces: list[Word] = []
    done = 0
    turns.note_line(text)
    for k, written in enumerate(found):
        if written:
            start = max(text.find(written, done), done)
            gap = " " * (start > done) if pieces else line_gap(before, written)
            done = start + len(written)
            word = words[k] if words else {}
            confidence = _number(word, "probability", "score")
            turns.note_speaker(word.get("speaker", None if pieces else segment.get("speaker")))
            times = _number(word, "start"), _number(word, "end")
            pieces.append(Word(written, gap, first_at + k, 0, *times, confidence, turns.number))
    start_time = _number(segment, "start")
    end_time = _number(segment, "end")
    return pieces if words or start_time is None or end_time is None else timed(pieces, start_time, end_time)


def _lead(text: str) -> str:
    return text[: len(text) - len(text.lstrip())]


def _change_segment(segment: Record, pieces: list[Word], changes: Changes, new_words: dict[int, list[Word]]) -> None:
    words = _words(segment)
    first_at = pieces[0].at - pieces[0].at % _PER_SEGMENT
    spaced = " " * any(_lead(word["word"]) for word in words)  # Whisper's words start with a space; WhisperX's do not
    rewritten = []
    for at, word in enumerate(words, first_at):
        rewritten += [] if at in new_words else [word]
        for k, new in enumerate(new_words.get(at, ())):
            times = {key: round(getattr(new, key), 3) for key in ("start", "end") if getattr(new, key) is not None}
            rewritten.append({**word, "word": (spaced if k else _lead(word["word"])) + new.text, **times})
    if words:
        segment["words"] = rewritten
    segment["text"] = _lead(segment["text"]) + text_of(pieces, changes)


def _rewrite(text: str, value: Any, is_lines: bool, by_segment: list[list[Word]], changes: Changes) -> str:
    value = copy.deepcopy(value)
    segments = _segments(value)
    every = [piece for pieces in by_segment for piece in pieces]
    new_words = retimed(every, changes)
    for segment, pieces in zip(segments, by_segment):
        if any(piece.at in changes for piece in pieces):
            _change_segment(segment, pieces, changes, new_words)
    if isinstance(value, dict) and "segments" in value:
        if isinstance(value.get("text"), str):
            value["text"] = _lead(value["text"]) + text_of(every, changes)
        if "word_segments" in value:
            value["word_segments"] = [word for segment in segments for word in segment.get("words") or ()]
    indent = re.match(r"\s*[\[{]\r?\n([ \t]+)", text)
    dump = partial(json.dumps, ensure_ascii=text.isascii(), indent=indent and indent[1])
    written = "\n".join(map(dump, value)) if is_lines else dump(value)
    return written.replace("\n", "\r\n" if "\r\n" in text else "\n") + text[len(text.rstrip()) :]


def read_whisper(text: str, name: str, path: PathLike) -> Content:
    value, is_lines = _values(text, path)
    segments = _segments(value)
    if not isinstance(segments, list):
        raise bad_input(path, '"segments" is not a list', _SHAPE, 1)
    pieces: list[Word] = []
    by_segment = []
    turns = Turns()
    for number, segment in enumerate(segments):
        if not isinstance(segment, dict) or not isinstance(segment.get("text"), str):
            raise bad_input(path, f'segment {number} has no "text" string', _SHAPE, number + 1 if is_lines else None)
        by_segment.append(_pieces(segment, number * _PER_SEGMENT, pieces, turns))
        pieces += by_segment[-1]
    has_word_times = all(_words(segment) for segment in segments if segment["text"].strip())
    return Content({name: pieces}, partial(_rewrite, text, value, is_lines, by_segment), has_word_times)
