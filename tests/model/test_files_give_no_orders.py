"""What a weights file or a model may decide, and what must be said about one."""

import json
import shutil

import pytest

import rescore as api
from rescore.base.storage import fingerprint
from rescore.model.changes import write_manifest
from rescore.model.folder import read_manifest
from tests.support import writers
from tests.support.servers import results, serve
from tests.support.tools import BY_TALK, read_jsonl, refusal, rescore, summary, table
from tests.support.world import speech, write_jsonl, write_table


def tune(model, en, out, *options):
    rescore("tune", model, en / "tune.jsonl", "--ref", en / "tune.text", *BY_TALK, "--keep-all", *options, "--out", out)
    return json.loads(out.read_text())


def test_a_weights_file_cannot_switch_on_the_network(en, tmp_path, caplog):
    weights = tune(en / "model", en, tmp_path / "w", "--method", "search")
    with serve({"/search": results()}) as server:
        weights["settings"].update({"web.url": server.url, "web.cache": str(tmp_path / "cache"), "checks": False})
        path = write_jsonl(tmp_path / "w", [weights])
        log = rescore("run", en / "model", en / "test.jsonl", "--weights", path, "--out", tmp_path / "out").err
        rescore("perplexity", en / "model", en / "test.text", "--weights", path)
        api.load(en / "model", weights=path).decode([[("the ship saw the sail", 0)]], ["u"])
    assert not server.requests and not (tmp_path / "cache").exists()
    assert "ignoring web.url, web.cache, checks" in log and summary(tmp_path / "out")["settings"]["checks"]


def test_a_model_cannot_name_a_path_outside_itself(en, tmp_path):
    model = shutil.copytree(en / "model", tmp_path / "m")
    facts = read_manifest(model)
    path = model / facts["parts"]["search"]["folder"] / "part.json"
    part = json.loads(path.read_text())
    part["files"]["../../model.json"] = part["files"]["postings"]
    write_jsonl(path, [{**part, "digest": fingerprint(part["facts"], part["files"])}])
    assert "part.json: the model folder is damaged (it names a path outside" in refusal("info", model)
    facts["parts"]["search"]["folder"] = str(en / "model" / facts["parts"]["search"]["folder"])
    write_manifest(model, facts)
    assert "model.json: the model folder is damaged (it names a path outside" in refusal("info", model)


@pytest.mark.parametrize("is_release_0_1", [False, True])
@pytest.mark.parametrize("how", ["extend", "build again"])
def test_a_remade_part_is_named(en, tmp_path, how, is_release_0_1):
    model = shutil.copytree(en / "model", tmp_path / "m")
    weights = tune(model, en, tmp_path / "w", "--method", "lda,search")
    if is_release_0_1:
        write_jsonl(tmp_path / "w", [{k: v for k, v in weights.items() if k not in ("parts", "reading")}])
    command = ["run", model, en / "test.jsonl", "--weights", tmp_path / "w", "--out", tmp_path / "out"]
    rescore("build", "--extend", "--methods", "cluster", "--set", "cluster.topics=3", "--out", model)
    assert "been remade" not in rescore(*command).err
    source = ["--extend"] if how == "extend" else [en / "docs.jsonl", "--unit", "word"]
    rescore(
        "build", *source, "--methods", "lda,search", "--set", "lda.topics=3", "--set=topics.order=2", "--out", model
    )
    log = rescore(*command).err
    assert "part lda has been remade" in log and log.count("been remade") == 1
    tune(model, en, tmp_path / "w", "--method", "lda,search")
    assert "been remade" not in rescore(*command).err


def test_supervised_weights_are_labelled_beside_every_figure(en, tmp_path, caplog):
    out = tmp_path / "out"
    for options, is_labelled in ((["--supervised"], True), ([], False)):
        tune(en / "model", en, tmp_path / "w", "--method", "lda", *options)
        common = ["--weights", tmp_path / "w", *BY_TALK]
        texts = [
            rescore("run", en / "model", en / "test.jsonl", *common, "--ref", en / "test.text", "--out", out).out,
            rescore("perplexity", en / "model", en / "test.text", *common).out,
            rescore("perplexity", en / "model", en / "test.text", *common, "--json").out,
            rescore("score", en / "test.text", out / "text").out,
            summary(out)["caveat"],
            (out / "report.html").read_text(),
            (out / "errs-test-rescore.txt").read_text(),
            (out / "wer-summary-test.txt").read_text().upper().replace("-", " "),
        ]
        caplog.clear()
        api.load(en / "model", weights=tmp_path / "w")
        assert ["SUPERVISED WEIGHTS" in text for text in [*texts, caplog.text]] == [is_labelled] * 9


def test_the_graph_scale_is_stored_with_the_weights(en, tmp_path):
    index = {}
    lattices = {}
    for name, text, _ in speech("en", 1):
        lattices[name] = [(k, k + 1, index.setdefault(w, len(index) + 1), -1, -0.6) for k, w in enumerate(text.split())]
    common = [en / "model", writers.k2_batch(tmp_path / "l.pt", lattices), "--method", "static"]
    common += ["--words", write_table(tmp_path / "words", index.items())]
    rescore("tune", *common, "--ref", en / "tune.text", "--graph-scale", 0.6, "--out", tmp_path / "w")
    for options, scale in (([], 0.6), (["--graph-scale", 0.6], 0.6), (["--graph-scale", 0.3], 0.3)):
        log = rescore("run", *common, "--weights", tmp_path / "w", *options, "--out", tmp_path / "out").err
        parts = read_jsonl(tmp_path / "out" / "nbest.jsonl")[0]["hyps"][0]["components"]
        assert parts["lm"] == pytest.approx(-0.6 / scale * len(table(en / "tune.text")["talk0-0"].split()))
        assert ("tuned with 0.6" in log) == (scale != 0.6)
