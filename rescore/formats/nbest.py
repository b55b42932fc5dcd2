"""N-best lists as JSON lines: {"id": ..., "hyps": [{"text": ..., "score": ...}]}."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

from rescore.base import limits
from rescore.base.errors import PathLike, RescoreError, bad_input
from rescore.formats.records import Record, Unreadable, attempt
from rescore.formats.tables import clean_id, parse_number
from rescore.lattice.graph import list_graph
from rescore.lattice.utterance import CHOICE_MARGIN, FIRST_CHOICE, Utterance
from rescore.text.files import json_records
from rescore.text.pieces import detokenise
from rescore.text.tokens import without_non_speech

_SHAPE = 'write {"id": ..., "hyps": [{"text": ..., "score": ...}]}'


def list_utterance(
    name: str, texts: Sequence[str], scores: Sequence[float], place: str, lm_scores: Sequence[float] | None = None
) -> Utterance:
    """The decoder's own choice comes first. `scores` are its totals; `lm_scores`, if known, its LM's, unscaled."""
    limits.TOKENS.check(max((len(text) for text in texts), default=0) / 4, place)
    limits.ARCS.check(sum(map(len, texts)), place)
    columns = {"acoustic": scores, **({} if lm_scores is None else {"lm": lm_scores})}
    first_pass = {"acoustic": 1.0}
    if scores and scores[0] < max(scores):  # as after length normalisation
        columns[FIRST_CHOICE] = [max(scores) - scores[0] + CHOICE_MARGIN] + [0.0] * (len(scores) - 1)
        first_pass[FIRST_CHOICE] = 1.0
    spoken = [without_non_speech(text) or text for text in map(detokenise, texts)]  # noise alone is no empty lattice
    return Utterance(name, list_graph(spoken, columns), "nbest", first_pass, place)


def _utterance(name: str, record: dict[str, Any], path: PathLike, line: int) -> Utterance:
    hypotheses = record.get("hyps")
    if not isinstance(hypotheses, list):
        raise bad_input(path, 'no "hyps" list', _SHAPE, line)
    if not all(isinstance(h, dict) and isinstance(h.get("text"), str) and "score" in h for h in hypotheses):
        raise bad_input(path, 'a hypothesis lacks a "text" string or a "score"', _SHAPE, line)
    scores = [parse_number(hypothesis["score"], "score", path, line) for hypothesis in hypotheses]
    return list_utterance(name, [hypothesis["text"] for hypothesis in hypotheses], scores, f"{path}:{line}")


def read_nbest(lines: Iterator[tuple[int, str]], path: PathLike) -> Iterator[Record]:
    for line, text in lines:
        whole_file = text.startswith("[") or text == "{"
        try:
            records = list(json_records(chain([(line, text)], lines) if whole_file else [(line, text)], path))
        except RescoreError as error:
            yield Unreadable("", error)
            continue
        for _, record in records:
            name = clean_id(record["id"]) if isinstance(record.get("id"), (str, int)) else ""
            if name:
                yield attempt(name, f"{path}:{line}", _utterance, name, record, path, line)
            else:
                yield Unreadable("", bad_input(path, 'no "id"', _SHAPE, line))
