"""rescore info"""

from __future__ import annotations

import click

from rescore.cli import options


@click.command("info")
@options.model
@click.option("--verify", "check_all", is_flag=True, help="Also check every byte against its checksum.")
def command(model: str, check_all: bool) -> None:
    """Say what a model holds, and which methods it serves."""
    from rescore.api.build import served_methods
    from rescore.model.folder import open_model, verify

    opened = open_model(model)
    if check_all:
        verify(opened)
    click.echo(
        "format {format}, built by rescore {version}, id {id}\nunit {unit}, order {order}".format(**opened.facts)
    )
    click.echo(f"vocabulary: {len(opened.vocabulary):,}" + "\nthe background is a KenLM binary" * opened.is_kenlm)
    for name in opened.facts["parts"]:
        part = opened.part(name)
        counts: dict[str, int] = {
            key: part.facts[key] for key in ("documents", "sentences", "tokens") if key in part.facts
        }
        counts["topics"] = len(part.facts.get("topics", ()))
        counts["n-grams"] = sum(levels[-1] - 1 for levels in part.facts.get("levels", ()))
        notes = [f"{count:,} {what}" for what, count in counts.items() if count]
        notes += [f"held-out F1 {part.facts['f1']:.3f}"] if part.facts.get("f1") is not None else []
        notes += [f"{key}: {part.facts[key]}" for key in ("training", "languages") if key in part.facts]
        click.echo(f"  {name:<12}{part.size / 1e6:9.1f} MB  {', '.join(notes)}".rstrip())
    click.echo(f"methods: {', '.join(served_methods(opened))}" + "\nevery checksum is right" * check_all)
