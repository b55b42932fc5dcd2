"""NIST's timed formats: STM, with a segment on each line, and CTM, with a word."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from rescore.base.errors import PathLike, bad_input
from rescore.formats.tables.keyed import clean_id, parse_number
from rescore.language.marked import join_marked, parse_marked
from rescore.text.files import bare_name

COMMENT = ";;"
_TIME = r"[0-9]+(?:\.[0-9]*)?(?:e-?[0-9]+)?|\.[0-9]+"
_STM = re.compile(rf"\S+\s+\S+\s+\S+\s+({_TIME})\s+({_TIME})(?:\s.*)?")
_CTM = re.compile(rf"\S+\s+\S+\s+({_TIME})\s+({_TIME})(?:\s+\S+){{1,4}}")
_LABELS = re.compile(r"<[^<>\s]*>")
_UNSCORED = "ignore_time_segment_in_scoring"
Lines = Sequence[tuple[int, str]]
Channel = tuple[str, str]  # a recording, and one of its channels


class Timed(NamedTuple):
    """A segment or a word."""

    start: float
    end: float
    text: str
    speaker: str = ""
    line: int = 0
    confidence: float | None = None

    @property
    def is_scored(self) -> bool:
        return _UNSCORED not in self.text.lower()


Channels = dict[Channel, list[Timed]]  # each in order of time


def timed_format(lines: Lines, path: PathLike) -> str:
    """`stm`, `ctm`, or nothing. Kaldi text can be all digits too, but has no fractions in the same two places."""
    name = bare_name(path).lower()
    for kind, pattern in (("stm", _STM), ("ctm", _CTM)):
        matches = [pattern.fullmatch(line) for _, line in lines[:100]]
        fractions = sum("." in match[1] + match[2] for match in matches if match)
        if name.endswith(f".{kind}") or (2 * fractions > len(matches) and matches[0]):
            return kind
    return ""


def _in_order(channels: Channels) -> Channels:
    return {channel: sorted(items, key=lambda item: item.start) for channel, items in channels.items()}


def read_stm(lines: Lines, path: PathLike) -> Channels:
    channels: Channels = defaultdict(list)
    for number, line in lines:
        fields = line.split()
        if len(fields) < 5:  # file, channel, speaker, start and end
            raise bad_input(path, "expected recording, channel, speaker, start and end", "give an STM file", number)
        start, end = (parse_number(field, "time", path, number) for field in fields[3:5])
        words = (
            fields[6:]
            if len(fields) > 5 and _LABELS.fullmatch(fields[5]) and fields[5].lower() != "<unk>"
            else fields[5:]
        )
        text = parse_marked(" ".join(words), path, number)
        channels[clean_id(fields[0]), fields[1]].append(Timed(start, end, text, fields[2]))
    return _in_order(channels)


def read_ctm(lines: Lines, path: PathLike) -> Channels:
    channels: Channels = defaultdict(list)
    for number, line in lines:
        fields = line.split()
        if len(fields) < 5 or fields[4].upper().startswith("<ALT"):  # file, channel, start, duration and word
            remedy = "give a CTM file without alternatives"
            raise bad_input(path, "expected recording, channel, start, duration and word", remedy, number)
        start, duration = (parse_number(field, "time", path, number) for field in fields[2:4])
        has_confidence = len(fields) > 5 and re.fullmatch(_TIME, fields[5]) and float(fields[5]) <= 1
        word = Timed(start, start + duration, fields[4], "", number, float(fields[5]) if has_confidence else None)
        channels[clean_id(fields[0]), fields[1]].append(word)
    return _in_order(channels)


def channel_ids(channels: Channels) -> dict[Channel, str]:
    """The recording's id, with the channel after a dash where the recording has several."""
    counts: dict[str, int] = defaultdict(int)
    for recording, _ in channels:
        counts[recording] += 1
    return {channel: channel[0] if counts[channel[0]] == 1 else "-".join(channel) for channel in channels}


def texts_by_channel(channels: Channels) -> dict[str, str]:
    return {
        name: join_marked([item.text for item in channels[channel] if item.is_scored])
        for channel, name in channel_ids(channels).items()
    }


def words_by_segment(segments: list[Timed], words: list[Timed]) -> list[str]:
    """As sclite shares them out: a word goes to the first segment that ends after its middle, or else to the last."""
    shares: list[list[str]] = [[] for _ in segments]
    k = 0
    for word in words:
        while k < len(segments) - 1 and (word.start + word.end) / 2 >= segments[k].end:
            k += 1
        shares[k].append(word.text)
    return list(map(" ".join, shares))
