"""The perplexity of a text under an adapted LM."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rescore.adapt.combination import BACKGROUND
from rescore.adapt.evidence import Evidence
from rescore.adapt.resources import Resources
from rescore.adapt.snippets import Group, Snippet, cut
from rescore.base.progress import track
from rescore.base.workers import Workers
from rescore.lm.mixture import TINY
from rescore.pipeline.engine import Engine, engine_for
from rescore.pipeline.plan import Plan
from rescore.runner import Packed, unpack, workers_for
from rescore.text.documents import Document
from rescore.text.features import CONTENT
from rescore.text.ingest import token_stream
from rescore.text.vocabulary import BOS, EOS, UNK

EVIDENCE = {
    "self": "the text that was scored was also the evidence, which flatters adaptation",
    "held-out": "each half of a snippet was scored with the other half as evidence",
    "first-pass": "the evidence was the recogniser's first pass over the same speech",
    "companion": "the evidence was the text in the other language",
}
_VOCABULARY_SIZES = (1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000)
_PASSAGES_PER_TASK = 10


class Passage(NamedTuple):
    """The sentences of a document, or the utterances of a group, as tokens."""

    sentences: list[np.ndarray]
    companions: list[str]
    first_pass: Sequence[Packed] = ()


@dataclass(frozen=True)
class Protocol:
    evidence: str
    weight: float | None = None  # of the adapted LMs together, in place of EM
    by_rank: bool = True  # whether to rank the vocabulary under each adapted LM, for OOV rates by size


def document_passage(model: Resources, document: Document, companion: str) -> Passage:
    stream = token_stream([document], model.unit, model.language, model.vocabulary).values
    sentences = [
        stream[start + 1 : end] for start, end in zip(np.flatnonzero(stream == BOS), np.flatnonzero(stream == EOS))
    ]
    return Passage(sentences, [companion] * len(sentences))


def _held_out(snippet: Snippet) -> Iterator[Snippet]:
    members = list(snippet.members)
    for half in filter(None, (members[: len(members) // 2], members[len(members) // 2 :])):
        seen = np.ones(len(snippet.weights), bool)
        seen[half] = False
        yield Snippet(snippet.group, half, snippet.weights * seen, snippet.visible & seen)


def _topic_tokens(evidence: Evidence) -> np.ndarray:
    """Which tokens belong to names and content words; the </s> does not."""
    words, model = evidence.words, evidence.resources
    lengths = [len(word) if model.unit == "char" and not word.isascii() else 1 for word in words.text]
    is_topical = np.repeat(model.corpus.classes[words.ids] >= CONTENT, lengths)
    return np.append(np.resize(is_topical, len(evidence.tokens)), False)


def _missed(unigrams: np.ndarray, tokens: np.ndarray) -> np.ndarray:
    """How many tokens are outside the likeliest words, for each vocabulary size."""
    rank = np.searchsorted(np.sort(-unigrams[EOS + 1 :]), -unigrams[tokens], side="right")
    return (np.where(tokens == UNK, np.inf, rank)[:, None] > _VOCABULARY_SIZES).sum(axis=0)


def _score_snippet(
    engine: Engine, snippet: Snippet, texts: Sequence[Evidence], protocol: Protocol
) -> tuple[np.ndarray, np.ndarray]:
    model = engine.model
    columns = engine.offered(snippet) if snippet.weights.any() else {}
    batches = [(k, texts[k].ngrams) for k in snippet.members]
    lm = engine.adapted_lm(snippet, columns, batches)
    if protocol.weight is not None and len(lm.weights) > 1:
        lm.weights = np.append(1 - protocol.weight, protocol.weight * lm.weights[1:] / lm.weights[1:].sum())
    rows, missed = [], np.zeros((2, len(_VOCABULARY_SIZES)))
    for batch, k in enumerate(snippet.members):
        scores = np.log(lm.by_column(batch)[BACKGROUND] + TINY), lm.log_probabilities(batch)
        rows.append(
            np.column_stack(
                [np.append(texts[k].tokens, EOS), _topic_tokens(texts[k]), *(s[texts[k].rows] for s in scores)]
            )
        )
    if protocol.by_rank:
        tokens = np.concatenate([texts[k].tokens for k in snippet.members])
        for row, ranking in enumerate((model.background, lm.mixture(snippet.members[0]))):
            missed[row] = _missed(ranking.score(model.every_token)[1:], tokens)
    return np.concatenate(rows), missed


def _score_task(plan: Plan, protocol: Protocol, passages: Sequence[Passage]) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each snippet, rows of (token, is topical, static score, adapted score), and the tokens missed by rank."""
    engine, scored = engine_for(plan), []
    for passage in passages:
        texts = [Evidence.of_tokens(engine.model, sentence) for sentence in passage.sentences]
        evidence = engine.evidence(unpack(passage.first_pass)) if protocol.evidence == "first-pass" else texts
        if protocol.evidence == "companion":
            evidence = [Evidence.of_tokens(engine.model, None)] * len(texts)
        for whole in cut(Group(evidence, passage.companions), plan.settings, plan.settings["causal"]):
            for snippet in _held_out(whole) if protocol.evidence == "held-out" else [whole]:
                scored.append(_score_snippet(engine, snippet, texts, protocol))
    return scored


def measure(
    model: Resources, plan: Plan, passages: Sequence[Passage], protocol: Protocol, workers: Workers
) -> dict[str, Any]:
    """Unknown tokens are counted apart, and left out of the perplexities."""
    passages = [passage for passage in passages if passage.sentences]
    tasks = [
        (plan, protocol, passages[k : k + _PASSAGES_PER_TASK]) for k in range(0, len(passages), _PASSAGES_PER_TASK)
    ]
    scored = [
        entry
        for answer in track(workers_for(workers, plan).map(_score_task, tasks), "scoring", len(tasks))
        for entry in answer
    ]
    rows, missed = np.concatenate([entry[0] for entry in scored]), np.sum([entry[1] for entry in scored], axis=0)
    known, spoken = rows[:, 0] != UNK, max(int((rows[:, 0] != EOS).sum()), 1)
    facts: dict[str, Any] = {"method": plan.method, "evidence": protocol.evidence, "perplexity": {}}
    if plan.caveat:
        facts["caveat"] = plan.caveat
    for name, chosen in (
        ("all", known),
        ("topic words", known & (rows[:, 1] == 1)),
        ("other words", known & (rows[:, 1] == 0)),
    ):
        if chosen.any():
            static, adapted = np.exp(-rows[chosen, 2:].mean(axis=0)).tolist()
            facts["perplexity"][name] = {"tokens": int(chosen.sum()), "static": static, "adapted": adapted}
    size, unknown = len(model.vocabulary) - EOS - 1, 100 * np.count_nonzero(~known) / spoken
    by_size = zip(_VOCABULARY_SIZES, (100 * missed / spoken).T.tolist()) if protocol.by_rank else ()
    facts["oov"] = [{"size": n, "static": rates[0], "adapted": rates[1]} for n, rates in by_size if n < size]
    facts["oov"].append({"size": size, "static": unknown, "adapted": unknown})
    return facts
