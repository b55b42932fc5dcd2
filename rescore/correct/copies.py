"""Telling a copy of the transcript from a document. A copy would only confirm the recogniser's errors.

A script that was read aloud is nearly the transcript too. But it has no times, and spells some word in another way.
"""

from __future__ import annotations

import contextlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

from rapidfuzz.distance import Indel

from rescore.base.errors import RescoreError
from rescore.formats.transcripts.files import is_marked, read_transcript
from rescore.formats.transcripts.words import text_of
from rescore.language.script import UNSPACED, lazy_pattern
from rescore.records.recordings import Recording
from rescore.text.documents import ContextDocument

_NEARLY = 0.8  # of the words in common; set by hand, to allow for a heading and for speakers' names
_SHORTEST = 20  # words: a document may well be the same as one shorter line of a file
_PROBES = 40  # runs of three words that stand for a transcript, so that few documents need to be aligned with it
_LEAST_PROBES = 0.2  # of them, found in a document; a text with `_NEARLY` its words has about half
_SPACED = rf"[^\W{UNSPACED}]"
_WORD = lazy_pattern(rf"[{UNSPACED}]|(?=[0-9]*[^\W0-9]){_SPACED}+(?:[-'’.&]{_SPACED}+)*[+#]*")  # times are none


def _runs(words: Sequence[str]) -> Iterator[tuple[str, ...]]:
    return zip(words, words[1:], words[2:]) if len(words) > 2 else iter([tuple(words)])


def _lower(words: Iterable[str]) -> list[str]:
    return list(map(str.lower, words))


def _has_case(words: list[str]) -> bool:
    return not "".join(words).islower() and 2 * sum(map(str.isupper, words)) < len(words)


def _spells_otherwise(document: list[str], transcript: list[str]) -> bool:
    """Whether it has other words in place of some of the transcript's. Case counts if both have it."""
    if not (_has_case(document) and _has_case(transcript)):
        document = _lower(document)
        transcript = _lower(transcript)
    tags = "".join(block.tag[0] for block in Indel.opcodes(transcript, document))
    return re.search("di|id|r", tags) is not None  # a deletion beside an insertion, or a replacement


class _Transcripts:
    """The words of each input file, and of each recording in a file of several."""

    def __init__(self, recordings: Mapping[str, Recording]) -> None:
        by_file: dict[int, list[list[str]]] = {}
        for recording in recordings.values():
            if recording.file.data or recording.is_long:
                by_file.setdefault(id(recording.file), []).append(_WORD.findall(text_of(recording.words)))
        self._texts = [list(chain.from_iterable(own)) for own in by_file.values()]
        self._texts += [words for own in by_file.values() if len(own) > 1 for words in own if len(words) >= _SHORTEST]
        self._owners: dict[tuple[str, ...], list[int]] = {}
        self._sizes = []
        for number, words in enumerate(self._texts):
            probes = set(list(_runs(_lower(words)))[:: len(words) // _PROBES + 1])
            self._sizes.append(len(probes))
            for probe in probes:
                self._owners.setdefault(probe, []).append(number)

    def has_copy(self, words: list[str], is_transcript: bool) -> bool:
        lower = _lower(words)
        hits = Counter(chain.from_iterable(map(self._owners.__getitem__, self._owners.keys() & _runs(lower))))
        likely = [self._texts[k] for k, found in hits.items() if found >= _LEAST_PROBES * self._sizes[k]]
        near = [own for own in likely if Indel.normalized_similarity(_lower(own), lower, score_cutoff=_NEARLY)]
        return any(is_transcript or not _spells_otherwise(words, own) for own in near if own)


def _timed_text(path: Path) -> str | None:
    """The words of subtitles, a CTM or a transcript in JSON; None for any other file."""
    with contextlib.suppress(RescoreError):
        content = read_transcript(path).content if is_marked(path) else None
        if content and content.has_whole_recordings:  # JSON lines with a `text` each may well be documents
            return " ".join(map(text_of, content.recordings.values()))
    return None


def find_copies(context: Sequence[ContextDocument], recordings: Mapping[str, Recording]) -> list[bool]:
    """For each document, whether it is one of these transcripts in another form."""
    if not (context and recordings):
        return [False] * len(context)
    transcripts = _Transcripts(recordings)
    timed = {path: _timed_text(path) for path in {entry.path for entry in context} if path}
    by_path = {path: transcripts.has_copy(_WORD.findall(text), True) for path, text in timed.items() if text}

    def is_copy(text: str) -> bool:
        lines = [line.split(None, 1) for line in text.splitlines() if line.strip()]
        is_kaldi_text = all(fields[0] in recordings for fields in lines)
        if is_kaldi_text:
            text = " ".join(" ".join(fields[1:]) for fields in lines)
        return transcripts.has_copy(_WORD.findall(text), is_kaldi_text)

    return [by_path[entry.path] if entry.path in by_path else is_copy(entry.document.text) for entry in context]
