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
@options.together(options.adapting, options.scoring, options.force, options.workers)
def command(**given: Any) -> None:
    """Fit weights on a development set, and report a cross-validated figure."""
    from rescore.base.replacing import check_output
    from rescore.base.workers import open_workers
    from rescore.cli.assembly import prepare
    from rescore.scoring.caveats import SUPERVISED
    from rescore.tuning.tuner import tune
    from rescore.weights import is_weights_file

    with open_workers(given["jobs"], given["scheduler"]) as workers:
        model, job, plan = prepare({**given, "is_tuning": True})
        check_output(given["out"], is_weights_file, given["force"])
        tuned = tune(model, job, plan, workers, given["metric"], given["keep_all"])
    check_output(given["out"], is_weights_file, given["force"])
    tuned.save(given["out"])
    facts = tuned.tuning
    figures = ", ".join(f"{stage.replace('_', ' ')} {value:.2f}" for stage, value in facts["cross_validated"].items())
    if facts["supervised"]:
        click.echo(SUPERVISED)
    click.echo(f"{facts['metric']}, cross-validated in {facts['folds']} folds: {figures}")
    if facts["caveat"]:
        click.echo(f"the adapted figure is {facts['caveat']}")
    if facts["first_pass_caveat"]:
        click.echo(f"the first pass is {facts['first_pass_caveat']}")
    if facts["keeps_first_pass"]:
        click.echo("no clear gain on held-out speech, so these weights keep the first pass")
    else:
        dropped = f"; dropped as no help: {','.join(facts['dropped'])}" if facts["dropped"] else ""
        click.echo(f"method: {','.join(tuned.method)}{dropped}")
