"""Documents from `build --add` may have no other copy, so they move on when a model is built again in its folder."""

from __future__ import annotations

import contextlib
from pathlib import Path

import numpy as np

from rescore.base.errors import RescoreError, bad_input
from rescore.base.progress import log
from rescore.base.storage import Part
from rescore.language.merging import Selection
from rescore.methods.model import ADDED
from rescore.model.builder import Builder
from rescore.model.folder import PARTS, read_manifest
from rescore.model.growth import current_documents, take_in
from rescore.text.corpus import Corpus
from rescore.text.fingerprints import TEXT, UNKNOWN


def _folders_with_additions(model_folder: Path) -> list[Path]:
    """By model.json or, if that is damaged, by what stands beside it."""
    with contextlib.suppress(RescoreError):
        facts = read_manifest(model_folder)
        names = [name for name in facts["parts"] if name.startswith(ADDED) and name.endswith("corpus")]
        return [model_folder / facts["parts"][name]["folder"] for name in ["corpus"] * ("merges" in facts) + names]
    patterns = "corpus-*/is_added", f"{ADDED}*corpus-*/part.json"
    return [file.parent for pattern in patterns for file in sorted((model_folder / PARTS).glob(pattern))]


def earlier_additions(model_folder: Path, force: bool) -> list[Selection]:
    """The added documents of the model that stands in a folder. With `force`, damaged ones are passed over."""
    parts = []
    for folder in _folders_with_additions(model_folder):
        try:
            parts.append(Part(folder))
        except RescoreError as error:
            if not force:
                problem = "these documents from `build --add` are damaged, and cannot be kept"
                raise bad_input(folder, problem, "build with --force, and add them again") from error
    replaced = next((part.array("replaced") for part in parts if "replaced" in part.files), None)
    corpora = [Corpus(part, None if part.folder.name.startswith(ADDED) else replaced) for part in parts]
    selections = [Selection.current(corpus, was_added=True) for corpus in corpora]
    return [selection.without(~selection.is_added) for selection in selections]


def keep_additions(builder: Builder, additions: list[Selection]) -> None:
    """Add those of them that the new collection lacks."""
    (collection,) = current_documents(builder.model)
    known_texts = collection.fingerprints[:, TEXT]
    kept = []
    for selection in additions:
        texts = selection.corpus.fingerprints[:, TEXT]
        lacking = selection.without(np.isin(texts, known_texts) & (texts != UNKNOWN))
        if lacking.word_count and not collection.corpus.holds(selection.corpus):
            kept.append(lacking)
            known_texts = np.append(known_texts, lacking.fingerprints[:, TEXT])
    if kept:
        take_in(builder, collection, kept)
        count = sum(selection.is_kept.sum() for selection in kept)
        log.info("kept %d documents from `build --add`; build into a new folder to leave them out", count)
