"""rescore score"""

from __future__ import annotations

from typing import Any

import click

from rescore.cli import options


@click.command("score")
@click.argument("ref", type=click.Path())
@click.argument("hyp", type=click.Path())
@click.option(
    "--unit",
    type=click.Choice(["char", "word", "mixed"]),
    help="mixed: Chinese by character, the rest by word.  [default: by the language]",
)
@options.file_option("--baseline", "Another system's text, to compare with by paired bootstrap.")
@click.option(
    "--missing",
    type=click.Choice(["error", "ignore", "delete"]),
    default="error",
    help="References that have no hypothesis.",
)
@click.option(
    "--sclite", is_flag=True, help="Align with sclite's costs, not Kaldi's, as is done anyway for STM and CTM."
)
@click.option("--metric", type=click.Choice(["errors", "bleu"]), default="errors")
@options.together(options.keep_case, options.grouping, options.encoding)
def command(ref: str, hyp: str, baseline: str | None, metric: str, **given: Any) -> None:
    """Print the error rate of HYP: Kaldi text, trn, STM, CTM, icefall recogs, or a lhotse or NeMo manifest."""
    import numpy as np

    from rescore.base.errors import bad_input
    from rescore.formats.grouping import read_grouping
    from rescore.formats.pairing import pair_files
    from rescore.scoring.bleu import Bleu
    from rescore.scoring.caveats import caveat_beside
    from rescore.scoring.error_rates import Errors, describe, describe_difference, what_is_drawn
    from rescore.scoring.units import METRICS, Counting, scripts_differ, usual_unit

    paths = [hyp, baseline] if baseline else [hyp]
    grouping = read_grouping(given["cuts"], given["segments"], given["groups"], given["group_by"])
    paired = pair_files(ref, paths, given["missing"])
    references = paired.references
    if not any(map(Counting().units, references)):
        raise bad_input(ref, "the references hold no words", "write each line as an id, a space and the words")
    groups = [grouping(name).group for name in paired.ids] if grouping.is_given else paired.groups
    if metric == "bleu":
        bleu = Bleu(references)
        rows = [np.array(list(map(bleu.statistics, references, system))) for system in paired.systems]
        figures = [bleu.score(statistics.sum(axis=0)) for statistics in rows]
        lines = [f"BLEU {figure:.2f}" for figure in figures]
        interval = baseline and bleu.interval(rows[0], rows[1], groups)
    else:
        unit = given["unit"] or usual_unit(references)
        errors = []
        for system in paired.systems:
            fold_script = scripts_differ(references, system)
            counting = Counting(unit, fold_script, given["keep_case"], given["sclite"] or paired.is_nist)
            errors.append(Errors.of(list(zip(references, system)), counting, groups))
        lines = [f"{METRICS[unit]} {describe(counts.facts())}" for counts in errors]
        figures = [counts.rate for counts in errors]
        interval = baseline and errors[0].interval(errors[1])
    lines = [f"{line}  {caveat_beside(path)}".rstrip() for line, path in zip(lines, paths)]
    click.echo(lines[0])
    if interval:
        click.echo(f"baseline {lines[1]}")
        click.echo(f"difference {describe_difference(figures[0] - figures[1], interval, metric != 'bleu')}")
        click.echo(what_is_drawn(groups))
