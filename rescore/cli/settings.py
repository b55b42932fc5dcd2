"""rescore settings"""

from __future__ import annotations

import click


@click.command("settings")
def command() -> None:
    """List what --set can change, with the defaults."""
    from rescore import building
    from rescore.pipeline import plan

    for heading, settings in (("build", building.SETTINGS), ("tune, run, perplexity and export", plan.SETTINGS)):
        click.echo(f"{heading}:")
        for name, setting in settings.items():
            choices = f" ({', '.join(setting.choices)})" if setting.choices else ""
            click.echo(f"  {f'{name}={setting.default}':<28}{setting.help}{choices}")
