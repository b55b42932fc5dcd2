"""Scores on disk, so that a killed run resumes and the same work is never done twice. It holds no text."""

from __future__ import annotations

import contextlib
import hashlib
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from rescore.base.progress import log

_KEYS_AT_ONCE = 500


def key_of(*parts: object) -> bytes:
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).digest()


class ScoreCache:
    """Arrays of floats by key. A cache that fails costs only time, so it warns once and is then passed over."""

    def __init__(self, path: Path | None) -> None:
        self.path = path

    @contextlib.contextmanager
    def _table(self, path: Path) -> Iterator[sqlite3.Connection]:
        path.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.closing(sqlite3.connect(path, timeout=60)) as table, table:
            table.execute("CREATE TABLE IF NOT EXISTS scores (key BLOB PRIMARY KEY, value BLOB) WITHOUT ROWID")
            yield table

    def _give_up(self, error: Exception) -> None:
        log.warning("%s: scores are not cached (%s); delete it, or give --set neural.cache=DIR", self.path, error)
        self.path = None

    def get(self, keys: Sequence[bytes]) -> dict[bytes, np.ndarray]:
        """Those that it has."""
        found: dict[bytes, np.ndarray] = {}
        if self.path is None:
            return found
        try:
            with self._table(self.path) as table:
                for first in range(0, len(keys), _KEYS_AT_ONCE):
                    some = keys[first : first + _KEYS_AT_ONCE]
                    rows = table.execute(f"SELECT * FROM scores WHERE key IN ({','.join('?' * len(some))})", some)
                    found.update((key, np.frombuffer(value, "<f4")) for key, value in rows)
        except (OSError, sqlite3.Error) as error:
            self._give_up(error)
        return found

    def put(self, scores: Mapping[bytes, np.ndarray]) -> None:
        """All or none."""
        if self.path is None:
            return
        rows = [(key, values.astype("<f4").tobytes()) for key, values in scores.items()]
        try:
            with self._table(self.path) as table:
                table.executemany("INSERT OR REPLACE INTO scores VALUES (?, ?)", rows)
        except (OSError, sqlite3.Error) as error:
            self._give_up(error)
