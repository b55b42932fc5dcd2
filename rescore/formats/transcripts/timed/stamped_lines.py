"""Text whose lines start with a time or a speaker: what recognisers print, and what meeting services export."""

from __future__ import annotations

import re
from collections.abc import Sequence

from rescore.base.errors import PathLike, bad_input
from rescore.formats.transcripts.timed import stamps
from rescore.formats.transcripts.timed.cues import Cue, Line, file_lines, masked, seconds_of, time_in
from rescore.formats.transcripts.timed.reading import read_cues
from rescore.formats.transcripts.timed.speakers import without_labels
from rescore.formats.transcripts.timed.tables import in_seconds
from rescore.formats.transcripts.words import Content

_STAMP_IN_LINE = re.compile(r"[\[(][0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:[.,][0-9]{1,3})?[\])]")
_MARKUP = re.compile(rf"{_STAMP_IN_LINE.pattern}|<[0-9:.]{{4,12}}>|\x1b\[[0-9;]*m")  # the last is a terminal's colour
# Otter's footer, Teams' notices, and the line on which Audacity gives a label's frequencies.
_NOTICE = re.compile(r"\s*Transcribed by https://otter\.ai\s*|.{1,80} (?:started|stopped) transcription\s*|\\\t.*")
_LOG_LINE = re.compile(r"[a-z]+_\w+ ?:|main:|Detect(?:ed|ing) language")
_BROKEN_RANGE = re.compile(r"\S{0,12}\[[0-9:.,s]{4,20}\s*--?>")
_TIME_ALONE = re.compile(r"\s*[0-9]{1,2}:[0-9]{2}:[0-9]{2}\s*")  # as Google Meet writes one every five minutes
_LONGEST_TITLE = 1000  # characters; set by hand, to allow for Otter's lists of keywords and speakers
_FASTEST_PACE = 30  # characters in a second: twice what is usual


def _line(text: str, start: int, end: int) -> Line:
    return Line(start, masked(_MARKUP, text[start:end]))


def _is_speech(lines: Sequence[Cue], first: re.Match[str]) -> bool:
    """Whether the lines above the first time were spoken, unlike a title or a log."""
    if first.re is stamps.CONSOLE:
        return False
    length = sum(len(cue.lines[0].text) for cue in lines)
    if length > _LONGEST_TITLE:
        return True
    return "name" not in first.groupdict() and length < _FASTEST_PACE * (seconds_of(first["start"]) or 0)


def _spoken_lines(text: str) -> list[re.Match[str]]:
    return [line for line in file_lines(text) if line[1].strip() and not _NOTICE.fullmatch(line[1])]


def _with_line(cue: Cue, line: re.Match[str]) -> Cue:
    """A cue that ends a paragraph takes the blank line after it along, if it goes."""
    cue.lines.append(_line(line.string, *line.span(1)))
    ends_paragraph = line.string.startswith(("\r", "\n"), line.end())
    return cue._replace(whole=(cue.whole[0], line.end() if ends_paragraph else line.end(1)))


def read_stamped(text: str, name: str, path: PathLike) -> Content:
    lines = _spoken_lines(text)
    cues: list[Cue] = []
    first = None
    for line, stamp in zip(lines, stamps.find_stamps(text, [line.span(1) for line in lines])):
        start, end = line.span(1)
        if stamp:
            if first is None:
                first = stamp
                cues = cues if _is_speech(cues, first) else []
            speech = [_line(text, stamp.end(), end)]
            speaker = stamp.groupdict().get("name")
            cues.append(Cue((start, end), speech, time_in(stamp, "start"), time_in(stamp, "end"), speaker))
        elif _BROKEN_RANGE.match(line[1]):
            remedy = "start the line as in [00:01:02.500 --> 00:01:04.000]"
            raise bad_input(path, "these are not a line's times", remedy, text.count("\n", 0, start) + 1)
        elif first is None:
            cues.append(Cue((start, end), [_line(text, start, end)]))
        elif first.re is stamps.CONSOLE and _LOG_LINE.match(line[1]):
            continue
        elif not _is_spelt_out_time(line[1], cues[-1]):
            cues[-1] = _with_line(cues[-1], line)
    if first and first.re is stamps.LABELS and first["start"].isdigit():  # Whisper's TSV, without its header
        cues = in_seconds(text, cues)
    return read_cues(text, name, cues)


def _is_spelt_out_time(line: str, cue: Cue) -> bool:
    if len(cue.lines) > 1 or cue.lines[0].text.strip() or not (cue.start and stamps.SPELT_OUT_TIME.fullmatch(line)):
        return False
    units = {"h": 3600, "m": 60, "s": 1}
    return cue.start.seconds == sum(int(number) * units[unit] for number, unit in re.findall(r"([0-9]+) (.)", line))


def _untimed_cues(text: str) -> list[Cue]:
    spans = [line.span(1) for line in _spoken_lines(text) if not _TIME_ALONE.fullmatch(line[1])]
    return [Cue(span, [_line(text, *span)]) for span in spans]


def is_dialogue(lines: Sequence[str]) -> bool:
    """Whether text with no time in front has anything else in it that is not speech."""
    text = "\n".join(lines)
    if not re.search(r"[:：\[(]", text):  # as in a lattice, of which a folder may hold thousands
        return False
    if len(_STAMP_IN_LINE.findall(text)) > 1 or "Transcribed by https://otter.ai" in lines[1:]:
        return True
    return any(cue.lines[0].speakers for cue in without_labels(_untimed_cues(text), {}))


def read_dialogue(text: str, name: str, path: PathLike) -> Content:
    return read_cues(text, name, _untimed_cues(text))
