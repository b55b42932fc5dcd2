"""A stream's plan. It depends on that stream's own terms and its speech so far, and on nothing else."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from rescore.api.inputs import read_glossary
from rescore.api.plan import Setup, make_plan, with_options
from rescore.api.request import as_list
from rescore.base.errors import RescoreError, bad_input, excerpt
from rescore.base.progress import log
from rescore.engine.checks import check_match
from rescore.engine.engine import Engine
from rescore.formats.documents.context import read_context
from rescore.language.glossary import Listed
from rescore.lattice.utterance import Utterance
from rescore.records.utterances import UtteranceSet
from rescore.text.documents import ContextDocument, Document

_ENOUGH_WORDS = 1000  # to predict the weights from: more change them by little
_WORDS_TO_CHECK = 100  # from which the speech is compared with the model; in fewer, a few names would raise an alarm


def _own_terms(hotwords: Any) -> Listed:
    is_list = isinstance(hotwords, Iterable) and not isinstance(hotwords, (str, bytes))
    if not (is_list or isinstance(hotwords, os.PathLike)):
        raise bad_input("hotwords", f"one {type(hotwords).__name__}", "give a list of phrases")
    lists = read_glossary(hotwords)
    return Listed.joined([lists.for_all, *lists.by_id.values()])


def _own_documents(context: Any) -> list[ContextDocument]:
    sources = as_list(context, "context")
    for source in sources:
        if isinstance(source, str) and not os.path.exists(source):
            raise bad_input("context", f"no file {excerpt(source, 80)}", 'give a path, or a text as {"text": ...}')
    return read_context(sources)


def for_stream(
    setup: Setup, shared: Sequence[ContextDocument], hotwords: Any, context: Any
) -> tuple[Setup, tuple[Document, ...]]:
    """The setup with a stream's own hot words and context, and all the documents that are for that stream."""
    terms = _own_terms(() if hotwords is None else hotwords)
    own = _own_documents(() if context is None else context)
    documents = tuple(entry.document for entry in (*(entry for entry in shared if not entry.group), *own))
    if not (own or terms.terms or terms.rules):
        return setup, documents
    terms = Listed.joined([setup.lists.for_all, terms])
    glossary = replace(setup.options.glossary, hotwords=terms.terms, rules=terms.rules)
    options = replace(setup.options, glossary=glossary, has_context=setup.options.has_context or bool(own))
    return with_options(setup, options), documents


class StreamPlan:
    """Untuned weights are predicted from a sample of the speech. They are made anew each time that it has doubled."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._sample: list[Utterance] = []
        self._words = 0  # in the sample
        self._planned_words = 0
        self._is_checked = not setup.options.settings["checks"]

    def engine(self, sample: Sequence[Utterance] = ()) -> Engine:
        """Without a sample, it can adapt but has no weights for a search."""
        utterances = UtteranceSet()
        utterances.add(replace(seen, id=str(number)) for number, seen in enumerate(sample))
        plan = make_plan(self._setup, utterances, checks=False)
        options = replace(plan.options, settings={**plan.settings, "causal": True})
        return Engine(self._setup.model, replace(plan, options=options))

    def after(self, utterance: Utterance) -> Engine | None:
        """A new engine, if this utterance calls for one."""
        if self._planned_words >= _ENOUGH_WORDS:
            return None
        self._sample.append(utterance)
        self._words += len(utterance.source.best_text(utterance.first_pass).split())
        if self._words >= _WORDS_TO_CHECK and not self._is_checked:
            self._warn_of_mismatch()
        if self._words < min(2 * self._planned_words, _ENOUGH_WORDS):
            return None
        self._planned_words = self._words
        engine = None if self._setup.tuned else self.engine(self._sample)
        if self._words >= _ENOUGH_WORDS:
            self._sample = []
        return engine

    def _warn_of_mismatch(self) -> None:
        """Where a run would stop, a stream goes on: a caller may be speaking another language for a moment."""
        self._is_checked = True
        try:
            check_match(self._setup.model, [seen.first_pass_text() for seen in self._sample], self._sample[0])
        except RescoreError as error:
            log.warning("%s", error)
