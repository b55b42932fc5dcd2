"""rescore best"""

from __future__ import annotations

import math
from typing import Any

import click

from rescore.cli import options


@click.command("best")
@options.inputs
@click.option("--lm-scale", type=float, default=1.0, help="Weight of the graph score.")
@click.option("--word-penalty", type=float, default=0.0, help="Taken off for each word.")
@click.option("--ids", is_flag=True, help="Print word ids, as in Kaldi's .tra files; needs no --words.")
@options.reading
def command(**given: Any) -> None:
    """Print the first pass's best paths, by acoustic + LM scale * graph score - penalty * words."""
    from dataclasses import replace

    from rescore.cli.assembly import read_options
    from rescore.formats.symbols import Symbols
    from rescore.inputs.intake import read_inputs
    from rescore.lattice.paths import best_path
    from rescore.text.tokens import without_non_speech

    if not math.isfinite(given["lm_scale"] + given["word_penalty"]):
        raise click.UsageError("--lm-scale and --word-penalty must be finite")
    reading = read_options(given)
    intake = read_inputs(given["inputs"], replace(reading, symbols=Symbols(None, "")) if given["ids"] else reading)
    for utterance in map(intake.__getitem__, intake.spool):
        graph = utterance.graph
        # A list's score is the decoder's total, with its LM already in.
        weights = utterance.first_pass if utterance.kind == "nbest" else {"acoustic": 1, "lm": given["lm_scale"]}
        score = graph.total(weights)
        path = best_path(graph, score - given["word_penalty"] * graph.starts_word[graph.label])
        click.echo(f"{utterance.id} {utterance.written(without_non_speech(graph.text(path)))}".strip())
