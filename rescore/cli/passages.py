"""From the options of `rescore perplexity` to the passages that it scores."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from rescore.adapt.registry import METHODS
from rescore.adapt.resources import Resources
from rescore.base.errors import bad_input
from rescore.cli.assembly import Options, grouping_of, prepare, read_companions, request_of
from rescore.formats.tables import clean_id
from rescore.formats.transcripts import read_transcripts
from rescore.model import open_model
from rescore.perplexity import Passage, document_passage
from rescore.pipeline.plan import Plan, draft_plan
from rescore.runner import BLOCK_UTTERANCES
from rescore.text.documents import read_documents
from rescore.text.files import json_records, looks_like_json, read_lines


def _holds_documents(options: Options) -> bool:
    path = options["text"]
    if options["documents"] or Path(path).is_dir():
        return True
    is_json = looks_like_json(next(read_lines(path), (0, ""))[1])
    return is_json and not {"recording_id", "supervisions", "tracks", "audio_filepath"} & set(
        next(json_records(read_lines(path), path), (0, {}))[1]
    )


def _of_texts(model: Resources, texts: list[str], companions: list[str]) -> Passage:
    return Passage([np.array(model.tokeniser.ids(text), np.int32) for text in texts], companions)


def _without_first_pass(options: Options) -> tuple[Resources, Plan, list[Passage]]:
    model, request, passages = open_model(options["model"]), request_of(options), []
    if _holds_documents(options):
        plan = draft_plan(model, replace(request, settings={"snippet.tokens": 0, **request.settings}))[0]
        documents = list(read_documents([options["text"]], options["text_field"]))
        companions = read_companions(options, {clean_id(document.id) for document in documents})
        return model, plan, [document_passage(model, d, companions.get(clean_id(d.id), "")) for d in documents]
    texts = read_transcripts(options["text"])
    groups = grouping_of(options).arrange(texts)
    companions = read_companions(options, {*texts, *groups})
    for group, members in groups.items():
        for names in (members[k : k + BLOCK_UTTERANCES] for k in range(0, len(members), BLOCK_UTTERANCES)):
            passages.append(
                _of_texts(
                    model, [texts[n] for n in names], [companions.get(n, companions.get(group, "")) for n in names]
                )
            )
    return model, draft_plan(model, request)[0], passages


def read_passages(options: Options) -> tuple[Resources, Plan, list[Passage]]:
    if options["inputs"]:
        model, job, plan = prepare({**options, "ref": options["text"], "unit": None})
        blocks = [job.pack(*block) for block in job.blocks()]
        passages = [_of_texts(model, [p[1] or "" for p in b], [p[2] for p in b])._replace(first_pass=b) for b in blocks]
    else:
        model, plan, passages = _without_first_pass(options)
        if any(METHODS[name].needs_overview for name in plan.methods):
            overview = tuple(" ".join(model.vocabulary.text(s)) for passage in passages for s in passage.sentences)
            plan = replace(plan, inputs=replace(plan.inputs, overview=overview))
    if not any(len(sentence) for passage in passages for sentence in passage.sentences):
        raise bad_input(options["text"], "no words to score", "give Kaldi text, or plain text with --documents")
    return model, replace(plan, methods=tuple(name for name in plan.methods if METHODS[name].priors)), passages
