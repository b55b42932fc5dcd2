import os
import re

from tests.support.tools import call


def render(chromium, html, folder):
    """The page's elements after its script has run, less the scripts."""
    (folder / "page.html").write_text(html, encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    offline = "--host-resolver-rules=MAP * ~NOTFOUND"
    shown = call(
        chromium,
        *flags.split(),
        offline,
        f"--user-data-dir={folder / 'profile'}",
        "--dump-dom",
        (folder / "page.html").as_uri(),
        timeout=120,
    )
    return re.sub(r"<script.*?</script>", "", shown, flags=re.DOTALL)
