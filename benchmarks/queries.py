"""Querying n-gram models, and a snippet's own LM, against KenLM.

The two sides are timed in turn in one process. Each then works alone in another, which gives its peak memory; so a
side imports what it needs only when it starts.
"""

import json
import subprocess
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import best_times, measure, own_peak_gigabytes, report, require

LN10 = np.log(10)
_SNIPPETS = 20


def our_queries(exp: Path):
    from rescore.model.folder import open_model
    from rescore.text.vocabulary import BOS

    model = open_model(exp / "model")

    def score(sentences: list) -> np.ndarray:
        stream = model.vocabulary.stream(sentences)
        return np.add.reduceat(model.ngram_model.score_tokens(stream), np.flatnonzero(stream == BOS)) / LN10

    return score


def their_queries(exp: Path):
    import kenlm

    model = kenlm.Model(str(exp / "kenlm.bin"))
    return lambda sentences: list(map(model.score, sentences))


def our_snippets(exp: Path):
    from rescore.lm.kneser_ney import estimate
    from rescore.lm.mixture import Mixture
    from rescore.lm.ngrams import Ngrams
    from rescore.model.folder import open_model
    from rescore.text.vocabulary import BOS

    model = open_model(exp / "model")

    def score(snippet: dict) -> np.ndarray:
        own = estimate(model.vocabulary.stream(snippet["text"].encode()), snippet["vocabulary"], 4)
        stream = model.vocabulary.stream(snippet["sentences"])
        ngrams, rows = Ngrams.of_tokens(stream, 5)
        return Mixture([model.ngram_model, own], np.array([0.5, 0.5])).score(ngrams)[rows][stream != BOS]

    return score


def their_snippets(exp: Path):
    import kenlm

    background = kenlm.Model(str(exp / "kenlm.bin"))
    quiet = kenlm.Config()
    arpa = exp / "snippet.arpa"
    quiet.show_progress = False
    quiet.arpa_complain = kenlm.ARPALoadComplain.NONE

    def score(snippet: dict) -> np.ndarray:
        command = [*f"lmplz -o 4 -S 40M --discount_fallback --vocab_pad {snippet['vocabulary'] - 1} -T".split(), exp]
        subprocess.run(
            [*command, "--arpa", arpa], input=snippet["text"].encode(), stderr=subprocess.DEVNULL, check=True
        )
        own = kenlm.Model(str(arpa), quiet)
        pairs = (pair for s in snippet["sentences"] for pair in zip(background.full_scores(s), own.full_scores(s)))
        return np.log([0.5 * 10 ** a[0] + 0.5 * 10 ** b[0] for a, b in pairs])

    return score


def _compare(sides: tuple, cases: list, exp: Path, repeats: int) -> tuple[np.ndarray, list, float]:
    """Each side's seconds for all the cases and its peak memory, and the largest gap between their scores."""
    scorers = [side(exp) for side in sides]
    seconds = np.sum([best_times([partial(score, case) for score in scorers], repeats) for case in cases], axis=0)
    gap = max(np.abs(np.subtract(*(score(case) for score in scorers))).max() for case in cases)
    (exp / "cases.json").write_text(json.dumps(cases))
    alone = (measure(sys.executable, "-m", "benchmarks.queries", side.__name__, exp) for side in sides)
    return seconds, [float(cost.output) for cost in alone], gap


def queries(args: Namespace) -> None:
    """From strings to sentence scores, on both sides."""
    from benchmarks.estimation import hypotheses
    from rescore.formats.transcripts import read_transcripts

    running = [" ".join(text) for text in read_transcripts(args.data / "aishell1/transcripts.text").values()]
    for name, sentences in (("the AISHELL-1 hypotheses", hypotheses(args)), ("running text", running)):
        seconds, peaks, gap = _compare((our_queries, their_queries), [sentences], args.exp, 15)
        require(gap < 1e-3, f"sentence scores differ by {gap}")
        tokens = sum(len(sentence.split()) + 1 for sentence in sentences)
        ours, theirs = (f"{tokens / s / 1e6:.1f} M tokens/s, {peak:.2f} GB" for s, peak in zip(seconds, peaks))
        verdict = f"{seconds[1] / seconds[0]:.1f} x; agree to {gap:.0e}"
        report(f"queries, one thread: {name}", ours, f"`kenlm.Model.score`: {theirs}", verdict)


def snippets(args: Namespace) -> None:
    """Both sides get the text of the same 20 documents, and mix its 4-gram evenly with the background."""
    from benchmarks.estimation import as_text, hypotheses
    from rescore.model.folder import open_model

    model = open_model(args.exp / "model")
    sentences = hypotheses(args)
    cases = [
        {
            "text": as_text(model.vocabulary, model.corpus.tokens(np.arange(20) + 3000 * k)),
            "sentences": sentences[50 * k : 50 * k + 50],
            "vocabulary": len(model.vocabulary),
        }
        for k in range(_SNIPPETS)
    ]
    seconds, peaks, gap = _compare((our_snippets, their_snippets), cases, args.exp, 3)
    # lmplz miscounts one n-gram, which shows on so little text.
    require(gap < 0.02, f"log probabilities differ by {gap}")
    ours, theirs = (f"{1000 * s / _SNIPPETS:.1f} ms, {peak:.2f} GB" for s, peak in zip(seconds, peaks))
    verdict = f"{seconds[1] / seconds[0]:.1f} x; agree to {gap:.0e}"
    report("a snippet's LM and its scores", ours, f"`lmplz`, load, mix in Python: {theirs}", verdict)


def _work_alone(side: str, exp: Path) -> None:
    score = globals()[side](exp)
    for case in json.loads((exp / "cases.json").read_text()):
        score(case)
    print(own_peak_gigabytes())


if __name__ == "__main__":
    _work_alone(sys.argv[1], Path(sys.argv[2]))
