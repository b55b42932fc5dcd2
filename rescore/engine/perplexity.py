"""The perplexity of a text under an adapted LM."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rescore.base.progress import track
from rescore.base.workers import Workers
from rescore.engine.engine import Engine, engine_for
from rescore.engine.plan import Plan
from rescore.engine.references import adapted_lm, left_out, without
from rescore.engine.session import Session
from rescore.engine.snippets import cut
from rescore.engine.workers import map_tasks
from rescore.evaluation.perplexity import VOCABULARY_SIZES, missed_by_rank, oov_rates, perplexities
from rescore.language.ingest import token_stream
from rescore.lm.mixture import TINY
from rescore.methods.evidence import Evidence
from rescore.methods.model import Model
from rescore.methods.options import BACKGROUND
from rescore.methods.snippet import Group, Snippet
from rescore.records.dataset import Block
from rescore.text.corpus import CONTENT
from rescore.text.documents import Document
from rescore.text.vocabulary import BOS, EOS

EVIDENCE = {
    "self": "the text that was scored was also the evidence, which flatters adaptation",
    "held-out": "each half of a snippet was scored with the other half as evidence",
    "first-pass": "the evidence was the first pass over the same speech, less the utterance that was scored",
    "companion": "the evidence was the text in the other language",
}
_PASSAGES_PER_TASK = 10  # so that a worker's round trip is a small part of its work


class ScoredText(NamedTuple):
    """The sentences of a document, or the utterances of a group, as tokens."""

    sentences: list[np.ndarray]
    companions: list[str]
    first_pass: Block | None = None


@dataclass(frozen=True)
class Protocol:
    evidence: str
    weight: float | None = None  # of the adapted LMs together, in place of EM
    by_rank: bool = True  # whether to rank the vocabulary under each adapted LM, for OOV rates by size


def document_passage(model: Model, document: Document, companion: str) -> ScoredText:
    stream = token_stream([document], model.unit, model.language, model.vocabulary).values
    sentences = [
        stream[start + 1 : end] for start, end in zip(np.flatnonzero(stream == BOS), np.flatnonzero(stream == EOS))
    ]
    return ScoredText(sentences, [companion] * len(sentences))


def _parts_of(snippet: Snippet, evidence: str) -> Iterator[Snippet]:
    """The snippets that are scored under a protocol."""
    if evidence == "first-pass":
        return left_out(snippet)
    if evidence != "held-out":
        return iter([snippet])
    members = list(snippet.members)
    return (without(snippet, half) for half in (members[: len(members) // 2], members[len(members) // 2 :]) if half)


def _topic_tokens(evidence: Evidence) -> np.ndarray:
    """Which tokens belong to names and content words; the </s> does not."""
    words = evidence.words
    model = evidence.model
    lengths = [len(word) if model.unit == "char" and not word.isascii() else 1 for word in words.text]
    is_topical = np.repeat(model.corpus.classes[words.ids] >= CONTENT, lengths)
    return np.append(np.resize(is_topical, len(evidence.tokens)), False)


def _score_snippet(
    engine: Engine, snippet: Snippet, texts: Sequence[Evidence], protocol: Protocol
) -> tuple[np.ndarray, np.ndarray]:
    model = engine.model
    lm = adapted_lm(engine, snippet, [(k, texts[k].ngrams) for k in snippet.members])
    if protocol.weight is not None and len(lm.weights) > 1:
        lm.weights = np.append(1 - protocol.weight, protocol.weight * lm.weights[1:] / lm.weights[1:].sum())
    rows = []
    missed = np.zeros((2, len(VOCABULARY_SIZES)))
    for batch, k in enumerate(snippet.members):
        scores = np.log(lm.by_name(batch)[BACKGROUND] + TINY), lm.log_probabilities(batch)
        rows.append(
            np.column_stack(
                [np.append(texts[k].tokens, EOS), _topic_tokens(texts[k]), *(s[texts[k].rows] for s in scores)]
            )
        )
    if protocol.by_rank:
        tokens = np.concatenate([texts[k].tokens for k in snippet.members])
        for row, ranking in enumerate((model.background, lm.mixture(snippet.members[0]))):
            missed[row] = missed_by_rank(ranking.score(model.every_token)[1:], tokens)
    return np.concatenate(rows), missed


def _score_task(protocol: Protocol, plan: Plan, passages: Sequence[ScoredText]) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each snippet, rows of (token, is topical, static score, adapted score), and the tokens missed by rank."""
    engine = engine_for(plan)
    scored = []
    for passage in passages:
        texts = [Evidence.of_tokens(engine.model, sentence) for sentence in passage.sentences]
        evidence: Sequence[Evidence] = texts
        if passage.first_pass:
            session = Session(engine)
            session.add(passage.first_pass)
            evidence = session.group().evidence
        if protocol.evidence == "companion":
            evidence = [Evidence.of_tokens(engine.model, None)] * len(texts)
        for whole in cut(Group(evidence, passage.companions), plan.settings):
            for snippet in _parts_of(whole, protocol.evidence):
                scored.append(_score_snippet(engine, snippet, texts, protocol))
            if snippet is not whole and snippet.group.carried:  # a method passes something on to the next snippet
                adapted_lm(engine, whole, [])
    return scored


def measure(
    model: Model, plan: Plan, passages: Sequence[ScoredText], protocol: Protocol, workers: Workers
) -> dict[str, Any]:
    passages = [passage for passage in passages if passage.sentences]
    tasks = [passages[k : k + _PASSAGES_PER_TASK] for k in range(0, len(passages), _PASSAGES_PER_TASK)]
    answers = map_tasks(partial(_score_task, protocol), plan, tasks, workers)
    rows, missed = zip(*(entry for answer in track(answers, "scoring", len(tasks)) for entry in answer))
    tokens = np.concatenate(rows)
    by_rank = np.sum(missed, axis=0) if protocol.by_rank else None
    facts = {"method": plan.method, "evidence": protocol.evidence, "perplexity": perplexities(tokens)}
    facts.update({"caveat": plan.caveat} if plan.caveat else {})
    return {**facts, "oov": oov_rates(tokens[:, 0], by_rank, len(model.vocabulary))}
