"""A dictionary of byte strings that lives in a temporary file, so that memory holds only its keys."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping

from rescore.base.atomic import writing


class Spool(Mapping[str, bytes]):
    def __init__(self) -> None:
        with writing(tempfile.gettempdir()):
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._places: dict[str, int] = {}
        self._end = 0

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()

    def __setitem__(self, key: str, value: bytes) -> None:
        record = memoryview(len(value).to_bytes(8, "little") + value)
        self._places[key], self._end = self._file.seek(self._end), self._end + len(record)
        with writing(f"{tempfile.gettempdir()} (TMPDIR)"):
            while record:
                record = record[self._file.write(record) :]

    def size(self, key: str) -> int:
        self._file.seek(self._places[key])
        return int.from_bytes(self._file.read(8), "little")

    def __getitem__(self, key: str) -> bytes:
        return self._file.read(self.size(key))

    def __contains__(self, key: object) -> bool:
        return key in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
