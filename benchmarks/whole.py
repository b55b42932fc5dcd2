"""Whole commands on AISHELL-1."""

import shutil
import sys
from argparse import Namespace

from benchmarks.measure import RESCORE, measure, report, require


def build(args: Namespace) -> None:
    lists = args.data / "aishell1"
    model = args.exp / "model"
    shutil.rmtree(model, ignore_errors=True)
    options = "--unit", "char", "--transcripts", lists / "transcripts.text", "--out", model
    cost = measure(*RESCORE, "build", args.data / "thucnews", *options)
    size = sum(path.stat().st_size for path in model.rglob("*"))
    report("`build` of THUCNews, every method", cost, "", f"{size / 1e9:.1f} GB on disk")
    tuning = lists / "tune.nbest.jsonl.gz", "--ref", lists / "tune.text", "--groups", lists / "utt2spk"
    report("`tune` on AISHELL-1", measure(*RESCORE, "tune", model, *tuning, "--out", args.exp / "weights.json"), "", "")


def run(args: Namespace) -> None:
    lists = args.data / "aishell1"
    command = [
        *RESCORE,
        "run",
        args.exp / "model",
        lists / "test.nbest.jsonl.gz",
        "--groups",
        lists / "utt2spk",
        "--weights",
        args.exp / "weights.json",
    ]
    measure(*command, "--out", args.exp / "warm")  # compiles any kernel that is new
    turns = [[measure(*command, "--jobs", n, "--out", args.exp / f"jobs{n}") for n in (2, 1)] for _ in range(3)]
    two, one = (sorted(costs)[1] for costs in zip(*turns))  # the medians
    for name in ("text", "nbest.jsonl", "details.jsonl"):
        require((args.exp / "jobs1" / name).read_bytes() == (args.exp / "jobs2" / name).read_bytes(), name)
    report(
        "`run` on AISHELL-1 test, default method, `--jobs 2`",
        two,
        f"`--jobs 1`: {one}",
        f"{one.seconds / two.seconds:.2f} x, identical output",
    )


def start(args: Namespace) -> None:
    report("`rescore --help`", f"{min(measure(*RESCORE, '--help').seconds for _ in range(3)):.2f} s", "", "")
    code = "import sys, time; t = time.time(); import rescore; load = rescore.load"
    code += "; u = time.time(); r = load(sys.argv[1]); v = time.time()"
    code += "; r.decode([[('你好', 0)]], ['u']); print(u - t, v - u, time.time() - v)"
    times = min(
        [float(t) for t in measure(sys.executable, "-c", code, args.exp / "model").output.split()] for _ in range(3)
    )
    report(
        "opening a model",
        f"{times[1]:.2f} s",
        "",
        f"after {times[0]:.2f} s of imports; the first result takes {times[2]:.1f} s more",
    )
