"""Binary Kaldi archives of lattices: each entry is a key, a space and an OpenFst vector FST."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from rescore.base import limits
from rescore.base.errors import RescoreError, bad_input, excerpt
from rescore.base.jit import kernel, leaf, wide
from rescore.formats.decoders.kaldi import FINAL, kaldi_utterance
from rescore.formats.decoders.records import Record, attempt
from rescore.formats.decoders.symbols import ReadOptions
from rescore.formats.tables.keyed import clean_id
from rescore.lattice.utterance import Utterance

SIGNATURE = re.compile(rb"\s*(\S{1,1000}) (?:\x00B)?\xd6\xfd\xb2\x7e")
_HEADER = re.compile(rb"\x06\0\0\0vector.\0\0\0(compactlattice[48]4|lattice[48])(.{40})", re.DOTALL)
_NEEDS_MORE = -1  # what `_walk` returns in place of a position
_DAMAGED = -2
_SOURCE, _TARGET, _WORD, _FRAMES, _WEIGHT_AT = range(5)


@leaf
def _int32(data: np.ndarray, at: int) -> int:
    """The signed little-endian integer in data[at:at + 4]."""
    value = 0
    for k in range(4):
        value |= wide(data[at + k]) << 8 * k
    return value - (value >> 31 << 32)


@kernel
def _walk(
    data: np.ndarray, at: int, states: int, weight_bytes: int, compact: bool, rows: np.ndarray
) -> tuple[int, int]:
    """Where the FST ends (or a negative code) and its number of rows. Fills `rows` if it is not empty."""
    count = 0
    fixed = weight_bytes + 4 * compact
    for state in range(states):
        arc = -1  # the final weight comes first, then the number of arcs
        arcs = 0
        while arc < arcs:
            weight_at = at + 8 * (arc >= 0)  # an arc starts with two 32-bit labels
            if weight_at + fixed > len(data):
                return _NEEDS_MORE, count
            frames = _int32(data, weight_at + weight_bytes) if compact else 0
            after = weight_at + fixed + 4 * frames
            if frames < 0:
                return _DAMAGED, count
            if after + (4 if arc >= 0 else 8) > len(data):  # then an arc's target, or a state's count of arcs
                return _NEEDS_MORE, count
            target = FINAL
            word = 0
            if arc < 0:
                arcs = _int32(data, after)
                if arcs < 0 or _int32(data, after + 4):
                    return _DAMAGED, count
            else:
                target = _int32(data, after)
                word = _int32(data, at + 4)
                frames += not compact and _int32(data, at) != 0
                if not 0 <= target < states or word < 0:
                    return _DAMAGED, count
            if len(rows):
                rows[count, _SOURCE] = state
                rows[count, _TARGET] = target
                rows[count, _WORD] = word
                rows[count, _FRAMES] = frames
                rows[count, _WEIGHT_AT] = weight_at
            at = after + (4 if arc >= 0 else 8)
            arc += 1
            count += 1
    return at, count


class _Archive:
    """A window on the stream that grows until it holds one entry."""

    def __init__(self, blocks: Iterable[bytes], path: Path) -> None:
        self.blocks = iter(blocks)
        self.path = path
        self.data = b""
        self.at = 0
        self.passed = 0

    def fill(self, size: int) -> bool:
        """Hold `size` bytes from the entry's start, or all that is left. False if nothing was added."""
        held = []
        have = len(self.data) - self.at
        while have < size and (block := next(self.blocks, b"")):
            held.append(block)
            have += len(block)
        if held:
            self.data = b"".join([self.data[self.at :], *held])
            self.passed = self.passed + self.at
            self.at = 0
        return bool(held)

    def error(self, problem: str) -> RescoreError:
        return bad_input(f"{self.path}: byte {self.passed + self.at}", problem, "copy or write the archive again")


def _utterance(
    name: str, rows: np.ndarray, costs: np.ndarray, start: int, place: str, options: ReadOptions
) -> Utterance:
    labels = options.need_symbols(place).labels(rows[:, _WORD], f"{place}: {name}")
    return kaldi_utterance(name, rows[:, :2], labels, costs, rows[:, _FRAMES] * options.frame_shift, start, place)


def read_kaldi_binary(blocks: Iterable[bytes], path: Path, options: ReadOptions) -> Iterator[Record]:
    archive = _Archive(blocks, path)
    while True:
        archive.fill(4096)  # more than the longest key and header
        if len(archive.data) - archive.at < 4096 and not archive.data[archive.at :].strip():
            return
        key = SIGNATURE.match(archive.data, archive.at)
        header = _HEADER.match(archive.data, key.end()) if key else None
        if not key or not header:
            raise archive.error("expected a key and a Kaldi lattice, but the archive is cut short or holds other data")
        name = clean_id(key[1].decode(errors="replace"))
        arc_type = header[1]
        _, flags, _, start, states, _ = struct.unpack("<iiQqqq", header[2])
        if flags & 3 or not -1 <= start < max(states, 0) or states < 0:
            raise archive.error(f"the header of {excerpt(name)} is damaged, or has symbol tables")
        limits.ARCS.check(states, f"{path}: {name}")
        float_type = np.dtype("<f8" if b"8" in arc_type else "<f4")
        lead = header.end() - archive.at
        layout = states, 2 * float_type.itemsize, arc_type.startswith(b"compact")
        while True:
            data = np.frombuffer(archive.data, np.uint8)
            end, count = _walk(data, archive.at + lead, *layout, np.zeros((0, 5), np.int64))
            limits.ARCS.check(count, f"{path}: {name}")
            if end >= 0:
                break
            limits.RECORD.check(len(data) - archive.at, f"{path}: {name}")
            if end == _DAMAGED or not archive.fill(2 * (len(data) - archive.at)):
                raise archive.error(f"the lattice {excerpt(name)} is {'damaged' if end == _DAMAGED else 'cut short'}")
        rows = np.zeros((count, 5), np.int64)
        _walk(data, archive.at + lead, *layout, rows)
        archive.at = end
        rows = rows if start >= 0 else rows[:0]
        with np.errstate(invalid="ignore"):
            costs = data[rows[:, _WEIGHT_AT, None] + np.arange(layout[1])].view(float_type).astype(np.float64)
        yield attempt(name, str(path), _utterance, name, rows, costs, max(start, 0), str(path), options)
