"""Scores on disk, so that a killed run resumes and the same work is never done twice. It holds no text."""

from __future__ import annotations

import contextlib
import hashlib
import sqlite3
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from rescore.base.progress import log

_LOCK_SECONDS = 60  # to wait for another run that is writing; set by hand


def key_of(*parts: object) -> bytes:
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).digest()


class ScoreCache:
    """Arrays of floats by key. A cache that fails costs only time, so it warns once and is then passed over."""

    def __init__(self, path: Path | None, setting: str = "neural.cache") -> None:
        self.path = path
        self._setting = setting

    def _run(self, statement: str, rows: Sequence[Sequence[bytes]]) -> list[tuple[bytes, bytes]]:
        """The answers to a statement for each row of values, in one transaction."""
        if self.path is None:
            return []
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with contextlib.closing(sqlite3.connect(self.path, timeout=_LOCK_SECONDS)) as table, table:
                table.execute("CREATE TABLE IF NOT EXISTS scores (key BLOB PRIMARY KEY, value BLOB) WITHOUT ROWID")
                return [answer for row in rows for answer in table.execute(statement, row)]
        except (OSError, sqlite3.Error) as error:
            log.warning(
                "%s: scores are not cached (%s); delete it, or give --set %s=DIR", self.path, error, self._setting
            )
            self.path = None
            return []

    def get(self, keys: Sequence[bytes]) -> dict[bytes, np.ndarray]:
        """Those that it has."""
        found = self._run("SELECT * FROM scores WHERE key = ?", [(key,) for key in keys])
        return {key: np.frombuffer(value, "<f4") for key, value in found}

    def put(self, scores: Mapping[bytes, np.ndarray]) -> None:
        """All or none."""
        rows = [(key, values.astype("<f4").tobytes()) for key, values in scores.items()]
        self._run("INSERT OR REPLACE INTO scores VALUES (?, ?)", rows)
