"""A record's times, in whichever way they are written: 1.5, "1.5", "1.500s", "PT1.5S", "0:01.5" or {"seconds": 1}."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

from rescore.formats.transcripts.json_files.paths import value_at
from rescore.formats.transcripts.timed import cues

_DECIMAL = r"[0-9]{1,15}(?:\.[0-9]{1,15})?"
_PLAIN = re.compile(rf"({_DECIMAL})s?")
_ISO_DURATION = re.compile(rf"PT(?:({_DECIMAL})H)?(?:({_DECIMAL})M)?(?:({_DECIMAL})S)?")
_LARGEST = 1e15  # more than a year in any unit, and exact as a float
_DIGITS = 3  # of a second


class Times(NamedTuple):
    """The paths within a record."""

    start: str
    end: str = ""
    duration: str = ""
    unit: float = 1.0  # seconds
    origin: str = ""  # the key, in a record around it, of the time from which `start` counts
    omits_zero: bool = False  # whether a start at 0 s is left out, as protobuf's JSON may leave it


def number_of(value: Any) -> float | None:
    if type(value) in (int, float):
        return value if abs(value) < _LARGEST else None
    if isinstance(value, str) and (plain := _PLAIN.fullmatch(value)):
        return float(plain[1])
    return None


def seconds_of(value: Any, unit: float) -> float | None:
    if isinstance(value, dict):  # as Google's libraries print a duration
        return (number_of(value.get("seconds")) or 0) + (number_of(value.get("nanos")) or 0) / 1e9
    if isinstance(value, str) and (iso := _ISO_DURATION.fullmatch(value)):
        return sum(float(part or 0) * size for part, size in zip(iso.groups(), (3600, 60, 1)))
    if isinstance(value, str) and ":" in value:
        return cues.seconds_of(value)
    number = number_of(value)
    return None if number is None else number * unit


def span_of(record: Any, times: Times) -> tuple[float | None, float | None]:
    """Its start and its end, in seconds."""
    start = seconds_of(value_at(record, times.start), times.unit)
    if times.duration:
        duration = seconds_of(value_at(record, times.duration), times.unit)
        return start, None if start is None or duration is None else start + duration
    end = seconds_of(value_at(record, times.end), times.unit) if times.end else None
    if times.omits_zero and start is None and end is not None:
        return 0.0, end
    return start, end


def _clock_like(old: str, seconds: float) -> str:
    """With as many fields and decimals as the `old` one."""
    mark = "," if "," in old else "."
    digits = len(old.partition(mark)[2])
    minutes, rest = divmod(round(seconds, digits), 60)
    fields = divmod(int(minutes), 60) if old.count(":") > 1 else (int(minutes),)
    whole, _, fraction = f"{rest:.{digits}f}".partition(".")
    return ":".join(f"{int(field):02}" for field in (*fields, whole)) + (mark + fraction if digits else "")


def _written_like(old: Any, seconds: float, unit: float) -> Any:
    seconds = round(seconds, _DIGITS)
    if isinstance(old, dict):
        whole = math.floor(seconds)
        written = str(whole) if isinstance(old.get("seconds"), str) else whole
        return {**old, "seconds": written, "nanos": round((seconds - whole) * 1e9)}
    if isinstance(old, str) and ":" in old:
        return _clock_like(old, seconds)
    if isinstance(old, str) and old.endswith("s"):  # Google's, which has no fraction for a whole second
        return str(seconds).removesuffix(".0") + "s"
    if isinstance(old, str):
        return f"PT{seconds}S" if old.startswith("PT") else str(seconds)
    return seconds if unit == 1 else type(old)(round(seconds / unit))


def set_span(record: Any, times: Times, start: float, end: float) -> None:
    """Only the times that the record has or implies are set, and only if they differ."""
    old_end = value_at(record, times.end) if times.omits_zero else None
    if start and old_end is not None and value_at(record, times.start) is None:
        record[times.start] = _written_like(old_end, start, times.unit)
    for path, seconds in ((times.start, start), (times.end, end), (times.duration, end - start)):
        old = value_at(record, path) if path else None
        if seconds_of(old, times.unit) not in (None, seconds):
            outer, _, key = path.rpartition(".")
            holder = value_at(record, outer)
            holder[int(key) if isinstance(holder, list) else key] = _written_like(old, seconds, times.unit)
