"""The documents that hold most of the snippet's search keys.

From Shi and others (2008), section 2.2. Documents are ranked by hit rate: the
number of keys that they hold. The best are pooled into one Kneser-Ney LM.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from rescore.base.errors import bad_input
from rescore.base.settings import Setting
from rescore.base.storage import cache_folder
from rescore.language.ingest import batch_tokens, normalise_batch
from rescore.lattice.graph import Weights
from rescore.methods.parts import BuildJob, PartBuilder
from rescore.methods.roles import Retriever
from rescore.methods.snippet import Passage, Snippet
from rescore.search.index import write_index
from rescore.search.ranking import Hit, Key, Query, best_hits, search_keys
from rescore.text.corpus import STOP
from rescore.text.vocabulary import EOS

if TYPE_CHECKING:
    from rescore.search.web import WebSearch


_WEB_SETTINGS = {
    "web.url": Setting("", "a SearXNG instance to search as well (--web)", flag="web"),
    "web.allow": Setting(
        "", "hosts with a private address that pages may come from, with commas (--web-allow)", flag="web_allow"
    ),
    "web.cache": Setting(
        "", "where answers and pages are kept (--web-cache); by default in the user's cache folder", flag="web_cache"
    ),
    "web.keys": Setting(4, "keys sent for each snippet, the rarest first", least=1),
    "web.pages": Setting(10, "pages fetched for each snippet", least=1),
    "web.page_bytes": Setting(2_000_000, "largest page", least=1),
    "web.timeout": Setting(10.0, "seconds for one request", least=0.01),
    "web.interval": Setting(1.0, "seconds between requests to one host"),
}


class IndexPart(PartBuilder):
    name = "search"

    def build(self, job: BuildJob) -> None:
        write_index(job.out, job.model.corpus)


class Search(Retriever):
    name = "search"
    part = IndexPart()
    default = "always"
    settings = {
        "search.documents": Setting(20, "documents that the LM is estimated from", least=1, quick=10),
        "search.per_key": Setting(800, "documents kept for each key", least=1),
        "search.key_words": Setting(2, "most words in a key", least=1),
        "search.confidence": Setting(0.3, "a word less sure than this is doubtful, and ends a key", most=1),
        "search.fewest_hits": Setting(2, "a document with fewer hits is not similar", least=1),
        "search.order": Setting(4, "order of the search LM", least=1, quick=3),
        **{name: replace(setting, per_run=True) for name, setting in _WEB_SETTINGS.items()},
    }
    mixture_weights = {"search": 0.15}

    @property
    def in_main_process(self) -> bool:  # type: ignore[override]
        """So that the web's rate limit holds for the whole run."""
        return bool(self.options.settings["web.url"])

    def list_weights(self) -> Weights:
        return {"search": 0.22}

    def asked_for(self, is_named: bool) -> None:
        if self.options.settings["web.url"]:
            from rescore.search.web import check_web

            check_web(self.options.settings["web.url"])
            if not is_named:
                raise bad_input("--web", "needs the method search", "add it to --method, or tune with --web")

    @cached_property
    def _web(self) -> WebSearch:
        from rescore.search.web import WebOptions, WebSearch  # other runs need no HTTP and TLS

        web = {name[4:]: value for name, value in self.options.settings.items() if name.startswith("web.")}
        cache = web["cache"] or cache_folder() / "web"
        limits = web["pages"], web["timeout"], web["page_bytes"], web["interval"]
        return WebSearch(WebOptions(web["url"], Path(cache), web["allow"].split(","), *limits))

    def keys(self, snippet: Snippet) -> list[Key]:
        keys: list[Key] = []
        for evidence, _ in snippet.evidence:
            words = evidence.words
            usable = (words.confidence >= self.options.settings["search.confidence"]).tolist()
            stop = (self.model.corpus.classes[words.ids] == STOP).tolist()
            keys += search_keys(
                words.text,
                usable,
                words.pause_after.tolist(),
                stop,
                self.options.settings["search.key_words"],
                self.model.language,
            )
        return list(dict.fromkeys(keys))

    def _web_hits(self, query: Query) -> list[Hit]:
        model = self.model
        hits = []
        for document in self._web.documents(query.rarest(self.options.settings["web.keys"])):
            batch = normalise_batch([document], model.language)
            is_term = model.corpus.classes[model.corpus.lexicon.ids(batch.words)] != STOP
            ids = batch.documents.values
            words = Counter(map(batch.words.__getitem__, ids[is_term[ids] & (ids > EOS)].tolist()))
            tokens = batch_tokens(batch, model.unit, model.language, model.vocabulary).values
            hits.append(query.rate(words, {"id": document.id, "title": document.title, "label": "web"}, tokens))
        return hits

    @property
    def order(self) -> int:
        return self.options.settings["search.order"]

    def retrieve(self, snippet: Snippet) -> list[Passage]:
        settings = self.options.settings
        keys = self.keys(snippet)
        snippet.notes.update(keys=[" ".join(key) for key in keys], documents=[])
        if not keys:
            return []
        query = Query(keys, self.model.indexes)
        hits = query.local(settings["search.per_key"], settings["search.documents"])
        hits += self._web_hits(query) if settings["web.url"] else []
        hits = best_hits(hits, settings["search.documents"], min(settings["search.fewest_hits"], len(keys)))
        snippet.notes["documents"] = [{**hit.description, "hits": hit.hits} for hit in hits]
        return [Passage(hit.tokens) for hit in hits]
