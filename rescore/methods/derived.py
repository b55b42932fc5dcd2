"""Parts that follow from a model's other parts alone. If `build` has not written one, it is made at first use.

Such parts are kept beside the model's own parts or, if its folder is read-only, in the user's cache folder. model.json
stays as it is, so the model is the same to its weights files and to any run that is under way.
"""

from __future__ import annotations

import contextlib
import os
import shutil
import time
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Callable

from rescore.base.errors import bad_input
from rescore.base.progress import log
from rescore.base.storage import Part, PartWriter, cache_folder, fingerprint

SOURCES = "sources"  # the key of a derived part's facts that lists the digests of the parts that it was made from


def _write_whole(folder: Path, key: str, digests: list[str], write: Callable[[PartWriter], None]) -> Part:
    """Other processes may be making the same part. The first to finish wins, and no one sees half of it."""
    draft = folder.with_name(f"{folder.name}.{uuid.uuid4().hex[:8]}")
    try:
        out = PartWriter(draft)
        write(out)
        out.facts[SOURCES] = digests
        out.seal(key)
        if not Part.finished(folder, key):
            shutil.rmtree(folder, ignore_errors=True)  # a damaged one
            with contextlib.suppress(OSError):
                os.rename(draft, folder)
    finally:
        for leftover in folder.parent.glob(f"{draft.name}*"):  # with its scratch folders
            shutil.rmtree(leftover, ignore_errors=True)
    if part := Part.finished(folder, key):
        return part
    raise OSError(f"{folder} could not be replaced")


def derived_part(name: str, sources: Sequence[Part], write: Callable[[PartWriter], None], *settings: object) -> Part:
    """The part that `write` makes, with these `settings`, from the `sources`, which are parts of one model."""
    digests = [source.digest for source in sources]
    key = fingerprint(name, digests, *settings)
    folders = [parent / f"{name}-{key[:12]}" for parent in (sources[0].folder.parent, cache_folder() / "parts")]
    for folder in folders:
        if part := Part.finished(folder, key):
            return part
    log.info("%s: the model lacks this part, so it is made now, once", name)
    started = time.monotonic()
    for folder in folders:
        with contextlib.suppress(OSError):
            part = _write_whole(folder, key, digests, write)
            log.info("%s: made for this model in %.1f s, and kept in %s", name, time.monotonic() - started, folder)
            return part
    problem = f"the model lacks its part {name}, which cannot be written here or in {folders[1].parent}"
    raise bad_input(
        folders[0].parent, problem, "free some space, or set XDG_CACHE_HOME to a folder that can be written"
    )
