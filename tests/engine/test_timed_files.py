"""The CTM and the supervisions, against times worked out from the input."""

import gzip
import json

import numpy as np
import pytest

from tests.support import writers
from tests.support.tools import rescore, table
from tests.support.world import write_table


@pytest.mark.parametrize("seed", range(5))
def test_words_stand_at_their_times_in_their_recordings(en, tmp_path, seed):
    rng, segments, words, lattices = np.random.default_rng(seed), {}, [], []
    for k in rng.permutation(12).tolist():
        name, recording, start = f"u{rng.integers(1000)}-{k}", f"rec{k % 3}", 10 * k + int(rng.integers(100)) / 100
        labels = rng.integers(len(writers.WORDS), size=rng.integers(1, 8)).tolist()  # 0 is a pause
        lattices.append(writers.slf([(n, n + 1, label, -1, -1) for n, label in enumerate(labels)], name))
        segments[name] = recording, start, start + len(labels) / 2
        words += [(recording, start + n / 2, writers.WORDS[label]) for n, label in enumerate(labels) if label]
    (tmp_path / "lattices").write_text("".join(lattices))
    write_table(tmp_path / "segments", ((name, " ".join(map(str, rest))) for name, rest in segments.items()))
    out = tmp_path / "out"
    rescore("run", en / "model", tmp_path / "lattices", "--segments", tmp_path / "segments", "--out", out)

    ctm = [line.split()[:5] for line in (out / "ctm").read_text().splitlines()]
    assert ctm == [[recording, "1", f"{start:.2f}", "0.50", word] for recording, start, word in sorted(words)]
    entries = list(map(json.loads, gzip.decompress((out / "supervisions.jsonl.gz").read_bytes()).splitlines()))
    assert {entry["id"]: entry["text"] for entry in entries} == table(out / "text")
    for entry in entries:
        recording, start, end = segments[entry["id"]]
        assert (entry["recording_id"], entry["start"], entry["duration"]) == (
            recording,
            start,
            pytest.approx(end - start),
        )
