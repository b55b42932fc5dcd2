"""Writing subtitles back. A cue whose words have all gone into a neighbour goes too, and leaves it its time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Callable, NamedTuple

from rescore.formats.transcripts.turns import are_apart
from rescore.formats.transcripts.words import Changes, spliced
from rescore.text.supervision import Word

Span = tuple[int, int]  # of characters in the file


class Cue(NamedTuple):
    whole: Span  # from its number or name to the end of its last line
    number: Span | None  # only SRT's, which must count up
    start: Span  # of its first time
    end: Span
    words: list[Word]


def _is_emptied(cue: Cue, changes: Changes) -> bool:
    return bool(cue.words) and all(changes.get(word.at) == "" for word in cue.words)


def _are_in_a_row(cue: Cue, after: Cue) -> bool:
    return bool(cue.words and after.words) and not are_apart(cue.words[-1], after.words[0])


def _without_emptied(text: str, cues: Sequence[Cue], changes: Changes) -> dict[Span, str]:
    """The new text of the cues that go, of their heirs' times, and of later numbers."""
    edits: dict[Span, str] = {}
    heir = None  # the last cue that stays, while the speech has run on from it
    orphan = None  # the first emptied cue that has no such heir, and so leaves its time to the next
    gone = 0
    for k, cue in enumerate(cues):
        if k and not _are_in_a_row(cues[k - 1], cue):
            heir = None
            orphan = None
        if _is_emptied(cue, changes):
            gone += 1
            edits[cue.whole] = ""
            if heir is None:
                orphan = orphan or cue
            elif (cue.words[-1].end or 0) > (heir.words[-1].end or 0):
                edits[heir.end] = text[slice(*cue.end)]
            continue
        if orphan:
            edits[cue.start] = text[slice(*orphan.start)]
        if gone and cue.number:
            edits[cue.number] = str(max(int(text[slice(*cue.number)]) - gone, 0))
        heir = cue
        orphan = None
    return edits


def rewrite_cues(text: str, cues: Sequence[Cue], escape: Callable[[str], str], changes: Changes) -> str:
    edits = _without_emptied(text, cues, changes)
    pieces = [word for cue in cues if cue.whole not in edits for word in cue.words]
    pieces += [Word("", "", *span) for span in edits]
    pieces.sort(key=lambda piece: piece.at)
    written = spliced(text, pieces, {**changes, **{span[0]: new for span, new in edits.items()}}, escape, has_tags=True)
    if cues and cues[-1].whole in edits:  # the blank line before it would be left over
        return re.sub(r"[\r\n]+\Z", "", written) + text[len(text.rstrip("\r\n")) :]
    return written
