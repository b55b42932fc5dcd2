"""Documents from the web, through the JSON API of a SearXNG instance."""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any, Callable
from urllib.parse import urlencode, urlsplit

from rescore.base.atomic import write_json
from rescore.base.errors import bad_input, excerpt, import_extra
from rescore.base.progress import log
from rescore.base.storage import fingerprint
from rescore.search.http import AGENT, Client, FetchError, Refused, Response, TooManyRequests
from rescore.search.ranking import Key
from rescore.text.documents import Document

_DECLARED = re.compile(rb"""<meta[^>]+charset\s*=\s*["']?([\w-]+)""", re.IGNORECASE)
_SUPERSETS = {"gb2312": "gb18030", "gbk": "gb18030", "big5": "cp950", "iso-8859-1": "cp1252"}
_GOING_ON = "going on with the local index and cached pages"
_MOST_FAILED_SEARCHES = 3  # in a row, before the instance is given up; set by hand, to outlast a passing fault
_LIMITER = (
    "HTTP 429: its limiter takes this client for a bot; set server.limiter to false in its settings.yml, "
    "or add this machine to botdetection.ip_lists.pass_ip in its limiter.toml"
)


class _EnginesFailed(FetchError):
    """The instance answered, but the engines behind it did not."""


@dataclass(frozen=True)
class WebOptions:
    url: str
    cache: Path
    allowed: Sequence[str] = ()
    pages: int = 10  # for one snippet; these defaults are set by hand, to bound the time and to spare the hosts
    timeout: float = 10.0
    page_bytes: int = 2_000_000
    interval: float = 1.0  # seconds between requests to one host


def query_text(key: Key) -> str:
    """Words alone. SearXNG reads a leading !, : or < as an order to change engine, language or time-out."""
    return " ".join(re.findall(r"\w[\w']*", " ".join(key)))


def _page_text(response: Response) -> str:
    content: bytes | str = response.body
    meta = _DECLARED.search(response.body[:4096])
    for charset in ("utf-8", response.headers.get_content_charset(), meta and meta[1].decode().lower()):
        with contextlib.suppress(LookupError, ValueError, TypeError):
            content = response.body.decode(_SUPERSETS.get(charset, charset))  # type: ignore[arg-type]
            break
    trafilatura = import_extra("trafilatura", "web")
    if response.headers.get_content_type() == "text/plain" and "Content-Type" in response.headers:
        return content if isinstance(content, str) else trafilatura.utils.decode_file(content)
    # Given bytes, it detects an undeclared encoding.
    return trafilatura.extract(content, include_comments=False, favor_recall=True) or ""


def check_web(url: str) -> None:
    import_extra("trafilatura", "web")
    import_extra("protego", "web")
    if not re.fullmatch(r"https?://[\w.:\[\]-]+(/[^?#\s]*)?", url):
        problem = f"{url!r} is not the address of a SearXNG instance"
        raise bad_input("--web", problem, "give one like http://localhost:8888")


class WebSearch:
    def __init__(self, options: WebOptions) -> None:
        self.options = options
        bounds = options.timeout, options.page_bytes, options.interval
        self._server = Client([urlsplit(options.url).hostname or ""], *bounds)
        self._sites = Client([host.lower() for host in options.allowed], *bounds)
        self._robots: dict[str, Any] = {}  # by site: its rules, or why they could not be had
        self._failed_searches = 0
        self._has_warned_of_engines = False
        self._is_down = False
        self._has_warned = False

    def _cached(self, name: str, produce: Callable[[], Any]) -> Any:
        """Failures are not kept, so that a later run tries again."""
        path = self.options.cache / f"{fingerprint(name)}.json"
        with contextlib.suppress(OSError, ValueError, RecursionError):
            value = json.loads(path.read_text(encoding="utf-8"))
            if value != []:  # release 0.1 stored that for a failed search too; "no links" is now null
                return value
        value = produce()
        write_json(path, value)
        return value

    def _ask(self, url: str) -> list[list[str]] | None:
        if self._is_down:
            raise FetchError("given up")
        try:
            response = self._server.get(url)
        except TooManyRequests as error:
            raise FetchError(_LIMITER) from error
        if response.status == 403:
            raise FetchError("JSON output is switched off there: add json to search.formats in its settings.yml")
        try:
            answer = json.loads(response.body)
            results = answer["results"]
            clean = [[str(r.get(k, "")).encode(errors="replace").decode() for k in ("url", "title")] for r in results]
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise FetchError(f"HTTP {response.status} without SearXNG's JSON: check the address") from error
        if not clean and answer.get("unresponsive_engines"):
            engines = excerpt(answer["unresponsive_engines"], 120)
            raise _EnginesFailed(f"no results, since its engines failed: {engines}")
        self._failed_searches = 0
        return clean or None

    def _links(self, key: Key) -> list[list[str]]:
        base = re.sub(r"(/search)?/*$", "", self.options.url)
        url = f"{base}/search?{urlencode({'q': query_text(key), 'format': 'json'})}"
        try:
            return self._cached(url, lambda: self._ask(url)) or []
        except _EnginesFailed as error:
            self._failed_searches += 1
            self._is_down = self._failed_searches >= _MOST_FAILED_SEARCHES
            if not self._has_warned_of_engines or self._is_down:
                outcome = _GOING_ON if self._is_down else "a later run asks again"
                log.warning("%s: %s; %s", self.options.url, error, outcome)
            self._has_warned_of_engines = True
        except FetchError as error:
            if not self._is_down:
                log.warning("%s: %s; %s", self.options.url, error, _GOING_ON)
            self._is_down = True
        return []

    def _obey_robots(self, url: str) -> None:
        """As RFC 9309 has it: no robots.txt allows all, and an unreachable one allows nothing."""
        site = re.match(r"[^/?#]*(//[^/?#]*)?", url)[0]  # type: ignore[index]
        if site not in self._robots:
            try:
                response = self._sites.get(site + "/robots.txt")
                rules = response.body.decode("utf-8-sig", "replace") if response.status == 200 else ""
                self._robots[site] = import_extra("protego", "web").Protego.parse(rules)
            except FetchError as error:
                self._robots[site] = error
        known = self._robots[site]
        if isinstance(known, FetchError):
            raise known
        if not known.can_fetch(url, AGENT):
            raise Refused("robots.txt forbids it")

    def _fetch(self, url: str) -> str:
        response = self._sites.get(url, self._obey_robots)
        is_text = response.headers.get_content_type() in ("text/html", "application/xhtml+xml", "text/plain")
        return _page_text(response) if response.status == 200 and is_text else ""

    def documents(self, keys: Sequence[Key]) -> list[Document]:
        """The pages that most keys lead to; among equals, those that came first in the results."""
        links = [link for rank in zip_longest(*map(self._links, keys)) for link in rank if link]
        titles = dict(links)
        urls = [url for url, _ in links]
        found = []
        for url in sorted(titles, key=urls.count, reverse=True)[: self.options.pages]:
            try:
                found.append(Document(url, self._cached(url, lambda url=url: self._fetch(url)), titles[url]))  # type: ignore[misc]
            except FetchError as error:
                say = log.debug if self._has_warned else log.warning
                say("passing over %r and any such pages: %s", url[:200], error)
                self._has_warned = True
        return [document for document in found if document.text]
