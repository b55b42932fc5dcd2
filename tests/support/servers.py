"""Servers on loopback: pages with faults to order, and Debian's real searx over a local engine."""

import contextlib
import json
import os
import socket
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

_DEBIAN = "/usr/share/python3-searx/"


def page(text, head=""):
    paragraphs = "".join(f"<p>{line}</p>" for line in text.split("\n"))
    return f"<html><head>{head}<title>News</title></head><body><article>{paragraphs}</article></body></html>"


@contextlib.contextmanager
def serve(routes):
    """`routes` maps a path to (status, headers, body), to a list of those in turn, or to a function of the query."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append((self.path, time.monotonic()))
            parts = urlsplit(self.path)
            answer = routes.get(parts.path, (404, {}, b""))
            answer = (
                answer(parse_qs(parts.query))
                if callable(answer)
                else answer.pop(0)
                if isinstance(answer, list)
                else answer
            )
            status, headers, body = answer
            with contextlib.suppress(OSError):
                self.send_response(status)
                for name, value in {"Content-Type": "text/html", **headers}.items():
                    self.send_header(name, value)
                self.end_headers()
                for piece in [body.encode()] if isinstance(body, str) else [body] if isinstance(body, bytes) else body:
                    self.wfile.write(piece)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.host = [], f"127.0.0.1:{server.server_port}"
        server.url = f"http://{server.host}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def results(*urls):
    return (
        200,
        {"Content-Type": "application/json"},
        json.dumps({"results": [{"url": url, "title": "News", "content": "x"} for url in urls]}),
    )


@contextlib.contextmanager
def searx(program, folder, engine_url):
    """Its only engine is the JSON service at `engine_url`, and it has no plugins, so it calls nothing else."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    engine = {"name": "local", "engine": "json_engine", "shortcut": "lo", "categories": "general", "enable_http": True}
    engine.update(
        search_url=engine_url + "?q={query}",
        results_query="results",
        url_query="url",
        title_query="title",
        content_query="content",
    )
    settings = {
        "general": {"debug": False, "instance_name": "test"},
        "brand": {},
        "search": {
            "safe_search": 0,
            "autocomplete": "",
            "default_lang": "",
            "ban_time_on_fail": 0,
            "max_ban_time_on_fail": 0,
            "prefer_configured_language": False,
        },
        "server": {
            "port": port,
            "bind_address": "127.0.0.1",
            "secret_key": "test",
            "base_url": False,
            "image_proxy": False,
            "http_protocol_version": "1.0",
            "method": "GET",
        },
        "ui": {
            "static_path": _DEBIAN + "static",
            "templates_path": _DEBIAN + "templates",
            "default_theme": "oscar",
            "default_locale": "",
            "autofocus": True,
            "archive_today": False,
        },
        "outgoing": {"request_timeout": 10.0, "useragent_suffix": "", "pool_connections": 10, "pool_maxsize": 10},
        "enabled_plugins": [],
        "engines": [engine],
        "locales": {"en": "English"},
        "doi_resolvers": {"none": "http://127.0.0.1/"},
        "default_doi_resolver": "none",
    }
    (folder / "settings.yml").write_text(json.dumps(settings))
    environment = {"PATH": os.environ["PATH"], "SEARX_SETTINGS_PATH": str(folder / "settings.yml"), "LANG": "C.UTF-8"}
    with open(folder / "searx.log", "w") as log:
        process = subprocess.Popen([program], env=environment, stdout=log, stderr=log)
    try:
        deadline = time.monotonic() + 60
        while "Running on" not in (folder / "searx.log").read_text():
            assert process.poll() is None and time.monotonic() < deadline, (folder / "searx.log").read_text()
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}"
    finally:
        process.kill()
        process.wait()
