"""What readers yield: an utterance, or the reason why one could not be read while the rest of the file can."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any, Callable, NamedTuple, Union

from rescore.base import limits
from rescore.base.errors import PathLike, RescoreError, bad_input
from rescore.lattice.graph import GraphError
from rescore.lattice.utterance import Utterance


class Unreadable(NamedTuple):
    id: str
    error: RescoreError


Record = Union[Utterance, Unreadable]


def attempt(name: str, place: str, read: Callable[..., Utterance], *arguments: Any) -> Record:
    try:
        return read(*arguments)
    except GraphError as error:
        return Unreadable(name, bad_input(place, f"{name} is no lattice: {error}", "decode it again"))
    except RescoreError as error:
        return Unreadable(name, error)


def split_entries(
    chunks: Iterable[tuple[int, str]], starts: Callable[[str], Iterable[int]], path: PathLike
) -> Iterator[tuple[int, str]]:
    """The entries of a text archive, each with its first line's number. `starts` finds where they begin in a chunk."""
    held: list[str] = []
    first = 1
    size = 0
    for line, chunk in chunks:
        done = 0
        for start in starts(chunk):
            entry = "".join([*held, chunk[done:start]])
            if entry.strip():
                yield first, entry
            line += chunk.count("\n", done, start)
            held = []
            size = 0
            first = line
            done = start
        held.append(chunk[done:])
        size += len(chunk) - done
        limits.RECORD.check(size, path, first)
    if "".join(held).strip():
        yield first, "".join(held)


KNOWN = "give a transcript, or a decoder's lattices, lists or CTC scores; docs/formats.md lists their formats"
LATTICE_NAME = re.compile(r"(^lat\.[0-9]+|\.(slf|lat|pt|ark|npy|npz|nbest\.jsonl))(\.(gz|bz2|xz))?$")


class UnknownFormat(RescoreError):
    """In a folder, such a file is passed over."""
