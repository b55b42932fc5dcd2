"""The work of `rescore best`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from rescore.api.inputs import sources_of
from rescore.api.plan import read_options
from rescore.api.request import Request
from rescore.base.errors import RescoreError
from rescore.formats.decoders.symbols import Symbols
from rescore.formats.transcripts.words import text_of
from rescore.language.tokens import without_non_speech
from rescore.lattice.paths import best_path
from rescore.lattice.utterance import Utterance
from rescore.records.utterances import read_utterances


def _weights(utterance: Utterance, lm_scale: float | None, word_penalty: float | None) -> dict[str, float]:
    """The decoder's weights as the input states them, apart from those that the user gives."""
    stated = utterance.first_pass
    if utterance.traits.is_list:  # its score is the decoder's total, with its LM already in
        return stated
    if lm_scale is None:
        lm_scale = 1.0 if utterance.traits.is_lm_weight_guessed else stated.get("lm", 1.0)
    return {"acoustic": 1.0, "lm": lm_scale, "words": stated.get("words", 0.0) if word_penalty is None else 0.0}


def best_texts(
    request: Request, lm_scale: float | None, word_penalty: float | None, as_ids: bool
) -> Iterator[tuple[str, str]]:
    """Each utterance's id, and its best path by acoustic + LM scale * graph score - penalty * words."""
    if not math.isfinite((lm_scale or 0) + (word_penalty or 0)):
        raise RescoreError("--lm-scale and --word-penalty must be finite")
    reading = replace(read_options(request), keeps_arcs=True)
    if as_ids:
        reading = replace(reading, symbols=Symbols(None, ""))
    utterances = read_utterances(sources_of(request).to_read, reading)
    for name in utterances.ids:
        if name in utterances.recordings:
            yield name, text_of(utterances.recordings[name].words)
            continue
        if name in utterances.long_matrices:
            yield name, " ".join(utterances[part].first_pass_text() for part in utterances.parts(name))
            continue
        utterance = utterances[name]
        graph = utterance.graph
        scores = graph.total(_weights(utterance, lm_scale, word_penalty))
        path = best_path(graph, scores - (word_penalty or 0) * graph.starts_word[graph.label])
        yield utterance.id, utterance.written(without_non_speech(graph.text(path)))
