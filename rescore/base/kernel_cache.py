"""Checksums for numba's cache files.

numba trusts its cache: a file that a power cut has emptied fails every later run, and garbled machine code is run as it
is. So each file gets a checksum beside it, and a kernel with a file that does not match is compiled again.
"""

from __future__ import annotations

import contextlib
import os
import threading
import zlib
from pathlib import Path
from typing import Any

unsealed: dict[int, list[Any]] = {}  # by thread: the dispatchers that have compiled since its last `seal`


def _files(dispatcher: Any) -> list[Path]:
    """A kernel's machine code, `module.name-*.nbc`, and then its index, `module.name-*.nbi`."""
    folder = dispatcher.stats.cache_path
    prefix = f"{dispatcher.__module__.rpartition('.')[2]}.{dispatcher.__name__}-"
    names = [name for name in os.listdir(folder) if name.startswith(prefix)]
    return [Path(folder, name) for ending in (".nbc", ".nbi") for name in names if name.endswith(ending)]


def _checksum(path: Path) -> bytes:
    return b"%08x" % zlib.crc32(path.read_bytes())


def _is_sound(path: Path) -> bool:
    try:
        return Path(f"{path}.crc").read_bytes() == _checksum(path)
    except OSError:
        return False


def drop_if_damaged(dispatcher: Any) -> None:
    """All of a kernel's files go together, lest a new index point at the code for another signature."""
    files = _files(dispatcher)
    if not all(map(_is_sound, files)):
        for path in files:
            path.unlink(missing_ok=True)


def seal_later(dispatcher: Any) -> None:
    """numba tells when it has compiled a kernel, but writes the files only after that."""
    unsealed.setdefault(threading.get_ident(), []).append(dispatcher)


def seal() -> None:
    """Write the checksums of what has just been compiled. A file left without one only costs compiling it again."""
    for dispatcher in unsealed.pop(threading.get_ident(), ()):
        with contextlib.suppress(OSError):
            for path in _files(dispatcher):
                Path(f"{path}.crc").write_bytes(_checksum(path))
