"""rescore build"""

from __future__ import annotations

import re
from typing import Any

import click

from rescore.cli import options


def _bytes(context: click.Context, option: click.Parameter, value: str) -> float:
    match = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) ?([MG]?)(?:i?B)?", value, re.IGNORECASE)
    if not match or not float(match[1]):
        raise click.BadParameter("write it like 8G or 500M")
    return float(match[1]) * (1e6 if match[2].upper() == "M" else 1e9)


def _thresholds(context: click.Context, option: click.Parameter, value: str | None) -> list[int]:
    if value and not re.fullmatch(r"[0-9]{1,9}([, ]+[0-9]{1,9})*", value):
        raise click.BadParameter("write it like 0,0,1")
    return list(map(int, re.findall("[0-9]+", value or "")))


@click.command("build")
@click.argument("documents", nargs=-1, type=click.Path(), metavar="DOCS...")
@click.option("--unit", type=click.Choice(["char", "word"]), help="The LM's tokens. Use char for Chinese.")
@click.option("--out", required=True, type=click.Path(), metavar="MODEL", help="The model folder.")
@options.file_option("--transcripts", "The recogniser's training transcripts, to take its own LM out.")
@options.file_option("--background", "Your own background LM: ARPA, or a KenLM binary.")
@click.option("--order", type=click.IntRange(1, 32), help="Of the background LM.  [default: 5 for char, 4 for word]")
@click.option(
    "--prune", metavar="N,N,...", callback=_thresholds, help="Drop n-grams seen this often or less, by order."
)
@click.option("--methods", metavar="M", help="Build for these methods only.  [default: all]")
@click.option("--extend", is_flag=True, help="Add methods to an existing model; takes no DOCS.")
@click.option("--add", is_flag=True, help="Put DOCS into an existing model's search index.")
@click.option("--language", default="auto", help="In which numbers are spelt out: auto (zh or en), de, fr, ...")
@click.option("--text-field", default="text", help="The key of the text in JSON documents.")
@click.option("--spacy", default="auto", metavar="MODEL", help="A spaCy model to find names with, auto or none.")
@click.option(
    "--lm",
    "named_texts",
    multiple=True,
    metavar="NAME=DOCS",
    callback=options.pairs,
    help="One more LM for classifier.",
)
@options.file_option("--parallel", "JSON lines with each document in several languages, for companion.", multiple=True)
@click.option("--parallel-fields", default="zh,en", help="Their keys. The first language learns the topics.")
@click.option("--parallel-target", metavar="KEY", help="The LM's language.  [default: --text-field, or the last key]")
@click.option("--memory", default="6G", callback=_bytes, help="Spill to disk to stay near this.")
@options.together(options.keep_case, options.force, options.settings, options.workers, options.encoding)
def command(out: str, extend: bool, add: bool, jobs: int | None, scheduler: str | None, **given: Any) -> None:
    """Make a model folder from documents: JSON lines, text files, or folders of them."""
    from rescore import building
    from rescore.base.workers import open_workers

    if extend == bool(given["documents"]) or (extend and add):
        raise click.UsageError("give DOCS, or --extend without them")
    fixed = [name for name in ("order", "prune", "background") if given[name]]
    if (extend or add) and fixed:
        raise click.UsageError(f"--{fixed[0]} cannot be changed in an existing model; build a new one")
    if not (extend or add or given["unit"]):
        raise click.UsageError("Missing option '--unit': char or word.")
    given["parallel_fields"] = given["parallel_fields"].split(",")
    step = building.extend if extend else building.add_documents if add else building.build
    with open_workers(jobs, scheduler) as workers:
        step(out, building.BuildOptions(**given), workers)
    click.echo(f"model written to {out}", err=True)
