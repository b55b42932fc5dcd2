"""A transcript that was copied from the page of Teams, with all that this holds for screen readers.

AL
Ann Lee
1 minute 3 seconds1:03
Ann Lee 1 minute 3 seconds
What she said.
Ann Lee 1 minute 9 seconds
What she said next.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from rescore.base.errors import PathLike
from rescore.formats.transcripts.timed import front_matter
from rescore.formats.transcripts.timed.cues import CLOCK, Cue, Line, Time, file_lines
from rescore.formats.transcripts.timed.reading import read_cues
from rescore.formats.transcripts.timed.stamps import SPELT_OUT_UNIT, spelt_out_seconds
from rescore.formats.transcripts.words import Content

_SPELT_OUT = rf"{SPELT_OUT_UNIT}(?: {SPELT_OUT_UNIT}){{0,2}}"
_TURN_TIME = re.compile(rf"{_SPELT_OUT}{CLOCK}")
_ENTRY = re.compile(rf"(?P<name>.{{1,80}}?) (?P<start>{_SPELT_OUT})")
_INITIALS = re.compile(r"[^\W\d_]{1,2}")  # shown for somebody who has no picture


def _turns(lines: Sequence[str]) -> dict[int, str]:
    """By the number of the line with its time, the speaker of each turn."""
    entries = {k: _ENTRY.fullmatch(lines[k + 1]) for k, line in enumerate(lines[:-1]) if _TURN_TIME.fullmatch(line)}
    return {k: entry["name"] for k, entry in entries.items() if entry and k and lines[k - 1] == entry["name"]}


def is_teams_page(lines: Sequence[str]) -> bool:
    return bool(_turns(lines))


def _headings(lines: Sequence[str], turns: dict[int, str]) -> set[int]:
    """The numbers of the lines above each turn's first entry. A reply such as "OK" stands right below an entry."""
    found = {row for k in turns for row in (k - 1, k)}
    above = [k - 2 for k in turns if k > 1 and _INITIALS.fullmatch(lines[k - 2]) and lines[k - 2].isupper()]
    return found | {row for row in above if row == 0 or not _ENTRY.fullmatch(lines[row - 1])}


def read_teams_page(text: str, name: str, path: PathLike) -> Content:
    lines = [line for line in file_lines(text) if line[1].strip()]
    texts = [line[1].strip() for line in lines]
    turns = _turns(texts)
    speakers = set(turns.values())
    headings = _headings(texts, turns)
    cues: list[Cue] = []
    title = []
    for k, line in enumerate(lines):
        entry = _ENTRY.fullmatch(texts[k])
        if entry and entry["name"] in speakers:
            cues.append(Cue(line.span(1), [], Time(spelt_out_seconds(entry["start"])), speaker=entry["name"]))
        elif k in headings or front_matter.is_teams_notice(texts[k], speakers):
            continue
        elif cues:
            cues[-1].lines.append(Line(line.start(), line[1]))
            cues[-1] = cues[-1]._replace(whole=(cues[-1].whole[0], line.end(1)))
        else:
            title.append(line)
    passed_over = front_matter.unspoken(title)
    front_matter.report(passed_over, path)
    untimed = [Cue(line.span(1), [Line(line.start(), line[1])]) for line in title if line not in passed_over]
    return read_cues(text, name, untimed + cues)
