"""rescore.tune"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from rescore.api.inputs import reading_as_used
from rescore.api.plan import read_and_plan, set_up
from rescore.api.request import Cuts, Inputs, Paths, Request, Texts
from rescore.api.results import TuneResult
from rescore.base.errors import PathLike, bad_input
from rescore.base.reads import recording_reads
from rescore.base.replacing import check_output
from rescore.base.workers import open_workers
from rescore.engine.score import ScoreFunction
from rescore.evaluation.caveats import SUPERVISED
from rescore.language.glossary import Hotwords
from rescore.model.weights import WeightsFile, is_weights_file
from rescore.weights.tuner import Tuner


def _result(tuned: WeightsFile) -> TuneResult:
    facts = tuned.tuning
    caveats = [
        facts["supervised"] and SUPERVISED,
        facts["caveat"] and f"the adapted figure is {facts['caveat']}",
        facts["first_pass_caveat"] and f"the first pass is {facts['first_pass_caveat']}",
    ]
    return TuneResult(
        method=[*tuned.method, *tuned.scorers],
        weights=dict(tuned.weights),
        dropped=facts["dropped"],
        metric=facts["metric"],
        cross_validated=facts["cross_validated"],
        folds=facts["folds"],
        caveats=list(filter(None, caveats)),
        keeps_first_pass=facts["keeps_first_pass"],
        _file=tuned,
    )


def tune(
    model: PathLike,
    inputs: Inputs,
    ref: Texts | Cuts,
    out: PathLike | None = None,
    *,
    metric: str = "errors",
    keep_all: bool = False,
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
) -> TuneResult:
    """Fit the weights of all features on a development set.

    Args:
        model: The model folder.
        inputs: Decoder output, as for `run`.
        ref: The references: a file, a dict of texts by id, or a `CutSet`.
        out: The weights file to write, if any.
        metric: What to tune for: "errors" or "bleu".
        keep_all: Drop no method, even if it does not help.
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
        force: Replace files that rescore did not write.
        jobs: Worker processes; by default the cores, up to 8.
        scheduler: The address of a dask.distributed cluster to run on.
        encoding: Of files that are not Unicode, if it is unclear.

    Raises:
        RescoreError: For bad input or a wrong argument.
    """
    request = Request.of(locals())
    if ref is None:
        raise bad_input("ref", "tuning needs references", "give a file, or a dict of texts by id")
    with recording_reads(encoding=encoding), open_workers(jobs, scheduler) as workers:
        setup = set_up(request, "tune")
        dataset, plan = read_and_plan(setup)
        if out is not None:
            check_output(out, is_weights_file, force)
        reading = reading_as_used(setup.reading, dataset)
        tuned = Tuner(setup.model, dataset, plan, workers, setup.functions, metric).tune(keep_all, reading)
        if out is not None:
            check_output(out, is_weights_file, force)  # again, since tuning takes a while
            tuned.save(out)
    return _result(tuned)
