"""The times of TTML's elements, and of those in YouTube's own XML."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from rescore.base.errors import excerpt
from rescore.formats.transcripts.timed.cues import Line, Time, seconds_of

Attributes = Mapping[str, Line]  # the values, by name without its prefix

_NUMBER = r"[0-9]{1,18}(?:\.[0-9]{1,18})?"
_OFFSET = re.compile(rf"({_NUMBER})(h|ms|m|s|f|t|)")
_WITH_FRAMES = re.compile(r"([0-9]{1,4}:[0-9]{2}:[0-9]{2})[:;]([0-9]{1,3})(?:\.[0-9]+)?")
_USUAL_FRAME_RATE = 30.0  # TTML's default


class Interval(NamedTuple):
    start: Time | None = None
    end: Time | None = None


def _rate(attribute: Line | None) -> float | None:
    """A number, or a fraction with a space for its stroke."""
    found = re.fullmatch(rf"\s*({_NUMBER})(?:\s+({_NUMBER}))?\s*", attribute.text) if attribute else None
    if not (found and float(found[1]) and float(found[2] or 1)):
        return None
    return float(found[1]) / float(found[2] or 1)


class Timeline:
    """Its methods raise ValueError for a time that is none."""

    def __init__(self, root: Attributes) -> None:
        stated = _rate(root.get("frameRate"))
        frames = (stated or _USUAL_FRAME_RATE) * (_rate(root.get("frameRateMultiplier")) or 1)
        ticks = _rate(root.get("tickRate")) or (frames * (_rate(root.get("subFrameRate")) or 1) if stated else 1)
        self._units = {"h": 3600, "m": 60, "s": 1, "": 1, "ms": 0.001, "f": 1 / frames, "t": 1 / ticks}

    def _seconds(self, value: Line) -> float:
        time = value.text.strip()
        if offset := _OFFSET.fullmatch(time):
            return float(offset[1]) * self._units[offset[2]]
        if clock := _WITH_FRAMES.fullmatch(time):
            return (seconds_of(clock[1]) or 0) + int(clock[2]) * self._units["f"]
        seconds = seconds_of(time)
        if seconds is None:
            raise ValueError(f"{excerpt(time)} is not a time")
        return seconds

    def _time(self, value: Line | None, origin: float) -> Time | None:
        if value is None:
            return None
        return Time(origin + self._seconds(value), None if origin else (value.at, value.end_at))

    def interval(self, attributes: Attributes, origin: float) -> Interval:
        """Of an element whose times count from `origin`."""
        if "t" in attributes:  # YouTube's, in milliseconds
            seconds = origin + self._seconds(attributes["t"]) / 1000
            end = Time(seconds + self._seconds(attributes["d"]) / 1000) if "d" in attributes else None
            return Interval(Time(seconds), end)
        start = self._time(attributes.get("begin") or attributes.get("start"), origin)
        if "dur" not in attributes or "end" in attributes:
            return Interval(start, self._time(attributes.get("end"), origin))
        seconds = start.seconds if start else origin
        return Interval(Time(seconds), Time(seconds + self._seconds(attributes["dur"])))
