"""rescore score"""

from __future__ import annotations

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
@click.option("--sclite", is_flag=True, help="Align with sclite's costs, not Kaldi's.")
@click.option("--metric", type=click.Choice(["errors", "bleu"]), default="errors")
@options.encoding
def command(
    ref: str, hyp: str, unit: str | None, baseline: str | None, missing: str, sclite: bool, metric: str
) -> None:
    """Print the error rate of HYP: Kaldi text, trn, icefall recogs or a lhotse manifest."""
    import numpy as np

    from rescore.base.errors import bad_input
    from rescore.formats.transcripts import read_transcripts, require_ids
    from rescore.scoring.bleu import Bleu
    from rescore.scoring.error_rates import Errors, describe, describe_difference
    from rescore.scoring.units import METRICS, usual_unit

    references, paths = read_transcripts(ref), [hyp, baseline] if baseline else [hyp]
    systems = [read_transcripts(path, "hyp") for path in paths]
    require_ids(systems[0], references, ref, "give every hypothesis a reference")
    names = list(systems[0] if missing == "ignore" else references)
    for path, system in zip(paths, systems if missing != "delete" else ()):
        require_ids(names, system, path, "add the lines, or choose --missing ignore or delete")
    if not any(references[name] for name in names):
        raise bad_input(ref, "the references hold no words", "write each line as an id, a space and the words")
    pairs = [[(references[name], system.get(name, "")) for name in names] for system in systems]
    if metric == "bleu":
        bleu = Bleu(references.values())
        rows = [np.array([bleu.statistics(*pair) for pair in system]) for system in pairs]
        figures = [bleu.score(statistics.sum(axis=0)) for statistics in rows]
        lines, interval = [f"BLEU {figure:.2f}" for figure in figures], baseline and bleu.interval(*rows)
    else:
        unit = unit or usual_unit(references.values())
        errors = [Errors.of(system, unit, sclite) for system in pairs]
        lines, figures = (
            [f"{METRICS[unit]} {describe(counts.facts())}" for counts in errors],
            [counts.rate for counts in errors],
        )
        interval = baseline and errors[0].interval(errors[1])
    click.echo(lines[0])
    if interval:
        click.echo(f"baseline {lines[1]}")
        click.echo(f"difference {describe_difference(figures[0] - figures[1], interval, metric != 'bleu')}")
