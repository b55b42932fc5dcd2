"""The default build makes what the default method needs, and any other part is made when it is first asked for."""

import gc
import os
import shutil

import pytest

import rescore as api
from rescore.base.storage import cache_folder
from rescore.lm.backoff import is_quantised
from rescore.model.folder import open_model
from tests.methods.test_derived import files_in, forbid_writing
from tests.support.tools import BY_TALK, read_jsonl, rescore, summary
from tests.support.world import write_jsonl

LATER = "cluster,lda,classifier,biglm,marginal,maxent"


def build(world, out, *options, unit="word"):
    rescore(
        "build", world / "docs.jsonl", "--unit", unit, "--transcripts", world / "train.text", "--out", out, *options
    )
    return out


def run(world, model, out, *options):
    return rescore("run", model, world / "test.jsonl", *BY_TALK, "--out", out, *options).err


@pytest.mark.parametrize(
    ("language", "unit", "parts"),
    [("en", "word", {"documents", "pronunciations"}), ("zh", "char", {"lda", "wordlm", "sound"})],
)
def test_the_default_method_finds_all_its_parts_and_no_others(request, tmp_path, language, unit, parts):
    world = request.getfixturevalue(language)
    model = build(world, tmp_path / "m", unit=unit)
    assert open_model(model).facts["parts"].keys() == {"corpus", "background", "search", "ratio", *parts}
    before = files_in(model)
    run(world, model, tmp_path / "out")
    rescore("tune", model, world / "tune.jsonl", "--ref", world / "tune.text", *BY_TALK, "--out", tmp_path / "w")
    assert files_in(model) == before
    run(world, world / "model", tmp_path / "full")
    assert summary(tmp_path / "out")["method"] == summary(tmp_path / "full")["method"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_named_method_gives_what_it_would_with_its_part_built_beforehand(en, tmp_path, jobs):
    model = build(en, tmp_path / "m")
    manifest = (model / "model.json").read_bytes()
    assert "lda: the model lacks this part" in run(en, model, tmp_path / "out", "--method", LATER, "--jobs", jobs)
    run(en, en / "model", tmp_path / "full", "--method", LATER)
    assert read_jsonl(tmp_path / "out/nbest.jsonl") == read_jsonl(tmp_path / "full/nbest.jsonl")
    assert "lacks this part" not in run(en, model, tmp_path / "again", "--method", LATER)
    assert (model / "model.json").read_bytes() == manifest
    assert rescore("info", model).out.count("made at first use") == 5


def test_a_read_only_model_gets_its_part_in_the_cache(en, tmp_path, monkeypatch):
    model = build(en, tmp_path / "m")
    before = files_in(model)
    forbid_writing(monkeypatch, model)
    run(en, model, tmp_path / "out", "--method", "cluster")
    assert files_in(model) == before
    assert [part.name.partition("-")[0] for part in (cache_folder() / "parts").iterdir()] == ["cluster"]


def test_topics_are_listed_as_if_all_had_been_built_and_with_the_builds_settings(en, tmp_path):
    assert rescore("topics", build(en, tmp_path / "m")).out == rescore("topics", en / "model").out
    model = build(en, tmp_path / "three", "--set", "cluster.topics=3")
    assert len(rescore("topics", model, "--method", "cluster").out.splitlines()) == 3
    rescore("build", "--extend", "--out", model)
    assert len(open_model(model).part("cluster").facts["topics"]) == 3


def test_such_a_part_stays_for_as_long_as_its_sources_do(en, tmp_path):
    model = build(en, tmp_path / "m")
    run(en, model, tmp_path / "out", "--method", "lda")
    news = write_jsonl(tmp_path / "news", [{"text": "A stranger came by."}])
    rescore("build", news, "--add", "--set", "merge.below=0", "--out", model)
    assert "lacks this part" not in run(en, model, tmp_path / "out", "--method", "lda")
    build(en, model, "--order", 2)
    assert not list(model.glob("parts/lda-*"))


def test_a_quantised_model_serves_every_method_and_exports_its_exact_lm(en, tmp_path):
    model = build(en, tmp_path / "m", "--set", "quantise=1")
    assert open_model(model).part("background").size < 0.5 * open_model(en / "model").part("background").size
    small, exact = (
        api.run(folder, en / "test.jsonl", method=f"search,lower,{LATER}", group_by="(.*)-", jobs=1)
        for folder in (model, en / "model")
    )
    assert small.summary["weights"] == pytest.approx(exact.summary["weights"], abs=0.02)
    assert sum(text != exact.texts[name] for name, text in small.texts.items()) <= 1
    for name, folder in (("small", model), ("exact", en / "model")):
        rescore("export", folder, "--out", tmp_path / f"{name}.arpa")
    assert (tmp_path / "small.arpa").read_bytes() == (tmp_path / "exact.arpa").read_bytes()
    rescore("export", model, en / "test.jsonl", *BY_TALK, "--method", "lda", "--out", tmp_path / "topic.arpa")


def test_a_build_says_how_much_disk_it_needs_and_refuses_early(en, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr("rescore.model.disk._WORTH_SAYING", 1000)
    assert (
        "this text will take about"
        in rescore("build", en / "docs.jsonl", "--unit", "word", "--out", tmp_path / "a").err
    )
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=10_000))
    assert (
        "may not fit" in rescore("build", en / "docs.jsonl", "--unit", "word", "--force", "--out", tmp_path / "c").err
    )
    monkeypatch.setattr("rescore.model.builder.write_corpus", None)  # so that it cannot have begun
    with pytest.raises(api.RescoreError, match=r"needs about .* GB of disk, and .* GB are free"):
        api.build(en / "docs.jsonl", tmp_path / "b", unit="word", jobs=1)
    assert not (tmp_path / "b").exists()


def test_a_service_does_not_open_such_a_part_again_for_each_request(en, tmp_path):
    rescorer = api.load(build(en, tmp_path / "m", "--set", "quantise=1"), method="search,marginal")

    def files_open_after_a_request():
        rescorer.collect([[("the ship saw the sail", -1.0), ("the ship saw the sale", -1.1)]], ["u"])
        rescorer.finish()
        gc.collect()
        return len(os.listdir("/dev/fd"))

    counts = [files_open_after_a_request() for _ in range(6)]
    assert counts[-1] == counts[2]


def test_the_builds_settings_hold_until_they_are_set_again(en, tmp_path):
    model = build(en, tmp_path / "m", "--set", "quantise=1", "--set", "merge.below=0")
    rescore("build", "--extend", "--methods", "cluster", "--out", model)
    assert is_quantised(open_model(model).part("cluster"))
    api.build([{"text": "A stranger came."}], model, add=True, jobs=1)
    assert open_model(model).has("added.corpus")
    api.build([{"text": "Rain fell."}], model, add=True, settings={"merge.below": 1_000_000, "quantise": 0}, jobs=1)
    api.build([{"text": "Snow fell."}], model, add=True, settings={"merge.share": 0}, jobs=1)
    grown = open_model(model)
    assert not grown.has("added.corpus") and not any(map(is_quantised, grown.parts_among("background", "cluster")))
