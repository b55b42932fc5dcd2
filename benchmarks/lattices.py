"""Static whole-lattice rescoring against k2: the same lattices, LM and weights, on one thread.

Each side runs in its own process, and reports the time of rescoring alone and the peak memory of the process.
"""

import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import RESCORE, measure, report, require
from rescore.evaluation.error_rates import Errors
from rescore.evaluation.units import Counting
from rescore.formats.transcripts import read_transcripts

_BATCH = 20  # about 200 s of speech, icefall's usual --max-duration


class _Side(NamedTuple):
    seconds: float
    gigabytes: float
    texts: dict
    wer: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.gigabytes:.3f} GB, WER {self.wer:.2f}"


def _side(references: dict, python: str, module: str, *arguments: object) -> _Side:
    facts = json.loads(measure(python, "-m", module, *arguments).output.splitlines()[-1])
    pairs = [(references[key], text) for key, text in facts["texts"].items()]
    return _Side(**facts, wer=Errors.of(pairs, Counting()).rate)


def pruned_model(args: Namespace) -> Path:
    model = args.exp / "lattices/model"
    options = ["--unit", "word", "--prune", "0,0,1", "--methods", "static"]
    measure(*RESCORE, "build", args.data / "gutenberg", *options, "--out", model)
    return model


def compare(args: Namespace) -> None:
    exp = args.exp / "lattices"
    references = read_transcripts(args.data / "librispeech/test.text")
    pruned_model(args)
    measure(*RESCORE, "export", exp / "model", "--out", exp / "lm.arpa")
    measure(args.k2_python, "-m", "benchmarks.k2_side", "prepare", exp, args.data)
    for kind, name in (
        ("words", "LibriSpeech lattices"),
        ("frames", "frame-level k2 lattices of simulated CTC scores"),
    ):
        command = sys.executable, "benchmarks.our_side", kind, exp, args.data
        _side(references, *command)  # compiles any kernel that is new
        ours = _side(references, *command)
        for batch, how in ((_BATCH, f"{_BATCH} at a time"), (1, "one at a time")):
            theirs = _side(references, args.k2_python, "benchmarks.k2_side", kind, exp, batch)
            # k2 backs off even where the n-gram is listed, and takes years-old for an unknown word.
            same = sum(ours.texts[key] == text for key, text in theirs.texts.items())
            require(same > 0.9 * len(ours.texts), f"only {same} best paths are the same")
            verdict = f"{theirs.seconds / ours.seconds:.1f} x in {ours.gigabytes / theirs.gigabytes:.3f} of the memory"
            job = f"static rescoring: {len(ours.texts)} {name}"
            report(job, ours, f"k2, {how}: {theirs}", f"{verdict}; {same} paths the same")
