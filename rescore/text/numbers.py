"""Numbers as they are read aloud."""

from __future__ import annotations

import re
from functools import lru_cache

_CHINESE_DIGITS = str.maketrans("0123456789", "零一二三四五六七八九")
_THOUSANDS = re.compile(r"(?<=[0-9]),(?=[0-9]{3}(?![0-9]))")
_CHINESE = re.compile(r"([0-9]+)(?:\.([0-9]+))?(?:([%‰])|([-:])(?=[0-9]))?")
_WESTERN = re.compile(r"([$£€]?)([0-9]+(?:,[0-9]{3}(?![0-9]))*)(?:\.([0-9]+))?(%|(?:st|nd|rd|th|s)\b)?")
_MEASURES = "个位名人只条次种家年天周岁倍万亿千百场轮款项套件张台辆座部元米吨分点小成大节届"
_CURRENCIES = {"$": "dollars", "£": "pounds", "€": "euros"}


@lru_cache(maxsize=1 << 16)
def _chinese_cardinal(digits: str) -> str:
    import cn2an

    return re.sub(r"^二(?=[千万亿])", "两", cn2an.an2cn(digits))


def _chinese(match: re.Match[str]) -> str:
    whole, fraction, percent, link = match.groups()
    text, start, end = match.string, match.start(), match.end()
    before, after = text[start - 1 : start], text[end : end + 1]
    is_year = len(whole) == 4 and "1800" < whole < "2100" and not (fraction or percent)
    is_year = is_year and (after == "年" or not after or after not in _MEASURES)
    is_code = len(whole) > 9 or (len(whole) > 1 and whole[0] == "0") or ("a" <= before <= "z" and len(whole) > 2)
    if is_year or is_code:
        spoken = whole.translate(_CHINESE_DIGITS)
    elif whole == "2" and not (fraction or percent or link) and after and after in _MEASURES and before != "第":
        spoken = "两"
    else:
        spoken = _chinese_cardinal(whole)
    if fraction:
        spoken += "点" + fraction.translate(_CHINESE_DIGITS)
    if link:
        is_score = len(whole) < 4 and not re.match(f"[0-9.]+[%{_MEASURES}日月]", text[end : end + 12])
        spoken += "比" if is_score else "到" if link == "-" else "点"
    return {"%": "百分之", "‰": "千分之", None: ""}[percent] + spoken


@lru_cache(maxsize=1 << 16)
def _western_number(digits: str, form: str, language: str) -> str:
    from num2words import num2words

    if len(digits) > 12 or (len(digits) > 1 and digits[0] == "0"):
        return " ".join(_western_number(digit, "cardinal", language) for digit in digits)
    return num2words(int(digits), to=form, lang=language).replace(",", "")


def _english(match: re.Match[str]) -> str:
    currency, whole, fraction, ending = match.groups()
    is_year = len(whole) == 4 and "1100" <= whole < "2100" and not (currency or fraction) and ending in (None, "s")
    form = "ordinal" if ending in ("st", "nd", "rd", "th") else "year" if is_year else "cardinal"
    spoken = _western_number(whole.replace(",", ""), form, "en")
    if fraction:
        spoken += " point " + _western_number("0" + fraction, "cardinal", "en").split(" ", 1)[1]
    if ending == "s":
        spoken = re.sub("y$", "ie", spoken) + "s"
    return f" {spoken} {'percent' if ending == '%' else _CURRENCIES.get(currency, '')} "


def knows_language(language: str) -> bool:
    from num2words import CONVERTER_CLASSES

    return language in ("auto", "zh") or language in CONVERTER_CLASSES


def spell_numbers(text: str, language: str) -> str:
    """Spell out the numbers of folded text."""
    if language == "zh":
        return _CHINESE.sub(_chinese, _THOUSANDS.sub("", text))
    if language == "en":
        return _WESTERN.sub(_english, text)
    return re.sub(r"[0-9]+", lambda match: f" {_western_number(match[0], 'cardinal', language)} ", text)
