"""Telling the formats of timed text apart."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from rescore.formats.transcripts import nist
from rescore.formats.transcripts.foreign import JSON_BEHIND_TEXT
from rescore.formats.transcripts.icefall import RECOGS_LINE
from rescore.formats.transcripts.lines import has_ids
from rescore.formats.transcripts.timed import ass, lrc, stamped_lines, stamps, subtitles, tables, teams_page, ttml
from rescore.formats.transcripts.timed.cues import first_lines
from rescore.formats.transcripts.words import Reader
from rescore.text.files import bare_name, looks_like_json

# A file with such an ending is read as that format or refused, even if its content does not show it.
_OWN_ENDINGS: dict[str, Reader] = {
    ".srt": subtitles.read_subtitles,
    ".vtt": subtitles.read_subtitles,
    **dict.fromkeys((".ass", ".ssa"), ass.read_ass),
    **dict.fromkeys((".ttml", ".dfxp", ".itt", ".srv3", ".ytt", ".srv2", ".srv1"), ttml.read_timed_xml),
    ".sbv": subtitles.read_sbv,
    ".lrc": lrc.read_lrc,
}
SHARED_ENDINGS = (".tsv", ".csv", ".xml")  # glossaries and much else have these too, so only the content tells
ENDINGS = (*_OWN_ENDINGS, *SHARED_ENDINGS)  # those that tell most come first
# In which a line ends: NeMo's beams in a score, and NIST's trn in an id.
_SCORE_OR_ID = re.compile(r"(?:\t(?:tensor\()?-?[0-9][0-9.e-]*\)?|\([\w.]{0,80}[0-9_-][\w.-]{0,80}\))$")
# Of JSON below or behind a log, or of YAML. Their keys look like labels.
_DATA_LINE = re.compile(
    rf"\[?\s*\{{\s*(?:[\"'\\]|$)|{JSON_BEHIND_TEXT}|(?:- )?(?:text|start|end|segments|transcript):(?!\S)"
)


def _by_signature(head: str, lines: Sequence[str]) -> Reader | None:
    if subtitles.SIGNATURE.match(head):
        return stamped_lines.read_stamped if stamps.has_text_beside_times(lines) else subtitles.read_subtitles
    if subtitles.SBV_TIMING.fullmatch(lines[0]):
        return subtitles.read_sbv
    if ass.SIGNATURE.fullmatch(lines[0]) and any(line.startswith(("Dialogue:", "ScriptType:")) for line in lines):
        return ass.read_ass
    if ttml.is_timed_xml(head):
        return ttml.read_timed_xml
    if teams_page.is_teams_page(lines):
        return teams_page.read_teams_page
    return lrc.read_lrc if lrc.is_lrc(lines) else None


def _is_other_text(lines: Sequence[str], path: Path) -> bool:
    """Whether it is in a format whose lines might hold what looks like a stamp or a label."""
    if looks_like_json(lines[0]) or lines[0].startswith(("<", '["', "[[")) or RECOGS_LINE.fullmatch(lines[0]):
        return True
    rows = [line for line in lines if not line.startswith(nist.COMMENT)]
    return all(map(_SCORE_OR_ID.search, rows)) or bool(nist.timed_format(list(enumerate(rows)), path))


def _is_kaldi_text(lines: Sequence[str], path: Path) -> bool:
    """Under Kaldi's name for it, a line's first field is an id even if it looks like a time, as 0.00-3.50 does."""
    if bare_name(path).lower().rpartition(".")[2] != "text":
        return False
    ids = {line.split()[0] for line in lines}
    return len(ids) == len(lines) and not any(first.startswith(("[", "(")) for first in ids)


def reader_for(head: str, path: Path) -> Reader | None:
    """For a file that starts with `head`, if it is timed text or has speakers' labels."""
    lines = first_lines(head)
    ending = Path(bare_name(path)).suffix.lower()
    if lines and (reader := _by_signature(head, lines)):
        return reader
    if ending in _OWN_ENDINGS or not lines:
        return _OWN_ENDINGS.get(ending)
    if not looks_like_json(lines[0]) and tables.is_table(head):
        return tables.read_table
    if _is_other_text(lines, path) or _is_kaldi_text(lines, path):
        return None
    if stamps.is_stamped(lines):
        return stamped_lines.read_stamped
    if ending in SHARED_ENDINGS or any(map(_DATA_LINE.match, lines)) or has_ids("\n".join(lines), path):
        return None
    return stamped_lines.read_dialogue if stamped_lines.is_dialogue(lines) else None


def is_untimed(head: str, path: Path) -> bool:
    """Whether it is read here for its speakers' labels alone, which a script has too."""
    return reader_for(head, path) is stamped_lines.read_dialogue
