"""The work of `rescore perplexity`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rescore.api.arguments import Arguments
from rescore.api.inputs import grouping_of, open_inputs, read_companions
from rescore.api.options import resolve_options
from rescore.base.errors import bad_input
from rescore.base.reads import recording_reads
from rescore.base.workers import open_workers
from rescore.engine.perplexity import Passage, Protocol, document_passage, measure
from rescore.engine.speech import BLOCK_UTTERANCES
from rescore.formats.decoders.nemo import AUDIO
from rescore.formats.tables.keyed import clean_id
from rescore.formats.transcripts.references import read_transcripts
from rescore.methods.model import Model
from rescore.methods.options import Options
from rescore.methods.registry import playing
from rescore.methods.roles import Adapter
from rescore.model.folder import open_model
from rescore.text.documents import read_documents
from rescore.text.files import json_records, looks_like_json, read_lines


def _holds_documents(given: Arguments) -> bool:
    path = given["text"]
    if given["documents"] or Path(path).is_dir():
        return True
    if not looks_like_json(next(read_lines(path), (0, ""))[1]):
        return False
    keys = set(next(json_records(read_lines(path), path), (0, {}))[1])
    return not keys & {"recording_id", "supervisions", "tracks", AUDIO}


def _passage(model: Model, texts: list[str], companions: list[str]) -> Passage:
    return Passage([np.array(model.tokeniser.ids(text), np.int32) for text in texts], companions)


def _of_documents(model: Model, given: Arguments) -> list[Passage]:
    documents = list(read_documents([given["text"]], given["text_field"]))
    companions = read_companions(given, {clean_id(document.id) for document in documents})
    return [document_passage(model, document, companions.get(clean_id(document.id), "")) for document in documents]


def _of_utterances(model: Model, given: Arguments) -> list[Passage]:
    texts = read_transcripts(given["text"])
    groups = grouping_of(given).arrange(texts)
    companions = read_companions(given, texts, groups)
    passages = []
    for group, members in groups.items():
        for first in range(0, len(members), BLOCK_UTTERANCES):
            names = members[first : first + BLOCK_UTTERANCES]
            own = [companions.get(name, companions.get(group, "")) for name in names]
            passages.append(_passage(model, [texts[name] for name in names], own))
    return passages


def _with_first_pass(given: Arguments) -> tuple[Model, Options, list[Passage]]:
    model, speech, options = open_inputs({**given, "ref": given["text"]})
    passages = []
    for block in speech.blocks():
        packed = speech.pack(*block)
        _, references, companions, _ = zip(*packed)
        passages.append(_passage(model, list(references), list(companions))._replace(first_pass=packed))
    return model, options, passages


def _without_first_pass(given: Arguments) -> tuple[Model, Options, list[Passage]]:
    model = open_model(given["model"])
    holds_documents = _holds_documents(given)
    settings = {"snippet.tokens": 0, **given["settings"]} if holds_documents else given["settings"]
    options = resolve_options(model, {**given, "settings": settings})[0]
    passages = _of_documents(model, given) if holds_documents else _of_utterances(model, given)
    if any(adapter.needs_overview for adapter in playing(Adapter, options.methods)):
        sentences = (sentence for passage in passages for sentence in passage.sentences)
        options = replace(options, overview=tuple(" ".join(model.vocabulary.text(sentence)) for sentence in sentences))
    return model, options, passages


def perplexity(given: Arguments) -> dict[str, Any]:
    protocol = Protocol("first-pass" if given["inputs"] else given["evidence"], given["weight"], given["oov_sizes"])
    given = {**given, "adapters_only": True}
    with recording_reads(encoding=given["encoding"]), open_workers(given["jobs"], given["scheduler"]) as workers:
        model, options, passages = _with_first_pass(given) if given["inputs"] else _without_first_pass(given)
        if not any(len(sentence) for passage in passages for sentence in passage.sentences):
            raise bad_input(given["text"], "no words to score", "give Kaldi text, or plain text with --documents")
        adapters = tuple(adapter.name for adapter in playing(Adapter, options.methods))
        return measure(model, replace(options, methods=adapters), passages, protocol, workers)
