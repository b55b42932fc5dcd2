"""Writing a run's folder. Files are drafted aside and moved in together, so earlier ones outlive a failure."""

from __future__ import annotations

import contextlib
import gzip
import re
import shutil
from collections import defaultdict
from collections.abc import Iterator
from itertools import count, groupby
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from rescore.base.atomic import TEXT_OPTIONS, locked, writing
from rescore.base.errors import RescoreError, bad_input
from rescore.base.reads import STANDARD_INPUT
from rescore.base.replacing import RECORD, OutputFolder
from rescore.evaluation.caveats import LABEL_FILE
from rescore.formats.decisions import REVIEW
from rescore.formats.tables.grouping import Grouping
from rescore.output import lines
from rescore.output.job import Job
from rescore.output.report import write_summary, write_summary_and_report
from rescore.records.dataset import Dataset
from rescore.records.results import UtteranceResult
from rescore.records.store import ResultSet
from rescore.text.supervision import Segment

if TYPE_CHECKING:
    from rescore.formats.transcripts.files import TranscriptFile

_WORK = ".unfinished"
_METHOD_LINE = re.compile(r' "method": "([^"]*)"')  # of summary.json, where one space marks the top level
_ALWAYS_WRITTEN = ("text", "details.jsonl", "summary.json", "report.html")
_SOMETIMES_WRITTEN = (
    "nbest.jsonl",
    "ctm",
    "supervisions.jsonl.gz",
    "rescored_cuts.jsonl.gz",
    "lat.txt",
    "lat.words.txt",
    "skipped.txt",
    "changes.tsv",
    "suggestions.tsv",
    LABEL_FILE,
)


@contextlib.contextmanager
def working_in(out: Path | None) -> Iterator[Path | None]:
    """A folder for finished tasks and drafts. It stays if the run is killed, and that is what a rerun resumes from."""
    if out is None:
        yield None
        return
    work = out / _WORK
    is_new = not out.exists()
    with writing(out):
        if work.is_dir() and any(work.iterdir()) and not (work / ".lock").exists():
            raise bad_input(work, "rescore needs this name for a folder of its own", "give another --out")
        work.mkdir(parents=True, exist_ok=True)
    with locked(work):
        try:
            yield work
        except RescoreError:
            shutil.rmtree(work / "draft", ignore_errors=True)
            if [path.name for path in work.iterdir()] == [".lock"]:
                shutil.rmtree(work)
                if is_new:
                    with contextlib.suppress(OSError):
                        out.rmdir()
            raise
        shutil.rmtree(work, ignore_errors=True)


class _Draft(contextlib.ExitStack):
    """Files that are opened when first written to."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        self.folder = folder
        self.files = dict[str, IO[str]]()

    def __getitem__(self, name: str) -> IO[str]:
        if name not in self.files:
            opener: Any = gzip.open if name.endswith(".gz") else open
            self.files[name] = self.enter_context(opener(self.folder / name, "wt", **TEXT_OPTIONS))
        return self.files[name]


def _channel(segment: Segment) -> int:
    """NIST counts channels from 1; lhotse and Kaldi from 0."""
    return segment.channel + 1 if isinstance(segment.channel, int) else 1


def _write_times(draft: _Draft, result: UtteranceResult, segment: Segment, grouping: Grouping, job: Job) -> None:
    timed = [(word, confidence, *times) for word, confidence, times in zip(*result.words) if times]
    if timed and job.caveat and "ctm" not in draft.files:
        draft["ctm"].write(f";; {job.caveat}\n")
    place = f"{segment.recording or result.id} {_channel(segment)}"
    for word, confidence, start, end in timed:
        in_recording = max(segment.start - segment.lead + start, 0)
        draft["ctm"].write(f"{place} {in_recording:.2f} {end - start:.2f} {word} {confidence:.3f}\n")
    if segment.duration or timed:
        from rescore.output.supervisions import supervision_lines

        draft["supervisions.jsonl.gz"].writelines(supervision_lines(result, segment, grouping, job.label))


def _write_timed_files(draft: _Draft, dataset: Dataset, results: ResultSet, job: Job) -> None:
    """A CTM goes by recording, channel and time, and a group is in order of recording and time already."""
    for names in dataset.groups.values():
        placed = ((result.segment, result) for result in map(results.__getitem__, names) if result.segment)
        for _, same_recording in groupby(placed, lambda pair: pair[0].recording):
            for segment, result in sorted(same_recording, key=lambda pair: _channel(pair[0])):
                _write_times(draft, result, segment, dataset.grouping, job)


def _write_cuts(draft: _Draft, dataset: Dataset, results: ResultSet, job: Job) -> None:
    """Of a manifest file. Cuts in memory may hold what JSON cannot, and come back by `RunResult.to_cuts`."""
    manifest = dataset.grouping.manifest
    if manifest and manifest.paths:
        from rescore.output.cuts import lookup_in, rescored_entries

        for _, entry in rescored_entries(manifest, lookup_in(results), job.label):
            draft["rescored_cuts.jsonl.gz"].write(lines.as_json(entry) + "\n")


def _word_ids(job: Job) -> dict[str, int]:
    """For written lattices: the input's own numbers, and new ones for other words as they come."""
    symbols = job.reading.symbols
    table = symbols.table if job.has_lattices and symbols and not symbols.has_pieces else None
    known = {symbol: number for number, symbol in (table or {}).items()}
    return defaultdict(count(max(known.values(), default=0) + 1).__next__, {**known, "<eps>": 0})


def _write_utterances(draft: _Draft, dataset: Dataset, results: ResultSet, job: Job) -> None:
    label = job.label
    ids = _word_ids(job)
    has_times = False
    for result in map(results.__getitem__, dataset.utterances.ids):
        has_times = has_times or any(result.words.times) or bool(result.segment and result.segment.duration)
        draft["text"].write(lines.text_line(result))
        draft["details.jsonl"].write(lines.details_line(result, label))
        if job.has_nbest:
            draft["nbest.jsonl"].write(lines.nbest_line(result, label))
        if result.reported_edits or result.choices:
            draft["changes.tsv"].writelines(lines.change_lines(result.id, result.changes))
        if result.suggestions:
            draft["suggestions.tsv"].writelines(lines.change_lines(result.id, result.suggestions))
        for name, lattice in result.lattices:
            from rescore.formats.decoders.kaldi_text import lattice_text

            draft["lat.txt"].write(lattice_text(name, lattice, job.reading.frame_shift, ids))
    if job.has_lattices:
        draft["lat.words.txt"].writelines(f"{word} {ids[word]}\n" for word in sorted(ids, key=ids.__getitem__))
    if has_times:
        _write_timed_files(draft, dataset, results, job)


def _is_of_this_run(name: str, test_set: str) -> bool:
    """Whether a file, left there, would pass for this run's. icefall keeps other test sets' results beside it."""
    own = re.escape(test_set)
    is_result = re.fullmatch(rf"(recogs|errs)-{own}-(rescore|supervised)\.txt|[cmw]er-summary-{own}\.txt", name)
    return name in (*_ALWAYS_WRITTEN, *_SOMETIMES_WRITTEN) or is_result is not None


def _transcript_files(dataset: Dataset) -> dict[str, TranscriptFile]:
    """By the name under which each comes back. Kaldi text that is called `text` comes back as the run's own."""
    files: dict[str, TranscriptFile] = {}
    for file in (recording.file for recording in dataset.utterances.recordings.values()):
        name = file.path.name
        if name in ("text", STANDARD_INPUT) or files.get(name) is file:
            continue
        if name in files or (name in (*_ALWAYS_WRITTEN, *_SOMETIMES_WRITTEN, RECORD) and name != "ctm"):
            raise bad_input(file.path, "another output would have this file's name", "rename it")
        files[name] = file
    return files


def _write_transcripts(folder: Path, dataset: Dataset, results: ResultSet) -> list[str]:
    files = _transcript_files(dataset)
    recordings = dataset.utterances.recordings
    for name, file in files.items():
        ids = [key for key in file.content.recordings if key in recordings and recordings[key].file is file]
        (folder / name).write_bytes(file.edited({key: results[key].edits for key in ids}))
    return list(files)


def holds_review(out: Path) -> bool:
    """Whether its summary.json names `review` among the methods. Only the start is read, since it may be large."""
    with contextlib.suppress(OSError), (out / "summary.json").open(encoding="utf-8", errors="replace") as summary:
        for line in summary:
            if method := _METHOD_LINE.match(line):
                return REVIEW in method[1].split(",")
    return False


def check_folder(out: Path, dataset: Dataset, job: Job) -> None:
    """Refuse now, and not after the work, if a file that is sure to be written is in the way."""
    names = [*_ALWAYS_WRITTEN, *_transcript_files(dataset)]
    names += ["nbest.jsonl"] if job.has_nbest else []
    names += ["suggestions.tsv"] if job.has_suggestions else []
    names += ["lat.txt", "lat.words.txt"] if job.has_lattices else []
    names += job.icefall_names if dataset.references else []
    OutputFolder(out, job.force).check(names)


def write_folder(work: Path, dataset: Dataset, results: ResultSet, job: Job, summary: dict[str, Any]) -> None:
    """`work` is from `working_in`."""
    out = work.parent
    with writing(out):
        with _Draft(work / "draft") as draft:
            if summary["changes"] or dataset.utterances.recordings or dataset.documents:
                draft["changes.tsv"].write(lines.CHANGES_HEADER)
            if job.has_suggestions:
                draft["suggestions.tsv"].write(lines.CHANGES_HEADER)
            _write_utterances(draft, dataset, results, job)
            _write_cuts(draft, dataset, results, job)
            if "scores" in summary:
                from rescore.output.icefall import write_icefall

                write_icefall(map(draft.__getitem__, job.icefall_names), dataset, results, job, summary["scores"])
            if job.caveat:
                draft[LABEL_FILE].write(job.caveat + "\n")
            for entry in summary["skipped"]:
                draft["skipped.txt"].write(f"{entry['id'] or '-'}\t{entry['error']}\n")
            if job.write_page:
                write_summary(draft["summary.json"], summary, results)
                job.write_page(draft["report.html"], summary)
            else:
                write_summary_and_report(draft["summary.json"], draft["report.html"], summary, results)
        names = {*draft.files, *_write_transcripts(draft.folder, dataset, results)}
        OutputFolder(out, job.force).publish(
            draft.folder, sorted(names), lambda name: _is_of_this_run(name, job.test_set)
        )
