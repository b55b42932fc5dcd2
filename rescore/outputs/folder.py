"""Writing a run's folder. Files are drafted aside and moved in together, so earlier ones outlive a failure."""

from __future__ import annotations

import contextlib
import gzip
import json
import os
import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator
from importlib.resources import files
from itertools import count
from pathlib import Path
from typing import IO, Any

from rescore.base.atomic import locked, writing
from rescore.base.errors import RescoreError
from rescore.formats import icefall
from rescore.formats.kaldi_text import with_ids
from rescore.formats.lhotse import Segment, supervision
from rescore.formats.symbols import Symbols
from rescore.outputs.summary import SUPERVISED, summary_json
from rescore.pipeline.plan import Plan, Wants
from rescore.pipeline.results import Result
from rescore.runner import Job, Results
from rescore.scoring.units import METRICS, split, units

_WORK = ".unfinished"


@contextlib.contextmanager
def working_in(out: Path) -> Iterator[Path]:
    """A folder for finished tasks and drafts. It stays if the run is killed, and that is what a rerun resumes from."""
    work, is_new = out / _WORK, not out.exists()
    with writing(out):
        work.mkdir(parents=True, exist_ok=True)
    with locked(work):
        try:
            yield work
        except RescoreError:
            shutil.rmtree(work / "draft", ignore_errors=True)
            if [path.name for path in work.iterdir()] == [".lock"]:
                shutil.rmtree(out if is_new else work)
            raise
    shutil.rmtree(work)


class _Draft(contextlib.ExitStack):
    """Files that are opened when first written to."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        self.folder, self.files = folder, dict[str, IO[str]]()

    def __getitem__(self, name: str) -> IO[str]:
        if name not in self.files:
            opener: Any = gzip.open if name.endswith(".gz") else open
            self.files[name] = self.enter_context(opener(self.folder / name, "wt", encoding="utf-8", newline="\n"))
        return self.files[name]

    def json_line(self, name: str, value: dict[str, Any]) -> None:
        self[name].write(json.dumps(value, ensure_ascii=False) + "\n")


def _write_timed(draft: _Draft, result: Result, segment: Segment, label: dict[str, bool]) -> None:
    timed = [word for word in result["words"] if "start" in word]
    if timed and label and "ctm" not in draft.files:
        draft["ctm"].write(f";; {SUPERVISED}\n")
    for word in timed:
        times = f"{segment.start + word['start']:.2f} {word['end'] - word['start']:.2f}"
        draft["ctm"].write(f"{segment.recording or result['id']} 1 {times} {word['word']} {word['confidence']:.3f}\n")
    if segment.duration or timed:
        entry = supervision(result["id"], result["text"], segment, timed[-1]["end"] if timed else 0.0)
        draft.json_line("supervisions.jsonl.gz", {**entry, "custom": label} if label else entry)


def _write_utterances(draft: _Draft, job: Job, plan: Plan, results: Results, symbols: Symbols | None) -> None:
    label = {"supervised": True} if plan.supervised else {}
    known = (
        {symbol: number for number, symbol in (symbols.table or {}).items()}
        if plan.wants.lattice and symbols and not symbols.has_pieces
        else {}
    )
    ids = defaultdict(count(max(known.values(), default=0) + 1).__next__, {**known, "<eps>": 0})
    has_times = False
    for result in map(results.__getitem__, job.intake.spool):
        has_times |= any("start" in word for word in result["words"][:1])
        draft["text"].write(f"{result['id']} {result['text']}".strip() + "\n")
        draft.json_line(
            "details.jsonl",
            {**{key: result[key] for key in ("id", "text", "first_pass", "words", "replacements")}, **label},
        )
        if plan.wants.nbest:
            head = json.dumps({"id": result["id"], **label}, ensure_ascii=False)[:-1]
            draft["nbest.jsonl"].write(f'{head}, "hyps": {result["hyps"]}}}\n')
        if plan.wants.lattice:
            draft["lat.txt"].write(with_ids(result["lattice"], ids))
    if plan.wants.lattice:
        draft["lat.words.txt"].writelines(
            f"{word} {number}\n" for word, number in sorted(ids.items(), key=lambda item: item[1])
        )
    for name in (name for names in job.groups.values() for name in names):  # a CTM goes by recording and time
        with contextlib.suppress(RescoreError):  # an utterance that has no group was listed as skipped
            segment = job.grouping(name)
            if has_times or segment.duration:
                _write_timed(draft, results[name], segment, label)


def _as_scored(reference: str, hypothesis: str, wants: Wants) -> tuple[list[str], list[str]]:
    """Both sides' units; those that count as equal are spelt alike, as the reference has them."""
    unit = wants.unit
    said, heard = units(reference, unit, wants.fold_script), units(hypothesis, unit, wants.fold_script)
    spelling = dict(zip(said, split(reference, unit))) if len(said) == len(split(reference, unit)) else {}
    return tuple([spelling.get(u, u.upper() if reference.isupper() else u) for u in side] for side in (said, heard))  # type: ignore[return-value]


def _write_icefall(draft: _Draft, job: Job, plan: Plan, results: Results, facts: dict[str, Any], test_set: str) -> None:
    def triples() -> Iterable[icefall.Triple]:
        for result in map(results.__getitem__, sorted(job.intake.spool)):
            if "reference" in result:
                yield result["id"], *_as_scored(result["reference"], result["text"], plan.wants)

    rates, metric, name = (
        facts["scores"]["rates"],
        METRICS[plan.wants.unit],
        "supervised" if plan.supervised else "rescore",
    )
    icefall.write_recogs(draft[f"recogs-{test_set}-{name}.txt"], triples())
    icefall.write_errs(draft[f"errs-{test_set}-{name}.txt"], triples())
    by_key = {
        name: rates["adapted"]["rate"],
        "static": rates["static"]["rate"],
        "first_pass": rates["first_pass"]["rate"],
    }
    icefall.write_summary(draft[f"{metric.lower()}-summary-{test_set}.txt"], metric, by_key)


def _write_report(file: IO[str], pieces: Iterable[str]) -> None:
    """Users' text reaches the page only as JSON with < escaped, and the script shows it only as text nodes."""
    head, tail = files("rescore.scoring").joinpath("report.html").read_text(encoding="utf-8").split("{{summary}}")
    file.write(head)
    file.writelines(piece.replace("<", "\\u003c") for piece in pieces)
    file.write(tail)


def _earlier_files(out: Path) -> list[str]:
    """What the last run here wrote, so that none of it is left to pass for this run's."""
    with contextlib.suppress(OSError):
        return [
            name
            for name in (out / ".files").read_text(encoding="utf-8", errors="replace").split("\n")
            if name == Path(name).name
        ]
    return []


def write_folder(
    work: Path, job: Job, plan: Plan, results: Results, facts: dict[str, Any], symbols: Symbols | None, test_set: str
) -> None:
    out = work.parent
    with writing(out):
        with _Draft(work / "draft") as draft:
            _write_utterances(draft, job, plan, results, symbols)
            if "scores" in facts:
                _write_icefall(draft, job, plan, results, facts, test_set)
            if plan.supervised:
                draft["SUPERVISED"].write(SUPERVISED + "\n")
            for entry in facts["skipped"]:
                draft["skipped.txt"].write(f"{entry['id'] or '-'}\t{entry['error']}\n")
            draft["summary.json"].writelines(summary_json(facts, results))
            _write_report(draft["report.html"], summary_json(facts, results))
            names = list(draft.files)
            draft[".files"].write("\n".join(names))
        for name in set(_earlier_files(out)) - set(names):
            if (out / name).is_file():
                (out / name).unlink()
        for name in draft.files:
            os.replace(draft.folder / name, out / name)
