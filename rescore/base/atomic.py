"""Outputs that appear whole or not at all."""

from __future__ import annotations

import contextlib
import json
import os
import uuid
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from rescore.base.errors import PathLike, bad_input

# For every text that is written. A byte of a path that is not UTF-8 becomes `\udce9`, which JSON reads back as it was.
TEXT_OPTIONS: dict[str, Any] = {"encoding": "utf-8", "errors": "backslashreplace", "newline": "\n"}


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
            with open(draft, "wb") if binary else open(draft, "w", **TEXT_OPTIONS) as file:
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


def hold(path: Path, holder: object) -> None:
    """Mark a file as in use for as long as `holder` lives, where the system can. See `unless_held`."""
    with contextlib.suppress(ImportError, OSError):
        import fcntl

        descriptor = os.open(path, os.O_RDONLY)
        weakref.finalize(holder, os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_SH)


@contextlib.contextmanager
def unless_held(path: Path) -> Iterator[bool]:
    """Gives whether no process has a `hold` on the file. If so, none can get one until the block ends."""
    with contextlib.ExitStack() as stack:
        is_free = True
        try:
            import fcntl

            fcntl.flock(stack.enter_context(open(path, "r+b")), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            is_free = False
        except (ImportError, OSError):
            pass
        yield is_free
