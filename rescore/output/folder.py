"""Writing a run's folder. Files are drafted aside and moved in together, so earlier ones outlive a failure."""

from __future__ import annotations

import contextlib
import gzip
import re
import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count, groupby
from pathlib import Path
from typing import IO, Any

from rescore.base.atomic import locked, writing
from rescore.base.errors import RescoreError, bad_input
from rescore.base.reads import STANDARD_INPUT
from rescore.base.replacing import RECORD, OutputFolder
from rescore.engine.outcomes import Outcome, Outcomes, as_json
from rescore.engine.speech import Speech
from rescore.evaluation.caveats import LABEL_FILE
from rescore.evaluation.units import METRICS, Counting, split
from rescore.formats.decoders.kaldi_text import with_ids
from rescore.formats.tables.lhotse import Segment, supervision
from rescore.formats.transcripts import icefall
from rescore.formats.transcripts.files import TranscriptFile
from rescore.language.tokens import without_non_speech
from rescore.methods.options import Options
from rescore.output.report import write_page
from rescore.output.summary import summary_json

_WORK = ".unfinished"
_ALWAYS_WRITTEN = ("text", "details.jsonl", "summary.json", "report.html")
_SOMETIMES_WRITTEN = (
    "nbest.jsonl",
    "ctm",
    "supervisions.jsonl.gz",
    "lat.txt",
    "lat.words.txt",
    "skipped.txt",
    "changes.tsv",
    LABEL_FILE,
)


@contextlib.contextmanager
def working_in(out: Path) -> Iterator[Path]:
    """A folder for finished tasks and drafts. It stays if the run is killed, and that is what a rerun resumes from."""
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
            self.files[name] = self.enter_context(opener(self.folder / name, "wt", encoding="utf-8", newline="\n"))
        return self.files[name]

    def json_line(self, name: str, value: dict[str, Any]) -> None:
        self[name].write(as_json(value) + "\n")


def _label(options: Options) -> dict[str, bool]:
    """For each record of the JSON files."""
    labels = {"supervised": options.supervised, "supervised_weights": options.has_supervised_weights}
    return {name: True for name, holds in labels.items() if holds}


def _write_timed(draft: _Draft, outcome: Outcome, segment: Segment, options: Options) -> None:
    timed = [word for word in outcome["words"] if "start" in word]
    if timed and options.caveat and "ctm" not in draft.files:
        draft["ctm"].write(f";; {options.caveat}\n")
    place = f"{segment.recording or outcome['id']} {_ctm_channel(segment)}"
    for word in timed:
        times = f"{max(segment.start - segment.lead + word['start'], 0):.2f} {word['end'] - word['start']:.2f}"
        draft["ctm"].write(f"{place} {times} {word['word']} {word['confidence']:.3f}\n")
    if segment.duration or timed:
        entry = supervision(outcome["id"], outcome["text"], segment, timed[-1]["end"] if timed else 0.0)
        label = _label(options)
        draft.json_line("supervisions.jsonl.gz", {**entry, "custom": label} if label else entry)


def _ctm_channel(segment: Segment) -> int:
    """NIST counts channels from 1; lhotse and Kaldi from 0."""
    return segment.channel + 1 if isinstance(segment.channel, int) else 1


def _write_utterances(draft: _Draft, speech: Speech, options: Options, outcomes: Outcomes) -> None:
    label = _label(options)
    symbols = options.symbols
    known = (
        {symbol: number for number, symbol in (symbols.table or {}).items()}
        if options.lattices and symbols and not symbols.has_pieces
        else {}
    )
    ids = defaultdict(count(max(known.values(), default=0) + 1).__next__, {**known, "<eps>": 0})
    has_times = False
    labelled = ", " + as_json(label)[1:-1] if label else ""
    for outcome in map(outcomes.brief, speech.intake.ids):
        has_times = has_times or '"start":' in outcome["words"]
        draft["text"].write(f"{outcome['id']} {outcome['text']}".strip() + "\n")
        texts = as_json({key: outcome[key] for key in ("id", "text", "first_pass")})[:-1]
        replacements = as_json(outcome["replacements"])
        draft["details.jsonl"].write(
            f'{texts}, "words": {outcome["words"]}, "replacements": {replacements}{labelled}}}\n'
        )
        if options.nbest:
            draft["nbest.jsonl"].write(f'{{"id": {as_json(outcome["id"])}{labelled}, "hyps": {outcome["hyps"]}}}\n')
        if options.lattices:
            draft["lat.txt"].write(with_ids(outcome["lattice"], ids))
    if options.lattices:
        draft["lat.words.txt"].writelines(
            f"{word} {number}\n" for word, number in sorted(ids.items(), key=lambda item: item[1])
        )
    for names in speech.groups.values():
        segments = {}
        for name in names:
            with contextlib.suppress(RescoreError):  # an utterance that has no group was listed as skipped
                segments[name] = speech.grouping(name)
        # A CTM goes by recording, channel and time, and a group is in order of recording and time already.
        for _, same_recording in groupby(segments.items(), lambda item: item[1].recording):
            for name, segment in sorted(same_recording, key=lambda item: _ctm_channel(item[1])):
                if has_times or segment.duration:
                    _write_timed(draft, outcomes[name], segment, options)


def _cell(value: object) -> str:
    """A spreadsheet would run text that starts like a formula."""
    text = " ".join(str(value).split())
    return "'" + text if text.startswith(("=", "+", "-", "@", '"')) else text


def _write_changes(draft: _Draft, speech: Speech, outcomes: Outcomes) -> None:
    keys = ("id", "start", "old", "new", "confidence", "source", "passage")
    draft["changes.tsv"].write("\t".join(keys) + "\n")
    for name in speech.intake.ids:
        for replacement in outcomes.brief(name)["replacements"]:
            draft["changes.tsv"].write(
                "\t".join(_cell({"id": name, **replacement}.get(key, "")) for key in keys) + "\n"
            )


def _as_scored(reference: str, hypothesis: str, counting: Counting) -> tuple[list[str], list[str]]:
    """Both sides' units; those that count as equal are spelt alike, as the reference has them."""
    said = counting.said(reference, hypothesis)
    heard = counting.units(hypothesis)
    spoken = without_non_speech(reference)
    written = split(spoken, counting.unit) if counting.form == "plain" else []
    spelling = dict(zip(said, written)) if said == counting.units(reference) and len(said) == len(written) else {}
    is_upper = spoken.isupper() and not counting.keep_case and counting.form != "exact"

    def spelt(units: list[str]) -> list[str]:
        return [spelling.get(unit, unit.upper() if is_upper else unit) for unit in units]

    return spelt(said), spelt(heard)


def _icefall_names(options: Options, test_set: str) -> tuple[str, str, str]:
    key = "supervised" if options.supervised else "rescore"
    metric = METRICS[options.counting.unit].lower()
    return f"recogs-{test_set}-{key}.txt", f"errs-{test_set}-{key}.txt", f"{metric}-summary-{test_set}.txt"


def _write_icefall(
    draft: _Draft, speech: Speech, options: Options, outcomes: Outcomes, facts: dict[str, Any], test_set: str
) -> None:
    def triples() -> Iterable[icefall.Triple]:
        for outcome in map(outcomes.brief, sorted(speech.intake.ids)):
            if "reference" in outcome:
                reference = (speech.references or {})[outcome["id"]]
                yield outcome["id"], *_as_scored(reference, outcome["text"], options.counting)

    recogs, errs, summary = _icefall_names(options, test_set)
    icefall.write_recogs(draft[recogs], triples())
    icefall.write_errs(draft[errs], triples(), options.caveat)
    rates = {stage: rate["rate"] for stage, rate in facts["scores"]["rates"].items()}
    key = "rescore-supervised-weights" if options.has_supervised_weights else "rescore"
    key = "supervised" if options.supervised else key
    by_key = {key: rates["adapted"], "static": rates["static"], "first_pass": rates["first_pass"]}
    icefall.write_summary(draft[summary], facts["scores"]["metric"], by_key)


def _is_of_this_run(name: str, test_set: str) -> bool:
    """Whether a file, left there, would pass for this run's. icefall keeps other test sets' results beside it."""
    own = re.escape(test_set)
    is_result = re.fullmatch(rf"(recogs|errs)-{own}-(rescore|supervised)\.txt|[cmw]er-summary-{own}\.txt", name)
    return name in (*_ALWAYS_WRITTEN, *_SOMETIMES_WRITTEN) or is_result is not None


def _transcript_files(speech: Speech) -> dict[str, TranscriptFile]:
    """By the name under which each comes back. Kaldi text that is called `text` comes back as the run's own."""
    files: dict[str, TranscriptFile] = {}
    for file in (recording.file for recording in speech.intake.recordings.values()):
        name = file.path.name
        if name in ("text", STANDARD_INPUT) or files.get(name) is file:
            continue
        if name in files or (name in (*_ALWAYS_WRITTEN, *_SOMETIMES_WRITTEN, RECORD) and name != "ctm"):
            raise bad_input(file.path, "another output would have this file's name", "rename it")
        files[name] = file
    return files


def _write_transcripts(folder: Path, speech: Speech, outcomes: Outcomes) -> list[str]:
    files = _transcript_files(speech)
    for name, file in files.items():
        own = [
            key for key in file.content.recordings if getattr(speech.intake.recordings.get(key), "file", None) is file
        ]
        (folder / name).write_bytes(file.rewritten({at: text for key in own for at, text in outcomes[key]["changes"]}))
    return list(files)


def check_folder(out: Path, speech: Speech, options: Options, test_set: str, force: bool) -> None:
    """Refuse now, and not after the work, if a file that is sure to be written is in the way."""
    names = [*_ALWAYS_WRITTEN, *_transcript_files(speech)]
    names += ["nbest.jsonl"] if options.nbest else []
    names += ["lat.txt", "lat.words.txt"] if options.lattices else []
    names += _icefall_names(options, test_set) if speech.references else []
    OutputFolder(out, force).check(names)


def write_folder(
    work: Path, speech: Speech, options: Options, outcomes: Outcomes, facts: dict[str, Any], test_set: str, force: bool
) -> None:
    out = work.parent
    with writing(out):
        with _Draft(work / "draft") as draft:
            _write_utterances(draft, speech, options, outcomes)
            if facts["replacements"] or speech.intake.recordings or options.has_context:
                _write_changes(draft, speech, outcomes)
            if "scores" in facts:
                _write_icefall(draft, speech, options, outcomes, facts, test_set)
            if options.caveat:
                draft[LABEL_FILE].write(options.caveat + "\n")
            for entry in facts["skipped"]:
                draft["skipped.txt"].write(f"{entry['id'] or '-'}\t{entry['error']}\n")
            draft["summary.json"].writelines(summary_json(facts, outcomes))
            write_page(draft["report.html"], summary_json(facts, outcomes))
        names = {*draft.files, *_write_transcripts(draft.folder, speech, outcomes)}
        OutputFolder(out, force).publish(draft.folder, sorted(names), lambda name: _is_of_this_run(name, test_set))
