"""The file of decisions that the review page saves, and `correct --review` reads. docs/review.md has its format."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, Callable, NamedTuple

from rescore.base.errors import PathLike, RescoreError, bad_input, excerpt
from rescore.language.edits import Edit
from rescore.text.files import parse_json, text_chunks

FORMAT = 2  # version 1 lacks `typed` and MISSED, and is read in the same way
CONTENT = "rescore decisions"  # tells it from any other JSON
CHANGE = "change"
SUGGESTION = "suggestion"
MISSED = "missed"  # nothing was proposed: the user has marked the place
ACCEPT = "accept"
REJECT = "reject"
REVIEW = "review"  # the source of words that the user has typed
SAVE_AGAIN = "save it again with “Save decisions” in report.html"
_LONGEST_TIME = 1e9  # seconds: far beyond any recording, it only keeps out infinity


class Decision(NamedTuple):
    """An edit or a suggestion as the file has it, with what became of it. The fields are the keys in the file."""

    id: str
    at: int  # the characters of speech before `old`, less spaces: so it does not depend on how a recording is cut
    old: str
    new: str
    proposed: str  # CHANGE, SUGGESTION or MISSED
    decision: str | None = None  # ACCEPT or REJECT
    source: str = REVIEW
    passage: str | None = None
    confidence: float = 1.0
    start: float | None = None  # seconds
    within: str | None = None  # the whole words, if `old` starts or ends inside one
    typed: str | None = None  # what the user has accepted in place of `new`

    @property
    def is_made(self) -> bool:
        """What is left undecided stays as it was proposed."""
        return self.decision == ACCEPT if self.decision else self.proposed == CHANGE

    @property
    def edit(self) -> Edit:
        if self.typed:
            return Edit(self.at, self.old, self.typed, REVIEW, None, 1.0, self.start)
        return Edit(self.at, self.old, self.new, self.source, self.passage, self.confidence, self.start)

    @classmethod
    def undecided(cls, name: str, edit: Edit, proposed: str) -> Decision:
        """For an edit of the speech of the id `name`."""
        old = " ".join(edit.old.split())
        confidence = 1.0 if edit.confidence is None else edit.confidence
        return cls(name, edit.start, old, edit.new, proposed, None, edit.source, edit.passage, confidence, edit.time)


class Review(NamedTuple):
    """A file of decisions."""

    path: PathLike
    transcripts: Mapping[str, str]  # for each id of the input, the checksum of its words
    decisions: Mapping[str, Sequence[Decision]]  # by id, in spoken order; none overlaps another

    @property
    def phrases(self) -> list[str]:
        """The heard words of each decision, within which no recording may be cut."""
        return [place.within or place.old for places in self.decisions.values() for place in places]


def file_head(transcripts: Mapping[str, str]) -> dict[str, Any]:
    """All of the file but its `decisions`, which the page adds."""
    return {"content": CONTENT, "format": FORMAT, "transcripts": transcripts}


def _is_words(value: object) -> bool:
    return isinstance(value, str) and bool(value.strip()) and not re.search(r"[\0\r\n]", value)


def _is_number(value: Any, least: float, most: float) -> bool:
    return type(value) in (int, float) and least <= value <= most


# For each key: what it must be, in words and as a test.
_KEYS: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "id": ("a string", lambda value: isinstance(value, str)),
    "at": ("a whole number from 0", lambda value: type(value) is int and value >= 0),
    "old": ("words on one line", _is_words),
    "new": ("words on one line", _is_words),
    "proposed": (f'"{CHANGE}", "{SUGGESTION}" or "{MISSED}"', lambda value: value in (CHANGE, SUGGESTION, MISSED)),
    "decision": (f'"{ACCEPT}", "{REJECT}" or null', lambda value: value in (ACCEPT, REJECT, None)),
    "source": ("words on one line", _is_words),
    "passage": ("a string or null", lambda value: value is None or isinstance(value, str)),
    "confidence": ("a number from 0 to 1", lambda value: _is_number(value, 0, 1)),
    "start": ("seconds or null", lambda value: value is None or _is_number(value, -_LONGEST_TIME, _LONGEST_TIME)),
    "within": ("words or null", lambda value: value is None or _is_words(value)),
    "typed": ("words on one line, or null", lambda value: value is None or _is_words(value)),
}


def _decision(record: object, place: str) -> Decision:
    if not isinstance(record, dict):
        raise bad_input(place, "not a JSON object", SAVE_AGAIN)
    if unknown := sorted(record.keys() - _KEYS.keys()):  # a misspelt `decision` must not pass for none
        raise bad_input(place, f"the unknown key {excerpt(unknown[0])}", f"correct it, or {SAVE_AGAIN}")
    values = {**Decision._field_defaults, **record}
    for key, (expected, is_right) in _KEYS.items():
        if key not in values:
            raise bad_input(place, f'no "{key}"', SAVE_AGAIN)
        if not is_right(values[key]):
            raise bad_input(place, f'"{key}" cannot be {excerpt(values[key])}', f"write {expected}, or {SAVE_AGAIN}")
    if (values["typed"] or values["proposed"] == MISSED) and values["decision"] != ACCEPT:
        problem = f'it has words that you typed, but its "decision" is not "{ACCEPT}"'
        raise bad_input(place, problem, f"accept or delete it, or {SAVE_AGAIN}")
    values["old"] = " ".join(values["old"].split())  # as the page has the speech
    for key in ("new", "typed"):
        values[key] = values[key] and values[key].replace("\t", " ")  # a tab would start another cell of a TSV file
    values["confidence"] = float(values["confidence"])  # JavaScript writes 1.0 as 1
    return Decision(**values)


def _whole_file(path: PathLike) -> dict[str, Any]:
    text = "".join(chunk for _, chunk in text_chunks(path))
    whole = None
    if text.lstrip().startswith("{"):
        try:
            whole = parse_json(text, path)
        except RescoreError as error:
            problem = str(error).rpartition("; ")[0]  # it names the line, but its remedy knows nothing of the page
            raise RescoreError(f"{problem}; {SAVE_AGAIN}") from error
    if not isinstance(whole, dict) or whole.get("content") != CONTENT:
        remedy = "give --review the file from “Save decisions” in report.html; saved rules are for --hotwords"
        raise bad_input(path, "not a file of decisions", remedy, 1)
    version = whole.get("format")
    if type(version) is not int or not 1 <= version <= FORMAT:
        problem = f'its "format" is {excerpt(version)}, and this release reads up to {FORMAT}'
        raise bad_input(path, problem, "upgrade rescore, or make the page again with this release")
    return whole


def read_review(path: PathLike) -> Review:
    """Whether the decisions suit a transcript is not checked here."""
    return review_of(_whole_file(path), path)


def review_of(whole: Mapping[str, Any], path: PathLike) -> Review:
    """From the JSON of a file of decisions, or the same keys in a page. `path` is for messages."""
    transcripts = whole.get("transcripts")
    if not isinstance(transcripts, dict) or not all(isinstance(own, str) for own in transcripts.values()):
        raise bad_input(path, 'no "transcripts" with a checksum for each id', SAVE_AGAIN)
    if not isinstance(whole.get("decisions"), list):
        raise bad_input(path, 'no list of "decisions"', SAVE_AGAIN)
    places = [f"{path}: decision {number}" for number in range(1, len(whole["decisions"]) + 1)]
    placed = zip(map(_decision, whole["decisions"], places), places)
    by_id: dict[str, list[Decision]] = {}
    for decision, place in sorted(placed, key=lambda pair: pair[0].at):
        if decision.id not in transcripts:
            raise bad_input(place, f'the id {excerpt(decision.id)} is not among the "transcripts"', SAVE_AGAIN)
        earlier = by_id.setdefault(decision.id, [])
        if earlier and decision.edit.overlaps(earlier[-1].edit):
            problem = f"{excerpt(decision.old)} overlaps the words of another decision"
            raise bad_input(place, problem, f"delete one of the two, or {SAVE_AGAIN}")
        earlier.append(decision)
    return Review(path, transcripts, by_id)
