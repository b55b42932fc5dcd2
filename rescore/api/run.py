"""rescore.run"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rescore.api.arguments import Arguments, Inputs, Paths, Texts, checked, described, is_path
from rescore.api.inputs import open_inputs
from rescore.api.options import function_scorers
from rescore.api.results import RunResult, TuneResult
from rescore.base.errors import PathLike, bad_input, excerpt
from rescore.base.progress import counted, log
from rescore.base.reads import recording_reads
from rescore.base.workers import Workers, open_workers
from rescore.engine.score import ScoreFunction
from rescore.engine.speech import Speech
from rescore.engine.workers import main_process_scorers, rescore_all
from rescore.methods.options import Options
from rescore.output.folder import check_folder, working_in, write_folder
from rescore.output.summary import summarise


def _check_names(given: Arguments) -> None:
    if not re.fullmatch(r"[\w.+-]+", given["name"]):
        raise bad_input("--name", f"cannot be {excerpt(given['name'])}", "use letters, digits, dots and dashes")
    out = given["out"]
    if out is not None and is_path(given["ref"]) and Path(given["ref"]).resolve() == Path(out, "text").resolve():
        raise bad_input("--out", "its file `text` is the references", "choose another folder")


def _announce(speech: Speech, options: Options) -> None:
    if options.has_supervised_weights and speech.references is None:
        log.warning("%s", options.caveat)
    if not (options.is_tuned or options.without_lm or speech.intake.recordings):
        log.warning("running untuned, with weights predicted from the input; `rescore tune` on a dev set gains more")
    utterances = counted(len(speech.intake.ids), "utterance")
    log.info("rescoring %s in %s with %s", utterances, counted(len(speech.groups), "group"), options.method)


def _recorded(given: Arguments, options: Options) -> dict[str, Any]:
    """The arguments, for summary.json."""
    return {
        **{name: described(value) for name, value in given.items()},
        "settings": {name: described(value) for name, value in given["settings"].items()},
        "scorers": list(options.scorers),
        "frame_shift": options.frame_shift,
        "graph_scale": options.graph_scale,
    }


def run(
    model: PathLike,
    inputs: Inputs,
    out: PathLike | None = None,
    *,
    weights: PathLike | TuneResult | None = None,
    ref: Texts | None = None,
    nbest: int = 10,
    lattices: bool = False,
    name: str = "test",
    skip_bad: bool = False,
    method: str | Sequence[str] | None = None,
    scorers: Mapping[str, ScoreFunction] | None = None,
    group_by: str | None = None,
    groups: Texts | None = None,
    cuts: PathLike | None = None,
    segments: PathLike | None = None,
    words: Any = None,
    frame_shift: float | None = None,
    graph_scale: float | None = None,
    kaldi_nbest: bool = False,
    manifest: PathLike | None = None,
    old_lm: PathLike | None = None,
    first_pass_lm: str | None = None,
    first_pass: Texts | None = None,
    context: Paths = (),
    threshold: float | None = None,
    neural: PathLike | None = None,
    hotwords: PathLike | Sequence[str] | None = None,
    lexicon: PathLike | None = None,
    companion: Texts | None = None,
    causal: bool = False,
    supervised: bool = False,
    unit: str | None = None,
    keep_case: bool = False,
    exact: bool = False,
    web: str | None = None,
    web_allow: Sequence[str] = (),
    web_cache: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    encoding: str | None = None,
) -> RunResult:
    """Rescore lattices, n-best lists or transcripts.

    Args:
        model: The model folder.
        inputs: Decoder output: files and folders; or lists in memory, as `{id: [(text, score), ...]}` or as dicts in
            the shape of n-best JSON lines. The decoder's own choice comes first in a list.
        out: The folder to write `text`, `report.html` and the rest into, if any.
        weights: A weights file, or what `tune` returned. Without them, cautious defaults.
        ref: References, as a file or a dict of texts by id, to report error rates. They do not change the text.
        nbest: Hypotheses in nbest.jsonl, up to the setting `list`.
        lattices: Also write Kaldi text lattices.
        name: The test set's name in icefall's files.
        skip_bad: List utterances that cannot be read, and go on.
        method: The methods' names, as a list or with commas; by default all the usual ones that can run.
        scorers: Your own functions by name. Each takes a list of texts and returns a score for each, larger being
            better. They are called in this process, in batches, and once for each distinct text.
        group_by: A regular expression whose first capture in an id is its group: what shares a context.
        groups: Or a table like utt2spk, as a file or a dict.
        cuts: Or a lhotse manifest of cuts or supervisions.
        segments: Or a Kaldi segments file.
        words: words.txt or tokens.txt, for k2 and Kaldi lattices; or a table as for `load`.
        frame_shift: Seconds in a Kaldi frame; by default as tuned, or 0.01.
        graph_scale: What the k2 graph was scaled by; by default as tuned, or 1.
        kaldi_nbest: Whether ids end in a rank, as from lattice-to-nbest.
        manifest: The NeMo manifest of a beams file.
        old_lm: The first pass's ARPA LM, to separate from the graph scores.
        first_pass_lm: Its weight stays ("keep"), is 0 ("replace"), or is fitted ("mix", the default).
        first_pass: The decoder's own transcript, where the input does not show its choice.
        context: Documents for this speech: text, Markdown, HTML, PDF, DOCX, PPTX or JSON lines, as files and folders;
            or dicts with `text` and perhaps `group`.
        threshold: The probability from which a name is put in. Higher is more cautious.
        neural: A pretrained causal LM that judges the hypotheses too: a GGUF file, or a Hugging Face folder.
        hotwords: A file or a list of names and phrases to favour where the speech sounds like them.
        lexicon: A file of pronunciations.
        companion: The same content in another language, by utterance or group id.
        causal: Adapt to the speech so far only.
        supervised: Adapt on the references: an upper bound, not a result.
        unit: In which errors are counted: "char", "word" or "mixed"; by default by the language.
        keep_case: Whether letter case makes an error.
        exact: Count errors as written: case, punctuation, tags and digits too.
        web: Also search this SearXNG instance. Phrases of the transcript are sent to it.
        web_allow: Hosts that pages may come from though they are not public.
        web_cache: Where web answers and pages are kept.
        settings: Values by name; `rescore settings` lists them.
        set: The same, under the flag's name.
        force: Replace files that rescore did not write.
        jobs: Worker processes; by default the cores, up to 8.
        scheduler: The address of a dask.distributed cluster to run on.
        encoding: Of files that are not Unicode, if it is unclear.

    Raises:
        RescoreError: For bad input or a wrong argument.
    """
    with recording_reads(encoding=encoding):
        return run_with(checked(locals()))


def run_with(given: Arguments) -> RunResult:
    """From checked arguments, while reads are being recorded."""
    _check_names(given)
    functions = function_scorers(given["scorers"])
    folder = None if given["out"] is None else Path(given["out"])
    with contextlib.ExitStack() as stack:
        workers = stack.enter_context(open_workers(given["jobs"], given["scheduler"]))
        work = folder and stack.enter_context(working_in(folder))
        _, speech, options = open_inputs(given, functions)
        if folder:
            check_folder(folder, speech, options, given["name"], given["force"])
        else:
            options = replace(options, nbest=0, lattices=False)
        _announce(speech, options)
        scorers = main_process_scorers(options, functions)
        outcomes = rescore_all(speech, options, workers if len(speech.batches()) > 1 else Workers(), scorers, work)
        summary = summarise(speech, options, outcomes, _recorded(given, options))
        if work:
            write_folder(work, speech, options, outcomes, summary, given["name"], given["force"])
    return RunResult(speech.intake.ids, outcomes, summary, folder)
