"""The right and the harmful changes of `correct` with its defaults, on the `tune` sets."""

import pytest
from whisper_normalizer.english import EnglishTextNormalizer

import rescore
from recipes.terms.scoring import score
from tests.support.tools import shared, table

# A few changes lie so near the threshold that they may fall otherwise on another processor.
TOLERANCE = 0.02
LEAST_TOLERANCE = 1


@pytest.mark.parametrize(
    ("field", "transcripts", "right", "harmful"),
    [
        ("earnings21", "espnet.text", 302, 23),
        ("medical", "parakeet.text", 26, 0),
        ("podcast", "whisper.text", 104, 16),
    ],
)
def test_changes_with_the_recordings_documents(field, transcripts, right, harmful):
    results = rescore.correct(
        shared(f"{field}/tune/{transcripts}"), context=shared(f"{field}/context.jsonl.xz"), jobs=1
    )
    before = {name: result.first_pass for name, result in results.items()}
    counts = score(table(shared(f"{field}/tune/ref.text")), before, results.texts, {}, EnglishTextNormalizer())
    expected = pytest.approx((right, harmful), rel=TOLERANCE, abs=LEAST_TOLERANCE)
    assert (counts["right"], counts["harmful"]) == expected
