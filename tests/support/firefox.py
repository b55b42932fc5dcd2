"""Firefox, with no network, to use a page as `Browser` does."""

import json
import os
import socket
import subprocess
import time

from tests.support.browser import CONTROL, PATIENCE, Tab

_PREFERENCES = {
    "marionette.port": 0,  # any that is free
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "browser.download.folderList": 2,  # the folder in browser.download.dir
    "browser.download.alwaysOpenPanel": False,
    "browser.download.always_ask_before_handling_new_types": False,
    "dom.ipc.processPrelaunch.enabled": False,
    "security.fileuri.strict_origin_policy": True,  # as users have it; Marionette would switch it off
}
# WebDriver's characters for the keys that have none.
_KEYS = {"Enter": "\ue006", "Shift": "\ue008", "Control": "\ue009", "Escape": "\ue00c", "ArrowDown": "\ue015"}
_ELEMENT = "element-6066-11e4-a52e-4f735466cecf"  # WebDriver's key for a reference to one
_CATCH_ERRORS = """(window.errors = [],
  addEventListener("error", event => errors.push(event.message)),
  addEventListener("unhandledrejection", event => errors.push(String(event.reason))))"""


def _waited_for(look):
    deadline = time.monotonic() + PATIENCE
    while not (seen := look()):
        assert time.monotonic() < deadline, "the browser does not answer"
        time.sleep(0.02)
    return seen


class Firefox(Tab):
    """One tab, driven through Marionette. An error in a loaded page's script fails the test."""

    def __init__(self, firefox, folder):
        profile = folder / "profile"
        profile.mkdir()
        self._downloads = folder / "downloads"
        self._downloads.mkdir()
        preferences = {**_PREFERENCES, "browser.download.dir": str(self._downloads)}
        lines = [f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in preferences.items()]
        (profile / "user.js").write_text("".join(lines))
        command = [firefox, "--headless", "--marionette", "--no-remote", "--profile", profile]
        silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._process = subprocess.Popen(command, env={**os.environ, "HOME": str(folder)}, **silent)
        self._sent = 0
        try:
            self._connect(profile / "MarionetteActivePort")
        except BaseException:
            self._process.kill()
            raise

    def _connect(self, port_file):
        port = _waited_for(lambda: port_file.exists() and port_file.read_text())
        with socket.create_connection(("127.0.0.1", int(port)), PATIENCE) as connection:
            self._stream = connection.makefile("rwb")  # which keeps it open
        self._receive()  # the greeting
        self.send("WebDriver:NewSession")

    def close(self):
        try:
            self.send("Marionette:Quit", flags=["eForceQuit"])
            self._process.wait(PATIENCE)
        finally:
            self._process.kill()
            self._stream.close()

    def _receive(self):
        """A message is its length, a colon, and JSON."""
        length = b""
        while (byte := self._stream.read(1)) != b":":
            assert byte, "the browser has quit"
            length += byte
        return json.loads(self._stream.read(int(length)))

    def send(self, command, **parameters):
        self._sent += 1
        request = json.dumps([0, self._sent, command, parameters]).encode()
        self._stream.write(b"%d:%s" % (len(request), request))
        self._stream.flush()
        _, _, error, result = self._receive()
        assert error is None, error
        return result

    def open(self, path, width=1200, height=800):
        self.send("WebDriver:SetWindowRect", width=width, height=height)
        self.send("WebDriver:Navigate", url="about:blank")  # else the same address would count as a reload
        self.send("WebDriver:Navigate", url=path.as_uri())
        self._wait_for_page()

    def reload(self):
        self.send("WebDriver:Refresh")
        self._wait_for_page()

    def _wait_for_page(self):
        self.value(_CATCH_ERRORS)
        self.value("new Promise(done => setTimeout(done))")

    def value(self, expression):
        script = f"return (async () => [await ({expression}), window.errors ?? []])()"
        value, errors = self.send("WebDriver:ExecuteScript", script=script, args=[])["value"]
        assert errors == []
        return value

    def _use_mouse(self, start, end, count):
        actions = [{"type": "pointerMove", **start}]
        for _ in range(count):
            moves = [{"type": "pointerMove", **end}] * (end != start)
            actions += [{"type": "pointerDown", "button": 0}, *moves, {"type": "pointerUp", "button": 0}]
        self.send("WebDriver:PerformActions", actions=[{"type": "pointer", "id": "mouse", "actions": actions}])
        self.send("WebDriver:ReleaseActions")  # so that the next click is not counted with these

    def press(self, *keys, modifiers=0):
        """A capital letter is pressed with Shift."""
        actions = []
        for key in keys:
            held = ["Control"] * (modifiers == CONTROL) + ["Shift"] * (len(key) == 1 and key.isupper())
            values = [_KEYS.get(name, name) for name in (*held, key)]
            actions += [{"type": "keyDown", "value": value} for value in values]
            actions += [{"type": "keyUp", "value": value} for value in reversed(values)]
        self.send("WebDriver:PerformActions", actions=[{"type": "key", "id": "keyboard", "actions": actions}])

    def choose_file(self, selector, path):
        field = self.send("WebDriver:FindElement", using="css selector", value=selector)["value"][_ELEMENT]
        self.send("WebDriver:ElementSendKeys", id=field, text=str(path))

    def downloaded(self, folder):
        """Waits for the file that the page saves, and moves it into the folder."""

        def finished():
            """An empty file stands in for it until the part is whole."""
            paths = list(self._downloads.iterdir())
            return len(paths) == 1 and paths[0].suffix != ".part" and paths[0].stat().st_size and paths[0]

        path = _waited_for(finished)
        return path.replace(folder / path.name)
