"""Text whose lines start with a time or a speaker: what recognisers print, and what meeting services export."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from rescore.base.errors import PathLike, bad_input
from rescore.formats.transcripts.timed import front_matter, stamps
from rescore.formats.transcripts.timed.cues import Cue, Line, file_lines, masked, time_in
from rescore.formats.transcripts.timed.reading import read_cues
from rescore.formats.transcripts.timed.speakers import without_labels
from rescore.formats.transcripts.timed.tables import in_seconds
from rescore.formats.transcripts.words import Content

_STAMP_IN_LINE = re.compile(r"[\[(][0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:[.,][0-9]{1,3})?[\])]")
_MARKUP = re.compile(rf"{_STAMP_IN_LINE.pattern}|<[0-9:.]{{4,12}}>|\x1b\[[0-9;]*m")  # the last is a terminal's colour
_BROKEN_RANGE = re.compile(r"\S{0,12}\[[0-9:.,s]{4,20}\s*--?>")
_TIME_ALONE = re.compile(r"\s*[0-9]{1,2}:[0-9]{2}:[0-9]{2}\s*")  # as Google Meet writes one every five minutes
_LONGEST_TITLE = 1000  # characters; set by hand, to allow for Otter's lists of keywords and speakers
_FASTEST_PACE = 30  # characters in a second: twice what is usual


class _Row(NamedTuple):
    line: re.Match[str]
    stamp: re.Match[str] | None
    speaker: str | None
    at: int  # where it starts, with any name above it


def _line(text: str, start: int, end: int) -> Line:
    return Line(start, masked(_MARKUP, text[start:end]))


def _spoken_lines(text: str) -> list[re.Match[str]]:
    return [line for line in file_lines(text) if line[1].strip() and not front_matter.NOTICE.fullmatch(line[1])]


def _may_all_be_speech(lines: Sequence[re.Match[str]], first: re.Match[str]) -> bool:
    """Whether the lines above the first time are too many for a title, or fit into the time before it."""
    length = sum(len(line[1]) for line in lines)
    if length > _LONGEST_TITLE:
        return True
    if "name" in first.groupdict() or stamps.is_above_speech(first):
        return False
    start = time_in(first, "start")
    return start is not None and length < _FASTEST_PACE * start.seconds


def _front_matter(
    lines: Sequence[re.Match[str]], first: re.Match[str], speakers: Collection[str]
) -> Sequence[re.Match[str]]:
    """Which of the lines above the first time were not spoken."""
    if first.re is stamps.CONSOLE:
        return lines
    header = front_matter.header_length(lines)
    if _may_all_be_speech(lines[header:], first):
        return front_matter.unspoken(lines[:header], speakers)
    return front_matter.unspoken(lines, speakers)


def _stamped_lines(text: str, path: PathLike) -> list[_Row]:
    """All but a title, notices, and names that stand above their times."""
    lines = _spoken_lines(text)
    found = stamps.find_stamps(text, [line.span(1) for line in lines])
    above = stamps.names_above([line[1] for line in lines], found)
    rows = []
    for k, (line, stamp) in enumerate(zip(lines, found)):
        if k - 1 in above:
            rows.append(_Row(line, stamp, above[k - 1], lines[k - 1].start()))
        elif k not in above:
            rows.append(_Row(line, stamp, stamp.groupdict().get("name") if stamp else None, line.start()))
    speakers = {row.speaker for row in rows if row.speaker}
    rows = [row for row in rows if row.stamp or not front_matter.is_teams_notice(row.line[1], speakers)]
    for line, stamp, *_ in rows:
        if stamp is None and _BROKEN_RANGE.match(line[1]):
            remedy = "start the line as in [00:01:02.500 --> 00:01:04.000]"
            raise bad_input(path, "these are not a line's times", remedy, text.count("\n", 0, line.start()) + 1)
    first = next(filter(None, found), None)
    if first is None:
        return rows
    passed_over = _front_matter([row.line for row in rows if row.line.start() < first.start()], first, speakers)
    front_matter.report(passed_over, path)
    left_out = set(passed_over)
    return [row for row in rows if row.line not in left_out]


def _with_line(cue: Cue, line: re.Match[str]) -> Cue:
    """A cue that ends a paragraph takes the blank line after it along, if it goes."""
    cue.lines.append(_line(line.string, *line.span(1)))
    ends_paragraph = line.string.startswith(("\r", "\n"), line.end())
    return cue._replace(whole=(cue.whole[0], line.end() if ends_paragraph else line.end(1)))


def read_stamped(text: str, name: str, path: PathLike) -> Content:
    cues: list[Cue] = []
    first = None
    for line, stamp, speaker, start in _stamped_lines(text, path):
        end = line.end(1)
        if stamp:
            first = first or stamp
            speech = [_line(text, stamp.end(), end)]
            cues.append(Cue((start, end), speech, time_in(stamp, "start"), time_in(stamp, "end"), speaker))
        elif first is None:
            cues.append(Cue((start, end), [_line(text, start, end)]))
        elif first.re is stamps.CONSOLE and front_matter.LOG_LINE.match(line[1]):
            continue
        elif not _is_spelt_out_time(line[1], cues[-1]):
            cues[-1] = _with_line(cues[-1], line)
    if first and first.re is stamps.LABELS and first["start"].isdigit():  # Whisper's TSV, without its header
        cues = in_seconds(text, cues)
    return read_cues(text, name, cues)


def _is_spelt_out_time(line: str, cue: Cue) -> bool:
    if len(cue.lines) > 1 or cue.lines[0].text.strip() or not (cue.start and stamps.SPELT_OUT_TIME.fullmatch(line)):
        return False
    return cue.start.seconds == stamps.spelt_out_seconds(line)


def _untimed_cues(text: str) -> tuple[list[Cue], list[re.Match[str]]]:
    """And the lines of the header."""
    lines = [line for line in _spoken_lines(text) if not _TIME_ALONE.fullmatch(line[1])]
    header = front_matter.unspoken(lines[: front_matter.header_length(lines)])
    spans = [line.span(1) for line in lines if line not in header]
    return [Cue(span, [_line(text, *span)]) for span in spans], header


def is_dialogue(lines: Sequence[str]) -> bool:
    """Whether text with no time in front has anything else in it that is not speech."""
    text = "\n".join(lines)
    if not re.search(r"[:：\[(]", text):  # as in a lattice, of which a folder may hold thousands
        return False
    if len(_STAMP_IN_LINE.findall(text)) > 1 or "Transcribed by https://otter.ai" in lines[1:]:
        return True
    cues, _ = _untimed_cues(text)
    return any(cue.lines[0].speakers for cue in without_labels(cues, {}))


def read_dialogue(text: str, name: str, path: PathLike) -> Content:
    cues, header = _untimed_cues(text)
    front_matter.report(header, path)
    return read_cues(text, name, cues)
