"""Estimating and querying n-gram models, against KenLM."""
# ruff: noqa: B023  (closures are called within the pass of the loop that makes them)

import subprocess
import sys
import time
from argparse import Namespace
from pathlib import Path

import numpy as np

from benchmarks.measure import best_time, measure, report, require
from rescore.base.storage import Part, PartWriter
from rescore.base.workers import open_workers
from rescore.formats.transcripts import read_transcripts
from rescore.lm.backoff import load_models
from rescore.lm.kneser_ney import estimate
from rescore.lm.mixture import Mixture
from rescore.lm.ngrams import Ngrams
from rescore.lm.spilling import estimate_into
from rescore.model import open_model
from rescore.text.files import json_records, read_lines, text_chunks
from rescore.text.vocabulary import BOS

LN10 = np.log(10)


def as_text(vocabulary, stream: np.ndarray) -> str:
    return " ".join(vocabulary.text(stream[stream != BOS])).replace(" </s> ", "\n").replace(" </s>", "\n")


def _estimate_from_text(exp: Path) -> None:
    """From the same text file as lmplz, so that reading it counts for both."""
    vocabulary, out = open_model(exp / "model").vocabulary, PartWriter(exp / "5gram")
    with open_workers() as workers:
        chunks = (vocabulary.stream(text.encode()) for _, text in text_chunks(exp / "tokens.txt"))
        estimate_into(out, chunks, len(vocabulary), 5, workers, 6e9, str(time.time()))
    out.seal()


def _hypotheses(args: Namespace) -> list[str]:
    path = args.data / "aishell1/test.nbest.jsonl.gz"
    return [" ".join(h["text"]) for _, record in json_records(read_lines(path), path) for h in record["hyps"]]


def estimation(args: Namespace) -> None:
    import kenlm

    exp, model = args.exp, open_model(args.exp / "model")
    with open(exp / "tokens.txt", "w", encoding="utf-8") as file:
        file.writelines(as_text(model.vocabulary, model.corpus.tokens(chunk)) for chunk in model.corpus.chunks())
    model.vocabulary.stream([])  # compiles its kernel
    ours = measure(sys.executable, "-m", "benchmarks.ngrams", exp)
    first = measure("lmplz", "-o", 5, "-S", "4G", "-T", exp, "--text", exp / "tokens.txt", "--arpa", exp / "kenlm.arpa")
    second = measure("build_binary", exp / "kenlm.arpa", exp / "kenlm.bin")
    (exp / "kenlm.arpa").unlink()
    sentences, part, theirs = _hypotheses(args)[::10], Part(exp / "5gram"), kenlm.Model(str(exp / "kenlm.bin"))
    stream = model.vocabulary.stream(sentences)
    expected = np.array([score for sentence in sentences for score, _, _ in theirs.full_scores(sentence)])
    gap = np.abs(load_models(part)[0].score_tokens(stream)[stream != BOS] / LN10 - expected).max()
    require(gap < 1e-4, f"log10 probabilities differ by {gap}")
    seconds, size = first.seconds + second.seconds, (exp / "kenlm.bin").stat().st_size
    peer = f"`lmplz` + `build_binary`: {seconds:.0f} s, {max(first.gigabytes, second.gigabytes):.2f} GB"
    peer += f"; {size / 1e9:.2f} GB file"
    report(
        "tokenised THUCNews to a 5-gram",
        f"{ours}; {part.size / 1e9:.2f} GB file",
        peer,
        f"{seconds / ours.seconds:.1f} x; agree to {gap:.0e}",
    )


def queries(args: Namespace) -> None:
    import kenlm

    model, theirs = open_model(args.exp / "model"), kenlm.Model(str(args.exp / "kenlm.bin"))
    running = [" ".join(text) for text in read_transcripts(args.data / "aishell1/transcripts.text").values()]
    for name, sentences in (("the AISHELL-1 hypotheses", _hypotheses(args)), ("running text", running)):
        stream, lm = model.vocabulary.stream(sentences), model.ngram_model
        totals = np.add.reduceat(lm.score_tokens(stream), np.flatnonzero(stream == BOS)) / LN10
        require(np.allclose(totals, list(map(theirs.score, sentences)), atol=1e-3), "sentence scores")
        calls = (
            lambda: lm.score_tokens(stream),
            lambda: lm.score_tokens(model.vocabulary.stream(sentences)),
            lambda: list(map(theirs.score, sentences)),
        )
        ours, from_text, peer = ((stream != BOS).sum() / best_time(call, 9) / 1e6 for call in calls)
        mine = f"{ours:.1f} M tokens/s from ids; {from_text:.1f} from strings"
        report(
            f"queries, one thread: {name}",
            mine,
            f"`kenlm.Model.score`: {peer:.1f} from strings",
            f"{ours / peer:.1f} x; {from_text / peer:.1f} x",
        )


def snippets(args: Namespace) -> None:
    """Both sides get the same 20 documents, and mix their 4-gram evenly with the background."""
    import kenlm

    model, background, exp = open_model(args.exp / "model"), kenlm.Model(str(args.exp / "kenlm.bin")), args.exp
    hypotheses, size, quiet = _hypotheses(args), len(model.vocabulary), kenlm.Config()
    quiet.show_progress, quiet.arpa_complain = False, kenlm.ARPALoadComplain.NONE
    ours = theirs = gap = 0.0
    for k in range(20):
        documents, sentences = model.corpus.tokens(np.arange(20) + 3000 * k), hypotheses[50 * k : 50 * k + 50]
        text, stream, found = as_text(model.vocabulary, documents), model.vocabulary.stream(sentences), {}

        def adapt():
            ngrams, rows = Ngrams.of_tokens(stream, 5)
            mixture = Mixture([model.ngram_model, estimate(documents, size, 4)], np.array([0.5, 0.5]))
            found["ours"] = mixture.score(ngrams)[rows][stream != BOS]

        def by_hand():
            options = f"lmplz -o 4 -S 40M --discount_fallback --vocab_pad {size - 1} --arpa".split()
            subprocess.run(
                [*options, exp / "snippet.arpa", "-T", exp], input=text.encode(), stderr=subprocess.DEVNULL, check=True
            )
            own = kenlm.Model(str(exp / "snippet.arpa"), quiet)
            pairs = (pair for s in sentences for pair in zip(background.full_scores(s), own.full_scores(s)))
            found["theirs"] = np.log([0.5 * 10 ** a[0] + 0.5 * 10 ** b[0] for a, b in pairs])

        ours, theirs = ours + best_time(adapt, 3), theirs + best_time(by_hand, 3)
        gap = max(gap, np.abs(found["ours"] - found["theirs"]).max())
    require(
        gap < 0.02, f"log probabilities differ by {gap}"
    )  # lmplz miscounts one n-gram, which shows on so little text
    report(
        "a snippet's LM and its scores",
        f"{ours * 50:.1f} ms",
        f"`lmplz`, load, mix in Python: {theirs * 50:.0f} ms",
        f"{theirs / ours:.0f} x; agree to {gap:.0e}",
    )


if __name__ == "__main__":
    _estimate_from_text(Path(sys.argv[1]))
