"""Telling what `--neural` names, without loading it."""

from __future__ import annotations

import importlib.util
import json
from dataclasses import dataclass
from pathlib import Path

from rescore.base.errors import PathLike, RescoreError, bad_input
from rescore.base.reads import as_input
from rescore.base.replacing import file_digest

REMEDY = "give a GGUF file, or the folder of a Hugging Face causal LM with config.json and safetensors weights"
GGUF_MAGIC = b"GGUF"
_PACKAGES = ("torch", "transformers", "gguf")
_PICKLES = (".bin", ".pt", ".pth", ".ckpt")
_DECIDING = (".safetensors", ".json", ".model", ".txt")  # the files of a folder on which scores depend
_LFS_POINTER = b"version https://git-lfs"


@dataclass(frozen=True)
class NeuralModel:
    """A GGUF file or a Hugging Face folder. `id` stands for its content, wherever it lies."""

    path: str
    id: str

    @property
    def name(self) -> str:
        return Path(self.path).name

    @property
    def is_gguf(self) -> bool:
        return Path(self.path).is_file()


def _start_of(path: Path) -> bytes:
    with open(path, "rb") as file:
        start = file.read(len(_LFS_POINTER))
    if start == _LFS_POINTER:
        raise bad_input(path, "a Git LFS pointer, not the model's weights", "fetch them with `git lfs pull`")
    return start


def _check_config(path: Path) -> None:
    try:
        config = json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise bad_input(path, f"not JSON ({error})", "download the model again") from error
    if not isinstance(config, dict) or "model_type" not in config:
        raise bad_input(path, 'no "model_type"', REMEDY)


def _files_of_folder(folder: Path) -> list[Path]:
    files = sorted(path for path in folder.iterdir() if path.is_file())
    weights = [path for path in files if path.suffix == ".safetensors"]
    if not weights and (inside := [path for path in files if path.suffix == ".gguf"]):
        raise bad_input(folder, "a folder with a GGUF file in it", f"name the file itself, such as {inside[0]}")
    if not (folder / "config.json").is_file():
        raise bad_input(folder, "no config.json", REMEDY)
    if not weights and any(path.suffix in _PICKLES for path in files):
        remedy = "get its safetensors or GGUF form"
        raise bad_input(folder, "its weights are pickled, and a pickle can run code", remedy)
    if not weights:
        raise bad_input(folder, "no weights", REMEDY)
    _check_config(folder / "config.json")
    for path in weights:
        _start_of(path)
    return [path for path in files if path.suffix in _DECIDING]


def identify(given: PathLike) -> NeuralModel:
    """Refuses what is plainly no model, before any long work starts."""
    path = Path(given)
    if path.is_dir():
        files = _files_of_folder(path)
    elif not path.is_file():
        raise bad_input(given, "no such file or folder, and rescore downloads nothing", REMEDY)
    elif _start_of(path).startswith(GGUF_MAGIC):
        files = [path]
    else:
        raise bad_input(given, "not a GGUF file", REMEDY)
    for package in _PACKAGES:
        if importlib.util.find_spec(package) is None:
            raise RescoreError(f"--neural needs the package '{package}'; install topic-rescore with its extra [neural]")
    return NeuralModel(str(path.absolute()), file_digest(*map(as_input, files))[:24])
