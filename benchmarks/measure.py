"""Timing a process, with the peak memory of it and its children together."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

RESCORE = [sys.executable, "-m", "rescore"]


class Cost(NamedTuple):
    seconds: float
    gigabytes: float  # resident, with shared pages counted once
    private_gigabytes: float  # less the mapped files, which the system can take back
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.gigabytes:.2f} GB"


def _kilobytes(pid: int, file: str, field: str) -> int:
    """A field of Linux's /proc, summed over a process and all below it."""
    try:
        children = [
            int(child) for path in Path(f"/proc/{pid}/task").glob("*/children") for child in path.read_text().split()
        ]
        own = int(Path(f"/proc/{pid}/{file}").read_text().split(f"\n{field}:")[1].split()[0])
    except (OSError, IndexError):
        return 0
    return own + sum(_kilobytes(child, file, field) for child in children)


def measure(*command: object, stdin: "Path | None" = None) -> Cost:
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err, open(stdin or os.devnull) as source:
        started = time.perf_counter()
        peak = 0
        private = 0
        polls = 0
        process = subprocess.Popen(list(map(str, command)), stdin=source, stdout=out, stderr=err)
        while process.poll() is None:
            if polls % 10 == 0:
                private = max(private, _kilobytes(process.pid, "status", "RssAnon"))
            if polls % 200 == 199:  # reading Pss walks the page tables, which slows the process down
                peak = max(peak, _kilobytes(process.pid, "smaps_rollup", "Pss"))
            polls += 1
            time.sleep(0.01)
        seconds = time.perf_counter() - started
        out.seek(0), err.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{err.read()[-2000:]}")
        return Cost(seconds, max(peak, private) * 1024 / 1e9, private * 1024 / 1e9, out.read())


def own_peak_gigabytes() -> float:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def best_times(functions: list, repeats: int) -> list[float]:
    """Each one's quickest call, so that compiling and page faults do not count. They take turns, to share any noise."""
    best = [float("inf")] * len(functions)
    for _ in range(repeats):
        for k, function in enumerate(functions):
            started = time.perf_counter()
            function()
            best[k] = min(best[k], time.perf_counter() - started)
    return best


def report(job: str, ours: object, peer: object, verdict: str) -> None:
    print(f"| {job} | {ours} | {peer} | {verdict} |", flush=True)


def require(condition: bool, problem: str) -> None:
    if not condition:
        sys.exit(f"the answers disagree: {problem}")
