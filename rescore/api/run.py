"""rescore.run"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from rescore.api.inputs import reading_as_used
from rescore.api.plan import Setup, read_and_plan, set_up
from rescore.api.request import Cuts, Inputs, Paths, Request, Texts, check_output_folder, described
from rescore.api.results import RunResult, TuneResult
from rescore.base.errors import PathLike, bad_input, excerpt
from rescore.base.progress import counted, log
from rescore.base.reads import recording_reads
from rescore.base.workers import Workers, open_workers
from rescore.engine.plan import Plan
from rescore.engine.score import ScoreFunction
from rescore.engine.workers import main_process_scorers, rescore_all
from rescore.language.glossary import Hotwords
from rescore.methods.options import SURE
from rescore.methods.registry import playing
from rescore.methods.roles import Proposer
from rescore.output.folder import check_folder, holds_review, working_in, write_folder
from rescore.output.job import Job
from rescore.output.summary import summarise
from rescore.records.dataset import Dataset


def _announce(dataset: Dataset, plan: Plan) -> None:
    if plan.has_supervised_weights and not dataset.references:
        log.warning("%s", plan.caveat)
    if not (plan.options.is_tuned or dataset.utterances.recordings):
        log.warning("running untuned, with weights predicted from the input; `rescore tune` on a dev set may gain more")
    utterances = counted(len(dataset.utterances.ids), "utterance")
    running = ",".join([*plan.methods, *plan.scorers]) or plan.method
    log.info("rescoring %s in %s with %s", utterances, counted(len(dataset.groups), "group"), running)


def _job(arguments: dict[str, Any], setup: Setup, dataset: Dataset, plan: Plan) -> Job:
    reading = reading_as_used(setup.reading, dataset)
    if typical := dataset.utterances.typical:
        reading = replace(reading, frame_shift=reading.frame_shift_of(typical.traits))
    settled = {"scorers": list(plan.scorers), "frame_shift": reading.frame_shift, "graph_scale": reading.graph_scale}
    return Job(
        {**described(arguments, setup.request.settings), **settled},
        plan.method,
        plan.settings,
        {**({SURE: 1.0} if plan.settings["sure"] else {}), **plan.weights.final},
        plan.counting,
        methods=plan.methods,
        priors=plan.weights.mixture,
        is_tuned=plan.options.is_tuned,
        supervised=plan.supervised,
        has_supervised_weights=plan.has_supervised_weights,
        force=arguments["force"],
        test_set=arguments["name"],
        has_nbest=plan.nbest > 0,
        has_lattices=plan.lattices,
        has_suggestions=any(proposer.suggests(plan.options) for proposer in playing(Proposer, plan.methods)),
        reading=reading,
    )


def run(
    model: PathLike,
    inputs: Inputs,
    out: PathLike | None = None,
    *,
    weights: PathLike | TuneResult | None = None,
    ref: Texts | Cuts | None = None,
    nbest: int = 10,
    lattices: bool = False,
    name: str = "test",
    skip_bad: bool = False,
    method: str | Sequence[str] | None = None,
    scorers: Mapping[str, ScoreFunction] | None = None,
    group_by: str | None = None,
    groups: Texts | None = None,
    cuts: Cuts | None = None,
    segments: PathLike | None = None,
    words: Any = None,
    blank: str | int | None = None,
    scores_field: str | None = None,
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
    hotwords: Hotwords | None = None,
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
    """Rescore CTC scores, lattices, n-best lists or transcripts.

    Args:
        model: The model folder.
        inputs: Decoder output: files and folders; CTC scores in memory, as `{id: matrix}`; or lists in memory, as
            `{id: [(text, score), ...]}` or as dicts in the shape of n-best JSON lines. The decoder's own choice comes
            first in a list. NeMo's `Hypothesis` objects serve for a matrix or a list. Or lhotse cuts with CTC scores in
            a custom field, as a `CutSet` or a manifest's path; they then serve as `cuts` too.
        out: The folder to write `text`, `report.html` and the rest into, if any.
        weights: A weights file, or what `tune` returned. Without them, cautious defaults.
        ref: References, as a file, a dict of texts by id or a `CutSet`, to report error rates. They change no text.
        nbest: Hypotheses in nbest.jsonl, up to the setting `list`.
        lattices: Also write Kaldi text lattices.
        name: The test set's name in icefall's files.
        skip_bad: List utterances that cannot be read, and go on.
        method: The methods' names, as a list or with commas; by default all the usual ones that can run.
        scorers: Your own functions by name. Each takes a list of texts and returns a score for each, larger being
            better. They are called in this process, in batches, and once for each distinct text.
        group_by: A regular expression whose first capture in an id is its group: what shares a context.
        groups: Or a table like utt2spk, as a file or a dict.
        cuts: Or lhotse's cuts or supervisions: a `CutSet`, a `SupervisionSet`, a list, or a manifest's path.
        segments: Or a Kaldi segments file.
        words: vocab.json, tokens.txt or words.txt, for CTC scores and k2 and Kaldi lattices; or a table as for `load`.
        blank: The token or the column of the blank in CTC scores, if it has none of the usual names.
        scores_field: The custom field that holds the CTC scores of cuts, if several have a column for each token.
        frame_shift: Seconds in a frame; by default as tuned, or 0.02 for CTC scores and 0.01 for Kaldi.
        graph_scale: What the k2 graph was scaled by; by default as tuned, or 1.
        kaldi_nbest: Whether ids end in a rank, as from lattice-to-nbest.
        manifest: The NeMo manifest of a beams file.
        old_lm: The first pass's ARPA LM, to separate from the graph scores.
        first_pass_lm: Its weight stays ("keep"), is 0 ("replace"), or is fitted ("mix", the default).
        first_pass: The decoder's own transcript, where the input does not show its choice.
        context: Documents for this speech: text, PDF, Office, Markdown, HTML and others, as files and folders;
            or dicts with `text` and perhaps `group`.
        threshold: The probability from which a name is put in. Higher is more cautious.
        neural: A pretrained causal LM that judges the hypotheses too: a GGUF file, or a Hugging Face folder or name.
        hotwords: A glossary's file, or a list of terms to favour where the speech sounds like them, of rules that
            always apply (`heard => meant`), and of dicts with the `hotwords` of one `group`.
            A `Path` in the list is a file.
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
        force: Replace files that rescore did not write, and a reviewed result.
        jobs: Worker processes; by default the cores, up to 8.
        scheduler: The address of a dask.distributed cluster to run on.
        encoding: Of files that are not Unicode, if it is unclear.

    Raises:
        RescoreError: For bad input or a wrong argument.
    """
    arguments = dict(locals())
    request = Request.of(arguments)
    if out is None:  # only files would show these
        request = replace(request, nbest=0, lattices=False)
    if not re.fullmatch(r"[\w.+-]+", name):
        raise bad_input("--name", f"cannot be {excerpt(name)}", "use letters, digits, dots and dashes")
    folder = check_output_folder(out, ref)
    if folder and not force and holds_review(folder):
        problem = "this folder holds a reviewed result, whose decisions `run` cannot keep"
        raise bad_input(folder, problem, "give another --out, or --force to replace it")
    with recording_reads(encoding=encoding), open_workers(jobs, scheduler) as workers, working_in(folder) as work:
        setup = set_up(request)
        dataset, plan = read_and_plan(setup)
        job = _job(arguments, setup, dataset, plan)
        if folder:
            check_folder(folder, dataset, job)
        _announce(dataset, plan)
        own_scorers = main_process_scorers(plan, setup.functions)
        results = rescore_all(dataset, plan, workers if len(dataset.task_ids) > 1 else Workers(), own_scorers, work)
        summary = summarise(dataset, results, job)
        if work:
            write_folder(work, dataset, results, job, summary)
    return RunResult(dataset.utterances.ids, results, summary, folder, dataset.grouping.manifest)
