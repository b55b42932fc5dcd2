"""A transcript's file: telling its format, and writing it back in its own encoding and compression."""

from __future__ import annotations

import bz2
import codecs
import contextlib
import gzip
import lzma
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Callable

from rescore.base.errors import PathLike, RescoreError, bad_input
from rescore.base.progress import log
from rescore.base.reads import STANDARD_INPUT
from rescore.formats.tables.keyed import clean_id
from rescore.formats.transcripts import lines, nist, timed_text
from rescore.formats.transcripts.ctm import read_ctm
from rescore.formats.transcripts.foreign import refuse_binary, refuse_structured
from rescore.formats.transcripts.json_files.reading import is_transcript, read_json
from rescore.formats.transcripts.words import Changes, Content, changes_of
from rescore.language.edits import Edit
from rescore.text.encodings import narrow_encoding, wide_encoding
from rescore.text.files import bare_name, join_blocks, looks_like_json, read_blocks, text_chunks

ENDINGS = (".json", ".jsonl", ".json3", ".ctm", *timed_text.ENDINGS, ".text", ".txt")  # those that tell most come first
_COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": partial(gzip.compress, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}


@dataclass(frozen=True)
class TranscriptFile:
    path: Path
    content: Content
    data: bytes  # unpacked
    encoding: str
    mark: str  # the byte-order mark, if it has one

    @cached_property
    def stem(self) -> str:
        return stem(self.path)

    def edited(self, edits: Mapping[str, Sequence[Edit]]) -> bytes:
        """The file with the edits of some of its recordings, by id."""
        changes: dict[int, str] = {}
        for name, of_recording in edits.items():
            changes.update(changes_of(self.content.recordings[name], of_recording))
        return self.rewritten(changes)

    def rewritten(self, changes: Changes) -> bytes:
        data = self.data
        if changes:
            text = self.mark + self.content.rewrite(changes)
            try:
                data = text.encode(self.encoding)
            except UnicodeEncodeError:
                log.warning("%s comes back in UTF-8, since %s lacks a letter of a new word", self.path, self.encoding)
                data = text.encode()
        return _COMPRESSORS.get(self.path.suffix, bytes)(data)


def in_memory(name: str, text: str) -> TranscriptFile:
    """Like standard input, it has no file to come back to."""
    content = lines.read_plain(text, name)._replace(has_whole_recordings=False)
    return TranscriptFile(Path(STANDARD_INPUT), content, b"", "utf-8", "")


def stem(path: Path) -> str:
    return clean_id(bare_name(path, *ENDINGS))


def marked_format(head: str, path: Path) -> str:
    """`subtitles`, `json` or `ctm`, for a file that starts with `head`; else nothing."""
    rows = [row for row in map(str.strip, head[:20_000].splitlines()[:200]) if row and not row.startswith(nist.COMMENT)]
    if timed_text.reader_for(head, path):
        return "subtitles"
    if rows and looks_like_json(rows[0]):
        return "json" if is_transcript(head) else ""
    return "ctm" if nist.timed_format(list(enumerate(rows)), path) == "ctm" else ""


def is_marked(path: PathLike) -> bool:
    """Whether it is a file with a `marked_format`. Speakers' labels alone do not count, since a script has them."""
    with contextlib.suppress(RescoreError):  # as for a PDF or a folder
        _, head = next(text_chunks(path), (1, ""))
        return bool(marked_format(head, Path(path))) and not timed_text.is_untimed(head, Path(path))
    return False


def counts_in_folder(path: Path) -> bool:
    """Whether a folder's file may be a transcript. A table or XML is one only if it has times."""
    name = bare_name(path).lower()
    return is_marked(path) if name.endswith(timed_text.SHARED_ENDINGS) else name.endswith(ENDINGS)


def _encoding(data: bytes, path: Path) -> str:
    """One that keeps the byte-order mark as a character."""
    wide = wide_encoding(data)
    if wide in ("utf-16", "utf-32"):
        return wide + ("-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be")
    return wide or ("utf-8" if data.isascii() else narrow_encoding(data, path, 1))


def read_transcript(path: Path) -> TranscriptFile:
    data = join_blocks(read_blocks(path), path)
    refuse_binary(data, path)
    for _ in text_chunks(path, [data]):  # it names the line of any bad byte
        pass
    encoding = _encoding(data, path)
    whole = data.decode(encoding)
    text = whole.lstrip("\ufeff")
    if not text.strip():
        raise bad_input(path, "the file is empty", "write the transcript again, or leave it out", 1)
    if read_timed_text := timed_text.reader_for(text, path):
        content = read_timed_text(text, stem(path), path)
    elif (kind := marked_format(text, path)) == "json":
        content = read_json(text, stem(path), path)
    elif kind == "ctm":
        content = read_ctm(text, path)
    else:
        refuse_structured(text, path)
        content = (
            lines.read_kaldi_lines(text, path) if lines.has_ids(text, path) else lines.read_plain(text, stem(path))
        )
    return TranscriptFile(path, content, data, encoding, whole[: len(whole) - len(text)])


def one_for_each_stem(files: Sequence[TranscriptFile], folder: Path) -> list[TranscriptFile]:
    """Whisper writes a recording in several formats side by side. The one that tells most stands for them."""

    def rank(file: TranscriptFile) -> int:
        return next((k for k, end in enumerate(ENDINGS) if bare_name(file.path).lower().endswith(end)), len(ENDINGS))

    best: dict[tuple[Path, str], TranscriptFile] = {}
    for file in sorted(files, key=rank):
        best.setdefault((file.path.parent, stem(file.path)), file)
    chosen = {file.path for file in best.values()}
    others = [file.path.name for file in files if file.path not in chosen]
    if others:
        log.warning("%s: passed over %d other forms of the same recordings (%s)", folder, len(others), others[0])
    return [file for file in files if file.path in chosen]
