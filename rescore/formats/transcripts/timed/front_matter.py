"""What an export has besides speech: a title, a list of people, a log, notices. In doubt, a line is speech."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from rescore.base.errors import PathLike, excerpt
from rescore.base.progress import counted, log
from rescore.formats.transcripts.timed.names import is_everyday, is_full_name
from rescore.language.script import has_han

# Otter's footer, the line on which Audacity gives a label's frequencies, and Google Meet's notices.
NOTICE = re.compile(
    r"\s*Transcribed by https://otter\.ai\s*|\\\t.*"
    r"|[#*\s]*(?:Meeting|Transcription) ended after [0-9]{1,2}:[0-9]{2}:[0-9]{2}\W*"
    r"|[*\s]*This editable transcript was computer generated and might contain errors\."
    r"(?: People can also change the text after it was created\.)?[*\s]*"
)
LOG_LINE = re.compile(r"[a-z]+_\w+ ?:|main:|Detect(?:ed|ing) language|### Transcription [0-9]+ (?:START|END)")
_TEAMS_NOTICE = re.compile(r"(?P<name>[^:]{1,80}) (?:started|stopped) transcription\s*")
_LAST_HEADING = "transcript"  # Word and Google Meet start the speech below it
_LIST_HEADINGS = ("attendees", "speakers", "summary keywords")  # Google Meet's and Otter's
_LONGEST_HEADER = 10  # lines; Google Meet's has four
_SENTENCE_END = re.compile(r"[.?!…。？！][\"'”’」)]?$")
_CLAUSE = 5  # words, mostly in lower case; or twice as many of any kind, or Chinese characters. Set by hand.
_WORDS_IN_AN_ITEM = 3  # of a list, on average, at most

_Lines = Sequence[re.Match[str]]  # as `file_lines` gives them


def is_teams_notice(line: str, speakers: Collection[str]) -> bool:
    """Somebody may also say that "Zoom stopped transcription"."""
    notice = _TEAMS_NOTICE.fullmatch(line)
    if notice is None:
        return False
    name = notice["name"].strip()
    return name in speakers or (is_full_name(name) and not is_everyday(name))


def _heading(line: str) -> str:
    return line.strip().strip("#*: ").lower()


def _reads_like_speech(line: str) -> bool:
    if _SENTENCE_END.search(line):
        return True
    if has_han(line):
        return sum(map(has_han, line)) >= 2 * _CLAUSE
    words = [word for word in line.split() if word[0].isalpha()]
    if _WORDS_IN_AN_ITEM * line.count(",") >= len(words):
        return False
    in_lower_case = sum(not word[0].isupper() for word in words)
    return len(words) >= 2 * _CLAUSE or (len(words) >= _CLAUSE and 2 * in_lower_case > len(words))


def unspoken(lines: _Lines, speakers: Collection[str] = ()) -> list[re.Match[str]]:
    """Of lines where a title may stand, those that are no sentence, nor the start of one, nor a speaker's."""
    texts = [line[1].strip() for line in lines]
    found = []
    runs_on = False  # into the line below
    for k in reversed(range(len(lines))):
        text = texts[k]
        is_list = k > 0 and _heading(texts[k - 1]) in _LIST_HEADINGS
        name, colon, _ = text.replace("：", ":").partition(":")
        is_labelled = bool(colon) and name.strip("*") in speakers
        is_speech = not is_list and (runs_on or is_labelled or _reads_like_speech(text))
        runs_on = is_speech and text[0].islower()
        if not is_speech:
            found.append(lines[k])
    return found[::-1]


def header_length(lines: _Lines) -> int:
    """How many lines stand down to the heading "Transcript", if the file starts so. Or Markdown's title alone."""
    headings = [_heading(line[1]) for line in lines[:_LONGEST_HEADER]]
    if _LAST_HEADING in headings:
        return headings.index(_LAST_HEADING) + 1
    return 1 if lines and lines[0][1].startswith("# ") else 0


def report(passed_over: _Lines, path: PathLike) -> None:
    """Names what might have been speech after all."""
    texts = [line[1].strip() for line in passed_over]
    texts = [text for text in texts if not LOG_LINE.match(text) and _heading(text) != _LAST_HEADING]
    if texts:
        shown = excerpt(" / ".join(texts), 120)
        log.warning("%s: passed over %s at the top, as a title or a log: %s", path, counted(len(texts), "line"), shown)
