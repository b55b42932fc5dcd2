"""A dictionary of byte strings that lives, keys and all, in a temporary file. Memory holds some 30 bytes for each."""

from __future__ import annotations

import struct
import tempfile
from array import array
from collections.abc import Iterator, Mapping

from rescore.base.atomic import writing

_SIZES = struct.Struct("<IQ")  # of the key and of the value, which follow


class Spool(Mapping[str, bytes]):
    """Keys keep the order in which they were first set."""

    def __init__(self) -> None:
        with writing(tempfile.gettempdir()):
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._places = array("q")  # by entry
        self._hashes = array("q")
        self._end = 0
        self._slots = array("i", [-1]) * 8  # a hash table of entries

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()

    def _open(self, entry: int) -> tuple[str, int]:
        """An entry's key and the size of its value, at which the file is left."""
        self._file.seek(self._places[entry])
        key_size, size = _SIZES.unpack(self._file.read(_SIZES.size))
        return self._file.read(key_size).decode(errors="surrogatepass"), size

    def _find(self, key: object) -> tuple[int, int | None]:
        """The key's slot, or the free one where it would go; and if it is there, the size that `_open` gives."""
        slot = hash(key) % len(self._slots)
        while (entry := self._slots[slot]) >= 0:
            if self._hashes[entry] == hash(key) and (found := self._open(entry))[0] == key:
                return slot, found[1]
            slot = (slot + 1) % len(self._slots)
        return slot, None

    def _grow(self) -> None:
        slots = array("i", [-1]) * (2 * len(self._slots))
        self._slots = slots
        for entry, code in enumerate(self._hashes):
            while slots[code % len(slots)] >= 0:
                code += 1
            slots[code % len(slots)] = entry

    def __setitem__(self, key: str, value: bytes) -> None:
        slot, old_size = self._find(key)
        name = key.encode(errors="surrogatepass")
        record = memoryview(_SIZES.pack(len(name), len(value)) + name + value)
        place = self._file.seek(self._end)
        self._end += len(record)
        with writing(f"{tempfile.gettempdir()} (TMPDIR)"):
            while record:
                record = record[self._file.write(record) :]
        if old_size is not None:
            self._places[self._slots[slot]] = place
            return
        self._slots[slot] = len(self)
        self._places.append(place)
        self._hashes.append(hash(key))
        if 2 * len(self) > len(self._slots):  # at most half full, so that probes stay short
            self._grow()

    def size(self, key: str) -> int:
        size = self._find(key)[1]
        if size is None:
            raise KeyError(key)
        return size

    def __getitem__(self, key: str) -> bytes:
        return self._file.read(self.size(key))

    def __contains__(self, key: object) -> bool:
        return self._find(key)[1] is not None

    def __iter__(self) -> Iterator[str]:
        return (self._open(entry)[0] for entry in range(len(self)))

    def __len__(self) -> int:
        return len(self._places)
