"""N-best lists as JSON lines: {"id": ..., "hyps": [{"text": ..., "score": ...}]}."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

from rescore.base import limits
from rescore.base.errors import PathLike, RescoreError, bad_input
from rescore.base.progress import log
from rescore.formats.decoders.records import Record, Unreadable, attempt
from rescore.formats.tables.keyed import clean_id, parse_number
from rescore.language.pieces import detokenise
from rescore.language.tokens import without_non_speech
from rescore.lattice.graph import list_graph
from rescore.lattice.sources import Hypotheses, Lattice
from rescore.lattice.utterance import CHOICE_MARGIN, FIELD, FIRST_CHOICE, Traits, Utterance
from rescore.text.files import json_records

TRAITS = Traits("nbest", is_text=True, has_open_vocabulary=True)
_PLAIN_TEXTS = re.compile(r"[\w']+(?:[ \n][\w']+)*")  # lines with no pieces, noise symbols or odd spaces
_SHAPE = 'write {"id": ..., "hyps": [{"text": ..., "score": ...}]}'
# Set by hand. After length normalisation, the first hypothesis has the lowest total in a few lists, but not in most.
_LISTS_TO_TELL = 500
_MOSTLY = 0.8


def list_utterance(
    name: str,
    texts: Sequence[str],
    scores: Sequence[float],
    place: str,
    more: Mapping[str, Sequence[float]] | None = None,
) -> Utterance:
    """The decoder's own choice comes first. `scores` are its totals; `more` has any other features, by name."""
    limits.TOKENS.check(max(map(len, texts), default=0) / 4, place)
    limits.ARCS.check(sum(map(len, texts)), place)
    features = {name: list(map(float, values)) for name, values in {"acoustic": scores, **(more or {})}.items()}
    first_pass = {"acoustic": 1.0}
    if scores and scores[0] < max(scores):  # as after length normalisation
        features[FIRST_CHOICE] = [float(max(scores) - scores[0] + CHOICE_MARGIN)] + [0.0] * (len(scores) - 1)
        first_pass[FIRST_CHOICE] = 1.0
    spoken = list(texts)
    if not _PLAIN_TEXTS.fullmatch("\n".join(texts)) or "\n" in "".join(texts):
        # Noise alone is no empty lattice.
        spoken = [" ".join((without_non_speech(text) or text).split()) for text in map(detokenise, texts)]
    first = texts[0].strip() if texts else ""
    verbatim = first if first != " ".join(first.split()) and len(first.splitlines()) == 1 else ""
    is_usual = texts and sum(map(abs, chain.from_iterable(features.values()))) < 1e100
    source = (
        Hypotheses(spoken, features) if is_usual else Lattice(list_graph(spoken, features))
    )  # it refuses bad scores
    return Utterance(name, source, TRAITS, first_pass, place, verbatim=verbatim)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and -1e100 < value < 1e100  # type: ignore[operator]


def _fields(hypotheses: Sequence[Mapping[str, Any]]) -> dict[str, list[float]]:
    """The further numbers that every hypothesis of a list has, such as another LM's score."""
    names = [name for name in hypotheses[0] if name not in ("text", "score")] if hypotheses else []
    values = {f"{FIELD}.{name}": [hypothesis.get(name) for hypothesis in hypotheses] for name in names}
    return {name: list(map(float, row)) for name, row in values.items() if all(map(_is_number, row))}  # type: ignore[arg-type]


def record_utterance(name: str, record: Mapping[str, Any], path: PathLike, line: int | None) -> Utterance:
    hypotheses = record.get("hyps")
    if not isinstance(hypotheses, list):
        raise bad_input(path, 'no "hyps" list', _SHAPE, line)
    if not all(isinstance(h, dict) and isinstance(h.get("text"), str) and "score" in h for h in hypotheses):
        raise bad_input(path, 'a hypothesis lacks a "text" string or a "score"', _SHAPE, line)
    scores = [parse_number(hypothesis["score"], "score", path, line) for hypothesis in hypotheses]
    return list_utterance(
        name,
        [hypothesis["text"] for hypothesis in hypotheses],
        scores,
        f"{path}:{line}" if line else str(path),
        _fields(hypotheses),
    )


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
                yield attempt(name, f"{path}:{line}", record_utterance, name, record, path, line)
            else:
                yield Unreadable("", bad_input(path, 'no "id"', _SHAPE, line))


def warn_of_costs(records: Iterable[Record]) -> Iterator[Record]:
    """Costs, such as ctcdecode's, rise down a list. Taken for scores, they favour the worst hypotheses."""
    place = ""
    rising = 0
    ranked = 0
    for record in records:
        if ranked < _LISTS_TO_TELL and isinstance(record, Utterance) and record.traits.is_list:
            scores = record.source.as_list().features["acoustic"]
            ranked += len(set(scores)) > 1
            if scores and scores[0] < scores[-1] and scores[0] == min(scores):
                rising += 1
                place = place or record.place
        yield record
    if rising > _MOSTLY * ranked:
        log.warning(
            "%s: the scores rise down %d of %d lists, as costs do; larger must be better, so negate them, "
            "or put the best hypothesis first",
            *(place, rising, ranked),
        )
