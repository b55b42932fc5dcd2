"""Committing a change to a model folder.

Each part lives in a folder named for its inputs and options, and model.json, which lists them, is replaced last.
So a killed build leaves any earlier model as it was, and resumes from the parts that it finished.
"""

from __future__ import annotations

import contextlib
import re
import shutil
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from rescore.base.atomic import locked, write_json, writing
from rescore.base.errors import RescoreError, bad_input
from rescore.base.reads import is_input
from rescore.base.replacing import check_output
from rescore.base.storage import MANIFEST as PART_MANIFEST
from rescore.base.storage import fingerprint
from rescore.methods.model import Model
from rescore.model.folder import MANIFEST, PARTS, read_manifest

_OUR_PART = re.compile(r"[a-z0-9.]+-[0-9a-f]{12}(\..+)?")


def write_manifest(folder: Path, facts: dict[str, Any]) -> None:
    """The step that makes a build, or an addition to one, take effect."""
    facts = {key: value for key, value in facts.items() if key != "digest"}
    write_json(folder / MANIFEST, {**facts, "digest": fingerprint(facts)})


def _is_model_manifest(path: Path) -> bool:
    """A damaged one is ours too, if parts of ours stand beside it."""
    with contextlib.suppress(RescoreError):
        return bool(read_manifest(path.parent))
    return any(_OUR_PART.fullmatch(entry.name) for entry in (path.parent / PARTS).glob("*"))


def _check_folder(folder: Path, force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise bad_input(folder, "a file, not a folder", "give --out a new or empty folder")
    check_output(folder / MANIFEST, _is_model_manifest, force)
    has_begun = (folder / PARTS / ".lock").exists() or (folder / MANIFEST).exists()
    if not force and not has_begun and folder.exists() and any(folder.iterdir()):
        raise bad_input(folder, "holds other files and no model", "give --out a new or empty folder, or use --force")


def _remove_parts(parts: Path, kept: Collection[str] = ()) -> None:
    for entry in parts.iterdir():
        if entry.name not in kept and _OUR_PART.fullmatch(entry.name) and not any(map(is_input, entry.glob("*"))):
            shutil.rmtree(entry)


def _note_remade_parts(model: Model) -> None:
    """Weights files of release 0.1 do not say which parts they were tuned with, so the model lists what changed."""
    with contextlib.suppress(RescoreError):
        before = Model(model.folder, read_manifest(model.folder))
        if before.facts["id"] != model.facts["id"]:
            return
        remade = set(before.facts.get("remade", ()))
        for name in before.facts["parts"]:
            if not model.has(name) or model.part(name).content != before.part(name).content:
                remade.add(name)
        if remade:
            model.facts["remade"] = sorted(remade)


@contextlib.contextmanager
def changing(model: Model, force: bool, from_stored: bool = False) -> Iterator[None]:
    """Holds the folder against other builds. On success commits the parts; on a user's mistake leaves no litter.

    `from_stored`: the change adds to the stored model, which another build may have changed until the lock was taken.
    """
    folder = model.folder
    parts = folder / PARTS
    with writing(folder):
        _check_folder(folder, force)
        parts.mkdir(parents=True, exist_ok=True)
        with locked(parts):
            if from_stored:
                model.reset(read_manifest(folder))
            try:
                yield
                check_output(folder / MANIFEST, _is_model_manifest, force)
            except RescoreError:
                if not (folder / MANIFEST).exists() and not any(parts.glob(f"*/{PART_MANIFEST}")):
                    _remove_parts(parts)
                    with contextlib.suppress(OSError):  # the user's own files keep their folder
                        (parts / ".lock").unlink()
                        parts.rmdir()
                        folder.rmdir()
                raise
            _note_remade_parts(model)
            write_manifest(folder, model.facts)
            _remove_parts(parts, {Path(entry["folder"]).name for entry in model.facts["parts"].values()})
