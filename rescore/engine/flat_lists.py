"""Static rescoring of plain n-best lists without graphs: all the hypotheses of a block at once, in flat arrays.

The results are those of the way through the graphs, which serves every list that is passed over here. A run with
methods settles its sure lists here too: those whose best hypothesis leads by the setting `sure`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from rescore.base.ragged import Ragged, offsets_of
from rescore.engine.engine import Engine
from rescore.engine.items import Item, Settled
from rescore.engine.lists import needs_no_preparing
from rescore.lattice.align import agreements, minimum_bayes_risk
from rescore.lattice.graph import Weights
from rescore.lattice.utterance import Hypotheses, Utterance
from rescore.methods.options import BACKGROUND, SURE
from rescore.text.vocabulary import UNK, bracket

_CHARACTERS = re.compile(r"[\u4e00-\u9fff]+(?:\n[\u4e00-\u9fff]+)*")
_WORD = r"[A-Za-z]+(?:'[A-Za-z]+)?"
_WORDS = re.compile(rf"{_WORD}(?:[ \n]{_WORD})*")
_LONGEST = 1000  # characters; the limits are checked on the other way


class _Block(NamedTuple):
    """The hypotheses of all the lists, end to end."""

    texts: list[str]
    owner: np.ndarray  # each one's list
    identities: Ragged  # of its tokens, with unknown ones told apart
    features: dict[str, np.ndarray]

    def total(self, weights: Weights) -> np.ndarray:
        return np.column_stack(list(self.features.values())) @ [weights.get(name, 0.0) for name in self.features]


def _is_plain(engine: Engine, utterance: Utterance, source: Hypotheses) -> bool:
    """Whether it is a list of unspaced Chinese for a character LM, or of bare words, with nothing else to heed."""
    if utterance.choice is not None or utterance.is_byte_level:
        return False
    lines = "\n".join(source.texts)
    pattern = _CHARACTERS if engine.model.unit == "char" else _WORDS
    return len(source.texts[0]) < _LONGEST and pattern.fullmatch(lines) is not None and needs_no_preparing(source)


def _spellings(texts: Sequence[str], by_character: bool) -> tuple[list[str], Ragged]:
    """The distinct characters or words, and each text as their numbers."""
    if by_character:
        codes = np.frombuffer("".join(texts).encode("utf-16-le"), np.uint16)
        is_used = np.bincount(codes) > 0
        numbers = (np.cumsum(is_used) - 1)[codes]
        return list(map(chr, np.flatnonzero(is_used).tolist())), Ragged(numbers, offsets_of(list(map(len, texts))))
    words = " ".join(texts).split()
    index = {word: k for k, word in enumerate(dict.fromkeys(words))}
    numbers = np.fromiter(map(index.__getitem__, words), np.int64, len(words))
    return list(index), Ragged(numbers, offsets_of([text.count(" ") + 1 for text in texts]))


def _scored(engine: Engine, lists: Sequence[Hypotheses]) -> _Block:
    model = engine.model
    by_character = model.unit == "char"
    texts = list(chain.from_iterable(own.texts for own in lists))
    spellings, spelt = _spellings(texts, by_character)
    tokens = spelt.through(model.vocabulary.ids(list(map(model.language.fold, spellings))))
    stream = bracket(tokens)
    logp = model.ngram_model.score_tokens(stream.values).astype(np.float64)
    features = {name: np.concatenate([own.features[name] for own in lists]) for name in lists[0].features}
    features["words"] = np.ones(len(texts)) if by_character else tokens.lengths
    features["tokens"] = tokens.lengths
    features["unknown"] = np.add.reduceat(1.0 * (tokens.values == UNK), tokens.offsets[:-1])
    features[BACKGROUND] = np.add.reduceat(logp, stream.offsets[:-1])
    identities = np.where(tokens.values == UNK, -1 - spelt.values, tokens.values).astype(np.int32)
    owner = np.repeat(np.arange(len(lists)), [len(own.texts) for own in lists])
    return _Block(texts, owner, Ragged(identities, tokens.offsets), features)


def _ranked(engine: Engine, block: _Block, scores: np.ndarray) -> Ragged:
    """For each list, its distinct hypotheses within the beam, best first."""
    order = np.lexsort((-scores, block.owner))
    ranked = Ragged(order, offsets_of(np.bincount(block.owner)))
    keys = list(zip(block.owner[order].tolist(), map(block.texts.__getitem__, order.tolist())))
    first_places = dict(zip(reversed(keys), range(len(keys) - 1, -1, -1)))
    is_first = np.zeros(len(keys), bool)
    is_first[list(first_places.values())] = True
    behind = scores[order[ranked.offsets[:-1]]][ranked.row_ids] - scores[order]
    ranked = ranked.where(is_first & (behind <= engine.settings["beam"]))
    return ranked.where(np.arange(len(ranked.values)) - ranked.offsets[ranked.row_ids] < engine.settings["list"])


def _chosen(engine: Engine, block: _Block, ranked: Ragged, scores: np.ndarray) -> tuple[np.ndarray, Ragged]:
    """Each list's winner, and the confidences of its tokens."""
    chosen = ranked.values[ranked.offsets[:-1]]
    odds = np.exp(scores[ranked.values] - scores[chosen][ranked.row_ids])
    probabilities = np.zeros(len(scores))
    probabilities[ranked.values] = odds / np.add.reduceat(odds, ranked.offsets[:-1])[ranked.row_ids]
    for k in np.flatnonzero(probabilities[chosen] <= 0.5) if engine.settings["decode"] != "best" else ():
        row = ranked.row(int(k))
        chosen[k] = row[minimum_bayes_risk(block.identities.take(row), probabilities[row])]
    return chosen, agreements(ranked, chosen, block.identities, probabilities)


def _listed(engine: Engine, block: _Block, ranked: Ragged, scores: np.ndarray) -> list[list[dict[str, Any]]]:
    """For nbest.jsonl."""
    shown = ranked.where(np.arange(len(ranked.values)) - ranked.offsets[ranked.row_ids] < engine.options.nbest)
    rows = np.column_stack(list(block.features.values()))[shown.values].round(4).tolist()
    names = list(block.features)
    entries = [
        {"text": block.texts[k], "score": score, "components": {name: v for name, v in zip(names, row) if v}}
        for k, score, row in zip(shown.values.tolist(), scores[shown.values].round(4).tolist(), rows)
    ]
    bounds = shown.offsets.tolist()
    return [entries[first:end] for first, end in zip(bounds, bounds[1:])]


def _leads(ranked: Ragged, scores: np.ndarray, beam: float) -> np.ndarray:
    """Of each list's best hypothesis over the next, or the beam if no other is within it."""
    first = ranked.offsets[:-1]
    second = np.minimum(first + 1, len(ranked.values) - 1)
    return np.where(ranked.lengths > 1, scores[ranked.values[first]] - scores[ranked.values[second]], beam)


def _settled(engine: Engine, block: _Block, ranked: Ragged, scores: np.ndarray) -> Iterator[Settled]:
    if not engine.is_static:  # so that a score is still the weighted sum of its components
        block.features[SURE] = scores - block.total(engine.options.weights.final)
    chosen, confidences = _chosen(engine, block, ranked, scores)
    rounded = confidences.values.round(3).tolist()
    for winner, first, listed in zip(chosen, confidences.offsets.tolist(), _listed(engine, block, ranked, scores)):
        text = block.texts[winner]
        spelt = text if engine.model.unit == "char" else text.split()
        words = [{"word": word, "confidence": c} for word, c in zip(spelt, rounded[first : first + len(spelt)])]
        yield Settled(text, words, listed, block.identities.row(winner).clip(UNK))


def _blocks(engine: Engine, items: Sequence[Item]) -> Iterator[tuple[np.ndarray, _Block, Ragged, np.ndarray]]:
    """For the plain lists with each set of features: their places, hypotheses, ranking and static scores."""
    options = engine.options
    weights = options.weights.final if engine.is_static else options.weights.static
    needs_graphs = options.lattices or options.keeps_first_pass or engine.settings["scores"] == "mean"
    if needs_graphs or engine.model.has("outside") or weights.get(BACKGROUND, 0.0) < 0:
        return
    by_features: dict[tuple[str, ...], dict[int, Hypotheses]] = {}
    for place, item in enumerate(items):
        source = item.utterance.source
        if isinstance(source, Hypotheses) and _is_plain(engine, item.utterance, source):
            by_features.setdefault(tuple(source.features), {})[place] = source
    for lists in by_features.values():
        block = _scored(engine, list(lists.values()))
        scores = block.total(weights)
        yield np.array(list(lists)), block, _ranked(engine, block, scores), scores


def static_leads(engine: Engine, items: Sequence[Item]) -> np.ndarray:
    """How far each item's best hypothesis leads after static rescoring; 0 where it cannot be settled here."""
    leads = np.zeros(len(items))
    for places, block, ranked, scores in _blocks(engine, items):
        leads[places] = _leads(ranked, scores, engine.settings["beam"]) * (np.bincount(block.owner) > 1)
    return leads


def settle(engine: Engine, items: Sequence[Item]) -> dict[int, Settled]:
    """By place: all the plain lists of a static run, and the sure ones of any other."""
    found: dict[int, Settled] = {}
    if not (engine.is_static or (engine.may_skip_sure and engine.settings["sure"])):
        return found
    for places, block, ranked, scores in _blocks(engine, items):
        is_sure = _leads(ranked, scores, engine.settings["beam"]) >= engine.settings["sure"]
        wanted = np.flatnonzero(engine.is_static | (is_sure & (np.bincount(block.owner) > 1)))
        if len(wanted):
            found.update(zip(places[wanted].tolist(), _settled(engine, block, ranked.take(wanted), scores)))
    return found
