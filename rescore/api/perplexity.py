"""The work of `rescore perplexity`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rescore.api.inputs import grouping_of, read_companions
from rescore.api.plan import Setup, make_plan, read_and_plan, set_up
from rescore.api.request import Request
from rescore.base.errors import PathLike, bad_input
from rescore.base.workers import Workers
from rescore.engine.perplexity import Protocol, ScoredText, document_passage, measure
from rescore.engine.plan import Plan
from rescore.formats.decoders.nemo import AUDIO
from rescore.formats.tables.keyed import clean_id
from rescore.formats.transcripts.references import read_transcripts
from rescore.methods.model import Model
from rescore.methods.registry import playing
from rescore.methods.roles import Adapter
from rescore.records.dataset import BLOCK_UTTERANCES
from rescore.records.utterances import UtteranceSet
from rescore.text.documents import read_documents
from rescore.text.files import json_records, looks_like_json, read_lines


def _holds_documents(path: PathLike) -> bool:
    if Path(path).is_dir():
        return True
    if not looks_like_json(next(read_lines(path), (0, ""))[1]):
        return False
    keys = set(next(json_records(read_lines(path), path), (0, {}))[1])
    return not keys & {"recording_id", "supervisions", "tracks", AUDIO}


def _passage(model: Model, texts: list[str], companions: list[str]) -> ScoredText:
    return ScoredText([np.array(model.tokeniser.ids(text), np.int32) for text in texts], companions)


def _of_documents(model: Model, request: Request, text: PathLike, text_field: str) -> list[ScoredText]:
    documents = list(read_documents([text], text_field))
    companions = read_companions(request, {clean_id(document.id) for document in documents})
    return [document_passage(model, document, companions.get(clean_id(document.id), "")) for document in documents]


def _of_utterances(model: Model, request: Request, text: PathLike) -> list[ScoredText]:
    texts = read_transcripts(text)
    groups = grouping_of(request).arrange(texts)
    companions = read_companions(request, texts, groups)
    passages = []
    for group, members in groups.items():
        for first in range(0, len(members), BLOCK_UTTERANCES):
            names = members[first : first + BLOCK_UTTERANCES]
            own = [companions.get(name, companions.get(group, "")) for name in names]
            passages.append(_passage(model, [texts[name] for name in names], own))
    return passages


def _set_up(request: Request) -> Setup:
    """Only adapters bear on a perplexity."""
    setup = set_up(request, "adapt")
    return replace(setup, methods=tuple(adapter.name for adapter in playing(Adapter, setup.methods)))


def _with_first_pass(request: Request, text: PathLike) -> tuple[Model, Plan, list[ScoredText]]:
    setup = _set_up(replace(request, ref=text))
    dataset, plan = read_and_plan(setup)
    passages = []
    for block in dataset.blocks():
        passage = _passage(setup.model, [reference or "" for reference in block.references], block.companions)
        passages.append(passage._replace(first_pass=block))
    return setup.model, plan, passages


def _without_first_pass(
    request: Request, text: PathLike, text_field: str | None
) -> tuple[Model, Plan, list[ScoredText]]:
    """With a `text_field`, the text holds documents, and each is one snippet."""
    setup = _set_up(replace(request, settings={"snippet.tokens": 0, **request.settings}) if text_field else request)
    model = setup.model
    passages = _of_documents(model, request, text, text_field) if text_field else _of_utterances(model, request, text)
    plan = make_plan(setup, UtteranceSet())
    if plan.settings["overview"]:  # the text stands in for the first pass
        sentences = (sentence for passage in passages for sentence in passage.sentences)
        overview = tuple(" ".join(model.vocabulary.text(sentence)) for sentence in sentences)
        plan = replace(plan, options=replace(plan.options, overview=overview))
    return model, plan, passages


def perplexity(
    request: Request, text: PathLike, documents: bool, text_field: str, protocol: Protocol, workers: Workers
) -> dict[str, Any]:
    """`documents` says that `text` holds documents, even if it does not look so."""
    if request.inputs:
        model, plan, passages = _with_first_pass(request, text)
    else:
        model, plan, passages = _without_first_pass(
            request, text, text_field if documents or _holds_documents(text) else None
        )
    if not any(len(sentence) for passage in passages for sentence in passage.sentences):
        raise bad_input(text, "no words to score", "give Kaldi text, or plain text with --documents")
    return measure(model, plan, passages, protocol, workers)
