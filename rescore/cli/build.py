"""rescore build"""

from __future__ import annotations

from typing import Any

import click

from rescore.cli import options


@click.command("build")
@click.argument("documents", nargs=-1, type=click.Path(), metavar="DOCS...")
@click.option("--unit", type=click.Choice(["char", "word"]), help="The LM's tokens. Use char for Chinese.")
@click.option("--out", required=True, type=click.Path(), metavar="MODEL", help="The model folder.")
@options.file_option("--transcripts", "The recogniser's training transcripts, to take its own LM out.")
@options.file_option("--interpolate", "Your own LM, to mix with the documents': ARPA, or a KenLM binary.")
@options.file_option("--background", "Your own LM, in place of the documents' LM and vocabulary.")
@click.option("--order", type=click.IntRange(1, 32), help="Of the background LM.  [default: 5 for char, 4 for word]")
@click.option("--prune", metavar="N,N,...", help="Drop n-grams seen this often or less, by order.")
@click.option("--methods", metavar="M", help="Build these methods' parts now; others follow at first use.")
@click.option("--extend", is_flag=True, help="Add methods to an existing model; takes no DOCS.")
@click.option("--add", is_flag=True, help="Add DOCS to an existing model. A known id replaces its document.")
@click.option("--language", default="auto", help="In which numbers are spelt out: auto (zh or en), de, fr, ...")
@click.option("--text-field", default="text", help="The key of the text in JSON documents, or its column in a table.")
@click.option("--spacy", default="auto", metavar="MODEL", help="A spaCy model to find names with, auto or none.")
@click.option(
    "--lm",
    multiple=True,
    metavar="NAME=DOCS",
    callback=options.pairs,
    help="One more LM for classifier.",
)
@options.file_option("--parallel", "JSON lines with each document in several languages, for companion.", multiple=True)
@click.option("--parallel-fields", default="zh,en", help="Their keys. The first language learns the topics.")
@click.option("--parallel-target", metavar="KEY", help="The LM's language.  [default: --text-field, or the last key]")
@click.option("--memory", default="6G", help="Spill to disk to stay near this.")
@options.together(options.keep_case, options.force, options.settings, options.workers, options.encoding)
def command(**given: Any) -> None:
    """Make a model folder from documents: JSON lines, text, Parquet, PDF and more, or folders of them."""
    from rescore.api.build import build

    click.echo(f"model written to {build(**given).folder}", err=True)
