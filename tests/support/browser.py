"""Chromium, with no network: to see what a page shows, or to use it as a person would."""

import base64
import json
import os
import re
import select
import subprocess
import time

from tests.support.tools import call

PATIENCE = 120  # seconds; only a browser that hangs takes that long
SHIFT = 8  # in the protocol's modifiers
CONTROL = 2
_KEY_CODES = {"Enter": 13, "Escape": 27}  # a form and a dialog go by these, and not by the key's name
_BOXES_OF_TEXT = """(selector, text) => {
  const parent = [...document.querySelectorAll(selector)].find(node => node.textContent.includes(text));
  parent.scrollIntoView({block: "center"});
  const range = new Range();
  const walker = document.createTreeWalker(parent, NodeFilter.SHOW_TEXT);
  let start = parent.textContent.indexOf(text);
  for (let node; (node = walker.nextNode()); start -= node.length) {
    if (start >= 0 && start < node.length) range.setStart(node, start);
    if (start + text.length > 0 && start + text.length <= node.length) range.setEnd(node, start + text.length);
  }
  return [...range.getClientRects()].map(box => box.toJSON());
}"""


def _point(box, share):
    """At this share of the box's width."""
    return {"x": round(box["x"] + share * box["width"]), "y": round(box["y"] + box["height"] / 2)}


def _flags(folder):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --mute-audio"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    return [*flags.split(), "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={folder / 'profile'}"]


def render(chromium, html, folder):
    """The page's elements after its script has run, less the scripts."""
    (folder / "page.html").write_text(html, encoding="utf-8")
    shown = call(chromium, *_flags(folder), "--dump-dom", (folder / "page.html").as_uri(), timeout=PATIENCE)
    return re.sub(r"<script.*?</script>", "", shown, flags=re.DOTALL)


class Tab:
    """What is the same in every browser. A subclass has `value` and `_use_mouse`."""

    def wait_for(self, expression):
        deadline = time.monotonic() + PATIENCE
        while not self.value(expression):
            assert time.monotonic() < deadline, expression
            time.sleep(0.02)

    def each(self, selector, expression="node.innerText"):
        """The value of an expression for each `node` that is shown."""
        nodes = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.value(f"{nodes}.filter(node => node.checkVisibility()).map(node => {expression})")

    def click(self, selector, count=1):
        """With the mouse, so an element that is hidden or covered gets no click."""
        node = f"document.querySelector({json.dumps(selector)})"
        self.value(f"{node}.scrollIntoView({{block: 'center'}})")
        middle = _point(self.value(f"{node}.getClientRects()[0].toJSON()"), 0.5)
        self._use_mouse(middle, middle, count)

    def point_at(self, selector, text, drag=False):
        """Clicks on the first such text within these elements, or drags the mouse over it."""
        boxes = self.value(f"({_BOXES_OF_TEXT})({json.dumps(selector)}, {json.dumps(text)})")
        shares = (0.01, 0.99) if drag else (0.5, 0.5)
        self._use_mouse(_point(boxes[0], shares[0]), _point(boxes[-1 if drag else 0], shares[1]), 1)


class Browser(Tab):
    """One tab, driven through the DevTools protocol over a pipe. An error in a page's script fails the test."""

    def __init__(self, chromium, folder):
        # Chromium wants the pipe as its files 3 and 4.
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
        command = [*shell, chromium, *_flags(folder), "--remote-debugging-pipe"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self._unread = b""
        self._events = []
        self._sent = 0
        self._session = {}
        self._downloads = folder / "downloads"
        saving = {"behavior": "allowAndName", "downloadPath": str(self._downloads), "eventsEnabled": True}
        self.send("Browser.setDownloadBehavior", **saving)
        tab = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **tab, flatten=True)
        self.send("Page.enable")
        self.send("Runtime.enable")
        self.send("Emulation.setFocusEmulationEnabled", enabled=True)

    def close(self):
        self._process.stdin.close()  # which makes it quit
        try:
            self._process.wait(PATIENCE)
        finally:
            self._process.kill()
            self._process.stdout.close()

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], PATIENCE)[0], "the browser does not answer"
            block = self._process.stdout.read(1 << 20)
            assert block, "the browser has quit"
            self._unread += block
        data, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(data)
        assert message.get("method") != "Runtime.exceptionThrown", message
        if "method" in message:
            self._events.append(message)
        return message

    def send(self, method, **parameters):
        self._sent += 1
        request = {"id": self._sent, "method": method, "params": parameters, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        message = self._receive()
        while message.get("id") != self._sent:
            message = self._receive()
        assert "error" not in message, message
        return message["result"]

    def _event(self, method, **wanted):
        """The parameters of the first such event since the list was cleared."""
        while True:
            for event in self._events:
                if event["method"] == method and wanted.items() <= event["params"].items():
                    return event["params"]
            self._receive()

    def open(self, path, width=1200, height=800, scheme="light"):
        self.send("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)
        self.send("Emulation.setEmulatedMedia", features=[{"name": "prefers-color-scheme", "value": scheme}])
        self._events.clear()
        self.send("Page.navigate", url=path.as_uri())
        self._wait_for_page()

    def reload(self):
        self._events.clear()
        self.send("Page.reload")
        self._wait_for_page()

    def _wait_for_page(self):
        """Until it has loaded, and done what it put off till then."""
        self._event("Page.loadEventFired")
        self.send("Runtime.evaluate", expression="new Promise(done => setTimeout(done))", awaitPromise=True)

    def value(self, expression):
        answer = self.send("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def _use_mouse(self, start, end, count):
        for click in range(1, count + 1):
            button = {"button": "left", "clickCount": click}
            self.send("Input.dispatchMouseEvent", type="mousePressed", **button, **start)
            if end != start:
                self.send("Input.dispatchMouseEvent", type="mouseMoved", button="left", **end)
            self.send("Input.dispatchMouseEvent", type="mouseReleased", **button, **end)

    def choose_file(self, selector, path):
        field = self.send("Runtime.evaluate", expression=f"document.querySelector({json.dumps(selector)})")
        self.send("DOM.setFileInputFiles", files=[str(path)], objectId=field["result"]["objectId"])

    def press(self, *keys, modifiers=0, code=""):
        """A capital letter is pressed with Shift."""
        for key in keys:
            is_character = len(key) == 1
            event = {"key": key, "code": code, "modifiers": modifiers | SHIFT * (is_character and key.isupper())}
            event["windowsVirtualKeyCode"] = _KEY_CODES.get(key, 0)
            text = "\r" if key == "Enter" else key * (is_character and not modifiers)
            self.send("Input.dispatchKeyEvent", type="keyDown", text=text, **event)
            self.send("Input.dispatchKeyEvent", type="keyUp", **event)

    def downloaded(self, folder):
        """Waits for the file that the page saves, and moves it into the folder under the page's name for it."""
        begun = self._event("Browser.downloadWillBegin")
        self._event("Browser.downloadProgress", guid=begun["guid"], state="completed")
        self._events.clear()
        return (self._downloads / begun["guid"]).replace(folder / begun["suggestedFilename"])

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.send("Page.captureScreenshot")["data"]))
