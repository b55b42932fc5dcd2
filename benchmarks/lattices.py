"""Static whole-lattice rescoring against k2: the same lattices, LM and weights, on one thread.

Each side runs in its own process, and reports the time of rescoring alone and the peak memory of the process.
"""

import json
import sys
from argparse import Namespace
from pathlib import Path

from benchmarks.measure import RESCORE, measure, report, require
from rescore.formats.transcripts import read_transcripts
from rescore.scoring.error_rates import Errors


def pruned_model(args: Namespace) -> Path:
    model, options = args.exp / "lattices/model", ["--unit", "word", "--prune", "0,0,1", "--methods", "static"]
    measure(*RESCORE, "build", args.data / "gutenberg", *options, "--out", model)
    return model


def compare(args: Namespace) -> None:
    exp, references = args.exp / "lattices", read_transcripts(args.data / "librispeech/test.text")
    pruned_model(args)
    measure(*RESCORE, "export", exp / "model", "--out", exp / "lm.arpa")
    measure(args.k2_python, "-m", "benchmarks.k2_side", "prepare", exp, args.data)
    for kind, name in (
        ("words", "LibriSpeech lattices"),
        ("frames", "frame-level k2 lattices of simulated CTC scores"),
    ):
        sides = (sys.executable, "benchmarks.our_side"), (args.k2_python, "benchmarks.k2_side")
        costs = [measure(python, "-m", module, kind, exp, args.data) for python, module in sides]
        ours, theirs = (json.loads(cost.output.splitlines()[-1]) for cost in costs)
        cells = []
        for side in (ours, theirs):
            side["wer"] = Errors.of([(references[key], text) for key, text in side["texts"].items()], "word").rate
            cells.append(f"{side['seconds']:.2f} s, {side['gigabytes']:.2f} GB, WER {side['wer']:.2f}")
        same = sum(ours["texts"][key] == text for key, text in theirs["texts"].items())
        require(same > len(ours["texts"]) / 2, f"only {same} best paths are the same")
        verdict = f"{theirs['seconds'] / ours['seconds']:.1f} x in {ours['gigabytes'] / theirs['gigabytes']:.2f}"
        verdict += f" of the memory; {same} paths the same"
        report(f"static rescoring: {len(ours['texts'])} {name}", cells[0], "k2: " + cells[1], verdict)
