"""Opening a model folder."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rescore.adapt.resources import Resources
from rescore.base.atomic import write_json
from rescore.base.errors import PathLike, bad_input
from rescore.base.storage import damaged, fingerprint

FORMAT = 1
MANIFEST, PARTS = "model.json", "parts"


def write_manifest(folder: Path, facts: dict[str, Any]) -> None:
    """The step that makes a build, or an addition to one, take effect."""
    facts = {key: value for key, value in facts.items() if key != "digest"}
    write_json(folder / MANIFEST, {**facts, "digest": fingerprint(facts)})


def open_model(path: PathLike) -> Resources:
    folder = Path(path)
    if not (folder / MANIFEST).is_file():
        if (folder / PARTS).is_dir():
            raise bad_input(folder, "the build did not finish", "run the same `rescore build` again; it will resume")
        raise bad_input(folder, "not a model folder", "make one with `rescore build`")
    try:
        facts = json.loads((folder / MANIFEST).read_text(encoding="utf-8-sig"))
        if facts["format"] > FORMAT:
            problem = f"the model has format {facts['format']}, and this release reads up to {FORMAT}"
            raise bad_input(folder / MANIFEST, problem, "upgrade topic-rescore")
        is_intact = facts.pop("digest") == fingerprint(facts)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(folder / MANIFEST, "unreadable") from error
    if not is_intact:
        raise damaged(folder / MANIFEST, "its content has changed")
    model = Resources(folder, facts)
    for name in facts["parts"]:
        model.part(name)
    return model


def verify(model: Resources) -> None:
    """Check every byte. Opening checks sizes, and samples of each file as it comes into use."""
    for part in map(model.part, model.facts["parts"]):
        for name in part.files:
            part.verify(name, whole=True)


@contextlib.contextmanager
def blaming_damage(model: Resources) -> Iterator[None]:
    """Kernels check the indices that they take from a model. When one is bad, see if the files are at fault."""
    try:
        yield
    except (IndexError, ValueError, MemoryError):
        verify(model)
        raise
