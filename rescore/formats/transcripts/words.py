"""What all the transcript formats have in common."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from typing import Callable, NamedTuple

from rescore.language.script import UNSPACED, UNSPACED_CHARACTER, lazy_pattern
from rescore.text.supervision import Word

# A long run of unspaced text is cut after its punctuation, or anywhere, so that it can be shared among utterances.
_RUN = lazy_pattern(rf"\S{{0,40}}?[。？！](?=[{UNSPACED}])|\S{{40,80}}?[{UNSPACED}](?=[{UNSPACED}]{{10}})|\S+")
_UNIT = lazy_pattern(rf"[{UNSPACED}]|[^\W{UNSPACED}]+|\s*\S")


Changes = Mapping[int, str]  # by a piece's `at`: its new text, which is empty if it has gone into another piece


class Content(NamedTuple):
    """What a reader makes of a file's text."""

    recordings: dict[str, list[Word]]
    rewrite: Callable[[Changes], str]
    has_word_times: bool = False  # if not, any times are shared out from those of cues
    has_whole_recordings: bool = True  # if not, the ids may be those of short utterances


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


def text_of(pieces: Iterable[Word], changes: Changes | None = None) -> str:
    texts = ((piece.gap, (changes or {}).get(piece.at, piece.text)) for piece in pieces)
    return "".join(gap + text for gap, text in texts if text).strip()


def changes_toward(pieces: Sequence[Word], text: str) -> dict[int, str]:
    """The changes that make the pieces read as `text`. New words go to the first piece that they replace."""
    old = [(k, unit.strip()) for k, piece in enumerate(pieces) for unit in _UNIT.findall(piece.text)]
    new = list(re.finditer(rf"(\s*)({_UNIT.pattern})", text))
    matcher = SequenceMatcher(None, [unit for _, unit in old], [match[2] for match in new], autojunk=False)
    owners: list[int] = []
    for kind, start, end, first, last in matcher.get_opcodes():
        if end - start == last - first:
            owners += [k for k, _ in old[start:end]]
        else:
            owners += [old[max(start - (kind == "insert"), 0)][0]] * (last - first)
    texts = [""] * len(pieces)
    holder = 0
    for match, owner in zip(new, owners):
        if match[1] or not any(piece.gap for piece in pieces[holder + 1 : owner + 1]) or not match.start():
            holder = owner  # else the unit is joined to one in an earlier piece, and must stay with it
        texts[holder] += match[0] if texts[holder] or not pieces[holder].gap else match[2]
    return {piece.at: text for piece, text in zip(pieces, texts) if text != piece.text}


def spliced(content: str, pieces: Iterable[Word], changes: Changes, escape: Callable[[str], str] = str) -> str:
    """For formats in which `at` and `end_at` are offsets. A piece that goes takes a space, or its empty line, along."""
    parts = []
    done = 0
    for piece in pieces:
        if piece.at in changes:
            parts += [content[done : piece.at], escape(changes[piece.at]) or "\0"]
            done = piece.end_at
    text = "".join([*parts, content[done:]])
    text = re.sub(r"(?<![^\r\n])[ \t]*\0[\0 \t]*(\r\n|\r|\n|$)", "", text)
    return re.sub(r"[ \t]\0|\0[ \t]?", "", text)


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
