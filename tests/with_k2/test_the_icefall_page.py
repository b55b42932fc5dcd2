"""The snippets of docs/icefall.md, and the recipe's calls of a model."""

import re
import shutil
import textwrap
from pathlib import Path
from types import SimpleNamespace
from typing import Optional

import pytest

from tests.support.tools import BY_TALK, ROOT, package, read_jsonl, rescore, table
from tests.support.world import speech, write_table

SNIPPETS = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "icefall.md").read_text(encoding="utf-8"), re.DOTALL)
WAYS = ("to save lattices", "to save the lists", "to rescore")
METHODS = ("ctc-decoding", "fast_beam_search", "fast_beam_search_LG", "modified_beam_search")


def patched_recipe(way):
    """The stand-ins' `main`, with the page's snippets for one way of working."""
    left_out = [other for other in WAYS if other != way] + ["rescorer"] * (way != "to rescore")
    unplaced = [snippet for snippet in SNIPPETS if not any(mark in snippet for mark in left_out)]

    def fill(place):
        found = [snippet for snippet in unplaced if snippet.startswith(f"# {place[2]}")]
        return textwrap.indent(unplaced.pop(unplaced.index(found[0])), place[1]) if found else ""

    source = re.sub(r"(?m)^( *)# HERE (.*)", fill, Path(__file__).with_name("stand_ins.py").read_text())
    assert not unplaced
    exec(source, names := {})
    return names["main"]


@pytest.fixture
def decode(en, tmp_path, monkeypatch):
    """Decodes simulated scores. In each, a blank just beats the last word, which only length normalisation keeps."""
    k2, torch, lhotse = map(package, ("k2", "torch", "lhotse"))
    said = {name: text for name, text, _ in speech("en", 2)}
    pieces = ["<blk>", *sorted({"▁" + word for text in said.values() for word in text.split()})]
    model = SimpleNamespace(spell=lambda ids: "".join(pieces[k] for k in ids).replace("▁", " ").strip())
    monkeypatch.chdir(tmp_path)
    shutil.copytree(en / "model", "exp/model")
    Path("data/lang_char").mkdir(parents=True)
    for name in ("words.txt", "tokens.txt"):
        write_table(Path("data/lang_char", name), zip(pieces, range(len(pieces))))
    write_table(Path("ref"), said.items())

    def batch(names, spare_frames):
        scores = torch.full((len(names), 20, len(pieces)), -30.0)
        lengths = [2 * len(said[name].split()) for name in names]
        for row, name in enumerate(names):
            scores[row, ::2, 0] = -0.5
            for k, word in enumerate(said[name].split()):
                scores[row, 2 * k + 1, pieces.index("▁" + word)] = -0.5
            scores[row, lengths[row] - 1, 0] = -0.4
        cuts = [lhotse.MonoCut(n, 0, 1, 0, [lhotse.SupervisionSegment(n, n, 0, 1, speaker=n[:5])]) for n in names]
        supervisions = {"cut": cuts, "text": [said[name] for name in names], "num_frames": torch.tensor(lengths)}
        supervisions["num_frames"] += spare_frames
        return {"inputs": scores, "supervisions": supervisions}

    def run(method, way):
        is_ctc = method == "ctc-decoding"
        names = sorted(said, key=lambda name: -len(said[name].split())) if is_ctc else list(said)
        graph = (k2.ctc_topo if is_ctc else k2.trivial_graph)(len(pieces) - 1)
        params = SimpleNamespace(exp_dir=Path("exp"), decoding_method=method, context_size=2, ngram_lm_scale=0.01)
        spare_frames = int(method.startswith("fast"))  # k2 1.23 makes the last frame into the final arc
        batches = [batch(names[k : k + 16], spare_frames) for k in range(0, 80, 16)]
        return patched_recipe(way)(params, model, graph, ["dev"], [batches])

    return run


@pytest.mark.parametrize("method", METHODS)
def test_each_utterance_gets_its_own_text_saved_or_in_process(decode, method):
    theirs = decode(method, WAYS[method == "modified_beam_search"])[method]
    common = ["exp/model", "exp/kept/dev", "--words", "data/lang_char/words.txt", *BY_TALK]
    rescore("run", *common, "--out", "out")
    first_passes = {record["id"]: record["first_pass"] for record in read_jsonl(Path("out/details.jsonl"))}
    assert first_passes == {name: " ".join(words) for name, _, words in theirs}
    assert (first_passes == table(Path("ref"))) == (method == "modified_beam_search")

    rescore("tune", *common, "--ref", "ref", "--method", "static", "--out", "exp/weights.json")
    rescored = decode(method, "to rescore")["rescore"]
    assert len(rescored) == 80 and all(heard == said for _, said, heard in rescored)


def test_lists_of_characters_are_saved_without_sentencepiece(zh, tmp_path, monkeypatch):
    _, torch = map(package, ("k2", "torch"))
    monkeypatch.chdir(tmp_path)
    Path("data/lang_char").mkdir(parents=True)
    write_table(Path("data/lang_char/tokens.txt"), zip(["<blk>", "你", "好", "号"], range(4)))
    scores = torch.tensor([[[-9, -0.1, -9, -9], [-9, -9, -0.5, -1]]])
    supervisions = {"cut": [SimpleNamespace(id="a")], "text": ["你好"], "num_frames": torch.tensor([2])}
    params = SimpleNamespace(exp_dir=Path("exp"), decoding_method="modified_beam_search", context_size=2)
    batches = [{"inputs": scores, "supervisions": supervisions}]
    patched_recipe("to save the lists")(params, SimpleNamespace(spell=str), None, ["dev"], [batches])
    (saved,) = read_jsonl(Path("exp/kept/dev/0.jsonl"))
    assert [hypothesis["text"] for hypothesis in saved["hyps"]] == ["你好", "你号"]
    rescore("run", zh / "model", "exp/kept/dev", "--out", "out")
    assert [record["first_pass"] for record in read_jsonl(Path("out/details.jsonl"))] == ["你好"]


def models(torch):
    nn = torch.nn

    class Body(nn.Module):
        """Attention needs the mask. The convolution sees padding all the same."""

        def __init__(self):
            super().__init__()
            self.convolution = nn.Conv1d(80, 8, 9, 4, 4)
            self.attention = nn.MultiheadAttention(8, 2)

        def forward(self, x: torch.Tensor, lengths: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
            x = self.convolution(x.transpose(1, 2)).permute(2, 0, 1)
            lengths = (lengths + 3) // 4
            mask = torch.arange(x.size(0))[None] >= lengths[:, None]
            return (x + self.attention(x, x, x, key_padding_mask=mask)[0]).transpose(0, 1), lengths

    class Zipformer(nn.Module):
        def __init__(self):
            super().__init__()
            self.encoder = Body()
            self.ctc_output = nn.Sequential(nn.LogSoftmax(-1))

    class ConformerCtc(nn.Module):
        def __init__(self):
            super().__init__()
            self.encoder = Body()

        def ctc_output(self, x: torch.Tensor) -> torch.Tensor:
            return x.log_softmax(-1)

        def forward(
            self, x: torch.Tensor, supervision: Optional[dict[str, torch.Tensor]] = None
        ) -> tuple[torch.Tensor, torch.Tensor, Optional[torch.Tensor]]:
            assert supervision is not None
            ends = (supervision["start_frame"] + supervision["num_frames"])[supervision["sequence_idx"].long()]
            memory = self.encoder(x, ends)[0]
            return self.ctc_output(memory), memory, None

    class WithLengths(ConformerCtc):
        def forward(self, x: torch.Tensor, x_lens: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
            memory, lengths = self.encoder(x, x_lens)
            return self.ctc_output(memory), lengths

    class WithMask(ConformerCtc):
        def forward(self, x: torch.Tensor, padding_mask: torch.Tensor) -> torch.Tensor:
            return self.ctc_output(self.encoder(x, (~padding_mask).sum(1))[0])

    return Zipformer(), ConformerCtc(), WithLengths(), WithMask()


def test_models_with_icefalls_signatures_decode_the_same_alone_and_in_a_batch(tmp_path):
    k2, torch = map(package, ("k2", "torch"))
    from recipes.icefall.local.decode import get_lattice, log_probabilities

    torch.manual_seed(0)
    long, short = torch.randn(200, 80), torch.randn(41, 80)
    for model in models(torch):
        torch.jit.script(model.eval()).save(str(tmp_path / "model.pt"))
        loaded = torch.jit.load(str(tmp_path / "model.pt"))
        with torch.no_grad():
            scores = [log_probabilities(loaded, features) for features in (long, short)]
            expected = model.encoder(short[None], torch.tensor([41]))[0][0].log_softmax(-1)
        assert torch.allclose(scores[1], expected, atol=1e-5)
        together, alone = (get_lattice(batch, k2.ctc_topo(7), 20, 8) for batch in (scores, scores[1:]))
        assert k2.to_str(together[1]) == k2.to_str(alone[0])
