"""The shapes of a line that starts with a time, or that has only a speaker and a time. And whether a file has them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from rescore.formats.transcripts.timed.cues import BOLD, CLOCK, TIMECODE, Span, file_lines, seconds_of, time_in
from rescore.formats.transcripts.timed.names import is_full_name, is_numbered, looks_like_name

_STAMP = r"(?:[0-9]{1,3}:)?[0-9]{1,3}:[0-5][0-9](?:[,.][0-9]{1,9})?"
_DECIMAL = r"[0-9]{1,9}[.,][0-9]{1,20}"
_TIME = rf"(?:{CLOCK}|[0-9]{{1,9}}(?:\.[0-9]{{1,20}})? ?s|{_DECIMAL})"
_TO = r"\s{0,3}(?:--?>|--|→|[-–—])\s{0,3}"
_NAME = rf"(?P<name>[^\W\d_][^:*\t]{{0,60}}?){BOLD}"
_COLON = rf"(?::{BOLD})?"
SPELT_OUT_UNIT = r"(?:1 (?:hour|minute|second)|[0-9]{1,2} (?:hour|minute|second)s)"
# What YouTube's page holds for screen readers, and a copy of it takes along.
_SPELT_OUT = rf"(?:{SPELT_OUT_UNIT}(?:, )?){{1,3}}"
SPELT_OUT_TIME = re.compile(rf"\s*{_SPELT_OUT}\s*")


def _shape(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\s*{BOLD}{pattern}")


CONSOLE = _shape(rf"\[ {{0,6}}(?P<start>{_TIME}){_TO} {{0,6}}(?P<end>{_TIME}) ?\]:?")  # [00:01.000 --> 00:03.000]
_IN_BRACKETS = _shape(rf"[\[(](?P<start>{_STAMP}|{_DECIMAL}s)(?:{_TO}(?P<end>{_TIME}))?[\])]{BOLD}(?::{BOLD}| -(?= ))?")
LABELS = _shape(r"(?P<start>[0-9]{1,9}(?:[.,][0-9]{1,20})?)\t(?P<end>[0-9]{1,9}(?:[.,][0-9]{1,20})?)(?:\t|$)")
# In "0:05 1.5 million", the second number is speech.
_TWO_OF_A_KIND = rf"(?={CLOCK}(?:{_TO}|[ \t]){CLOCK}|[0-9.,]{{1,30}}(?![0-9.,:]))"
_RANGE = _shape(rf"{_TWO_OF_A_KIND}(?P<start>{_TIME})(?:{_TO}|[ \t])(?P<end>{_TIME}):?(?!\S)")
_BARE = _shape(rf"(?P<start>{_STAMP})(?:{_SPELT_OUT}|{BOLD}(?::{BOLD}| [-–—|])?(?!\S)(?! (?i:[ap]\.?m\b|o'clock)))")
_ZOOM = _shape(rf"\[(?P<name>[^\[\]]{{1,80}})\]\s(?P<start>{_STAMP})\s*$")  # [Ann Lee] 10:02:03
# Ann Lee (01:02):
_REV = _shape(rf"{_NAME}{_COLON} [\[(](?P<start>{_STAMP})(?:{_TO}(?P<end>{_STAMP}))?[\])]{BOLD}{_COLON}(?!\S)")
_OTTER = _shape(rf"{_NAME}(?P<space> \| | - |[ \t\xa0]{{1,8}})(?P<start>{_STAMP}){BOLD}\s*$")  # Ann Lee  1:02
# Speaker 0    00:01:02    and then the speech
_COLUMNS = _shape(rf"{_NAME}(?P<space>[ \t\xa0]{{2,8}})(?P<start>{_STAMP})[ \t\xa0]{{2,8}}(?=\S)")
_PREMIERE = _shape(rf"(?P<start>{TIMECODE}){_TO}(?P<end>{TIMECODE})(?!\S)")  # 00;00;01;00 - 00;00;03;12
_SHAPES = (CONSOLE, _IN_BRACKETS, LABELS, _PREMIERE, _RANGE, _BARE, _ZOOM, _REV, _OTTER, _COLUMNS)

_OUT_OF_ORDER = 0.2  # of the times, at most; set by hand, to allow for crosstalk and for files that were joined
_FEW = 3  # lines that start with a time of day may well be prose; set by hand
_LINES_FOR_A_STAMP = 20  # at most: a stamp each minute, in wrapped text


def spelt_out_seconds(time: str) -> int:
    units = {"h": 3600, "m": 60, "s": 1}
    return sum(int(number) * units[unit] for number, unit in re.findall(r"([0-9]+) (.)", time))


def _stamp_in(text: str, span: Span, shapes: Sequence[re.Pattern[str]] = _SHAPES) -> re.Match[str] | None:
    for shape in shapes:
        stamp = shape.match(text, *span)
        if stamp and (shape not in (_REV, _OTTER, _COLUMNS) or _has_name(stamp)):
            return stamp
    return None


def _has_name(stamp: re.Match[str]) -> bool:
    """A sentence may end in a time too. Otter sets any name apart by two spaces, and Teams by three."""
    is_set_apart = stamp.groupdict().get("space", " ") not in (" ", " - ")
    return looks_like_name(stamp["name"]) or (is_set_apart and len(stamp["name"].split()) <= 3)


def _rest(stamp: re.Match[str]) -> str:
    return stamp.string[stamp.end() : stamp.endpos].strip()


def _is_marked(stamp: re.Match[str]) -> bool:
    """Whether no sentence would have this shape."""
    return stamp.re in (CONSOLE, _IN_BRACKETS, _ZOOM, _PREMIERE) or len(stamp.groupdict().get("space", "")) > 1


def _is_bare(stamp: re.Match[str]) -> bool:
    """Whether only a space parts it from the speech."""
    return stamp.re in (_BARE, _RANGE) and bool(_rest(stamp))


def is_above_speech(stamp: re.Match[str]) -> bool:
    """Whether its line has only a name besides, as in Word's "00:00:01 Ann Lee"."""
    return _is_bare(stamp) and looks_like_name(_rest(stamp)) and not _rest(stamp).endswith(".")


def find_stamps(text: str, lines: Sequence[Span]) -> list[re.Match[str] | None]:
    """What stands before the speech in each line. A file keeps to one shape, so a time in another is speech."""
    found = [_stamp_in(text, span) for span in lines]
    shapes = Counter((stamp.re, _is_bare(stamp)) for stamp in found if stamp)
    if not shapes:
        return found
    usual, is_bare = shapes.most_common(1)[0][0]
    allowed = (usual, _BARE) if usual is _OTTER else (usual,)  # Otter names no speaker whom it does not know
    spaces = [len(stamp["space"]) for stamp in found if stamp and stamp.re is _OTTER]
    if usual is _OTTER and 2 * spaces.count(1) < len(spaces):  # where names are set apart, "John 3:16" is speech
        allowed = (_BARE,)

    def kept(stamp: re.Match[str] | None, span: Span) -> re.Match[str] | None:
        if stamp is None or _is_marked(stamp):
            return stamp
        own = _stamp_in(text, span, allowed)
        return own if own and (is_bare or not _is_bare(own)) else None

    return list(map(kept, found, lines))


def names_above(lines: Sequence[str], found: Sequence[re.Match[str] | None]) -> dict[int, str]:
    """By its number, each line with only a speaker, where all turns are a name, a time below it, and then speech."""
    timed = [k for k, stamp in enumerate(found) if stamp]
    has_room = all(after - k > 2 for k, after in zip(timed, timed[1:]))  # else the name is a caption in capitals
    if len(timed) < 2 or timed[0] == 0 or not has_room or any(_rest(stamp) for stamp in found if stamp):
        return {}
    if any("name" in stamp.groupdict() for stamp in found if stamp):
        return {}
    names = {k - 1: lines[k - 1].strip() for k in timed}
    are_people = all(is_full_name(name) and not name.isupper() for name in names.values())
    come_back = 2 * len(set(names.values())) <= len(names) and all(map(looks_like_name, names.values()))
    return names if (are_people or come_back) and not any(name.endswith(".") for name in names.values()) else {}


def _stamps_of(lines: Sequence[str]) -> list[re.Match[str] | None]:
    text = "\n".join(lines)
    return find_stamps(text, [line.span(1) for line in file_lines(text)])


def has_text_beside_times(lines: Sequence[str]) -> bool:
    """Subtitles have it below them."""
    return all(stamp and _is_bare(stamp) for stamp in _stamps_of(lines[:3]))


def _has_labels(stamps: Sequence[re.Match[str]]) -> bool:
    """Lattices and Kaldi text have such numbers too, but no fractions in them, or no sentences after them."""
    texts = [_rest(stamp) for stamp in stamps]
    if any("\t" in text for text in texts) or not any(re.search(r"[^\W\d_]", text) for text in texts):
        return False
    if any((seconds_of(stamp["end"]) or 0) < (seconds_of(stamp["start"]) or 0) for stamp in stamps):
        return False
    has_sentences = 2 * sum(len(re.findall(r"[^\W\d_]{2,}", text)) > 1 for text in texts) > len(texts)
    return has_sentences or not any(stamp["start"].isdigit() for stamp in stamps)


def _are_in_order(times: Sequence[float]) -> bool:
    steps_back = sum(later < time for time, later in zip(times, times[1:]))
    return steps_back <= 1 + _OUT_OF_ORDER * len(times)


def _may_be_verses(stamps: Sequence[re.Match[str]]) -> bool:
    """As "John 3:16" and "John (3:16)" may. Speakers have numbers, or full names that come back."""
    if stamps[0].re not in (_OTTER, _REV) or _is_marked(stamps[0]) or stamps[0][0].rstrip("*").endswith(":"):
        return False
    names = [stamp.groupdict().get("name") or "" for stamp in stamps]
    are_people = all(map(is_full_name, names)) and 2 * len(set(names)) <= len(names)
    return not (are_people or any(map(is_numbered, names)))


def _have_turns_below(found: Sequence[re.Match[str] | None]) -> bool:
    """Whether most times have a name beside them and speech below, unlike a list of chapters."""
    turns = sum(bool(stamp and is_above_speech(stamp) and not below) for stamp, below in zip(found, found[1:]))
    return turns > 1 and 2 * turns > sum(map(bool, found))


def is_stamped(lines: Sequence[str]) -> bool:
    found = _stamps_of(lines)
    stamps = [stamp for stamp in found if stamp]
    if not stamps:
        return False
    first = stamps[0]
    if first.re is CONSOLE and (len(stamps) > 1 or ">" in first[0]):  # a log of any length may stand above
        return True
    if first.re is LABELS:
        stamps = [stamp for stamp in stamps if stamp.re is LABELS]  # another shape may have no end
        others = sum(not line.startswith("\\") for line in lines) - len(stamps)  # a backslash gives frequencies
        return others < (1 if first["start"].isdigit() else len(stamps)) and _has_labels(stamps)
    speech = " ".join(_rest(stamp) if stamp else line for stamp, line in zip(found, lines))
    starts = [time_in(stamp, "start") for stamp in stamps]
    times = [start.seconds if start else 0 for start in starts]
    if not (re.search(r"[^\W\d_]{2}", speech) and _are_in_order(times)):
        return False
    if _is_marked(first) and found[0]:
        return True
    is_no_time_of_day = times[0] < 60 or re.search(r":.*[:.,]", first["start"]) is not None
    if not (is_no_time_of_day or _is_marked(first) or (len(stamps) > _FEW and not _may_be_verses(stamps))):
        return False
    if is_no_time_of_day and _have_turns_below(found):
        return True
    if len(stamps) == 1:
        return bool(found[0]) and ":" in first["start"] and (len(lines) == 1 or not _is_bare(first))
    if _is_bare(first):
        return 2 * len(stamps) > len(lines) or (bool(found[0]) and times[0] < 60 and ":" in first["start"])
    return bool(found[0]) or _LINES_FOR_A_STAMP * len(stamps) >= len(lines)
