"""rescore topics"""

from __future__ import annotations

import click

from rescore.cli import options

_TOPIC_METHODS = ("cluster", "lda", "classifier", "marginal", "maxent")


@click.command("topics")
@options.model
@click.option("--method", help="List this method's topics only.")
def command(model: str, method: str | None) -> None:
    """List each topic's size in documents and its top words. Bilingual topics show each language's, between bars."""
    from rescore.base.errors import bad_input
    from rescore.model.first_use import provide_parts
    from rescore.model.folder import open_model

    opened = open_model(model)
    # A default build leaves most topics to their first use. Any other has those that were asked for.
    is_default_build = opened.facts["format"] >= 3 and "methods" not in opened.facts
    wanted = [name for name in _TOPIC_METHODS if name == method or (method is None and is_default_build)]
    provide_parts(opened, wanted)
    names = [name for name in opened.facts["parts"] if "topics" in opened.part(name).facts and method in (None, name)]
    if not names:
        raise bad_input(model, f"no {method + ' ' if method else ''}topics", "add them with `rescore build --extend`")
    for name in sorted(names, key=lambda name: (*_TOPIC_METHODS, name).index(name)):
        for topic in opened.part(name).facts["topics"]:
            click.echo(f"{name}\t{topic['name']}\t{topic['documents']}\t{' '.join(topic['words'])}")
