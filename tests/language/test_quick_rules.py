"""Rules that are written for speed, against their plain statements and against the libraries that they stand in for."""

import random
import re
from itertools import product

import pytest

from rescore.formats.documents.prose import without_marks
from rescore.language import chinese, english, plain, script
from tests.language.awkward_text import awkward_text

RNG = random.Random(0)
TEXTS = [awkward_text(RNG) for _ in range(600)]
HAN = f"[{script.HAN}]"
MONTH = "(?:january|february|march|april|may|june|july|august|september|october|november|december)"
AMOUNT = r"[$£€]?[0-9]+(?:,[0-9]{3}(?![0-9]))*"
ENDING = r"%|(?:st|nd|rd|th|s)\b| (?i:thousand|million|billion|trillion)\b"


@pytest.mark.parametrize(
    ("quick", "simple"),
    [
        (english._TIME, r"\b([12]?[0-9]):([0-5][0-9])\b"),
        (english._NUMBER, rf"({AMOUNT})(?:\.([0-9]+))?({ENDING})?"),
        (plain._NUMBER_WITH_COMMA, r"([1-9][0-9]{0,2}(?:[. ][0-9]{3}(?![0-9]))+|[0-9]+)(?:,([0-9]+))?"),
        (plain._NUMBER_WITH_POINT, r"([1-9][0-9]{0,2}(?:,[0-9]{2,3})*,[0-9]{3}(?![0-9])|[0-9]+)(?:\.([0-9]+))?"),
        (plain._WRAPPED_LINE, r"(?<=[^\n]{50}[\w,])\n(?=[a-z])"),
        (chinese._SPACED_HAN, f"(?<={HAN})[ \t]+(?={HAN})"),
        (chinese._THOUSANDS, r"(?<=[0-9]),(?=[0-9]{3}(?![0-9]))"),
    ],
    ids=["time", "number", "decimal comma", "decimal point", "wrapped line", "spaced Chinese", "thousands"],
)
def test_patterns(quick, simple):
    def matches(pattern):
        return [[(match.span(), match.groups()) for match in pattern.finditer(text)] for text in TEXTS]

    assert any(matches(quick))
    assert matches(quick) == matches(re.compile(simple))


def test_titles_and_dates():
    title = re.compile(rf"\b((?ai:{'|'.join(english.TITLES)}))\.")
    date = re.compile(rf"\b{MONTH} (?:3[01]|[12][0-9]|[1-9])\b(?![.,:][0-9]|%)", re.IGNORECASE)
    for text in TEXTS:
        assert english._with_titles_spelt(text) == title.sub(lambda match: english.TITLES[match[1].lower()], text)
        assert english._DAY_OF_DATE.sub(r"\g<0>th", text) == date.sub(r"\g<0>th", text)


def test_sentence_ends():
    for text in [*TEXTS, *map("".join, product(".!?b' ", repeat=5))]:
        without_initials = re.sub(r"(?<![\w'])([a-hj-zA-HJ-Z])\.", r"\1 ", text)
        assert plain.with_breaks(text) == re.sub(r"[.!?]+(?=\W|$)|[。;।॥؟۔։።។။]", "\n", without_initials)


def test_a_long_text_is_simplified_as_its_characters_are():
    text = "".join(TEXTS)
    assert script.simplified(text) == "".join(map(script.simplified, text))


def test_a_chinese_character_is_simplified_to_one():
    """Runs are segmented together, by the lengths of their simplified words."""
    characters = "".join(script.HAN_CHARACTER.findall("".join(map(chr, range(0x3000, 0x31400)))))
    assert len(script.simplified(characters)) == len(characters)


def test_marks_are_found_wherever_they_stand():
    assert without_marks("“café” Acme™ ﬁne soft\xadly m² x²") == "“café” Acme fine softly m² x"
    assert without_marks("“café” \ud800") == "“café” \ud800"


def test_english_cardinals_are_those_of_num2words():
    for groups in product(["000", "007", "040", "100", "999"], repeat=4):
        for digits in ("".join(groups), str(int("".join(groups))), "1" + "".join(groups)):
            assert english.cardinal(digits) == plain.number_words(digits, "cardinal", "en")


def test_chinese_cardinals_are_those_of_cn2an():
    cn2an = pytest.importorskip("cn2an")
    for number in [*range(300), *(int("".join(digits)) for digits in product("012", "012", "012", *["01"] * 6))]:
        assert chinese.cardinal(number) == re.sub("^二(?=[千万亿])", "两", cn2an.an2cn(str(number)))
