"""An LM from the documents that the user gives for this run."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from rescore.base.progress import log
from rescore.base.settings import Settings
from rescore.language.ingest import token_stream
from rescore.lm.backoff import Backoff
from rescore.lm.kneser_ney import estimate
from rescore.methods.model import Model
from rescore.methods.roles import Adapter, Offered
from rescore.methods.snippet import Snippet
from rescore.text.documents import Document

_ORDER = 3  # slides and notes are too short for more


@lru_cache(maxsize=1)
def _lm_of(model: Model, documents: tuple[Document, ...]) -> tuple[Backoff, np.ndarray]:
    tokens = token_stream(list(documents), model.unit, model.language, model.vocabulary).values
    return estimate(tokens, len(model.vocabulary), min(_ORDER, model.order)), tokens


class Context(Adapter):
    name = "context"
    doubts_all = True

    def asked_for(self, is_named: bool) -> Settings | None:
        if is_named and not self.options.has_context:
            log.warning("the method context has no documents; give them with --context")
        return {} if self.options.has_context else None

    def adapt(self, snippet: Snippet) -> Offered:
        if not any(character.isalnum() for document in snippet.group.documents for character in document.text):
            return {}
        lm, tokens = _lm_of(self.model, snippet.group.documents)
        snippet.retrieved = [*snippet.retrieved, tokens]  # for Chinese sound-alikes
        return {self.name: [lm]}
