"""rescore.score"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rescore.api.request import Cuts, Texts, checked, is_path
from rescore.api.results import RunResult, Score
from rescore.base.errors import PathLike, bad_input
from rescore.base.reads import recording_reads
from rescore.evaluation.bleu import Bleu
from rescore.evaluation.caveats import caveat_beside
from rescore.evaluation.error_rates import Errors, how_resampled
from rescore.evaluation.names import name_errors
from rescore.evaluation.units import METRICS, Counting, scripts_differ
from rescore.formats.tables.grouping import read_grouping
from rescore.formats.tables.keyed import Table
from rescore.formats.transcripts.pairing import Paired, pair_files
from rescore.language.language import language_code
from rescore.text.files import read_lines


def _by_bleu(paired: Paired, groups: Sequence[str]) -> tuple[list[Score], tuple[float, float] | None]:
    bleu = Bleu(paired.references)
    rows = [np.array(list(map(bleu.statistics, paired.references, system))) for system in paired.systems]
    scores = [Score("BLEU", bleu.score(statistics.sum(axis=0))) for statistics in rows]
    return scores, bleu.interval(rows[0], rows[1], groups) if len(rows) > 1 else None


def _by_errors(
    paired: Paired, groups: Sequence[str], counting: Counting
) -> tuple[list[Score], tuple[float, float] | None]:
    errors = []
    for system in paired.systems:
        own = replace(counting, fold_script=scripts_differ(paired.references, system))
        errors.append(Errors.of(list(zip(paired.references, system)), own, groups))
    scores = [Score(METRICS[counting.unit], **counts.facts(), normalised=counting.normalised) for counts in errors]
    return scores, errors[0].interval(errors[1]) if len(errors) > 1 else None


def _names(source: Table, ids: Sequence[str]) -> list[str]:
    """The names for each id, in one text."""
    lines = (
        [f"{k} {v}" for k, v in source.items()] if isinstance(source, Mapping) else [x for _, x in read_lines(source)]
    )
    table = {line.split()[0]: " ".join(line.split()[1:]) for line in lines}
    if table.keys().isdisjoint(ids):
        return [" ".join(lines)] * len(ids)
    return [table.get(name, "") for name in ids]


def _caveat(transcript: Any) -> str:
    if isinstance(transcript, RunResult):
        return transcript.summary["caveat"]
    return caveat_beside(transcript) if is_path(transcript) else ""


def score(
    ref: Texts | Cuts,
    hyp: Texts | RunResult,
    *,
    baseline: Texts | RunResult | None = None,
    unit: str | None = None,
    metric: str = "errors",
    missing: str = "error",
    sclite: bool = False,
    keep_case: bool = False,
    exact: bool = False,
    names: Texts | None = None,
    language: str = "auto",
    group_by: str | None = None,
    groups: Texts | None = None,
    cuts: Cuts | None = None,
    segments: PathLike | None = None,
    encoding: str | None = None,
) -> Score:
    """Count a transcript's errors.

    Args:
        ref: The references: a file, a dict of texts by id, or a `CutSet`.
        hyp: The transcript, in the same way, or what `run` returned.
        baseline: Another transcript, to compare with by paired bootstrap.
        unit: "char", "word", or "mixed" for Chinese by character and the rest by word; by default by the language.
        metric: "errors" or "bleu".
        missing: What a reference without a hypothesis is: an "error", to "ignore", or to "delete" whole.
        sclite: Align with sclite's costs, not Kaldi's, as is done anyway for STM and CTM.
        keep_case: Whether letter case tells words apart.
        exact: Count as written: case, punctuation, tags and digits all make errors.
        names: Also count the errors on these: a file with a name on each line, or a table of names by id.
        language: By which case is folded and numbers are read; by default Chinese, Japanese or English, by the text.
        group_by: A regular expression whose first capture in an id is its group. Intervals are drawn over groups.
        groups: Or a table like utt2spk, as a file or a dict.
        cuts: Or lhotse's cuts or supervisions, as for `run`.
        segments: Or a Kaldi segments file.
        encoding: Of files that are not Unicode, if it is unclear.

    Raises:
        RescoreError: For bad input or a wrong argument.
    """
    given = checked(locals())
    with recording_reads(encoding=encoding):
        grouping = read_grouping(given["cuts"], segments, given["groups"], group_by)
        systems = [given[name] for name in ("hyp", "baseline") if given[name] is not None]
        paired = pair_files(given["ref"], systems, missing)
        listed = None if names is None else _names(given["names"], paired.ids)
    if not any(map(Counting().units, paired.references)):
        raise bad_input(given["ref"], "the references hold no words", "write each line as an id, a space and the words")
    group_of_each = [grouping(name).group for name in paired.ids] if grouping.is_given else paired.groups
    if metric == "bleu":
        scores, interval = _by_bleu(paired, group_of_each)
    else:
        heard = [text for texts in zip(*paired.systems) for text in texts]
        code = language_code(language)
        counting = Counting.suiting(paired.references, heard, unit, keep_case, sclite or paired.is_nist, exact, code)
        scores, interval = _by_errors(paired, group_of_each, counting)
        if listed is not None:
            units = {text: {unit for name in text.split() for unit in counting.units(name)} for text in set(listed)}
            wanted = [units[text] for text in listed]
            counts = (name_errors(zip(paired.references, own, wanted), counting) for own in paired.systems)
            scores = [replace(own, **more) for own, more in zip(scores, counts)]  # type: ignore[arg-type]
    first, *others = (
        replace(own, caveat=_caveat(transcript), resampling=how_resampled(len(paired.ids), group_of_each))
        for own, transcript in zip(scores, (hyp, baseline))
    )
    return replace(first, baseline=next(iter(others), None), difference_interval=interval)
