"""Static rescoring of plain n-best lists, which needs no graphs: all the hypotheses of a block at once.

The rankings are those that graphs would give, and go on to the same `choose`. A run with methods ranks its sure lists
here too: those whose best hypothesis leads by the setting `sure`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from rescore.base.ragged import Ragged, offsets_of
from rescore.engine.choose import Ranking
from rescore.engine.engine import Engine
from rescore.engine.lists import needs_no_preparing
from rescore.lattice.graph import Weights
from rescore.lattice.sources import Hypotheses
from rescore.lattice.utterance import Utterance
from rescore.methods.model import OUTSIDE_LM, letter_features
from rescore.methods.options import BACKGROUND, SURE
from rescore.text.vocabulary import UNK, bracket

_CHARACTERS = re.compile(r"[\u4e00-\u9fff]+(?:\n[\u4e00-\u9fff]+)*")
_WORD = r"[A-Za-z]+(?:'[A-Za-z]+)?"
_WORDS = re.compile(rf"{_WORD}(?:[ \n]{_WORD})*")
_LONGEST = 1000  # characters; a longer list becomes a graph, where the limits are checked


def _is_plain(engine: Engine, utterance: Utterance) -> bool:
    """Whether it is a list of unspaced Chinese for a character LM, or of bare words, with nothing else to heed."""
    if not utterance.traits.is_list or utterance.is_empty or utterance.choice is not None or utterance.is_byte_level:
        return False
    source = utterance.source.as_list()
    lines = "\n".join(source.texts)
    pattern = _CHARACTERS if engine.model.unit == "char" else _WORDS
    return len(source.texts[0]) < _LONGEST and pattern.fullmatch(lines) is not None and needs_no_preparing(source)


def _numbered(texts: Sequence[str], by_character: bool) -> tuple[list[str], Ragged]:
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


def _scored(engine: Engine, lists: Sequence[Hypotheses], weights: Weights) -> Ranking:
    """The hypotheses of all the lists, as if they were one."""
    model = engine.model
    by_character = model.unit == "char"
    texts = list(chain.from_iterable(own.texts for own in lists))
    words, spelt = _numbered(texts, by_character)
    ids = model.vocabulary.ids(list(map(model.language.fold, words)))
    tokens = spelt.through(ids)
    stream = bracket(tokens)
    logp = model.ngram_model.score_tokens(stream.values).astype(np.float64)
    features = {name: np.concatenate([own.features[name] for own in lists]) for name in lists[0].features}
    features["words"] = np.ones(len(texts)) if by_character else tokens.lengths
    features["tokens"] = tokens.lengths
    features["unknown"] = np.add.reduceat(1.0 * (tokens.values == UNK), tokens.offsets[:-1])
    for name, by_word in letter_features(model, words, ids, engine.plan.weights.static).items():
        features[name] = np.add.reduceat(by_word[spelt.values], spelt.offsets[:-1])
    features[BACKGROUND] = np.add.reduceat(logp, stream.offsets[:-1])
    matrix = np.column_stack(list(features.values()))
    scores = matrix @ [weights.get(name, 0.0) for name in features]
    if not engine.is_static:  # so that a score is still the weighted sum of its features
        features[SURE] = scores - matrix @ [engine.plan.weights.final.get(name, 0.0) for name in features]
        matrix = np.column_stack([matrix, features[SURE]])
    distinct = np.where(tokens.values == UNK, -1 - spelt.values, tokens.values).astype(np.int32)
    return Ranking(texts, scores, tuple(features), matrix, distinct, tokens.lengths)


def _best_first(engine: Engine, whole: Ranking, sizes: Sequence[int]) -> Ragged:
    """For each list, the places in `whole` of its distinct hypotheses within the beam."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    order = np.lexsort((-whole.scores, owner))
    ranked = Ragged(order, offsets_of(sizes))
    keys = list(zip(owner.tolist(), map(whole.texts.__getitem__, order.tolist())))
    first_places = dict(zip(reversed(keys), range(len(keys) - 1, -1, -1)))
    is_first = np.zeros(len(keys), bool)
    is_first[list(first_places.values())] = True
    behind = whole.scores[order[ranked.offsets[:-1]]][owner] - whole.scores[order]
    ranked = ranked.where(is_first & (behind <= engine.settings["beam"]))
    return ranked.where(np.arange(len(ranked.values)) - ranked.offsets[ranked.row_ids] < engine.settings["list"])


def _split(whole: Ranking, ranked: Ragged) -> Iterator[Ranking]:
    rows = ranked.values
    texts = list(map(whole.texts.__getitem__, rows.tolist()))
    scores = whole.scores[rows]
    features = whole.features[rows]
    lengths = whole.lengths[rows]
    tokens = Ragged(whole.tokens, offsets_of(whole.lengths)).take(rows)
    hypotheses = map(slice, ranked.offsets[:-1].tolist(), ranked.offsets[1:].tolist())
    bounds = tokens.offsets[ranked.offsets].tolist()
    for own, first, end in zip(hypotheses, bounds, bounds[1:]):
        yield Ranking(
            texts[own], scores[own], whole.feature_names, features[own], tokens.values[first:end], lengths[own]
        )


def static_rankings(engine: Engine, utterances: Sequence[Utterance]) -> dict[int, Ranking]:
    """Of the plain lists, by their places."""
    plan = engine.plan
    weights = plan.weights.final if engine.is_static else plan.weights.static
    needs_graphs = plan.lattices or plan.keeps_first_pass or engine.settings["scores"] == "mean"
    if needs_graphs or engine.model.has(OUTSIDE_LM) or engine.model.is_kenlm or weights.get(BACKGROUND, 0.0) < 0:
        return {}
    by_features: dict[tuple[str, ...], dict[int, Hypotheses]] = {}
    for place, utterance in enumerate(utterances):
        if _is_plain(engine, utterance):
            source = utterance.source.as_list()
            by_features.setdefault(tuple(source.features), {})[place] = source
    rankings: dict[int, Ranking] = {}
    for lists in by_features.values():
        whole = _scored(engine, list(lists.values()), weights)
        ranked = _best_first(engine, whole, [len(own.texts) for own in lists.values()])
        rankings.update(zip(lists, _split(whole, ranked)))
    return rankings


def lead_of(engine: Engine, utterance: Utterance, ranking: Ranking) -> float:
    """Of the best hypothesis over the next; the beam if no other is within it; and 0 if the list never had another."""
    if len(ranking.texts) > 1:
        return ranking.scores[0] - ranking.scores[1]
    return engine.settings["beam"] if len(utterance.source.as_list().texts) > 1 else 0.0


def final_rankings(engine: Engine, utterances: Sequence[Utterance]) -> dict[int, Ranking]:
    """By place, those that no method will change: all the plain lists of a static run, and the sure ones of another."""
    if engine.is_static:
        return static_rankings(engine, utterances)
    sure = engine.settings["sure"]
    rankings = static_rankings(engine, utterances) if sure and engine.may_skip_sure else {}
    return {k: ranking for k, ranking in rankings.items() if lead_of(engine, utterances[k], ranking) >= sure}
