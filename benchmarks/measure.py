"""Timing a process, with the peak memory of it and its children together."""

import os
import statistics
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
        return f"{self.seconds:.{3 if self.seconds < 999 else 4}g} s, {self.gigabytes:.2f} GB"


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


class Times(tuple):
    """The seconds of several runs. They print as the median, with the least and the most."""

    @property
    def median(self) -> float:
        return statistics.median(self)

    def __str__(self) -> str:
        return f"{self.median:.3g} s ({min(self):.3g} to {max(self):.3g})"


def ratio(ours: Times, theirs: Times) -> str:
    """How many times as fast we are, turn by turn."""
    ratios = [their / our for our, their in zip(ours, theirs)]
    return f"{statistics.median(ratios):.2g} x ({min(ratios):.2g} to {max(ratios):.2g})"


def in_turns(functions: list, repeats: int) -> list[Times]:
    """Each one's calls. They take turns, to share any noise."""
    seconds = [[] for _ in functions]
    for _ in range(repeats):
        for own, function in zip(seconds, functions):
            started = time.perf_counter()
            function()
            own.append(time.perf_counter() - started)
    return list(map(Times, seconds))


def commands_in_turns(commands: list, repeats: int) -> list[tuple[Times, float]]:
    """Each one's times, and its peak memory in GB."""
    turns = [[measure(*command) for command in commands] for _ in range(repeats)]
    return [(Times(cost.seconds for cost in costs), max(cost.gigabytes for cost in costs)) for costs in zip(*turns)]


def report(job: str, ours: object, peer: object, verdict: str) -> None:
    print(f"| {job} | {ours} | {peer} | {verdict} |", flush=True)


def require(condition: bool, problem: str) -> None:
    if not condition:
        sys.exit(f"the answers disagree: {problem}")
