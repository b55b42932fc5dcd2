"""The work of `rescore best`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from rescore.api.plan import read_options
from rescore.api.request import Request, as_inputs
from rescore.base.errors import RescoreError
from rescore.formats.decoders.symbols import Symbols
from rescore.formats.transcripts.words import text_of
from rescore.language.tokens import without_non_speech
from rescore.lattice.paths import best_path
from rescore.records.utterances import read_utterances


def best_texts(request: Request, lm_scale: float, word_penalty: float, as_ids: bool) -> Iterator[tuple[str, str]]:
    """Each utterance's id, and its best path by acoustic + LM scale * graph score - penalty * words."""
    if not math.isfinite(lm_scale + word_penalty):
        raise RescoreError("--lm-scale and --word-penalty must be finite")
    reading = replace(read_options(request), keeps_arcs=True)
    if as_ids:
        reading = replace(reading, symbols=Symbols(None, ""))
    utterances = read_utterances(as_inputs(request.inputs), reading)
    for name in utterances.ids:
        if name in utterances.recordings:
            yield name, text_of(utterances.recordings[name].words)
            continue
        if name in utterances.long_matrices:
            yield name, " ".join(utterances[part].first_pass_text() for part in utterances.parts(name))
            continue
        utterance = utterances[name]
        graph = utterance.graph
        # A list's score is the decoder's total, with its LM already in.
        weights = utterance.first_pass if utterance.traits.is_list else {"acoustic": 1, "lm": lm_scale}
        path = best_path(graph, graph.total(weights) - word_penalty * graph.starts_word[graph.label])
        yield utterance.id, utterance.written(without_non_speech(graph.text(path)))
