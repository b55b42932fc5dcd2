"""Pages from a search engine, as passages that rank beside the collection's."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from rescore.base.ragged import offsets_of
from rescore.base.settings import Settings
from rescore.base.storage import cache_folder
from rescore.language.ingest import batch_spelling, normalise_batch
from rescore.methods.model import Model
from rescore.methods.snippet import Snippet
from rescore.search.passages import PassageIndex, cut_into_passages, inverted
from rescore.search.ranking import Key, inverse_frequencies, search_keys
from rescore.search.web import WebOptions, WebSearch
from rescore.text.corpus import STOP
from rescore.text.vocabulary import EOS, Vocabulary


class WebPassages:
    """`settings` are a run's, among them those named `web.*`."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self._model = model
        self._settings = settings
        cache = Path(settings["web.cache"] or cache_folder() / "web")
        limits = [settings[f"web.{name}"] for name in ("pages", "timeout", "page_bytes", "interval")]
        self._web = WebSearch(WebOptions(settings["web.url"], cache, settings["web.allow"].split(","), *limits))

    def _rarest_keys(self, snippet: Snippet) -> list[Key]:
        model = self._model
        keys: list[Key] = []
        for evidence, _ in snippet.evidence:
            words = evidence.words
            usable = (words.confidence >= self._settings["search.confidence"]).tolist()
            stop = (model.corpus.classes[words.ids] == STOP).tolist()
            longest = self._settings["search.key_words"]
            keys += search_keys(words.text, usable, words.pause_after.tolist(), stop, longest, model.language)
        keys = list(dict.fromkeys(keys))
        if not keys:
            return []
        idf = inverse_frequencies([word for key in keys for word in key], model.passage_indexes)
        rarity = np.add.reduceat(idf, offsets_of(list(map(len, keys)))[:-1])
        return [keys[k] for k in np.argsort(-rarity, kind="stable")[: self._settings["web.keys"]]]

    def search(self, snippet: Snippet) -> list[PassageIndex]:
        """An index of the pages that the snippet's rarest keys lead to, if there are any."""
        model = self._model
        pages = self._web.documents(self._rarest_keys(snippet))
        if not pages:
            return []
        batch = normalise_batch(pages, model.language)
        passages = cut_into_passages(batch.documents)
        postings = inverted(passages, np.arange(len(batch.words)) > EOS)
        spelling = batch_spelling(batch, model.unit, model.language, model.vocabulary)
        descriptions = [{"id": page.id, "title": page.title, "label": "web"} for page in pages]
        lexicon = Vocabulary(batch.words)
        return [PassageIndex(passages, postings, batch.documents.offsets, lexicon, spelling, descriptions.__getitem__)]
