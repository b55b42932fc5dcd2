"""Speakers' labels in the text of cues. They are not speech, but a sentence may start as they do: "Note: ...".

So the file as a whole decides: names come back, take turns, or open nearly every cue.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from rescore.formats.transcripts.timed.cues import BOLD, MASK, Cue, Line, Span, masked
from rescore.formats.transcripts.timed.names import (
    PHONE,
    could_be_name,
    is_everyday,
    is_full_name,
    is_in_capitals,
    is_long_for_chinese,
    is_numbered,
    is_title_case,
    is_user_name,
    lacks_case,
    looks_like_name,
)
from rescore.formats.transcripts.timed.repeats import Place

_ANOTHER = "[SPEAKER_TURN]"  # whisper.cpp's, with --tinydiarize
# Labels that can be nothing else: those of WhisperX, pyannote and Deepgram, and whisper.cpp's with --diarize.
_SURE_LABEL = re.compile(
    r"\[[^\W\d][\w -]{0,60}\]:|\bSPEAKER_[0-9]{1,3}\b:?|\[{1,2}(?i:speaker)[ _:]?\w{1,4}\]{1,2}|\(speaker [0-9?]\)"
)
_OPENING = r"\s*(?:(?:[-–—]|>>|&gt;&gt;)\s*)?"
_BEFORE_COLON = re.compile(
    rf"{_OPENING}(?P<label>{BOLD}(?P<name>[^\W\d_][^:：*\x1f]{{0,60}}?|{PHONE}){BOLD}(?::{BOLD}(?!\S)|：))"
)
_IN_BRACKETS = re.compile(_OPENING + r"(?P<label>\[(?P<name>[^\W\d_][^\[\]]{0,60})\])(?=\s+\S)")
_ALONE = re.compile(r"\s*(?P<label>(?P<name>[^\W\d_][^:\x1f]{0,60}?))\s*$")
_NEARLY_ALL = 0.75  # of the cues; set by hand, since Zoom leaves some without a name
_MANY = 0.25  # of the cues; set by hand. Fewer labels need names that have capitals and come back.
_OFTEN = 3  # uses of a name; set by hand, since a talk may well open two sentences with the same term
_LONGEST_CUE = 300  # characters; set by hand. More are a paragraph of prose.

_Lines = Sequence[Sequence[tuple[Place, Line]]]  # by cue


class _Label(NamedTuple):
    place: Place
    name: str
    span: Span  # in its line
    opens_cue: bool


def _candidates(form: re.Pattern[str], lines: _Lines) -> list[_Label]:
    found = []
    for own in lines:
        for place, line in own:
            if match := form.match(line.text):
                found.append(_Label(place, match["name"].strip(), match.span("label"), place == own[0][0]))
    return found


def _are_speakers(named: Sequence[_Label], lines: _Lines) -> bool:
    """Whether labels that look like names are such."""
    if not named:
        return False
    uses = Counter(label.name for label in named)
    opens_file = named[0].place == lines[0][0][0]
    if len(named) < _MANY * len(lines):  # as where only a change of speaker is labelled
        most, second, *_ = [*sorted(uses.values(), reverse=True), 0]
        return second >= _OFTEN or (opens_file and (second > 1 or most > _OFTEN))
    if len(named) > len(uses):
        return len(uses) > 1 or opens_file
    if not opens_file:
        return False
    if len(named) == 1:
        is_one_cue = len(lines) == 1 and sum(len(line.text) for _, line in lines[0]) <= _LONGEST_CUE
        return is_one_cue and is_full_name(named[0].name)
    if any(map(is_full_name, uses)) and len(named) >= _NEARLY_ALL * len(lines):
        return True
    return not all(map(is_everyday, uses))


def _without_clauses(named: Sequence[_Label], lines: _Lines) -> list[_Label]:
    """Where no capitals tell a name from a clause, labels must be many, and some name must be beyond doubt."""
    uses = Counter(label.name for label in named)
    cased = [label for label in named if not lacks_case(label.name)]
    is_dense = len(named) >= _NEARLY_ALL * len(lines)
    kept = [own for own in named if not is_long_for_chinese(own.name) or (is_dense and uses[own.name] > 1)]
    is_sure = any(uses[label.name] > 1 for label in kept) or (len(cased) > 1 and _are_speakers(cased, lines))
    return kept if is_sure and len(kept) >= _MANY * len(lines) else cased


def _before_colons(lines: _Lines, known: Collection[str | None]) -> list[_Label]:
    """`known` has the speakers whom the file names in a place of their own."""
    found = _candidates(_BEFORE_COLON, lines)
    named = _without_clauses([label for label in found if looks_like_name(label.name)], lines)
    if not _are_speakers(named, lines):
        # Subtitles for the deaf name a speaker in capitals, and only where the picture does not.
        has_case = any(line.text != line.text.upper() for own in lines for _, line in own)
        named = [own for own in named if is_numbered(own.name) or (has_case and is_in_capitals(own.name))]
    named = sorted({*named, *(label for label in found if label.name in known)})
    typed = [label for label in found if label.opens_cue and could_be_name(label.name)]
    uses = Counter(label.name for label in typed)
    if len(typed) < _NEARLY_ALL * len(lines) or len(typed) == len(uses):
        return named
    return sorted({*named, *(label for label in typed if is_user_name(label.name, uses[label.name]))})


def _in_brackets(lines: _Lines) -> list[_Label]:
    """[Ann Lee] is one, but [Music] is not."""
    named = [label for label in _candidates(_IN_BRACKETS, lines) if looks_like_name(label.name)]
    if len(named) > 1 and len(named) >= _NEARLY_ALL * len(lines):
        return named
    return [label for label in named if not is_everyday(label.name) and is_full_name(label.name)]


def _may_be_name_too(line: Line) -> bool:
    """As any short line of captions in capitals may. A reply such as "Right." does not."""
    text = line.text.strip()
    is_reply = text.endswith((".", "?", "!")) and not text.isupper()
    return looks_like_name(text.strip(" .?!")) and not is_reply


def _on_own_lines(lines: _Lines) -> list[_Label]:
    """Teams and Word put the name above the speech."""
    below = {own[0][0]: own[1][1] for own in lines if len(own) > 1}
    found = _candidates(_ALONE, [own[:1] for own in lines if len(own) > 1])
    named = [label for label in found if looks_like_name(label.name) and label.name[-1] not in ".,"]
    named = [label for label in named if not _may_be_name_too(below[label.place])]
    if len(named) < max(2, _NEARLY_ALL * len(lines)):
        return []
    names = {label.name for label in named}
    are_full = all(is_full_name(name) and is_title_case(name) for name in names)
    may_run_on = len(names) == len(named) and any(below[own.place].text.lstrip()[0].islower() for own in named)
    is_sure = 2 * len(names) <= len(named) or (are_full and not may_run_on)
    return [label for label in found if label.name in names] if is_sure else []


def _letters_in(text: str, span: Span) -> slice:
    """Which of a line's letters these are. A repeat of the line has the same, whatever its markup."""
    return slice(*(len("".join(text[:at].split())) for at in span))


def _without(line: Line, name: str, letters: slice) -> Line:
    places = [match.start() for match in islice(re.finditer(r"\S", line.text), letters.start, letters.stop)]
    start = places[0]
    end = places[-1] + 1
    text = line.text[:start] + MASK * (end - start) + line.text[end:]
    return line._replace(text=text, speakers=(*line.speakers, (start, name)))


def _without_sure(line: Line) -> Line:
    found = _SURE_LABEL.finditer(line.text)
    speakers = tuple((own.start(), str(line.at + own.start()) if own[0] == _ANOTHER else own[0]) for own in found)
    return line._replace(text=masked(_SURE_LABEL, line.text), speakers=line.speakers + speakers) if speakers else line


def without_labels(cues: Sequence[Cue], repeats: Mapping[Place, Place]) -> list[Cue]:
    """With the labels masked, and noted as their lines' speakers."""
    cues = [cue._replace(lines=list(map(_without_sure, cue.lines))) for cue in cues]
    unnamed = []  # by cue, the lines that nobody is known to say
    for k, cue in enumerate(cues):
        if cue.speaker is None and not any(line.speakers for line in cue.lines):
            own = [((k, row), line) for row, line in enumerate(cue.lines) if line.text.strip()]
            unnamed.append([(place, line) for place, line in own if place not in repeats])
    lines = list(filter(None, unnamed))
    known = {cue.speaker for cue in cues}
    labels = {}
    for (k, row), name, span, _ in _on_own_lines(lines) or _before_colons(lines, known) + _in_brackets(lines):
        labels[k, row] = name, _letters_in(cues[k].lines[row].text, span)
    labels.update({place: labels[first] for place, first in repeats.items() if first in labels})
    for (k, row), (name, letters) in labels.items():
        cues[k].lines[row] = _without(cues[k].lines[row], name, letters)
    return cues
