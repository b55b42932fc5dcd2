"""Pages from a search engine, as passages that rank beside the collection's."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rescore.base.ragged import offsets_of
from rescore.base.settings import Settings
from rescore.base.storage import cache_folder
from rescore.language.batches import normalise_batch
from rescore.language.ingest import batch_spelling
from rescore.methods.model import Model
from rescore.search.passages import PassageIndex, cut_into_passages, inverted
from rescore.search.ranking import Key, inverse_frequencies
from rescore.search.web import WebOptions, WebSearch
from rescore.text.documents import Document
from rescore.text.vocabulary import EOS, Vocabulary


class WebPassages:
    """`settings` are a run's, among them those named `web.*`."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self._model = model
        self._settings = settings
        cache = Path(settings["web.cache"] or cache_folder() / "web")
        limits = [settings[f"web.{name}"] for name in ("pages", "timeout", "page_bytes", "interval")]
        self._web = WebSearch(WebOptions(settings["web.url"], cache, settings["web.allow"].split(","), *limits))

    def pages(self, keys: Sequence[Key]) -> list[Document]:
        """Those that the rarest of the keys lead to."""
        if not keys:
            return []
        idf = inverse_frequencies([word for key in keys for word in key], self._model.passage_indexes)
        rarity = np.add.reduceat(idf, offsets_of(list(map(len, keys)))[:-1])
        return self._web.documents([keys[k] for k in np.argsort(-rarity, kind="stable")[: self._settings["web.keys"]]])

    def search(self, keys: Sequence[Key]) -> list[PassageIndex]:
        """An index of the `pages` for these keys, if there are any."""
        model = self._model
        pages = self.pages(keys)
        if not pages:
            return []
        batch = normalise_batch(pages, model.language)
        passages = cut_into_passages(batch.documents)
        postings = inverted(passages, np.arange(len(batch.words)) > EOS)
        spelling = batch_spelling(batch, model.unit, model.language, model.vocabulary)
        descriptions = [{"id": page.id, "title": page.title, "label": "web"} for page in pages]
        lexicon = Vocabulary(batch.words)
        return [PassageIndex(passages, postings, batch.documents.offsets, lexicon, spelling, descriptions.__getitem__)]
