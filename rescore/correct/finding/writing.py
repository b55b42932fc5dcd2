"""How a term is written into the speech: exactly as its source has it, in place of all that was heard."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rescore.correct.matches import Match
from rescore.correct.terms.candidates import Candidates
from rescore.correct.terms.pairs import Pairs
from rescore.correct.terms.sources import COMMON, Source
from rescore.correct.terms.tokens import HYPHEN, START
from rescore.language.language import Language
from rescore.language.script import bare

# The confidence in a change of capitals, accents and signs alone. Error rates ignore those, so it is set by hand.
_SURE = 0.9
_DOUBTFUL = 0.2  # only suggested, as for a hot word that is an ordinary word too: Rust
_LEAD = re.compile(r"\W+|[a-zLD]{1,4}['’]")  # what may stand before a term's first word: #MeToo, d'Artagnan
_ALWAYS = 0.9  # the share of its uses in which a document gives a word its capitals


class Writer:
    """Of the terms of a block's candidates."""

    def __init__(self, found: Candidates, language: Language) -> None:
        self._found = found
        self._language = language

    def _place(self, term: int) -> tuple[Source, int, int]:
        terms = self._found.terms
        return terms.sources[terms.source[term]], terms.start[term], terms.end[term]

    def match(self, pairs: Pairs, row: int, probability: float) -> Match:
        """Of a heading's words, those that were heard right keep the speech's case."""
        source, first, last = self._place(pairs.term[row])
        start = pairs.start[row]
        end = pairs.end[row]
        is_whole = source.kind == "hotword" or source.is_in_prose(first, last)
        is_whole |= bool((source.tokens.link[first + 1 : last] >= HYPHEN).any())
        if not is_whole and pairs.lead[row] < last - first:
            start, first = start + pairs.lead[row], first + pairs.lead[row]
            end, last = end - pairs.trail[row], last - pairs.trail[row]
        term = source.written(first, last)
        heard = self._found.heard
        tokens = heard.tokens
        is_ordinary = self._found.words.is_ordinary[self._found.terms.words.row(pairs.term[row])].all()
        if not is_whole and is_ordinary and self._found.words.is_english and heard.written(start, end).islower():
            term = term.lower()
        if heard.is_shouted:
            term = self._language.in_style_of(term, "A")
        elif tokens.link[start] == START and heard.written(start, end)[0].isupper() and _is_plain(term):
            term = term[0].upper() + term[1:]
        place = int(tokens.text[start])
        span = _with_its_signs(heard.texts[place], int(tokens.start[start]), int(tokens.end[end - 1]), term)
        words = int(min(end - start, last - first))
        return Match.within(
            heard.texts[place],
            *span,
            term,
            source=source.kind,
            passage=source.passage(first, last),
            confidence=probability,
            utterance=place,
            words=words,
        )

    def _restyling(self, row: int, match: Match) -> float:
        """The probability that a term that was heard right is to get its source's capitals and signs."""
        found = self._found
        words = found.words
        term = found.exact.term[row]
        own = found.terms.words.row(term)
        source, first, last = self._place(term)
        old = match.old
        is_known = bool(words.is_known[own].all())
        is_ordinary = bool(words.is_ordinary[own].all())
        loses_capital = old != old.lower() and (match.new.islower() or match.new.isupper())
        if (bare(old) != old and bare(match.new) == match.new) or (loses_capital and source.is_uncased):
            return 0.0  # the source was typed with less care than the speech
        is_odd = _has_inner_capital(match.new) or bare(match.new) != match.new
        is_rare = words.zipf[own].min() < COMMON
        if source.kind == "hotword":
            is_sure = not is_ordinary or (is_rare and (is_odd or len(own) > 1))
            if match.new.islower() and old.lower() == match.new:
                is_sure = not is_known  # a list may well leave out a name's capital
            return _SURE if is_sure else _DOUBTFUL * (not loses_capital)
        is_name = not is_ordinary or (old.istitle() and bare(match.new) == old)
        if not found.heard.is_cased or not is_name or loses_capital or source.kind != "context":
            return 0.0
        if len(own) == 1 and _has_inner_capital(old) and not is_odd:
            return _DOUBTFUL  # writers drop the capital of CloudFormation far oftener than recognisers make one up
        is_always = found.terms.capitalised[found.terms.forms.row(term)].max() >= _ALWAYS
        is_compound = len(own) > 1 and bool((source.tokens.link[first + 1 : last] >= HYPHEN).all())
        if len(own) > 1 and not (is_compound or source.is_in_prose(first, last)):
            return 0.0
        return _SURE * ((is_always and (is_odd or not is_known)) or (is_compound and not is_known))

    def restyled(self) -> Iterator[Match]:
        """For terms that were heard right but for their capitals, accents and signs."""
        found = self._found
        exact = found.exact
        if found.heard.is_shouted:
            return
        terms = found.terms
        tokens = found.heard.tokens
        is_single = (exact.end - exact.start == 1) & ~terms.is_hot[exact.term]
        listed = terms.spellings[terms.forms.values[terms.forms.offsets[exact.term]]]
        is_same = is_single & (np.array(tokens.forms, object)[tokens.form[exact.start]] == listed)
        is_domain = np.append(tokens.each([form.startswith(".") for form in tokens.forms]), False)[exact.end]
        for row in np.flatnonzero(~is_same & ~is_domain & ~terms.is_part[exact.term]).tolist():
            match = self.match(exact, row, 0.0)
            if match.new != match.old:
                yield replace(match, confidence=self._restyling(row, match))


def _has_inner_capital(text: str) -> bool:
    return bool(re.search(r"[^\W\d_][^\W_]*[A-Z]", text)) and not text.isupper()


def _is_plain(term: str) -> bool:
    """Whether it takes a capital at the start of a sentence. `scikit-learn` and `macOS` do not."""
    return term.islower() and term.split()[0].replace("'", "").isalpha()


def _with_its_signs(text: str, start: int, end: int, term: str) -> tuple[int, int]:
    """The characters start:end, with those around them that the term brings too, such as the stop of `Inc.`"""
    lead = _LEAD.match(term)
    if lead and text[:start].lower().endswith(lead[0].lower()):
        start -= len(lead[0])
    if not term[-1].isalnum() and text[end : end + 1] == term[-1]:
        end += 1
    return start, end
