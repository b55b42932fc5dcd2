"""recipes/whisper, with whisper-tiny on two utterances that flite speaks."""

import re

from tests.support.sounds import real_model, spoken, write_sound
from tests.support.tools import package
from tests.support.world import write_table


def test_the_tables_and_the_shared_decoder(tmp_path, tmp_path_factory, english_model, capsys):
    whisper = real_model(tmp_path_factory, "whisper")
    package("transformers")
    from recipes.whisper import table

    said = {"1-1-0": "We spoke of the ship.", "1-1-1": "The captain saw the island."}
    (tmp_path / "speech/test").mkdir(parents=True)
    write_table(tmp_path / "speech/test.text", said.items())
    for name, text in said.items():
        write_sound(tmp_path / f"speech/test/{name}.opus", spoken(text, tmp_path), "libopus")
    for collection in ("books", "earnings21"):
        (tmp_path / collection).symlink_to(english_model)
    options = ["--data", tmp_path, "--exp", tmp_path, "--whisper", whisper, "--timed-utterances", 1]
    table.main(["speech", "time", *map(str, options)])
    printed = capsys.readouterr().out
    assert re.findall(r"^\| (.*?) \| 0\.00 \|", printed, re.MULTILINE) == list(table.SYSTEMS.values())
    assert "| 2 of 2 |" in printed  # Whisper's own decoder writes the same
