"""What all the transcript formats have in common."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from statistics import median
from typing import Callable, NamedTuple

from rescore.base.errors import PathLike
from rescore.language.script import UNSPACED, UNSPACED_CHARACTER, lazy_pattern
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
Replaced = tuple[int, int, str]  # where a text has new words, from and to, and what stood there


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


def _units(text: str) -> list[str]:
    return [unit.strip() for unit in _UNIT.findall(text)]


def _anchored_owners(pieces: Sequence[Word], new: Sequence[re.Match[str]], replaced: Iterable[Replaced]) -> list[int]:
    """The pieces are aligned with the text as it was before the replacements, and then each of those by itself."""
    starts = [match.start(2) for match in new]
    units = [match[2] for match in new]
    before: list[str] = []
    spans = []  # of each replacement: its units in `before`, and in `units`
    done = 0
    for start, end, old in sorted(replaced):
        first, last = bisect_left(starts, start), bisect_left(starts, end)
        if first >= done and (own := _units(old)):
            before += units[done:first]
            spans.append((slice(len(before), len(before) + len(own)), slice(first, last)))
            before += own
            done = last
    before += units[done:]
    owners = _owners([(k, unit) for k, piece in enumerate(pieces) for unit in _units(piece.text)], before)
    for old_span, new_span in reversed(spans):
        owners[old_span] = _owners(list(zip(owners[old_span], before[old_span])), units[new_span])
    return owners


def changes_toward(pieces: Sequence[Word], text: str, replaced: Iterable[Replaced] = ()) -> dict[int, str]:
    """The changes that make the pieces read as `text`.

    Without `replaced`, two changes side by side look like one, and all their words go to its first piece.
    """
    new = list(re.finditer(rf"(\s*)({_UNIT.pattern})", text))
    owners = _anchored_owners(pieces, new, replaced)
    texts = [""] * len(pieces)
    holder = 0
    for match, owner in zip(new, owners):
        if match[1] or not any(piece.gap for piece in pieces[holder + 1 : owner + 1]) or not match.start():
            holder = owner  # else the unit is joined to one in an earlier piece, and must stay with it
        texts[holder] += match[0] if texts[holder] or not pieces[holder].gap else match[2]
    return {piece.at: text for piece, text in zip(pieces, texts) if text != piece.text}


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
