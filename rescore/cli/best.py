"""rescore best"""

from __future__ import annotations

from typing import Any

import click

from rescore.base.reads import recording_reads
from rescore.cli import options


@click.command("best")
@options.inputs
@click.option(
    "--lm-scale", type=float, help="Weight of the graph score.  [default: SLF's lmscale, --graph-scale for k2, or 1]"
)
@click.option("--word-penalty", type=float, help="Taken off for each word.  [default: minus SLF's wdpenalty, or 0]")
@click.option("--ids", is_flag=True, help="Print word ids, as in Kaldi's .tra files; needs no --words.")
@options.reading
def command(
    lm_scale: float | None, word_penalty: float | None, ids: bool, encoding: str | None, **arguments: Any
) -> None:
    """Print the first pass's best paths, by acoustic + LM scale * graph score - penalty * words."""
    from rescore.api.best import best_texts
    from rescore.api.request import Request

    with recording_reads(encoding=encoding):
        for name, text in best_texts(Request.of(arguments), lm_scale, word_penalty, ids):
            click.echo(f"{name} {text}".strip())
