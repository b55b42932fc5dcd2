"""Telling the formats of timed text apart."""

from __future__ import annotations

import re
from pathlib import Path

from rescore.base.errors import PathLike, bad_input
from rescore.formats.transcripts import subtitles
from rescore.formats.transcripts.words import Content, Reader
from rescore.text.files import bare_name

ENDINGS = (".srt", ".vtt")  # those that tell most come first


def _read_subtitles(text: str, name: str, path: PathLike) -> Content:
    if not re.search("-->|^WEBVTT", text):
        raise bad_input(path, "no cue has times", "give SRT or WebVTT, or name plain text *.txt", 1)
    return subtitles.read_subtitles(text, name, path)


def reader_for(head: str, path: Path) -> Reader | None:
    """For a file that starts with `head`, if it is timed text."""
    if subtitles.SIGNATURE.match(head) or bare_name(path).lower().endswith((".srt", ".vtt")):
        return _read_subtitles
    return None
