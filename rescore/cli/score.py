"""rescore score"""

from __future__ import annotations

from typing import Any

import click

from rescore.cli import options, printing


def _line(score: Any) -> str:
    figure = f"{score.rate:.2f}" if score.metric == "BLEU" else printing.rate(vars(score))
    line = f"{score.metric} {figure}  {score.caveat}".rstrip()
    if score.names is None:
        return line
    rate = 100 * score.name_errors / max(score.names, 1)
    return f"{line}\nnames {rate:.1f}% [{score.name_errors} / {score.names}], {score.wrong_names} put in wrongly"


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
@options.file_option("--names", "Also count the errors on these names: one on each line, or all of an id after it.")
@click.option("--language", default="auto", metavar="CODE", help="By which case is folded and numbers are read.")
@options.together(options.keep_case, options.exact, options.grouping, options.encoding)
def command(**given: Any) -> None:
    """Print the error rate of HYP: Kaldi text, subtitles, Whisper's JSON, trn, STM, CTM, recogs, or a manifest."""
    from rescore.api.score import score

    found = score(**given)
    click.echo(_line(found))
    if found.normalised:
        click.echo(found.normalised, err=True)
    if found.baseline:
        difference = printing.difference(
            found.rate - found.baseline.rate, found.difference_interval, found.metric != "BLEU"
        )
        click.echo(f"baseline {_line(found.baseline)}\ndifference {difference}\n{found.resampling}")
