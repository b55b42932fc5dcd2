import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.sharing import built_once
from tests.support.tools import BY_TALK, ROOT, package, rescore
from tests.support.world import write_world

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # as the command line does: numba and torch leave many objects for each collection to visit

# Where support/kenlm.mk puts its unoptimised KenLM. Only the tests look there, so that no benchmark can time it.
PEERS = str(Path(sys.prefix) / "peers")
sys.path.append(PEERS)
os.environ["PATH"] += os.pathsep + PEERS
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))


@pytest.fixture(autouse=True)
def _own_cache_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))


def _world(folder, language, *options):
    """docs.jsonl; tune and test as .jsonl and .text; a full `model`; and weights.json for the default method."""
    write_world(folder, language)
    rescore("build", folder / "docs.jsonl", *options, "--transcripts", folder / "train.text", "--out", folder / "model")
    rescore("build", "--extend", "--out", folder / "model")  # or a test would write a part into it at first use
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


@pytest.fixture(scope="session")
def en(tmp_path_factory):
    return built_once(tmp_path_factory, "en", lambda folder: _world(folder, "en", "--unit", "word"))


@pytest.fixture(scope="session")
def zh(tmp_path_factory):
    # The made-up sentences are so regular that a topic LM needs the background's full order to compete.
    options = ["--unit", "char", "--set", "topics.order=5", "--set", "lda.topics=4"]
    return built_once(tmp_path_factory, "zh", lambda folder: _world(folder, "zh", *options))


@pytest.fixture(scope="session")
def tiny_lm(tmp_path_factory):
    """A Llama that has learnt the English documents, as the folder `hf` and as `lm.gguf`."""
    package("transformers")
    from tests.support import tiny_lm

    return built_once(tmp_path_factory, "lm", lambda folder: tiny_lm.write_both(tiny_lm.trained(), folder))
