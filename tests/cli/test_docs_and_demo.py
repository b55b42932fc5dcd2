import os
import re
import sys

from rescore.api import demo_data
from rescore.cli.main import cli
from rescore.correct.settings import THRESHOLD
from rescore.methods.options import SPELLING, UNIGRAM_GAIN
from rescore.methods.registry import built_in
from tests.support.tools import ROOT, call, package, rates, read_jsonl, rescore, table
from tests.support.world import write_jsonl, write_table


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_reference_has_every_command_and_option():
    for name in cli.list_commands(None):
        command = cli.get_command(None, name)
        assert f"| `{name}" in page("reference.md")
        options = [parameter.opts[0] for parameter in command.params if parameter.opts[0].startswith("--")]
        assert [option for option in options if not re.search(f"{option}[` ]", page("reference.md"))] == []


def test_the_help_gives_the_real_threshold():
    (option,) = (parameter for parameter in cli.get_command(None, "correct").params if parameter.name == "threshold")
    assert f"[default: {THRESHOLD.default}]" in option.help


def test_the_methods_page_has_every_method_and_only_real_settings():
    text, settings = page("methods.md"), rescore("settings").out
    default = ",".join(name for name, method in built_in().items() if method.default != "never")
    assert all(f"`{name}`" in text for name in built_in()) and f"`{default}`" in text
    dotted = set(re.findall(r"`([a-z]+\.[a-z_]+)[=`]", text)) - {SPELLING, UNIGRAM_GAIN}  # features
    assert [name for name in dotted if f"  {name}=" not in settings] == []


def test_the_common_errors_are_real_messages():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "rescore").rglob("*.py"))
    messages = re.findall(r"^\| `([^`]+)` \|", page("errors.md"), re.MULTILINE)
    assert len(messages) > 10 and [message for message in messages if message not in source] == []


def test_links_between_pages_lead_somewhere():
    for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", path.read_text(encoding="utf-8")):
            target = path.parent / name if name else path
            assert target.exists(), f"{path.name}: {name}"
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert not anchor or anchor in anchors, f"{path.name}: {name}#{anchor}"


def shell_commands(text):
    return "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))


def thin_out(folder):
    """The pages' commands build twice and rescore many times. A part of the demo's data shows that they work."""
    documents = folder / "docs.jsonl"
    write_jsonl(documents, read_jsonl(documents)[::5])
    for part in ("tune", "test"):
        lists = read_jsonl(folder / f"{part}.nbest.jsonl")[:100]
        references = table(folder / f"{part}.text")
        write_jsonl(folder / f"{part}.nbest.jsonl", lists)
        write_table(folder / f"{part}.text", [(record["id"], references[record["id"]]) for record in lists])


def test_the_demo_and_then_the_readme_and_the_walk_through(tmp_path, monkeypatch):
    package("snownlp")
    articles = demo_data._articles()
    monkeypatch.setattr(demo_data, "_articles", lambda: articles[: len(articles) // 4])  # a week of the month's news
    monkeypatch.setattr(demo_data, "_HELD_OUT_ARTICLES", 12)
    assert "simulated" in rescore("demo", "--out", tmp_path).out
    found = rates(tmp_path / "test")
    assert found["adapted"] < found["static"] < found["first_pass"]
    thin_out(tmp_path)
    # The README's other commands install, make the demo's folder, or run these tests.
    readme = shell_commands((ROOT / "README.md").read_text(encoding="utf-8"))
    own = re.findall(r"^rescore (?!demo).*\n", readme, re.MULTILINE)
    assert {line.split()[1] for line in own} == {"correct", "build", "run", "tune"}
    script = "".join(own) + shell_commands(page("your-data.md"))
    path = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    assert "paired bootstrap: better" in call("bash", "-euc", script, cwd=tmp_path, env={**os.environ, "PATH": path})
    assert (tmp_path / "mixed.arpa").stat().st_size > (tmp_path / "background.arpa").stat().st_size
