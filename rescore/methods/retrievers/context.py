"""The documents that the user gives for this run, whole."""

from __future__ import annotations

from functools import lru_cache

from rescore.base.progress import log
from rescore.base.settings import Settings
from rescore.lm.backoff import Backoff
from rescore.lm.kneser_ney import estimate
from rescore.methods.model import Model
from rescore.methods.roles import Offered, Retriever
from rescore.methods.snippet import Passage, Snippet
from rescore.text.documents import Document


@lru_cache(maxsize=1)  # the snippets of a group share its documents, and so mostly do the groups of a call
def _passage_of(model: Model, documents: tuple[Document, ...]) -> Passage:
    from rescore.language.ingest import token_stream

    return Passage(token_stream(list(documents), model.unit, model.language, model.vocabulary).values, "context")


@lru_cache(maxsize=1)
def _lm_of(model: Model, documents: tuple[Document, ...], order: int) -> Backoff:
    return estimate(_passage_of(model, documents).tokens, len(model.vocabulary), min(order, model.order))


class Context(Retriever):
    name = "context"
    doubts_all = True

    def asked_for(self, is_named: bool) -> Settings | None:
        if is_named and not self.options.has_context:
            log.warning("the method context has no documents; give them with --context")
        return {} if self.options.has_context else None

    def retrieve(self, snippet: Snippet) -> list[Passage]:
        documents = snippet.group.documents
        has_words = any(character.isalnum() for document in documents for character in document.text)
        return [_passage_of(self.model, documents)] if has_words else []

    def adapt(self, snippet: Snippet) -> Offered:
        if not snippet.passages[self.name]:
            return {}
        return {self.name: [_lm_of(self.model, snippet.group.documents, self.order)]}
