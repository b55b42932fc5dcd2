"""rescore export"""

from __future__ import annotations

from typing import Any

import click

from rescore.base.reads import recording_reads
from rescore.cli import options


@click.command("export")
@click.argument("model", required=False, type=click.Path())
@click.argument("inputs", nargs=-1, type=click.Path(), metavar="[INPUT...]")
@click.option(
    "--out", required=True, type=click.Path(dir_okay=False), metavar="LM.arpa", help="Compressed if it ends in .gz."
)
@click.option("--utterance", metavar="ID", help="The utterance whose snippet's LM is wanted.  [default: the first]")
@click.option(
    "--mix",
    multiple=True,
    type=(click.Path(), click.FloatRange(0)),
    metavar="ARPA WEIGHT",
    help="Mix ARPA files; takes no MODEL.",
)
@options.file_option("--fit", "With --mix: fit the weights to this text by EM, starting from those given.")
@click.option("--order", type=click.IntRange(1), default=99, show_default=False, help="Leave out longer n-grams.")
@click.option("--upper", is_flag=True, help="Write words in upper case, to match a words.txt that is.")
@options.together(options.weights, options.adapting, options.force)
def command(encoding: str | None, **arguments: Any) -> None:
    """Write one normalised ARPA file: MODEL's background, a snippet's adapted LM (with INPUT), or a --mix."""
    from rescore.api.export import export
    from rescore.api.request import Request

    own = {name: arguments.pop(name) for name in ("out", "utterance", "mix", "fit", "order", "upper", "force")}
    with recording_reads(encoding=encoding):
        export(Request.of(arguments), **own)
