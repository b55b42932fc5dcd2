import json

import pytest

from tests.support.data_folder import write_chinese
from tests.support.fields import write_chapters_audio, write_fields
from tests.support.sharing import built_once
from tests.support.sounds import real_model
from tests.support.tools import ROOT, package, rescore
from tests.support.world import documents, write_jsonl

_VOICE = "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx"


@pytest.fixture(autouse=True)
def _shipped_files_stay():
    """A recipe that ignored --out would write into the package. That fails, and is undone."""
    shipped = {path: path.read_bytes() for ending in ("npz", "json") for path in ROOT.glob(f"rescore/**/*.{ending}")}
    yield
    changed = [path for path, content in shipped.items() if path.read_bytes() != content]
    for path in changed:
        path.write_bytes(shipped[path])
    assert changed == []


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    def write(folder):
        write_chinese(folder)
        write_fields(folder)
        write_chapters_audio(folder)

    return built_once(tmp_path_factory, "recipe-data", write)


@pytest.fixture(scope="session")
def english_model(tmp_path_factory):
    """With the parts that any recipe asks of an English model."""

    def build(folder):
        collection = write_jsonl(folder / "docs.jsonl", documents("en"))
        rescore("build", collection, "--unit", "word", "--methods", "cluster,lda,search", "--out", folder / "model")

    return built_once(tmp_path_factory, "recipe-model", build) / "model"


@pytest.fixture(scope="session")
def faster_whisper(tmp_path_factory):
    """whisper-tiny, converted for it."""
    package("faster_whisper")
    whisper = real_model(tmp_path_factory, "whisper")

    def convert(folder):
        # Without a tokeniser in the folder, faster-whisper would download one.
        converter = package("ctranslate2").converters.TransformersConverter(str(whisper), copy_files=["tokenizer.json"])
        converter.convert(str(folder), force=True)

    return built_once(tmp_path_factory, "faster-whisper", convert)


@pytest.fixture(scope="session")
def voice(tmp_path_factory):
    package("piper")

    def download(folder):
        for name in (_VOICE, f"{_VOICE}.json"):
            package("huggingface_hub").hf_hub_download("rhasspy/piper-voices", name, local_dir=folder)
        # Piper takes no seed. Without its noise, it says the same in every run.
        path = folder / f"{_VOICE}.json"
        config = json.loads(path.read_text(encoding="utf-8"))
        config["inference"].update(noise_scale=0, noise_w=0)
        path.write_text(json.dumps(config), encoding="utf-8")

    return built_once(tmp_path_factory, "voice", download) / _VOICE
