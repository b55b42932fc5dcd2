"""Adding documents to a model, at a cost in proportion to the new text.

Added documents wait in one small corpus, with an LM and indexes of its own. Each addition writes that corpus anew, so
a run asks two LMs and two indexes however often the model has grown. Once it has a certain share of the text, it is
merged into the collection, whose parts are then made again from the stored words. The model keeps its id throughout,
so tuned weights still hold.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rescore.base.progress import log
from rescore.base.storage import PartWriter
from rescore.language.merging import Selection, write_merged
from rescore.methods.model import (
    ADDED,
    DOCUMENTS,
    GENERAL_LM,
    INDEX,
    OUTSIDE_LM,
    OWN_LM,
    PASSAGES,
    PRONUNCIATIONS,
    Model,
)
from rescore.methods.parts import PartBuilder, can_be_remade
from rescore.methods.pronunciations import write_added_pronunciations
from rescore.methods.registry import built_in, method_names
from rescore.model.builder import Builder
from rescore.model.disk import check_room_for_parts
from rescore.model.part_builders import part_builders
from rescore.search.passages import write_passages
from rescore.text.fingerprints import ID, TEXT, WHOLE, as_array, fingerprint_of, text_hash

_INCOMING = "incoming"  # the part with the new documents alone, which the finished model does not keep
_NOT_OF_METHODS = ("corpus", OWN_LM, OUTSIDE_LM, GENERAL_LM, PASSAGES)


def current_documents(model: Model) -> list[Selection]:
    """The collection's, and then the added ones."""
    return [Selection.current(corpus, was_added=bool(prefix)) for prefix, corpus in model.corpora.items()]


def _key_of(selections: Sequence[Selection]) -> object:
    return [(chosen.corpus.part.digest, np.flatnonzero(~chosen.is_kept).tolist()) for chosen in selections]


def _stored_builders(model: Model) -> dict[str, PartBuilder | None]:
    """For each method's part that the model has: its builder, or None if the part cannot be made again."""
    names = [name for name in model.facts["parts"] if name not in _NOT_OF_METHODS and not name.startswith(ADDED)]
    builders = part_builders(built_in())
    if outside := set(names) - builders.keys():
        builders = {**part_builders(outside.intersection(method_names())), **builders}
    remade = {name: part for name, part in builders.items() if name in names and can_be_remade(part, model)}
    return {name: remade.get(name) for name in names}


def _remake(builder: Builder, part: PartBuilder) -> None:
    """With the settings that it was made with."""
    model = builder.model
    stored = model.part(part.name).facts.get("settings", {})
    builder.part(part, {**builder.options.settings, **stored})


def _merge(builder: Builder, selections: Sequence[Selection]) -> None:
    """Make one corpus of all, and make again all that follows from it."""
    model = builder.model
    stored = _stored_builders(model)
    keeps_ids = None in stored.values()  # a part that stays has the old ids of tokens
    had_documents = len(model.corpus) > 0
    speller = builder.speller(model.without("corpus", ADDED))

    def write(out: PartWriter, key: str) -> None:
        write_merged(out, selections, speller, keeps_ids)

    builder.make("corpus", (model.facts["id"], _key_of(selections), keeps_ids), write)
    builder.drop(ADDED, PASSAGES)
    model.facts["merges"] = model.facts.get("merges", 0) + 1
    check_room_for_parts(model)
    builder.own_lm()
    for part in filter(None, stored.values()):
        _remake(builder, part)
    if not had_documents:
        builder.parts(model.facts.get("methods"))
    elif INDEX in stored and model.unit == "word" and not model.has(DOCUMENTS):  # an older model had it as INDEX
        builder.part(part_builders([INDEX])[DOCUMENTS], builder.options.settings)


def _keep_apart(builder: Builder, collection: Selection, added: Sequence[Selection]) -> None:
    """Make one corpus of the added documents, and its LM."""
    model = builder.model
    speller = builder.speller(model.without(ADDED))

    def write(out: PartWriter, key: str) -> None:
        write_merged(out, added, speller)
        out.append("replaced", np.flatnonzero(~collection.is_kept))

    builder.drop(ADDED)
    builder.make(ADDED + "corpus", (model.facts["id"], _key_of([collection, *added])), write)
    builder.drop()
    builder.own_lm(ADDED)
    for part in filter(None, _stored_builders(model).values()):
        if part.reads_added_documents:
            _remake(builder, part)


def write_added_indexes(builder: Builder) -> None:
    """Give the added documents those indexes and sounds that the collection has."""
    model = builder.model
    corpus = model.corpora.get(ADDED)
    if corpus is None:
        return
    digest = corpus.part.digest
    if model.has(INDEX):
        builder.make(ADDED + INDEX, digest, lambda out, key: write_passages(out, corpus))
    if model.has(INDEX) and model.unit == "word":
        from rescore.search.index import write_index

        builder.make(ADDED + DOCUMENTS, digest, lambda out, key: write_index(out, corpus))
    if model.has(PRONUNCIATIONS) and model.has(ADDED + OWN_LM):
        builder.make(ADDED + PRONUNCIATIONS, digest, lambda out, key: write_added_pronunciations(out, model))


def take_in(builder: Builder, collection: Selection, added: Sequence[Selection]) -> None:
    """Let the model consist of these documents: those that stay of its `collection`, and all the `added` ones."""
    settings = builder.options.settings
    builder.model.facts["additions"] = builder.model.facts.get("additions", 0) + 1
    stored_words = len(collection.corpus.documents.values)
    added_words = sum(selection.word_count for selection in added)
    changed_words = added_words + stored_words - collection.word_count  # a replaced text stays in the LM until a merge
    is_small = collection.corpus.token_count < max(settings["merge.below"], 1)
    if is_small or changed_words >= settings["merge.share"] * stored_words or not added_words:
        _merge(builder, [collection, *added])
    else:
        _keep_apart(builder, collection, added)


def _without_replaced(stored: Selection, named: np.ndarray) -> Selection:
    """Less the documents that have an id among the fingerprints `named`, unless they come again unchanged."""
    fingerprints = stored.corpus.fingerprints
    has_id = np.isin(fingerprints[:, ID], named[:, ID])
    return stored.without(has_id & ~np.isin(fingerprints[:, WHOLE], named[:, WHOLE]))


def _incoming(builder: Builder, stored: Sequence[Selection], texts: np.ndarray) -> Selection:
    """Those of the user's documents whose text the model lacks, normalised. `texts` are the hashes of them all."""
    is_known = np.isin(texts, np.concatenate([selection.fingerprints[:, TEXT] for selection in stored]))
    known = set(texts[is_known].tolist())
    corpus = builder.corpus(_INCOMING, lambda document: not known or text_hash(document) not in known)
    builder.drop(_INCOMING)
    if not corpus.token_count and not known:
        raise builder.no_words()
    incoming = Selection.current(corpus, was_added=True)
    # A corpus of an older format has no hashes of its texts, but it can tell if it has all the documents.
    older = [old.corpus for old in stored if old.is_kept.all() and "fingerprints" not in old.corpus.part.files]
    is_new = corpus.token_count and not any(old.holds(corpus) for old in older)
    return incoming if is_new else incoming.without(incoming.is_kept)


def add_documents(builder: Builder) -> None:
    """Add the user's documents to the model. One with a known id replaces the old one, and a known text counts once."""
    model = builder.model
    given = [(fingerprint_of(document), document.has_own_id) for document in builder.documents()]
    named = as_array(fingerprint for fingerprint, has_own_id in given if has_own_id)
    stored = [_without_replaced(selection, named) for selection in current_documents(model)]
    replaced_count = model.document_count - sum(selection.is_kept.sum() for selection in stored)
    incoming = _incoming(builder, stored, as_array(fingerprint for fingerprint, _ in given)[:, TEXT])
    has_older_additions = bool(model.corpora.keys() - {"", ADDED})  # which take part only in the search so far
    if not incoming.word_count and not replaced_count and not has_older_additions:
        log.info("the model has all of these documents already")
        return
    take_in(builder, stored[0], [*stored[1:], incoming])
    write_added_indexes(builder)
    log.info("added %d documents, and removed %d older ones with the same ids", incoming.is_kept.sum(), replaced_count)
