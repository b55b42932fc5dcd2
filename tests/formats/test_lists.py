"""WeNet's lists, and scores that are costs."""

import pytest

from rescore.base.errors import RescoreError
from rescore.formats.decoders.symbols import ReadOptions
from rescore.lattice.sources import Hypotheses
from rescore.records.utterances import read_utterances

WENET = "wav u1\ncandidate -1.0 raise the sale\ncandidate -1.3e0 raise the sail\nwav u2\nwav u3\ncandidate -2 你好\n"


def test_wenet(tmp_path):
    (tmp_path / "nbest.txt").write_text(WENET, encoding="utf-8")
    utterances = read_utterances([tmp_path / "nbest.txt"], ReadOptions())
    assert [utterances[name].first_pass_text() for name in utterances.ids] == ["raise the sale", "", "你好"]
    assert utterances["u1"].source == Hypotheses(["raise the sale", "raise the sail"], {"acoustic": [-1, -1.3]})
    (tmp_path / "nbest.txt").write_text(WENET.replace("-1.3e0", "high"), encoding="utf-8")
    with pytest.raises(RescoreError, match=r"nbest\.txt:3: .*score"):
        read_utterances([tmp_path / "nbest.txt"], ReadOptions())


def test_a_list_without_hypotheses_is_no_transcript(tmp_path):
    (tmp_path / "a.nbest.jsonl").write_text('{"id": "u1", "text": "raise the sail"}\n')
    with pytest.raises(RescoreError, match='no "hyps" list'):
        read_utterances([tmp_path / "a.nbest.jsonl"], ReadOptions())


@pytest.mark.parametrize(
    ("scores", "are_costs"),
    [
        ([(1.5, 6, 9)] * 5, True),
        ([(1.5, 6, 9), (2,)], True),
        ([(-1.5, -6, -9)] * 5, False),
        ([(200, 190, 170)] * 5, False),
        ([(-6, -5, -4), *[(-1, -2, -3)] * 4], False),
        ([(0, 0)] * 5, False),
    ],
)
def test_scores_that_rise_down_the_lists_are_noticed(caplog, scores, are_costs):
    lists = [
        {"id": f"u{k}", "hyps": [{"text": "a" * size, "score": score} for size, score in enumerate(own, 1)]}
        for k, own in enumerate(scores)
    ]
    read_utterances(lists, ReadOptions())
    assert ("as costs do; larger must be better, so negate them" in caplog.text) == are_costs
