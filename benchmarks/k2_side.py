"""k2's half of benchmarks/lattices.py: intersect_device with G, then shortest_path, as icefall rescores."""

import subprocess
import sys
from pathlib import Path

import k2
import numpy as np
import torch

from benchmarks.our_side import WEIGHTS, timed, word_lattices

FRAME_LATTICES = 5  # k2 takes many seconds for each
LETTERS = "_ 'abcdefghijklmnopqrstuvwxyz"  # the blank first


def _acceptor(src, dst, labels, scores) -> k2.Fsa:
    """With one more arc, from the last state to a final one."""
    rows = np.column_stack([src, dst, labels, np.float32(scores).view(np.int32)])
    return k2.Fsa(torch.from_numpy(np.vstack([rows, [dst.max(), dst.max() + 1, -1, 0]]).astype(np.int32)))


def _decoding_graph(words: set, ids: dict, unigrams: dict) -> k2.Fsa:
    """HLG with a unigram LM. Words share their prefixes, and each is put out on the space that ends it."""
    states, arcs = {"": 0}, []
    for word in sorted(words):
        for k in range(1, len(word) + 1):
            if word[:k] not in states:
                arcs.append(
                    (states[word[: k - 1]], states.setdefault(word[:k], len(states)), LETTERS.index(word[k - 1]), 0, 0)
                )
        arcs.append((states[word], 0, 1, ids[word], unigrams[word]))
    lines = [" ".join(map(str, arc)) for arc in sorted([*arcs, (0, len(states), -1, -1, 0)])]
    lg = k2.arc_sort(k2.Fsa.from_str("\n".join([*lines, str(len(states))]), acceptor=False))
    graph = k2.arc_sort(k2.connect(k2.compose(k2.ctc_topo(len(LETTERS) - 1), lg, inner_labels="tokens")))
    graph.lm_scores = graph.scores.clone()
    return graph


def _simulated_scores(text: str, rng: np.random.Generator) -> torch.Tensor:
    """Each letter is a peak with a blank after it, in noise."""
    targets = [token for letter in text + " " for token in (LETTERS.index(letter), 0)]
    logits = rng.normal(0, 1.7, (len(targets), len(LETTERS)))
    logits[np.arange(len(targets)), targets] += 5.5
    return torch.from_numpy(logits).float().log_softmax(-1)[None]


def prepare(exp: Path, data: Path) -> None:
    from rescore.formats.transcripts import read_transcripts
    from rescore.model import open_model

    model = open_model(exp / "model")
    symbols = ["<eps>", "<unk>", *model.vocabulary.words[3:], "#0", "<s>", "</s>"]
    ids = {symbol: k for k, symbol in enumerate(symbols)}
    (exp / "words.txt").write_text("".join(f"{symbol} {k}\n" for symbol, k in ids.items()), encoding="utf-8")
    command = [
        sys.executable,
        "-m",
        "kaldilm",
        f"--read-symbol-table={exp / 'words.txt'}",
        "--disambig-symbol=#0",
        "--max-order=4",
        exp / "lm.arpa",
    ]
    g = k2.Fsa.from_openfst(subprocess.run(command, capture_output=True, text=True, check=True).stdout, acceptor=False)
    del g.aux_labels
    g.labels = g.labels.masked_fill(g.labels == ids["#0"], 0)
    torch.save(k2.arc_sort(k2.add_epsilon_self_loops(k2.create_fsa_vec([g]))).as_dict(), exp / "G.pt")

    unigrams = dict(zip(model.vocabulary.words, model.ngram_model.unigrams.tolist()))
    common = {word for word in sorted(unigrams, key=unigrams.get)[-20_000:] if set(word) < set(LETTERS)}
    graph, rng, references = (
        _decoding_graph(common, ids, unigrams),
        np.random.default_rng(0),
        read_transcripts(data / "librispeech/test.text"),
    )
    (exp / "frames").mkdir(exist_ok=True)
    saved = {}
    for number, utterance in enumerate(word_lattices(data)):
        scores = _simulated_scores(references[utterance.id].lower(), rng)
        dense = k2.DenseFsaVec(scores, torch.tensor([[0, 0, scores.shape[1]]], dtype=torch.int32))
        lattice = k2.intersect_dense_pruned(graph, dense, 20, 8, 30, 10000)
        if lattice.num_arcs and number < FRAME_LATTICES:
            torch.save({**lattice.as_dict(), "ids": [utterance.id]}, exp / "frames" / f"{utterance.id}.pt")
        words = utterance.graph
        labels = np.array([ids.get(word.strip(), 1) if word else 0 for word in words.words])[words.label]
        fsa = _acceptor(words.src, words.dst, labels, words.total(WEIGHTS["words"]))
        fsa.spelling = torch.from_numpy(
            np.append(words.label, 0).astype(np.int32)
        )  # so that unknown words keep their text
        saved[utterance.id] = fsa.as_dict(), words.words
    torch.save(saved, exp / "words.pt")


def main(kind: str, exp: Path) -> None:
    g = k2.Fsa.from_dict(torch.load(exp / "G.pt"))
    symbols = [" " + line.split()[0] for line in (exp / "words.txt").read_text(encoding="utf-8").splitlines()]
    if kind == "words":
        lattices = {
            name: (k2.create_fsa_vec([k2.Fsa.from_dict(saved)]), words)
            for name, (saved, words) in torch.load(exp / "words.pt").items()
        }
    else:
        lattices = {
            path.stem: (k2.Fsa.from_dict({k: v for k, v in torch.load(path).items() if k != "ids"}), symbols)
            for path in sorted((exp / "frames").iterdir())
        }

    def rescore_one(entry) -> str:
        lattice, words = entry[0].clone(), entry[1]
        if kind == "frames":
            lattice.scores = lattice.scores - lattice.lm_scores
            del lattice.lm_scores
            lattice = k2.invert(lattice)
        else:  # a word lattice lacks the wordless arcs that backing off must pair with
            lattice = k2.add_epsilon_self_loops(lattice)
        both = k2.intersect_device(g, lattice, torch.zeros(1, dtype=torch.int32), sorted_match_a=True)
        if kind == "words":
            both = k2.remove_epsilon_self_loops(both)
        best = k2.shortest_path(k2.top_sort(k2.connect(both)), use_double_scores=True)
        return "".join(words[k] for k in (best.spelling if kind == "words" else best.labels).tolist() if k > 0).strip()

    timed(rescore_one, lattices)


if __name__ == "__main__":
    torch.set_num_threads(1)
    prepare(*map(Path, sys.argv[2:])) if sys.argv[1] == "prepare" else main(sys.argv[1], Path(sys.argv[2]))
