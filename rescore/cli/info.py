"""rescore info"""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from rescore.cli import options

if TYPE_CHECKING:
    from rescore.base.storage import Part
    from rescore.methods.model import Model


def _notes_on(name: str, part: Part, model: Model) -> list[str]:
    counts: dict[str, int] = {key: part.facts[key] for key in ("documents", "sentences", "tokens") if key in part.facts}
    counts["replaced documents"] = len(model.corpus.replaced) if name == "corpus" else 0
    counts["topics"] = len(part.facts.get("topics", ()))
    if "kenlm" not in part.files:
        counts["n-grams"] = sum(levels[-1] - 1 for levels in part.facts.get("levels", ()))
    notes = [f"{count:,} {what}" for what, count in counts.items() if count]
    notes += [f"held-out F1 {part.facts['f1']:.3f}"] if part.facts.get("f1") is not None else []
    notes += [f"{key}: {part.facts[key]}" for key in ("order", "training", "languages") if key in part.facts]
    if name in model.lm_weights and len(model.lm_weights) > 1:
        notes.append(f"weight {model.lm_weights[name]:.2g}")
    return notes if model.has(name) else [*notes, "made at first use"]


@click.command("info")
@options.model
@click.option("--verify", "check_all", is_flag=True, help="Also check every byte against its checksum.")
def command(model: str, check_all: bool) -> None:
    """Say what a model holds, and which methods it serves."""
    from rescore.api.build import served_methods
    from rescore.model.changes import parts_made_at_first_use
    from rescore.model.folder import open_model, verify

    opened = open_model(model)
    if check_all:
        verify(opened)
    click.echo(
        "format {format}, built by rescore {version}, id {id}\nunit {unit}, order {order}".format(**opened.facts)
    )
    click.echo(f"vocabulary: {len(opened.vocabulary):,}" + "\nthe background is a KenLM binary" * opened.is_kenlm)
    parts = {name: opened.part(name) for name in opened.facts["parts"]}
    parts.update({name: part for name, part in parts_made_at_first_use(opened).items() if name not in parts})
    width = max(12, *map(len, parts))
    for name, part in parts.items():
        click.echo(f"  {name:<{width}}{part.size / 1e6:9.1f} MB  {', '.join(_notes_on(name, part, opened))}".rstrip())
    click.echo(f"methods: {', '.join(served_methods(opened))}" + "\nevery checksum is right" * check_all)
