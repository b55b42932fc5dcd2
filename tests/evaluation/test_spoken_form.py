import pytest

import rescore


@pytest.mark.parametrize(
    ("reference", "hypothesis", "options"),
    [
        ("WE EARNED THREE MILLION DOLLARS UP TWELVE PERCENT", "We earned $3 million, up 12%.", {}),
        ("we sold three boats", "we sold 3 boats", {}),
        ("it's gray", "<|en|>It’s grey!", {}),
        ("我有三本书", "<|zh|><|NEUTRAL|>我有3本书。", {}),
        ("ılık bir iş", "Ilık bir İş", {"language": "tr"}),
        ("eintausendfünfhundert und drei komma fünf", "1.500 und 3,5.", {"language": "de"}),
        ("यह किताबें हैं", "यह किताबें, हैं।", {}),
    ],
)
def test_how_it_is_written_is_no_error(reference, hypothesis, options):
    assert rescore.score({"a": reference}, {"a": hypothesis}, **options).errors == 0
    assert rescore.score({"a": reference}, {"a": hypothesis}, exact=True, **options).errors > 0


@pytest.mark.parametrize(
    ("reference", "hypothesis", "counts"),
    [
        ("UH IT'S TWENTY ONE MISTER BILLS'", "it is twenty one mr. bills", ("WER", 4, 6)),
        ("1 2 3", "1 23", ("WER", 2, 3)),
        ("ฉันไปบ้าน", "ฉันไปบาน", ("CER", 1, 9)),
        ("コーヒーを飲む", "コヒーを飲む。", ("CER", 1, 7)),
    ],
)
def test_what_still_counts(reference, hypothesis, counts):
    found = rescore.score({"a": reference}, {"a": hypothesis})
    assert (found.metric, found.errors, found.length) == counts
