"""Speakers' labels in the text of cues. They are not speech, but a sentence may start as they do: "Note: ...".

So the file as a whole decides: names come back, take turns, or open nearly every cue.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container, Sequence
from typing import NamedTuple

from rescore.formats.transcripts.timed.cues import MASK, Cue, Line, masked
from rescore.formats.transcripts.timed.repeats import Place
from rescore.language.usage import is_ordinary

# Labels that can be nothing else: WhisperX's, and whisper.cpp's with --diarize.
SURE_LABEL = re.compile(
    r"\[[^\W\d][\w -]{0,60}\]:|\bSPEAKER_[0-9]{1,3}:|\[{1,2}(?i:speaker)[ _]?\w{1,3}\]{1,2}|\(speaker [0-9?]\)"
)
_NUMBERED = re.compile(r"(?i:speaker|spk|unknown speaker|说话人|发言人)[ _]?(?:[0-9]{1,3}|[A-Z])?")
_OPENING = r"\s*(?:(?:[-–—]|>>|&gt;&gt;)\s*)?"
_BEFORE_COLON = re.compile(
    _OPENING + r"(?P<label>(?:\*\*)?(?P<name>[^\W\d_][^:：*\x1f]{0,60}?)(?:\*\*)?(?::(?:\*\*)?(?=\s|$)|：))"
)
_IN_BRACKETS = re.compile(_OPENING + r"(?P<label>\[(?P<name>[^\W\d_][^\[\]]{0,60})\])(?=\s+\S)")
_ALONE = re.compile(r"\s*(?P<label>(?P<name>[^\W\d_][^:\x1f]{0,60}?))\s*$")
_REMARK = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|[|@].*| - .*")  # as in Ann Lee (she/her) and Ann Lee | Acme
_NAME_WORD = re.compile(r"[^\W\d_](?:[^\W\d_]|[.'’-])*[0-9]{0,3}|#?[0-9]{1,4}")
_LONGEST_NAME = 5  # words, as in Dr. Ana de la Cruz
_LONGEST_UNCASED_WORD = 8  # characters: more of Chinese or Japanese are a clause
_NEARLY_ALL = 0.75  # of the cues; set by hand, since Zoom leaves some without a name
_LOWER_CASE_IN_NAMES = "al bin da de del della den der di dos du el iPad iPhone la le ten ter van von y"
# Words that announce what follows. Any of them before a colon makes it speech.
_HEADING_WORDS = (
    "act action actually advice again agenda also answer attention background basically bonus caution chapter "
    "conclusion day definition disclaimer error example exercise fact figure finally first goal hint idea important "
    "item lesson level look listen lastly myth nb next note notes number okay option part phase point problem ps "
    "question quote reason remember reminder result rule second section slide solution source spoiler stage step "
    "summary takeaway task third tip title today todo tomorrow topic translation update warning week "
    "monday tuesday wednesday thursday friday saturday sunday "
    "achtung beispiel frage hinweis schritt ejemplo nota paso attention exemple remarque étape "
    "注意 例如 比如 第一 第二 第三 首先 其次 总之 他说 她说 我说"
)
_PARTICLES = frozenset(_LOWER_CASE_IN_NAMES.split())
_HEADINGS = frozenset(_HEADING_WORDS.split())


class _Label(NamedTuple):
    place: Place
    name: str
    span: tuple[int, int]  # in its line
    opens_cue: bool


def _words(name: str) -> list[str]:
    return _REMARK.sub("", name).replace(",", " ").split()


def _could_be_name(name: str) -> bool:
    """In any case of letters, as people type their own into Zoom."""
    words = _words(name)
    if not 0 < len(words) <= _LONGEST_NAME or words[0].lower() in _HEADINGS:
        return False
    return all(map(_NAME_WORD.fullmatch, words))


def looks_like_name(name: str) -> bool:
    def fits(word: str) -> bool:
        is_uncased = word.lower() == word.upper()
        return len(word) <= _LONGEST_UNCASED_WORD if is_uncased else word[0].isupper() or word in _PARTICLES

    return bool(_NUMBERED.fullmatch(name)) or (_could_be_name(name) and all(map(fits, _words(name))))


def _is_everyday(name: str) -> bool:
    """Whether the dictionary has all its words, as it has those of Pros and Big News, but also of Mark."""
    return bool(is_ordinary([word.lower() for word in _words(name)]).all())


def _is_full_name(name: str) -> bool:
    return len(_words(name)) > 1 and looks_like_name(name)


def _candidates(form: re.Pattern[str], lines: Sequence[Sequence[tuple[Place, Line]]]) -> list[_Label]:
    found = []
    for own in lines:
        for place, line in own:
            if match := form.match(line.text):
                found.append(_Label(place, match["name"].strip(), match.span("label"), place == own[0][0]))
    return found


def _are_speakers(named: Sequence[_Label], cues: int, first: Place) -> bool:
    """Whether labels that look like names are such, in a file with so many cues and this first line."""
    uses = Counter(label.name for label in named)
    comes_back = len(named) > len(uses)
    opens_file = named[0].place == first
    if comes_back and len(uses) > 1:
        return True
    if any(map(_is_full_name, uses)) and opens_file and len(named) >= _NEARLY_ALL * cues:
        return True
    if comes_back:
        return opens_file
    if len(uses) > 1:
        return opens_file and not all(map(_is_everyday, uses))
    return opens_file and _is_full_name(named[0].name) and not _is_everyday(named[0].name)


def _before_colons(lines: Sequence[Sequence[tuple[Place, Line]]]) -> list[_Label]:
    found = _candidates(_BEFORE_COLON, lines)
    named = [label for label in found if looks_like_name(label.name)]
    if named and not _are_speakers(named, len(lines), lines[0][0][0]):
        # Subtitles for the deaf name a speaker in capitals, and only where the picture does not.
        has_case = any(line.text != line.text.upper() for own in lines for _, line in own)
        named = [own for own in named if _NUMBERED.fullmatch(own.name) or (has_case and _is_in_capitals(own.name))]
    typed = [label for label in found if label.opens_cue and _could_be_name(label.name)]
    uses = Counter(label.name for label in typed)
    if len(typed) < _NEARLY_ALL * len(lines) or len(typed) == len(uses):
        return named
    return sorted({*named, *(label for label in typed if _is_user_name(label.name, uses[label.name]))})


def _is_user_name(name: str, uses: int) -> bool:
    """Among labels, "ann lee" is another, but "He said" is not."""
    if name[0].islower():
        return len(_words(name)) <= 2
    return uses > 1 and not _is_everyday(name)


def _is_in_capitals(name: str) -> bool:
    """As JOHN and MAN 2 are. An acronym such as CUDA is not in the dictionary."""
    return name.isupper() and len(name) > 2 and _is_everyday(_words(name)[0])


def _in_brackets(lines: Sequence[Sequence[tuple[Place, Line]]]) -> list[_Label]:
    """[Ann Lee] is one, but [Music] is not."""
    named = [label for label in _candidates(_IN_BRACKETS, lines) if looks_like_name(label.name)]
    if len(named) > 1 and len(named) >= _NEARLY_ALL * len(lines):
        return named
    return [label for label in named if not _is_everyday(label.name) and _is_full_name(label.name)]


def _on_own_lines(lines: Sequence[Sequence[tuple[Place, Line]]]) -> list[_Label]:
    """Teams and Word put the name above the speech."""
    tops = [own[:1] for own in lines if len(own) > 1 and not looks_like_name(own[1][1].text.strip(" .?!"))]
    named = [label for label in _candidates(_ALONE, tops) if looks_like_name(label.name) and label.name[-1] not in ".,"]
    names = {label.name for label in named}
    is_sure = 2 * len(names) <= len(named) or all(_is_full_name(name) and name.istitle() for name in names)
    return named if is_sure and len(named) > 1 and len(named) >= _NEARLY_ALL * len(lines) else []


def _without(line: Line, name: str, span: tuple[int, int]) -> Line:
    start, end = span
    text = line.text[:start] + MASK * (end - start) + line.text[end:]
    return line._replace(text=text, speakers=(*line.speakers, (start, name)))


def _without_sure(line: Line) -> Line:
    speakers = tuple((match.start(), match[0]) for match in SURE_LABEL.finditer(line.text))
    return line._replace(text=masked(SURE_LABEL, line.text), speakers=line.speakers + speakers) if speakers else line


def without_labels(cues: Sequence[Cue], repeats: Container[Place] = ()) -> list[Cue]:
    """With the labels masked, and noted as their lines' speakers."""
    cues = [cue._replace(lines=list(map(_without_sure, cue.lines))) for cue in cues]
    unnamed = []  # by cue, the lines that nobody is known to say
    for k, cue in enumerate(cues):
        if cue.speaker is None and not any(line.speakers for line in cue.lines):
            own = [((k, row), line) for row, line in enumerate(cue.lines) if line.text.strip()]
            unnamed.append([(place, line) for place, line in own if place not in repeats])
    lines = list(filter(None, unnamed))
    labels = _on_own_lines(lines) or _before_colons(lines) + _in_brackets(lines)
    for (k, row), name, span, _ in labels:
        cues[k].lines[row] = _without(cues[k].lines[row], name, span)
    return cues
