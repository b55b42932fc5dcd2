"""rescore tune"""

from __future__ import annotations

from typing import Any

import click

from rescore.cli import options


@click.command("tune")
@options.together(options.model, options.inputs)
@options.file_option("--ref", "The development set's references.", required=True)
@click.option("--out", required=True, type=click.Path(dir_okay=False), metavar="WEIGHTS.json")
@click.option("--metric", type=click.Choice(["errors", "bleu"]), default="errors", help="What to tune for.")
@click.option("--keep-all", is_flag=True, help="Drop no method, even if it does not help: to measure one.")
@options.together(options.context, options.neural, options.adapting, options.scoring, options.force, options.workers)
def command(**arguments: Any) -> None:
    """Fit weights on a development set, and report a cross-validated figure."""
    from rescore.api.tune import tune

    tuned = tune(**arguments)
    figures = ", ".join(f"{stage.replace('_', ' ')} {value:.2f}" for stage, value in tuned.cross_validated.items())
    click.echo("\n".join([f"{tuned.metric}, cross-validated in {tuned.folds} folds: {figures}", *tuned.caveats]))
    if tuned.keeps_first_pass:
        click.echo("no clear gain on held-out speech, so these weights keep the first pass")
    else:
        dropped = f"; dropped as no help: {','.join(tuned.dropped)}" if tuned.dropped else ""
        click.echo(f"method: {','.join(tuned.method)}{dropped}")
