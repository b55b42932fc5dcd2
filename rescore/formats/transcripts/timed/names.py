"""Whether a few words may be the name of a speaker."""

from __future__ import annotations

import re

from rescore.language.script import MARKS, has_han, lazy_pattern
from rescore.language.usage import is_ordinary

PHONE = r"\+?[0-9]{9,15}"  # Zoom's name for whoever dials in
_NUMBERED = re.compile(rf"(?i:speaker|spk|unknown speaker|说话人|发言人)[ _]?(?:[0-9]{{1,3}}|[A-Z])?|{PHONE}")
_REMARK = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|[|@].*| - .*")  # as in Ann Lee (she/her) and Ann Lee | Acme
_NAME_WORD = lazy_pattern(rf"[^\W\d_](?:[^\W\d_]|[{MARKS}.'’&-]|_(?![0-9]))*[0-9]{{0,3}}|#?[0-9]{{1,4}}[A-Z]?")
_LONGEST_NAME = 5  # words, as in Dr. Ana de la Cruz
_LONGEST_UNCASED_WORD = 8  # characters: more of Chinese or Japanese are a clause
_USUAL_UNCASED_NAME = 4  # characters at most, as in 欧阳小明
# How a Chinese or Japanese clause ends that announces what follows: "says", "asks", "is", "as follows".
_ANNOUNCING_END = re.compile(
    r"(?:[说說问問答是称稱]|[说說问問写寫答喊知]道|表示|介[绍紹]|认为|認為|指出|强调|強調|提到|如下|包括|は|です|ます)$"
)
_LOWER_CASE_IN_NAMES = "al bin da de del della den der di dos du el iPad iPhone la le ten ter van von y"
# Words that announce what follows. Any of them before a colon makes it speech.
_HEADING_WORDS = (
    "act action actually advice again agenda also answer attention background basically bonus caution chapter "
    "conclusion day definition disclaimer error example exercise fact figure finally first goal hint idea important "
    "item lesson level look listen lastly myth nb next note notes number okay option part phase point problem ps "
    "question quote reason remember reminder result rule second section slide solution source spoiler stage step "
    "summary takeaway task third tip title today todo tomorrow topic translation update warning week "
    "monday tuesday wednesday thursday friday saturday sunday "
    "achtung beispiel frage hinweis schritt ejemplo nota paso exemple remarque étape "
    "注意 例如 比如 第一 第二 第三 首先 其次 总之 问题 答案 原因 结果 结论 总结 重点 优点 缺点 提示"
)
_PARTICLES = frozenset(_LOWER_CASE_IN_NAMES.split())
_HEADINGS = frozenset(_HEADING_WORDS.split())


def _words(name: str) -> list[str]:
    return _REMARK.sub("", name).replace(",", " ").split()


def could_be_name(name: str) -> bool:
    """In any case of letters, as people type their own into Zoom."""
    words = _words(name)
    if not 0 < len(words) <= _LONGEST_NAME or words[0].lower() in _HEADINGS:
        return False
    return all(map(_NAME_WORD.fullmatch, words)) and not _announces(words[-1])


def _announces(word: str) -> bool:
    return word not in ("问", "問", "答") and _ANNOUNCING_END.search(word) is not None  # alone, they are Q and A


def looks_like_name(name: str) -> bool:
    def fits(word: str) -> bool:
        is_uncased = word.lower() == word.upper() or word[0].isdigit()
        return len(word) <= _LONGEST_UNCASED_WORD if is_uncased else word[0].isupper() or word in _PARTICLES

    return is_numbered(name) or (could_be_name(name) and all(map(fits, _words(name))))


def lacks_case(name: str) -> bool:
    """Whether it has letters of a script without capitals, in which any short clause looks like a name."""
    letters = filter(str.isalpha, "".join(_words(name)))
    return any(letter.lower() == letter.upper() for letter in letters) and not is_numbered(name)


def is_long_for_chinese(name: str) -> bool:
    return any(has_han(word) and len(word) > _USUAL_UNCASED_NAME for word in _words(name))


def is_title_case(name: str) -> bool:
    return " ".join(_words(name)).istitle()


def is_everyday(name: str) -> bool:
    """Whether the dictionary has all its words, as it has those of Pros and Big News, but also of Mark."""
    return bool(is_ordinary([word.lower() for word in _words(name)]).all())


def is_full_name(name: str) -> bool:
    return len(_words(name)) > 1 and looks_like_name(name)


def is_user_name(name: str, uses: int) -> bool:
    """Among labels, "ann lee" is another, but "He said" is not."""
    if name[0].islower():
        return len(_words(name)) <= 2
    return uses > 1 and not is_everyday(name)


def is_in_capitals(name: str) -> bool:
    """As JOHN and MAN 2 are. An acronym such as CUDA is not in the dictionary."""
    return name.isupper() and len(name) > 2 and is_everyday(_words(name)[0])


def is_numbered(name: str) -> bool:
    return _NUMBERED.fullmatch(name) is not None
