"""Estimating an n-gram model, against KenLM."""

import sys
import time
from argparse import Namespace
from pathlib import Path

import numpy as np

from benchmarks.measure import measure, report, require
from rescore.base.storage import Part, PartWriter
from rescore.base.workers import open_workers
from rescore.lm.backoff import load_models
from rescore.lm.spilling import estimate_into
from rescore.model.folder import open_model
from rescore.text.files import json_records, read_lines, text_chunks
from rescore.text.vocabulary import BOS

LN10 = np.log(10)


def as_text(vocabulary, stream: np.ndarray) -> str:
    return " ".join(vocabulary.text(stream[stream != BOS])).replace(" </s> ", "\n").replace(" </s>", "\n")


def _estimate_from_text(exp: Path) -> None:
    """From the same text file as lmplz, so that reading it counts for both."""
    vocabulary = open_model(exp / "model").vocabulary
    out = PartWriter(exp / "5gram")
    with open_workers() as workers:
        chunks = (vocabulary.stream(text.encode()) for _, text in text_chunks(exp / "tokens.txt"))
        estimate_into(out, chunks, len(vocabulary), 5, workers, 6e9, str(time.time()))
    out.seal()


def hypotheses(args: Namespace) -> list[str]:
    path = args.data / "aishell1/test.nbest.jsonl.gz"
    return [" ".join(h["text"]) for _, record in json_records(read_lines(path), path) for h in record["hyps"]]


def compare(args: Namespace) -> None:
    import kenlm

    exp = args.exp
    model = open_model(args.exp / "model")
    with open(exp / "tokens.txt", "w", encoding="utf-8") as file:
        file.writelines(as_text(model.vocabulary, model.corpus.tokens(chunk)) for chunk in model.corpus.chunks())
    model.vocabulary.stream([])  # compiles its kernel
    ours = measure(sys.executable, "-m", "benchmarks.estimation", exp)
    first = measure("lmplz", "-o", 5, "-S", "4G", "-T", exp, "--text", exp / "tokens.txt", "--arpa", exp / "kenlm.arpa")
    second = measure("build_binary", exp / "kenlm.arpa", exp / "kenlm.bin")
    (exp / "kenlm.arpa").unlink()
    sentences = hypotheses(args)[::10]
    part = Part(exp / "5gram")
    theirs = kenlm.Model(str(exp / "kenlm.bin"))
    stream = model.vocabulary.stream(sentences)
    expected = np.array([score for sentence in sentences for score, _, _ in theirs.full_scores(sentence)])
    gap = np.abs(load_models(part)[0].score_tokens(stream)[stream != BOS] / LN10 - expected).max()
    require(gap < 1e-4, f"log10 probabilities differ by {gap}")
    seconds = first.seconds + second.seconds
    size = (exp / "kenlm.bin").stat().st_size
    peer = f"`lmplz` + `build_binary`: {seconds:.0f} s, {max(first.gigabytes, second.gigabytes):.2f} GB"
    peer += f"; {size / 1e9:.2f} GB file"
    report(
        "tokenised THUCNews to a 5-gram",
        f"{ours}; {part.size / 1e9:.2f} GB file",
        peer,
        f"{seconds / ours.seconds:.1f} x; agree to {gap:.0e}",
    )


if __name__ == "__main__":
    _estimate_from_text(Path(sys.argv[1]))
