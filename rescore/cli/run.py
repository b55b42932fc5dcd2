"""rescore run"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from rescore.base.progress import counted
from rescore.cli import options, printing


def _score_lines(facts: dict[str, Any]) -> Iterator[str]:
    scores = facts["scores"]
    if facts["caveat"]:
        yield facts["caveat"]
    notes = {"adapted": facts["method"], "first_pass": facts["first_pass_caveat"]}
    for stage, rate in scores["rates"].items():
        yield f"{stage.replace('_', ' '):<11}{scores['metric']} {printing.rate(rate)}  {notes.get(stage, '')}".rstrip()
    for base, entry in scores["adapted_minus"].items():
        if base == "first_pass" or facts["method"] != "static":
            yield f"adapted - {base.replace('_', ' ')}: {printing.difference(entry['difference'], entry['interval'])}"
    yield scores["drawn"]
    static, adapted = scores["perplexity"].values()
    if adapted != static:
        yield f"perplexity of the references: static {static:.1f}, adapted {adapted:.1f} ({adapted / static - 1:+.1%})"


def print_outcome(facts: dict[str, Any], out: str) -> None:
    skipped = f"; {len(facts['skipped'])} problems are listed in skipped.txt" if facts["skipped"] else ""
    put_in = f", with {counted(facts['replacements'], 'replacement')}" if facts["replacements"] else ""
    changed = counted(facts["changed"], "utterance")
    offered = f"; {counted(facts['suggestions'], 'suggestion')} in suggestions.tsv" if facts["suggestions"] else ""
    click.echo(f"{changed} changed{put_in}{offered}; see {Path(out) / 'report.html'}{skipped}", err=True)
    if "scores" in facts:
        click.echo(facts["scores"]["normalised"], err=True)
        click.echo("\n".join(_score_lines(facts)))


@click.command("run")
@options.together(options.model, options.inputs)
@click.option(
    "--out", required=True, type=click.Path(file_okay=False), metavar="DIR", help="Gets text, report.html and more."
)
@options.weights
@options.file_option("--ref", "References, to report error rates. They do not change the text.")
@options.together(options.context, options.neural, options.adapting, options.scoring)
@click.option(
    "--nbest", type=click.IntRange(0, 100_000), default=10, help="Hypotheses in nbest.jsonl, up to the setting `list`."
)
@click.option("--lattices", is_flag=True, help="Also write Kaldi text lattices.")
@click.option("--name", default="test", help="The test set's name in icefall's files.")
@click.option("--skip-bad", is_flag=True, help="List utterances that cannot be read, and go on.")
@options.together(options.force, options.workers)
def command(**arguments: Any) -> None:
    """Rescore lattices, n-best lists or transcripts, and write DIR/text."""
    from rescore.api.run import run

    print_outcome(run(**arguments).summary, arguments["out"])
