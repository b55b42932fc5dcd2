"""Coverage-guided fuzzing of the binary parsers of lattices, outside CI: `make fuzz`.

Kernels run as plain Python here, so that atheris sees their branches and numpy checks every index.
Anything but a valid graph or a RescoreError is a finding, and belongs in tests/formats/test_lattices.py.
"""

import os
import sys
import tempfile
import zipfile
from pathlib import Path

os.environ["NUMBA_DISABLE_JIT"] = "1"

import atheris
import numpy as np

with atheris.instrument_imports(include=["rescore"]):
    from rescore.base.errors import RescoreError
    from rescore.formats.decoders.records import Unreadable
    from rescore.formats.decoders.symbols import ReadOptions, Symbols
    from rescore.formats.detect import read_file

from tests.support import writers

SEPARATOR = b"<member>"


def check(path, data):
    """Input with the separator is a torch file's members, unzipped, since the zip's checksums would stop the fuzzer."""
    if SEPARATOR in data:
        body, *storages = data.split(SEPARATOR)
        writers.torch_archive(path, body, [np.frombuffer(storage, np.uint8) for storage in storages])
    else:
        path.write_bytes(data)
    try:
        for record in read_file(path, ReadOptions(Symbols(None, "ids"))):
            if not isinstance(record, (Unreadable, Path)):
                assert (record.graph.src < record.graph.dst).all() and np.isfinite(record.graph.scores).all()
    except RescoreError:
        pass


def main():
    with tempfile.TemporaryDirectory() as name:
        folder, seeds = Path(name), Path(name) / "seeds"
        seeds.mkdir()
        for kind in ("compactlattice44", "compactlattice84", "lattice4"):
            (seeds / kind).write_bytes(writers.kaldi_binary(arc_type=kind) * 2)
        with zipfile.ZipFile(writers.k2_batch(seeds / "zipped", {"a": writers.ARCS, "b": []})) as archive:
            body, *storages = map(archive.read, archive.namelist())
        (seeds / "members").write_bytes(SEPARATOR.join([body[2:-1], *storages]))
        for kind, nested in writers.NESTED_PICKLES.items():
            (seeds / kind).write_bytes(nested + SEPARATOR)
        (seeds / "just under the limit").write_bytes(b"})" + b"\x85" * 30 + b"Ns" + SEPARATOR)
        atheris.Setup([*sys.argv, str(seeds)], lambda data: check(folder / "input", data))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
