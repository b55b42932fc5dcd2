"""rescore run"""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from rescore.cli import options


@click.command("run")
@options.together(options.model, options.inputs)
@click.option(
    "--out", required=True, type=click.Path(file_okay=False), metavar="DIR", help="Gets text, report.html and more."
)
@options.weights
@options.file_option("--ref", "References, to report error rates. They do not change the text.")
@options.together(options.adapting, options.scoring)
@click.option(
    "--nbest", type=click.IntRange(0, 100_000), default=10, help="Hypotheses in nbest.jsonl, up to the setting `list`."
)
@click.option("--lattices", is_flag=True, help="Also write Kaldi text lattices.")
@click.option("--name", default="test", help="The test set's name in icefall's files.")
@click.option("--skip-bad", is_flag=True, help="List utterances that cannot be read, and go on.")
@options.together(options.force, options.workers)
def command(**given: Any) -> None:
    """Rescore lattices or n-best lists, and write DIR/text."""
    from rescore.base.progress import log
    from rescore.base.workers import open_workers
    from rescore.cli.assembly import prepare
    from rescore.outputs.folder import check_folder, working_in, write_folder
    from rescore.outputs.summary import printed_scores, summarise
    from rescore.runner import run

    if not re.fullmatch(r"[\w.+-]+", given["name"]):
        raise click.BadParameter("use letters, digits, dots and dashes", param_hint="--name")
    if given["ref"] and Path(given["ref"]).resolve() == (Path(given["out"]) / "text").resolve():
        raise click.BadParameter("its file `text` is the references; choose another folder", param_hint="--out")
    with open_workers(given["jobs"], given["scheduler"]) as workers, working_in(Path(given["out"])) as work:
        _, job, plan = prepare(given)
        frame_shift = job.intake.options.frame_shift
        wants = replace(plan.wants, nbest=given["nbest"], lattice=given["lattices"], frame_shift=frame_shift)
        plan = replace(plan, wants=wants)
        check_folder(work.parent, job, plan, given["name"], given["force"])
        if plan.has_supervised_weights and job.references is None:
            log.warning("%s", plan.caveat)
        if not plan.is_tuned:
            log.warning(
                "running untuned, with cautious default weights; `rescore tune` on a dev set usually gains much more"
            )
        log.info("rescoring %d utterances in %d groups with %s", len(job.intake.spool), len(job.groups), plan.method)
        results = run(job, plan, workers, work)
        scales = {"frame_shift": frame_shift, "graph_scale": job.intake.options.graph_scale}
        facts = summarise(job, plan, results, {**given, **scales})
        write_folder(work, job, plan, results, facts, given["name"], given["force"])
    skipped = f"; {len(facts['skipped'])} problems are listed in skipped.txt" if facts["skipped"] else ""
    log.info("%d utterances changed; see %s%s", facts["changed"], Path(given["out"]) / "report.html", skipped)
    if "scores" in facts:
        click.echo("\n".join(printed_scores(facts)))
