"""Estimating a model of any size in bounded memory: shards are counted by workers and meet on disk."""

from __future__ import annotations

import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from rescore.base.progress import track
from rescore.base.storage import Part, PartWriter, fingerprint, release, release_heap
from rescore.base.workers import Workers
from rescore.lm.backoff import Backoff
from rescore.lm.counting import BYTES_PER_TOKEN_AND_ORDER, Level, count_shard, shard_ranges
from rescore.lm.kneser_ney import smooth, thresholds_of
from rescore.lm.pruning import drop_pruned

_SHARDS = 16  # set by hand: each scans the whole text, so few are better as long as they fit and keep workers busy
_SMALLEST_SHARD = 1_000_000  # tokens; set by hand, so that a small text is not spread over many files


def _spill_shard(text: Path, folder: Path, key: str, low: int, high: int, prune: list[int]) -> None:
    source = Part(text)
    out = PartWriter(folder)
    for order, level in enumerate(count_shard(source.array("tokens"), source.array("frequency"), low, high, prune), 2):
        for name, array in level._asdict().items():
            out.append(f"{name}{order}", array)
    out.seal(key, scratch=True)
    release_heap()  # the worker may now idle through the rest of the build


def _spill_text(chunks: Iterable[np.ndarray], vocabulary_size: int, folder: Path, key: str) -> Part:
    out = PartWriter(folder)
    frequency = np.zeros(vocabulary_size, np.int64)
    for chunk in chunks:
        # Two bytes a token, where they suffice, halve what every shard must scan.
        out.append("tokens", chunk.astype(np.uint16 if vocabulary_size <= 1 << 16 else np.int32))
        frequency += np.bincount(chunk, minlength=vocabulary_size)
    out.append("frequency", frequency)
    return out.seal(key, scratch=True)


def estimate_into(
    out: PartWriter,
    chunks: Iterable[np.ndarray],
    vocabulary_size: int,
    order: int,
    workers: Workers,
    memory: float,
    key: str,
    prune: Sequence[int] = (),
    quantises: bool = False,
) -> Backoff:
    """Write the model of a token stream into an empty part.

    `key` stands for the text. Counted shards outlive a killed process, and are used again under the same key.
    N-grams seen `prune[order - 1]` times or fewer are dropped; the last threshold also serves the higher orders.
    What is returned is the exact model, even if it is stored quantised.
    """
    work = out.folder.with_name(out.folder.name + ".counts").resolve()
    thresholds = thresholds_of(prune, order)
    text = Part.finished(work / "text", key) or _spill_text(chunks, vocabulary_size, work / "text", key)
    frequency = text.array("frequency")
    budget = max(memory - workers.cores * text.size, memory / 4) / 2
    affordable = budget / (BYTES_PER_TOKEN_AND_ORDER * order * workers.cores)
    shard_size = int(min(affordable, max(frequency.sum() / max(_SHARDS, 2 * workers.width), _SMALLEST_SHARD)))
    tasks = [
        (text.folder, work / f"{low}-{high}", fingerprint(key, thresholds), low, high, thresholds)
        for low, high in shard_ranges(frequency, shard_size)
    ]
    missing = [task for task in tasks if not Part.finished(task[1], task[2])]
    for _ in track(workers.map(_spill_shard, missing), "counting n-grams", len(missing)):
        pass
    parts = [Part(task[1]) for task in tasks]
    shards = [[Level(*(p.array(f"{f}{k}") for f in Level._fields)) for k in range(2, order + 1)] for p in parts]
    scratch = PartWriter(work / "scratch").allocate
    is_stored_whole = not any(thresholds) and not quantises
    model = smooth(shards, frequency, out.allocate if is_stored_whole else scratch, scratch, workers, memory)
    if any(thresholds):
        model = drop_pruned(model, PartWriter(work / "pruned").allocate if quantises else out.allocate)
    if quantises:
        model.save(out, quantises)
    else:
        out.facts["levels"] = [model.levels]
    release(*model.arrays)
    shutil.rmtree(work)
    return model
