"""A careful HTTP client for links that cannot be trusted."""

from __future__ import annotations

import contextlib
import email.utils
import http.client
import ipaddress
import socket
import ssl
import threading
import time
import zlib
from collections.abc import Collection
from typing import Any, Callable, NamedTuple
from urllib.parse import SplitResult, quote, urljoin, urlsplit

from rescore.base.version import VERSION

AGENT = f"topic-rescore/{VERSION}"
_HEADERS = {"User-Agent": AGENT, "Accept": "*/*", "Accept-Encoding": "gzip"}
_REDIRECTS = 5  # as many as RFC 9309 asks a crawler to follow
_RETRIES = 2  # set by hand: enough for a passing fault, and little delay on a dead host
_LONGEST_WAIT = 30.0  # seconds; set by hand: no page is worth holding up the run for longer
_TRANSLATED = ipaddress.ip_network("64:ff9b::/96")  # NAT64, which wraps an IPv4 address


class FetchError(Exception):
    """The server could not be reached, or its answer was cut off. Trying another day may work."""


class Refused(FetchError):
    """The link, or its answer, breaks a rule of ours."""


class TooManyRequests(FetchError):
    """The server answered 429, also when asked again."""


class Response(NamedTuple):
    url: str
    status: int
    headers: http.client.HTTPMessage
    body: bytes


def is_public(address: str) -> bool:
    ip = ipaddress.ip_address(address.partition("%")[0])
    if isinstance(ip, ipaddress.IPv6Address):
        translated = ipaddress.IPv4Address(int(ip) & 0xFFFFFFFF) if ip in _TRANSLATED else ip
        ip = ip.ipv4_mapped or ip.sixtofour or translated
    return ip.is_global and not (ip.is_multicast or ip.is_reserved or getattr(ip, "is_site_local", False))


def _asked_wait(value: str | None) -> float | None:
    """Retry-After, in seconds or as a date."""
    if value and value.strip().isdecimal():
        return float(value)
    date = email.utils.parsedate_tz(value) if value else None
    return max(email.utils.mktime_tz(date) - time.time(), 0) if date else None


def _shut(connection: socket.socket) -> None:
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


class Client:
    """`allowed` lists the hosts, or host:port pairs, that may have an address that is not public."""

    def __init__(self, allowed: Collection[str], timeout: float, most_bytes: int, interval: float) -> None:
        self.allowed = allowed
        self.timeout = timeout
        self.most_bytes = most_bytes
        self.interval = interval
        self._last_request: dict[str, float] = {}

    def _connect(self, host: str, port: int) -> socket.socket:
        """The addresses that were checked are the ones connected to, so a second DNS answer changes nothing."""
        addresses = [str(entry[4][0]) for entry in socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)]
        if not (host in self.allowed or f"{host}:{port}" in self.allowed or all(map(is_public, addresses))):
            raise Refused(f"{host} is not a public address; allow it with --web-allow")
        for address in addresses[:-1][:2]:
            with contextlib.suppress(OSError):
                return socket.create_connection((address, port), self.timeout)
        return socket.create_connection((addresses[-1], port), self.timeout)

    def _body(self, answer: http.client.HTTPResponse) -> bytes:
        body = answer.read(self.most_bytes + 1)
        if len(body) <= self.most_bytes and answer.length:
            raise FetchError("the answer was cut short")
        if len(body) <= self.most_bytes and answer.headers.get("Content-Encoding", "").lower() in ("gzip", "deflate"):
            body = zlib.decompressobj(47).decompress(body, self.most_bytes + 1)  # 32 + 15: a gzip or zlib header
        if len(body) > self.most_bytes:
            raise Refused(f"larger than {self.most_bytes} bytes")
        return body

    def _exchange(self, url: str, parts: SplitResult) -> Response:
        host = (parts.hostname or "").encode("idna").decode()
        is_secure = parts.scheme == "https"
        port = parts.port or (443 if is_secure else 80)
        time.sleep(max(self._last_request.get(host, -1e9) + self.interval - time.monotonic(), 0))
        started = time.monotonic()
        self._last_request[host] = started
        with self._connect(host, port) as raw, raw.dup() as handle:
            # A socket's time-out starts again with every byte; this one holds for the whole exchange.
            deadline = threading.Timer(self.timeout, _shut, [handle])
            deadline.start()
            connection = http.client.HTTPConnection(host, port)
            try:
                connection.default_port = 443 if is_secure else 80
                connection.sock = raw
                if is_secure:
                    connection.sock = ssl.create_default_context().wrap_socket(raw, server_hostname=host)
                target = (parts.path or "/") + ("?" + parts.query if parts.query else "")
                connection.request("GET", quote(target, safe="%/?&=:@+,;~!$'()*"), headers=_HEADERS)
                with connection.getresponse() as answer:
                    response = Response(url, answer.status, answer.headers, self._body(answer))
            except (OSError, http.client.HTTPException):
                if time.monotonic() - started < self.timeout:  # or else the deadline has broken the connection
                    raise
            finally:
                deadline.cancel()
                connection.close()
        if time.monotonic() - started >= self.timeout:
            raise FetchError("timed out")
        return response

    def _get_once(self, url: str) -> Response:
        try:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.username is not None:
                raise Refused("not a plain http or https link")
            return self._exchange(url, parts)
        except (OSError, http.client.HTTPException, zlib.error) as error:
            raise FetchError(str(error) or type(error).__name__) from error
        except ValueError as error:
            raise Refused("a malformed link") from error

    def _get_patiently(self, url: str) -> Response:
        for attempt in range(_RETRIES + 1):
            wait: float | None = None
            try:
                response = self._get_once(url)
                if response.status != 429 and response.status < 500:
                    return response
                kind = TooManyRequests if response.status == 429 else FetchError
                problem = kind(f"HTTP {response.status}")
                wait = _asked_wait(response.headers.get("Retry-After"))
            except Refused:
                raise
            except FetchError as error:
                problem = error
            if attempt == _RETRIES or (wait or 0) > _LONGEST_WAIT:
                break
            time.sleep(self.interval * 2**attempt if wait is None else wait)
        raise problem

    def get(self, url: str, check: Callable[[str], Any] = str) -> Response:
        """Follows redirects. Every link on the way is held to the rules, and to `check`, which raises to refuse."""
        for _ in range(_REDIRECTS + 1):
            check(url)
            response = self._get_patiently(url)
            if response.status not in (301, 302, 303, 307, 308) or "Location" not in response.headers:
                return response
            try:
                url = urljoin(url, response.headers["Location"])
            except ValueError as error:
                raise Refused("a malformed redirect") from error
        raise Refused("too many redirects")
