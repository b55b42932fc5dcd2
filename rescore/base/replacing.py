"""Which existing files an output may replace: never an input, and another's file only under --force."""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Callable

from rescore.base.atomic import write_json
from rescore.base.errors import PathLike, RescoreError, bad_input
from rescore.base.reads import is_input, recording_reads

RECORD = ".rescore-files.json"  # for each file that we wrote in a folder, its possible digests
_NAMES_ONLY = ".files"  # the record of release 0.1, which has no digests
_ANY_CONTENT = "*"


def check_output(path: PathLike, is_ours: Callable[[Path], bool], force: bool) -> None:
    """Refuse to replace what stands at `path`, unless `is_ours` knows it for an earlier output."""
    path = Path(path)
    if not os.path.lexists(path):
        return
    if is_input(path):
        raise bad_input(path, "the output would replace this input", "give another --out")
    if path.exists() and not path.is_file():
        raise bad_input(path, "the output would replace a folder, a pipe or a device", "give another --out")
    if force:
        return
    # A look at an earlier output does not make it an input.
    with recording_reads(), contextlib.suppress(RescoreError, OSError):
        if is_ours(path):
            return
    raise bad_input(path, "this file is not as rescore wrote it", "give another --out, or replace it with --force")


def file_digest(*paths: Path) -> str:
    """SHA-256 of the files' bytes, end to end."""
    digest = hashlib.sha256()
    for path in paths:
        with open(path, "rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()


class OutputFolder:
    """A folder that may also hold the user's files. A record in it tells ours from theirs."""

    def __init__(self, folder: Path, force: bool) -> None:
        self.folder = folder
        self.force = force
        self._record = self._read_record()

    def _read_record(self) -> dict[str, list[str]]:
        record = {}
        with contextlib.suppress(OSError, ValueError):
            names = (self.folder / _NAMES_ONLY).read_text(encoding="utf-8").split("\n")
            if {"text", "details.jsonl", "summary.json", "report.html"} <= set(names):
                record = {name: [_ANY_CONTENT] for name in names}
                record[_NAMES_ONLY] = [_ANY_CONTENT]
        with contextlib.suppress(OSError, ValueError, TypeError, AttributeError, RecursionError):
            stored = json.loads((self.folder / RECORD).read_text(encoding="utf-8"))
            record.update({name: list(digests) for name, digests in stored.items()})
        return {name: digests for name, digests in record.items() if name == Path(name).name}

    def is_ours(self, path: Path) -> bool:
        """Whether a file of the folder is as rescore wrote it."""
        digests = self._record.get(path.name)
        return digests is not None and path.is_file() and (_ANY_CONTENT in digests or file_digest(path) in digests)

    def check(self, names: Iterable[str]) -> None:
        """Refuse before the work is done, for the files that are known by then."""
        for name in names:
            check_output(self.folder / name, self.is_ours, self.force)

    def publish(self, drafts: Path, names: Collection[str], is_outdated: Callable[[str], bool]) -> None:
        """Move files in from the folder `drafts`, and remove those earlier ones of ours that `is_outdated` names."""
        new = {name: [file_digest(drafts / name)] for name in names}
        for name in names:  # a file that has the very same bytes loses nothing
            self._record[name] = self._record.get(name, []) + new[name]
        self.check(names)
        write_json(self.folder / RECORD, self._record)  # it covers old and new, should we be killed in between
        for name in [name for name in self._record if name not in new and (name == _NAMES_ONLY or is_outdated(name))]:
            path = self.folder / name
            if is_input(path):
                continue
            if self.is_ours(path):
                path.unlink()
            del self._record[name]
        for name in names:
            os.replace(drafts / name, self.folder / name)
        self._record.update(new)
        write_json(self.folder / RECORD, self._record)
