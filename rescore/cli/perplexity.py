"""rescore perplexity"""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import click

from rescore.base.reads import recording_reads
from rescore.cli import options


def _lines(facts: dict[str, Any], caveat: str) -> Iterator[str]:
    if facts.get("caveat"):
        yield facts["caveat"]
    yield f"method {facts['method']}; {caveat}"
    yield f"{'perplexity':<14}{'tokens':>10}{'static':>10}{'adapted':>10}{'change':>9}"
    for name, row in facts["perplexity"].items():
        tokens, static, adapted = row.values()
        yield f"{name:<14}{tokens:>10}{static:>10.2f}{adapted:>10.2f}{adapted / static - 1:>+9.1%}"
    yield f"{'OOV rate %':<14}{'vocabulary':>10}{'static':>10}{'adapted':>10}"
    for row in facts["oov"]:
        yield f"{'':<14}{row['size']:>10}{row['static']:>10.2f}{row['adapted']:>10.2f}"


@click.command("perplexity")
@options.model
@click.argument("text", type=click.Path())
@click.option(
    "--documents",
    is_flag=True,
    help="TEXT holds documents, as for build, each of them one snippet.  [default: if JSON or a folder]",
)
@click.option("--text-field", default="text", help="The key of the text in JSON documents.")
@click.option(
    "--evidence", type=click.Choice(["self", "held-out", "companion"]), default="self", help="What the LM adapts to."
)
@click.option(
    "--first-pass",
    "inputs",
    multiple=True,
    type=click.Path(),
    metavar="INPUT",
    help="Adapt to this decoder output instead.",
)
@click.option("--weight", type=click.FloatRange(0, 1), help="A fixed weight for the adapted LMs, in place of EM.")
@click.option(
    "--oov-sizes/--no-oov-sizes", default=True, help="Also rank the vocabulary, for OOV rates at smaller sizes."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@options.together(options.weights, options.adapting, options.workers)
def command(text: str, documents: bool, text_field: str, evidence: str, as_json: bool, **arguments: Any) -> None:
    """Print the static and the adapted perplexity of TEXT (Kaldi text, or documents), and its OOV rates."""
    from rescore.api.perplexity import perplexity
    from rescore.api.request import Request
    from rescore.base.workers import open_workers
    from rescore.engine.perplexity import EVIDENCE, Protocol

    request = Request.of(arguments)
    protocol = Protocol("first-pass" if request.inputs else evidence, arguments["weight"], arguments["oov_sizes"])
    with (
        recording_reads(encoding=arguments["encoding"]),
        open_workers(arguments["jobs"], arguments["scheduler"]) as workers,
    ):
        facts = perplexity(request, text, documents, text_field, protocol, workers)
    caveat = EVIDENCE[facts["evidence"]] if facts["method"] != "static" else "no evidence is used"
    click.echo(json.dumps(facts, indent=1) if as_json else "\n".join(_lines(facts, caveat)))
