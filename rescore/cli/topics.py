"""rescore topics"""

from __future__ import annotations

import click

from rescore.cli import options


@click.command("topics")
@options.model
@click.option("--method", help="List this method's topics only.")
def command(model: str, method: str | None) -> None:
    """List each topic's size in documents and its top words. Bilingual topics show each language's, between bars."""
    from rescore.base.errors import bad_input
    from rescore.model.folder import open_model

    opened = open_model(model)
    names = [name for name in opened.facts["parts"] if "topics" in opened.part(name).facts and method in (None, name)]
    if not names:
        raise bad_input(model, f"no {method + ' ' if method else ''}topics", "add them with `rescore build --extend`")
    for name in names:
        for topic in opened.part(name).facts["topics"]:
            click.echo(f"{name}\t{topic['name']}\t{topic['documents']}\t{' '.join(topic['words'])}")
