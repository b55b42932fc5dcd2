"""recipes/ctc/token_search.py, on simulated scores."""

import json
import re

import numpy as np

from recipes.ctc import token_search
from tests.support.ctc import LETTERS, misspelt_speech
from tests.support.world import write_table


def test_the_token_lm_corrects_misspellings(tmp_path, english_model, capsys):
    scores, references = misspelt_speech(3, groups=2)
    np.savez(tmp_path / "scores.npz", **scores)
    (tmp_path / "vocab.json").write_text(json.dumps({token: column for column, token in enumerate(LETTERS)}))
    write_table(tmp_path / "text", references.items())
    token_search.main([str(english_model), *(str(tmp_path / name) for name in ("scores.npz", "vocab.json", "text"))])
    without, static, adapted = map(float, re.findall(r"([\d.]+) \|$", capsys.readouterr().out, re.MULTILINE))
    assert max(static, adapted) < without / 3
