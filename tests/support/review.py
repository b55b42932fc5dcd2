"""A talk to review, and the file that its page would save, for tests with no browser."""

import json
import re

from tests.support.timed_text import srt

CUES = [
    (1, 4, "Tonight Dr. Kowalsky points the telescope at beetle juice."),
    (4, 8, "We all know that beetle juice is a red giant."),
    (65, 68, "Then the Hallvorsen mirror cracked, and we went to a bar."),
]
TALK = srt(CUES)
NOTES = """Host: Dr. Annika Kowalski

- The Halvorsen mirror
- Betelgeuse, a red giant in Orion
- Why Betelgeuse dimmed, and what Kowalski measured
"""


def facts_of(out):
    """What the page in the folder `out` holds."""
    html = (out / "report.html").read_text(encoding="utf-8")
    return json.loads(re.search(r'application/json">(.*?)</script>', html, re.DOTALL)[1])


def save_decisions(out, decide=lambda record: None):
    """Writes out/decisions.json, in which each record has the decision that `decide` gives it."""
    facts = facts_of(out)
    records = [{**record, "decision": decide(record)} for record in facts["decisions"]]
    path = out / "decisions.json"
    path.write_text(json.dumps({**facts["head"], "decisions": records}, indent=1), encoding="utf-8")
    return path


def rows_of(path):
    """The `old` and `new` of each row of changes.tsv or suggestions.tsv."""
    return [tuple(line.split("\t")[2:4]) for line in path.read_text(encoding="utf-8").splitlines()[1:]]
