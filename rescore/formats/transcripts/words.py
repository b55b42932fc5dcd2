"""What all the transcript formats have in common."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from statistics import median
from typing import Callable, NamedTuple

import numpy as np

from rescore.base.errors import PathLike
from rescore.base.ragged import offsets_of
from rescore.language.edits import Edit, offset_of, unspaced_length
from rescore.language.script import UNSPACED, UNSPACED_CHARACTER, lazy_pattern
from rescore.language.tokens import is_non_speech, non_speech_spans
from rescore.text.supervision import Word

# A long run of unspaced text is cut after its punctuation, or anywhere, so that it can be shared among utterances.
_RUN = lazy_pattern(rf"\S{{0,40}}?[。？！](?=[{UNSPACED}])|\S{{40,80}}?[{UNSPACED}](?=[{UNSPACED}]{{10}})|\S+")
_UNIT = lazy_pattern(rf"[{UNSPACED}]|[^\W{UNSPACED}]+|\s*\S")
GONE = "\0"  # marks the place of a piece that goes, until the space around it is tidied
# A style of subtitles, with any time of WebVTT before it, around nothing but words that go.
EMPTIED_TAG = re.compile(r"(?:<[0-9:.]+>)?<([cibus]|font)\b[^<>]*>(?P<kept>[ \t]*\0[\0 \t]*)</\1>", re.IGNORECASE)
_DEEPEST_STYLES = 8  # tags around one word; set by hand, as more than there are kinds of them
_SLOWEST_SECONDS = 2  # for a character of speech. Times that give more are milliseconds, of which it takes about 70.

Changes = Mapping[int, str]  # by a piece's `at`: its new text, which is empty if it has gone into another piece


class Content(NamedTuple):
    """What a reader makes of a file's text."""

    recordings: dict[str, list[Word]]
    rewrite: Callable[[Changes], str]
    has_word_times: bool = False  # if not, any times are shared out from those of cues
    has_whole_recordings: bool = True  # if not, the ids may be those of short utterances


Reader = Callable[[str, str, PathLike], Content]  # takes a file's text, its stem, and its path for messages


def runs(text: str, start: int = 0, end: int | None = None) -> Iterator[re.Match[str]]:
    pattern = _RUN if UNSPACED_CHARACTER.search(text, start, len(text) if end is None else end) else re.compile(r"\S+")
    return pattern.finditer(text, start, len(text) if end is None else end)


def line_gap(before: Sequence[Word], text: str) -> str:
    """What a break between lines or cues stands for: a space, except within unspaced text."""
    is_unspaced = before and UNSPACED_CHARACTER.search(before[-1].text[-2:]) and UNSPACED_CHARACTER.match(text)
    return "" if is_unspaced else " "


def timed(pieces: Sequence[Word], start: float, end: float) -> list[Word]:
    """With a stretch of time shared among them by their length."""
    rate = (end - start) / max(sum(len(piece.text) for piece in pieces), 1)
    shared = []
    for piece in pieces:
        shared.append(piece._replace(start=start, end=start + rate * len(piece.text)))
        start += rate * len(piece.text)
    return shared


def are_milliseconds(stretches: Iterable[tuple[float, str]]) -> bool:
    """Of times without a unit, given how long each text lasts."""
    paces = [duration / len(text) for duration, text in stretches if duration > 0 and text]
    return bool(paces) and median(paces) > _SLOWEST_SECONDS


def text_of(pieces: Iterable[Word], changes: Changes | None = None) -> str:
    texts = ((piece.gap, (changes or {}).get(piece.at, piece.text)) for piece in pieces)
    return "".join(gap + text for gap, text in texts if text).strip()


def _owners(old: Sequence[tuple[int, str]], new: Sequence[str]) -> list[int]:
    """The piece of each new unit, given that of each old one. New units go to the first piece that they replace."""
    matcher = SequenceMatcher(None, [unit for _, unit in old], new, autojunk=False)
    owners: list[int] = []
    for kind, start, end, first, last in matcher.get_opcodes():
        if end - start == last - first:
            owners += [k for k, _ in old[start:end]]
        else:
            owners += [old[max(start - (kind == "insert"), 0)][0]] * (last - first)
    return owners


def _spaced_units(text: str) -> list[re.Match[str]]:
    """Each has the space before it as its first group, and the unit as its second."""
    return list(re.finditer(rf"(\s*)({_UNIT.pattern})", text))


def _units(text: str) -> list[str]:
    return [unit.strip() for unit in _UNIT.findall(text)]


def _written_into(pieces: Sequence[Word], units: Sequence[re.Match[str]], owners: Sequence[int]) -> list[str]:
    """Each piece's new text, given the piece that owns each of the `units` of `_spaced_units`."""
    texts = [""] * len(pieces)
    holder = 0
    for unit, owner in zip(units, owners):
        if unit[1] or not any(piece.gap for piece in pieces[holder + 1 : owner + 1]) or not unit.start():
            holder = owner  # else the unit is joined to one in an earlier piece, and must stay with it
        texts[holder] += unit[0] if texts[holder] or not pieces[holder].gap else unit[2]
    return texts


def changes_toward(pieces: Sequence[Word], text: str) -> dict[int, str]:
    """The changes that make the pieces read as `text`, as a caption must that repeats an edited one."""
    units = _spaced_units(text)
    old = [(number, unit) for number, piece in enumerate(pieces) for unit in _units(piece.text)]
    texts = _written_into(pieces, units, _owners(old, [unit[2] for unit in units]))
    return {piece.at: text for piece, text in zip(pieces, texts) if text != piece.text}


def _shared_out(pieces: Sequence[Word], first: int, end: int, new: str) -> list[str]:
    """The pieces' texts, with `new` in place of all from offset `first` of the first to offset `end` of the last."""
    before = pieces[0].text[:first]
    text = before + new + pieces[-1].text[end:]
    if len(pieces) == 1:
        return [text if new else " ".join(text.split())]
    replaced = [pieces[0].text[first:], *(piece.text for piece in pieces[1:-1]), pieces[-1].text[:end]]
    old = [(number, unit) for number, part in enumerate(replaced) for unit in _units(part)]
    units = _spaced_units(text)
    starts = [unit.start(2) for unit in units]
    first_new = bisect_left(starts, len(before))
    end_new = bisect_left(starts, len(before) + len(new))
    of_new = _owners(old, [unit[2] for unit in units[first_new:end_new]])
    return _written_into(pieces, units, [0] * first_new + of_new + [len(pieces) - 1] * (len(units) - end_new))


def spoken_positions(pieces: Sequence[Word]) -> np.ndarray:
    """The positions in the pieces' text that are speech: all but those of noise symbols."""
    is_spoken = np.ones(sum(unspaced_length(piece.text) for piece in pieces), bool)
    position = 0
    for piece in pieces:
        for first, end in non_speech_spans(piece.text):
            noise = position + unspaced_length(piece.text[:first])
            is_spoken[noise : noise + end - first] = False
        position += unspaced_length(piece.text)
    return np.flatnonzero(is_spoken)


def changes_of(pieces: Sequence[Word], edits: Sequence[Edit]) -> dict[int, str]:
    """The changes that put edits, which are in order, into the pieces. A noise symbol among an edit's words stays."""
    if not edits:
        return {}
    spoken = spoken_positions(pieces)
    starts = offsets_of([unspaced_length(piece.text) for piece in pieces])
    changes: dict[int, str] = {}
    for edit in reversed(edits):  # so that the start of a piece is still as it was
        last_position = spoken[spoken.searchsorted(edit.start) + unspaced_length(edit.old) - 1]
        first, last = (starts.searchsorted([edit.start, last_position], "right") - 1).tolist()
        touched = [piece for piece in pieces[first : last + 1] if not is_non_speech(piece.text)]
        touched = [piece._replace(text=changes.get(piece.at, piece.text)) for piece in touched]
        first_offset = offset_of(touched[0].text, edit.start - starts[first])
        end_offset = offset_of(touched[-1].text, last_position - starts[last]) + 1
        changes.update(zip((piece.at for piece in touched), _shared_out(touched, first_offset, end_offset, edit.new)))
    return {piece.at: changes[piece.at] for piece in pieces if changes.get(piece.at, piece.text) != piece.text}


def without_gone(text: str, emptied_markup: re.Pattern[str] | None = None) -> str:
    """A piece that goes takes a space, or its empty line, along. A tab stays, since it may part a table's cells."""
    if emptied_markup:
        for _ in range(_DEEPEST_STYLES):
            text = emptied_markup.sub(r"\g<kept>", text)
        text = re.sub(r"(?<![^\r\n])\0[\0 ]*((?:<[^<>]*>)+) ", r"\1", text)  # the next word's space, within its tags
    text = re.sub(r"(?<![^\r\n])[ \t]*\0[\0 \t]*(\r{0,2}\n|\r|$)", "", text)
    return re.sub(r" \0|\0 ?", "", text)


def spliced(content: str, pieces: Iterable[Word], changes: Changes) -> str:
    """For formats in which `at` and `end_at` are offsets."""
    parts = []
    done = 0
    for piece in pieces:
        if piece.at in changes:
            parts += [content[done : piece.at], changes[piece.at] or GONE]
            done = piece.end_at
    return without_gone("".join([*parts, content[done:]]))


def retimed(words: Sequence[Word], changes: Changes) -> dict[int, list[Word]]:
    """For formats with a time for each word: by `at`, the words that stand for each changed one.

    A new word lasts until the end of those that went into it, and several share the time of the one they replace.
    """
    found: dict[int, list[Word]] = {}
    for k, word in enumerate(words):
        if word.at not in changes:
            continue
        new = [word._replace(text=text) for text in changes[word.at].split()]
        last = k
        while last + 1 < len(words) and changes.get(words[last + 1].at) == "":
            last += 1
        end = words[last].end
        found[word.at] = new if word.start is None or end is None else timed(new, word.start, end)
    return found
