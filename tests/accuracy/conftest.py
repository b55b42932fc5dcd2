"""Models of a part of each real collection. Whole ones would take minutes to build."""

import lzma
from itertools import islice

import pytest

from tests.support.sharing import built_once
from tests.support.tools import rescore, shared


def _model_of_every(step, collection, folder, *options):
    with lzma.open(collection, "rt", encoding="utf-8") as documents:
        (folder / "docs.jsonl").write_text("".join(islice(documents, 0, None, step)), encoding="utf-8")
    rescore("build", folder / "docs.jsonl", *options, "--out", folder / "model")


@pytest.fixture(scope="session")
def books_model(tmp_path_factory):
    """Of a quarter of `books`: 2.2 M words."""
    collection = shared("books/docs.jsonl.xz")
    options = "--unit", "word", "--methods", "search"
    return (
        built_once(tmp_path_factory, "books", lambda folder: _model_of_every(4, collection, folder, *options)) / "model"
    )


@pytest.fixture(scope="session")
def news_model(tmp_path_factory):
    """Of a twentieth of THUCNews: 3,400 articles."""
    collection = shared("thucnews/docs.jsonl.xz")
    options = "--unit", "char", "--methods", "lda,search,sound,wordlm"
    return (
        built_once(tmp_path_factory, "news", lambda folder: _model_of_every(20, collection, folder, *options)) / "model"
    )
