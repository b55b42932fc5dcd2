"""Outputs that appear whole or not at all."""

from __future__ import annotations

import contextlib
import json
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from rescore.base.errors import PathLike, bad_input


@contextlib.contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Name the output in an error that, like a full disk's, names no file."""
    try:
        yield
    except OSError as error:
        problem = f"cannot write ({error.strerror or error})"
        raise bad_input(error.filename or path, problem, "free some space or write elsewhere") from error


@contextlib.contextmanager
def atomic_file(path: PathLike, binary: bool = False) -> Iterator[IO[Any]]:
    path = Path(path)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
        try:
            with open(draft, "wb") if binary else open(draft, "w", encoding="utf-8", newline="\n") as file:
                yield file
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)


def write_json(path: PathLike, value: Any) -> None:
    with atomic_file(path) as file:
        json.dump(value, file, ensure_ascii=False, indent=1)
        file.write("\n")


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep a second process out of a folder, where the system can lock one. The lock dies with its holder."""
    with open(folder / ".lock", "a") as file:
        try:
            import fcntl

            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError) as error:
            raise bad_input(folder.parent, "another process is writing here", "wait for it to end") from error
        except (ImportError, OSError):
            pass
        yield
