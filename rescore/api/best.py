"""The work of `rescore best`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from rescore.api.arguments import Arguments
from rescore.api.options import read_options
from rescore.base.errors import RescoreError
from rescore.base.reads import recording_reads
from rescore.engine.intake import read_inputs
from rescore.formats.decoders.symbols import ReadOptions, Symbols
from rescore.formats.transcripts.words import text_of
from rescore.language.tokens import without_non_speech
from rescore.lattice.paths import best_path


def best_texts(given: Arguments) -> Iterator[tuple[str, str]]:
    """Each utterance's id, and its best path by acoustic + LM scale * graph score - penalty * words."""
    if not math.isfinite(given["lm_scale"] + given["word_penalty"]):
        raise RescoreError("--lm-scale and --word-penalty must be finite")
    with recording_reads(encoding=given["encoding"]):
        options = ReadOptions(**read_options(given))
        intake = read_inputs(given["inputs"], replace(options, symbols=Symbols(None, "")) if given["ids"] else options)
    for name in intake.ids:
        if name in intake.recordings:
            yield name, text_of(intake.recordings[name].pieces)
            continue
        utterance = intake[name]
        graph = utterance.graph
        # A list's score is the decoder's total, with its LM already in.
        weights = utterance.first_pass if utterance.kind == "nbest" else {"acoustic": 1, "lm": given["lm_scale"]}
        path = best_path(graph, graph.total(weights) - given["word_penalty"] * graph.starts_word[graph.label])
        yield utterance.id, utterance.written(without_non_speech(graph.text(path)))
