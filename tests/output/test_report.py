import json
import re

import pytest

from tests.support.browser import render
from tests.support.tools import BY_TALK, program, rates, read_jsonl, rescore, summary
from tests.support.world import write_jsonl, write_table

MARKUP = "</script><img/src=x/onerror=document.body.remove()><!--"


@pytest.fixture(scope="module")
def out(zh, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    lists = write_jsonl(folder / "l", [{**r, "id": MARKUP + r["id"]} for r in read_jsonl(zh / "test.jsonl")])
    ref = write_table(folder / "r", ((MARKUP + line).split() for line in (zh / "test.text").read_text().splitlines()))
    rescore("run", zh / "model", lists, "--ref", ref, *BY_TALK, "--out", folder / "out")
    return folder / "out"


def test_the_page_holds_the_summary_and_nothing_from_the_network(out):
    html, facts = (out / "report.html").read_text(encoding="utf-8"), summary(out)
    assert json.loads(re.search(r'application/json">(.*?)</script>', html, re.DOTALL)[1]) == facts and not re.search(
        "https?://", html
    )
    assert sum(len(snippet["changes"]) for snippet in facts["snippets"]) == facts["changed"] > 0
    assert {"lda", "keys", "documents", "weights"} < set(facts["snippets"][0]) and facts["versions"]["rescore"]


def test_in_a_browser(out, tmp_path):
    shown = render(program("chromium"), (out / "report.html").read_text(encoding="utf-8"), tmp_path)
    changed = [snippet for snippet in summary(out)["snippets"] if snippet["changes"]]
    assert f"<td>{rates(out)['adapted']:.2f}</td>" in shown and shown.count('class="track"') == 8
    assert shown.count('class="snippet"') == len(changed) and 'class="verdict fixed"' in shown and "<ins>" in shown
    assert "<img" not in shown and "&lt;/script&gt;&lt;img" in shown


def test_filtering_ten_thousand_utterances(out, tmp_path):
    facts, html = summary(out), (out / "report.html").read_text(encoding="utf-8")
    one = next(snippet for snippet in facts["snippets"] if snippet["changes"])
    facts["snippets"] = [{**one, "group": f"<{k}>"} for k in range(10_000 // len(one["utterances"]) + 1)]
    data = json.dumps(facts).replace("<", "\\u003c")
    html = re.sub(r'(?<=application/json">).*?(?=</script>)', lambda _: data, html, count=1, flags=re.DOTALL)
    assert render(program("chromium"), html, tmp_path).count('class="snippet"') == 30
    typing = "<script>byId('filter').value = '\\u003c777>'; byId('filter').dispatchEvent(new Event('input'))</script>"
    assert render(program("chromium"), html + typing, tmp_path).count('class="snippet"') == 1
