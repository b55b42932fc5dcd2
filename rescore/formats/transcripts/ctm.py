"""A CTM as a transcript: recording, channel, start, duration, word, and perhaps a confidence."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial

from rescore.base.errors import PathLike
from rescore.formats.transcripts import nist
from rescore.formats.transcripts.turns import Turns
from rescore.formats.transcripts.words import Changes, Content, retimed
from rescore.text.supervision import Word

_SPEAKER = 7  # the field that names one, after the confidence and the word's type


def _line(old: str, word: Word) -> str:
    """The old line with another word and times, and with its own spacing and further fields."""
    assert word.start is not None and word.end is not None
    fields = re.split(r"(\s+)", old.lstrip())  # with the gaps, so start, duration and word are at 4, 6 and 8
    decimals = max(len(fields[4].partition(".")[2]), 2)
    start = round(word.start, decimals)
    for place, value in ((4, start), (6, word.end - start)):
        if abs(float(fields[place]) - value) > 0.5 * 10**-decimals:
            fields[place] = f"{value:.{decimals}f}"
    fields[8] = word.text
    return "".join(fields)


def _rewrite(lines: list[str], recordings: dict[str, list[Word]], changes: Changes) -> str:
    lines = list(lines)
    for words in recordings.values():
        for at, new in retimed(words, changes).items():
            old = lines[at].rstrip("\r\n")
            ending = lines[at][len(old) :]
            lines[at] = (ending or "\n").join(_line(old, word) for word in new) + ending * bool(new)
    return "".join(lines)


def _words(timed: Sequence[nist.Timed], lines: list[str]) -> list[Word]:
    turns = Turns()
    words = []
    for own in timed:
        fields = lines[own.line - 1].split()
        turns.note_speaker(fields[_SPEAKER] if len(fields) > _SPEAKER else None)
        words.append(Word(own.text, " ", own.line - 1, 0, own.start, own.end, own.confidence, turns.number))
    return words


def read_ctm(text: str, path: PathLike) -> Content:
    lines = re.findall(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+", text)
    numbered = [(number, line.strip()) for number, line in enumerate(lines, 1)]
    channels = nist.read_ctm([(n, line) for n, line in numbered if line and not line.startswith(nist.COMMENT)], path)
    recordings = {name: _words(channels[channel], lines) for channel, name in nist.channel_ids(channels).items()}
    return Content(recordings, partial(_rewrite, lines, recordings), has_word_times=True)
