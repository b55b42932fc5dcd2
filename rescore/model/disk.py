"""Saying how much disk a long build will take, and refusing early if that is lacking."""

from __future__ import annotations

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from rescore.base.errors import bad_input
from rescore.base.progress import log
from rescore.base.reads import as_input
from rescore.methods.model import Model
from rescore.text.documents import Source
from rescore.text.files import files_under

# For each token, in a default build of English prose or Chinese news; docs/speed.md has the measurements.
_MODEL_BYTES = {"word": 17, "char": 9}
_SCRATCH_BYTES = {"word": 40, "char": 42}  # on top of those, while the n-grams are counted
_TEXT_BYTES = {"word": 5.8, "char": 3.3}
# Bytes of text for a byte of a file, by its ending. Documents are mostly pictures and fonts.
_TEXT_IN_FILE = {
    "gz": 2.7,
    "bz2": 3.6,
    "xz": 3.6,
    "parquet": 1.7,
    **dict.fromkeys(("pdf", "docx", "pptx", "epub"), 0.05),
}
_WORTH_SAYING = 500e6  # bytes, which take about ten seconds to build
# The share of the estimate below which a build is refused. A larger collection repeats more of its n-grams, and a
# file's size says little of its text, so these are low: a build that would have fitted must not be refused.
_SURE_BY_TOKENS = 0.4
_SURE_BY_FILES = 0.1


def _file_bytes(sources: Sequence[Source]) -> float:
    """An estimate of their text."""
    paths = [path for source in sources if not isinstance(source, Mapping) for path in files_under(source)]
    return sum(as_input(path).stat().st_size * _TEXT_IN_FILE.get(path.suffix[1:].lower(), 1.0) for path in paths)


def _check(folder: Path, needed: float, sure_share: float) -> None:
    """What a killed build has left in the folder is used again or removed, so it counts as free."""
    free = shutil.disk_usage(folder).free
    if free >= needed:
        return
    free += sum(file.stat().st_size for file in folder.glob("parts/*.counts/*/*"))
    problem = f"the build needs about {needed / 1e9:.2g} GB of disk, and {free / 1e9:.2g} GB are free"
    if free < sure_share * needed:
        raise bad_input(folder, problem, "free some space, give --out a folder on another disk, or lower --order")
    if free < needed:
        log.warning("%s: %s; it may not fit", folder, problem)


def check_room_for_build(model: Model, sources: Sequence[Source]) -> None:
    """Before the documents are read, by the size of their files."""
    tokens = _file_bytes(sources) / _TEXT_BYTES[model.unit]
    stored = tokens * _MODEL_BYTES[model.unit]
    peak = stored + tokens * _SCRATCH_BYTES[model.unit]
    if peak >= _WORTH_SAYING:
        log.info("the model will take about %.2g GB of disk, and %.2g GB while it is built", stored / 1e9, peak / 1e9)
    _check(model.folder, peak, _SURE_BY_FILES)


def check_room_for_parts(model: Model) -> None:
    """Once the corpus is stored, by its number of tokens."""
    peak = model.corpus.token_count * (_MODEL_BYTES[model.unit] + _SCRATCH_BYTES[model.unit])
    _check(model.folder, max(peak - model.corpus.part.size, 0), _SURE_BY_TOKENS)
