import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.tools import BY_TALK, ROOT, package, rescore
from tests.support.world import write_world

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))


@pytest.fixture(autouse=True)
def _own_cache_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))


def _world(folder, language, *options):
    """docs.jsonl; tune and test as .jsonl and .text; a full `model`; and weights.json for the default method."""
    write_world(folder, language)
    rescore("build", folder / "docs.jsonl", *options, "--transcripts", folder / "train.text", "--out", folder / "model")
    rescore(
        "tune",
        folder / "model",
        folder / "tune.jsonl",
        "--ref",
        folder / "tune.text",
        *BY_TALK,
        "--out",
        folder / "weights.json",
    )
    return folder


@pytest.fixture(scope="session")
def en(tmp_path_factory):
    return _world(tmp_path_factory.mktemp("en"), "en", "--unit", "word")


@pytest.fixture(scope="session")
def zh(tmp_path_factory):
    # The made-up sentences are so regular that a topic LM needs the background's full order to compete.
    return _world(
        tmp_path_factory.mktemp("zh"), "zh", "--unit", "char", "--set", "topics.order=5", "--set", "lda.topics=4"
    )


@pytest.fixture(scope="session")
def tiny_lm(tmp_path_factory):
    """A Llama that has learnt the English documents, as the folder `hf` and as `lm.gguf`."""
    package("transformers")
    from tests.support import tiny_lm

    folder = tmp_path_factory.mktemp("lm")
    tiny_lm.write_both(tiny_lm.trained(), folder)
    return folder
