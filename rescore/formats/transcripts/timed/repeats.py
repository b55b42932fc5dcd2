"""Lines that are shown again without being said again.

Rolling captions, such as YouTube's, move a line up to make room for the next. Captions that highlight the current word
have a cue for each word. A typeset line has a cue for each layer.
"""

from __future__ import annotations

from collections.abc import Sequence

from rescore.formats.transcripts.timed.cues import MASK, Cue

Place = tuple[int, int]  # of a line: the number of its cue, and its row there

_FLASH = 0.015  # seconds: between two lines, YouTube shows the finished one alone for 0.01
_IN_A_ROW = 0.1  # seconds from one cue to the next, at most; set by hand, to allow for a gap of two frames
_LEAST_SHARE = 1 / 3  # of the cues repeat a line in such a file; set by hand, since nearly all do
_MOST_CARRIED = 3  # rows: the roll-up captions of television have at most four


def _letters(text: str) -> str:
    return "".join(text.split())


def _rows(cue: Cue) -> dict[int, str]:
    """Those with text."""
    return {row: letters for row, line in enumerate(cue.lines) if (letters := _letters(line.text))}


def _is_flash(cue: Cue) -> bool:
    return bool(cue.start and cue.end and 0 < cue.end.seconds - cue.start.seconds < _FLASH)


def _follows(before: Cue, cue: Cue) -> bool:
    if not (before.end and cue.start) or before.speaker != cue.speaker:
        return False
    return abs(cue.start.seconds - before.end.seconds) <= _IN_A_ROW


def _carried(before: Cue, cue: Cue) -> int:
    """How many of a cue's first rows are the last ones of the cue before."""
    rows = _rows(cue)
    if not rows or before.speaker != cue.speaker or cue.lines[min(rows)].is_new:
        return 0
    old = list(_rows(before).values())
    new = list(rows.values())
    # Else the last row is new, even if it has the same words: somebody said them twice.
    may_be_all = _follows(before, cue) and (_is_flash(cue) or _is_flash(before))
    most = min(len(old), len(new) if may_be_all else len(new) - 1, _MOST_CARRIED)
    return next((count for count in range(most, 0, -1) if old[-count:] == new[:count]), 0)


def _rolled(cues: Sequence[Cue]) -> list[int]:
    """For each cue but the first, the rows that it carries over. None does, unless the file as a whole rolls."""
    pairs = list(zip(cues, cues[1:]))
    counts = [_carried(before, cue) for before, cue in pairs]
    carrying = [pair for pair, count in zip(pairs, counts) if count]
    moves = sum(_rows(before) != _rows(cue) for before, cue in carrying)  # a chant that fills each cue does not move
    has_flash = any(_is_flash(cue) for _, cue in carrying)
    is_rolling = (has_flash or moves > 1) and len(carrying) >= _LEAST_SHARE * len(pairs)
    return counts if is_rolling else [0] * len(pairs)


def _reach(cue: Cue) -> int:
    """The number of letters before a cue's last markup."""
    return len(_letters("".join(line.text for line in cue.lines).rpartition(MASK)[0]))


def _has_same_text(before: Cue, cue: Cue) -> bool:
    return list(_rows(before).values()) == list(_rows(cue).values())


def _highlighted(cues: Sequence[Cue]) -> list[bool]:
    """For each cue but the first, whether it only moves a highlight on. If that goes back, the line is said again."""
    found: list[bool] = []
    highlight = 0  # how far it has come in the line that is being shown
    has_moved = False
    for before, cue in zip(cues, cues[1:]):
        highlight = max(highlight, _reach(before)) if found and found[-1] else _reach(before)
        reach = _reach(cue)
        is_same = _follows(before, cue) and _has_same_text(before, cue)
        found.append(is_same and (reach == 0 or reach > highlight))  # no word is marked during a pause
        has_moved = has_moved or (is_same and reach > highlight > 0)
    return found if has_moved and sum(found) >= _LEAST_SHARE * len(found) else [False] * len(found)


def _is_layer(before: Cue, cue: Cue) -> bool:
    if not (before.start and before.end and cue.start and cue.end) or before.speaker != cue.speaker:
        return False
    is_at_once = before.start.seconds == cue.start.seconds < cue.end.seconds == before.end.seconds
    return is_at_once and _has_same_text(before, cue)


def find_repeats(cues: Sequence[Cue]) -> dict[Place, Place]:
    """For each line that only repeats another, the place where that first stands."""
    repeats: dict[Place, Place] = {}
    for k, (carried, is_highlighted) in enumerate(zip(_rolled(cues), _highlighted(cues)), 1):
        old = list(_rows(cues[k - 1]))
        count = len(old) if is_highlighted or _is_layer(cues[k - 1], cues[k]) else carried
        for row, old_row in zip(_rows(cues[k]), old[len(old) - count :]):
            repeats[k, row] = repeats.get((k - 1, old_row), (k - 1, old_row))
    return repeats
