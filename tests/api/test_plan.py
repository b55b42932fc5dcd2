"""How arguments, the weights file and the input become one plan."""

import json

import pytest

import rescore
from tests.support import tools

RETIRED = [("passes", 2, 1), ("snippet.leave_out", True, False), ("neural.passages", 20, 0)]


@pytest.mark.parametrize(("name", "on", "off"), RETIRED)
def test_a_retired_setting_is_accepted_and_changes_nothing(en, tmp_path, caplog, name, on, off):
    def texts(stored, **options):
        tuned = json.loads((en / "weights.json").read_text())
        tuned["settings"].update(stored)
        (tmp_path / "weights.json").write_text(json.dumps(tuned))
        caplog.clear()
        found = rescore.run(en / "model", en / "test.jsonl", weights=tmp_path / "weights.json", jobs=1, **options)
        return found.texts, caplog.text.count(f"the setting {name} gained nothing")

    usual, warnings = texts({name: off})
    assert warnings == 0
    assert texts({name: on}) == texts({}, settings={name: on}) == (usual, 1)
    assert f"  {name}=" not in tools.rescore("settings").out


def test_the_users_settings_beat_those_that_a_method_suggests(en):
    def searches(**settings):
        options = {"method": "static", "hotwords": ["Pierre"], "settings": settings, "jobs": 1}
        return rescore.run(en / "model", {"a": "the pier"}, **options).summary["settings"]["names.search"]

    assert not searches()
    assert searches(**{"names.search": True})
