"""Asking the retrievers for the passages that are like a snippet."""

from __future__ import annotations

from rescore.base.errors import bad_input, excerpt
from rescore.engine.engine import Engine, blaming, place_of
from rescore.methods.roles import Retriever
from rescore.methods.snippet import Passage, Snippet


def _as_passage(retriever: Retriever, found: object) -> Passage:
    if isinstance(found, Passage):
        return found
    if not isinstance(found, str):
        raise bad_input(place_of(retriever), f"returned {excerpt(found)} as a passage", "return a list of strings")
    return Passage(retriever.model.tokens_of([found]))


def retrieve(engine: Engine, snippet: Snippet) -> None:
    """Fill in `snippet.passages`."""
    for retriever in engine.retrievers:
        with blaming(retriever):
            found = retriever.retrieve(snippet) or ()
            passages = [found] if isinstance(found, str) else found
            snippet.passages[retriever.name] = [_as_passage(retriever, passage) for passage in passages]
