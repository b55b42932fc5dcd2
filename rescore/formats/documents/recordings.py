"""Supervisions gathered into documents: one for a recording, or for a run of recordings of one utterance each."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from rescore.base.errors import bad_input
from rescore.formats.documents.manifests import Supervision
from rescore.text.documents import Document
from rescore.text.files import natural_key

_LONGEST_UTTERANCE = 1000  # characters: over a minute of speech, where LibriSpeech's longest has 35 seconds
_SHORTEST_RUN = 500  # characters below which a run goes on into the next series; set by hand, as a paragraph
_LONGEST_RUN = 6000  # characters; as for plain text
_CASELESS_OR_TURKISH = re.compile("[\u3040-\u9fff\uac00-\ud7afİ]")
_CREATE = "CREATE TABLE supervisions (sort_key BLOB, recording TEXT, id TEXT, text TEXT, start REAL, is_whole INTEGER)"
_INSERT = "INSERT INTO supervisions VALUES (?, ?, ?, ?, ?, ?)"
# The copies of a supervision become one row. They must have the same text, since two corpora may use the same ids.
_SELECT = """
    SELECT recording, MIN(start), text, MAX(is_whole) FROM supervisions
    GROUP BY sort_key, recording, id, text ORDER BY sort_key, recording, id, text
"""


class _Recording(NamedTuple):
    id: str
    lines: list[str]  # its supervisions' texts, in order of time
    is_whole: bool


@contextmanager
def _disk_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        problem = f"cannot sort the lhotse manifests in a temporary file ({error})"
        raise bad_input("TMPDIR", problem, "free some space, or set it to another folder") from error


def _series(recording_id: str) -> str:
    """An id without its last number: LibriSpeech's chapter, or AISHELL's speaker."""
    return recording_id.rstrip("0123456789")


def _runs(recordings: Iterable[_Recording]) -> Iterator[list[_Recording]]:
    """The recordings of each document."""
    run: list[_Recording] = []
    size = 0
    for recording in recordings:
        if len(recording.lines) > 1 or len(recording.lines[0]) > _LONGEST_UTTERANCE:
            yield [recording]
            continue
        if size >= _LONGEST_RUN or (size >= _SHORTEST_RUN and _series(recording.id) != _series(run[-1].id)):
            yield run
            run = []
            size = 0
        run.append(recording)
        size += len(recording.lines[0])
    if run:
        yield run


def _is_in_capitals(line: str) -> bool:
    """In Chinese, the only words with a case may be acronyms. And Turkish needs its own rules for small letters."""
    return line.isupper() and not _CASELESS_OR_TURKISH.search(line)


def _without_capitals(lines: list[str]) -> list[str]:
    """A text in capitals would have a model take each word for an acronym. A few such lines may well be acronyms."""
    if 2 * sum(map(_is_in_capitals, lines)) <= len(lines):
        return lines
    return [line.lower() if _is_in_capitals(line) else line for line in lines]


def _document(run: Sequence[_Recording], keep_case: bool) -> Document:
    lines = [line for recording in run for line in recording.lines]
    text = "\n".join(lines if keep_case else _without_capitals(lines))
    if len(run) > 1:
        return Document(f"{run[0].id}..{run[-1].id}", text)
    return Document(run[0].id, text, has_own_id=run[0].is_whole)


class SupervisionStore:
    """Sorts on the disk, in bounded memory.

    A stream will not do: cuts for training are shuffled, and a supervision comes again in each perturbed copy,
    in each window that it overlaps, and in other manifests of the same folder.
    """

    def __init__(self) -> None:
        # Without a name, SQLite makes a file only once its cache is full, and removes it even after a crash.
        self._database = sqlite3.connect("", check_same_thread=False)
        self._database.execute(_CREATE)

    def close(self) -> None:
        self._database.close()

    def add(self, supervisions: Iterable[Supervision]) -> int:
        """Returns how many there were."""
        rows = ((natural_key(supervision.recording).encode(), *supervision) for supervision in supervisions)
        with _disk_errors():
            return self._database.executemany(_INSERT, rows).rowcount

    def _recordings(self) -> Iterator[_Recording]:
        with _disk_errors():
            for recording_id, rows in groupby(self._database.execute(_SELECT), key=itemgetter(0)):
                _, _, lines, are_whole = zip(*sorted(rows, key=itemgetter(1)))
                yield _Recording(recording_id, list(lines), any(are_whole))

    def documents(self, keep_case: bool) -> Iterator[Document]:
        return (_document(run, keep_case) for run in _runs(self._recordings()))
