"""Recognising decoder output by its content."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from rescore.base.errors import PathLike, RescoreError, bad_input
from rescore.base.progress import log
from rescore.formats.decoders import ctc_scores
from rescore.formats.decoders.kaldi_specifiers import parse_specifier, read_script
from rescore.formats.decoders.records import KNOWN, LATTICE_NAME, Record, UnknownFormat, Unreadable
from rescore.formats.decoders.symbols import ReadOptions
from rescore.text.files import bare_name, files_under, read_blocks

if TYPE_CHECKING:
    from rescore.formats.transcripts.files import TranscriptFile


def read_file(path: Path, options: ReadOptions) -> Iterator[Record | Path]:
    """Of a transcript, only the path: whether it is wanted depends on what else its folder holds."""
    blocks = read_blocks(path)
    head = next(blocks, b"")
    blocks = chain([head], blocks)
    if head.startswith(ctc_scores.NPY):
        yield from ctc_scores.read_npy(path, head, blocks, options)
    elif ctc_scores.NPZ.match(head):
        yield from ctc_scores.read_npz(path, head, blocks, options)
    else:
        from rescore.formats.detect_others import read_other

        yield from read_other(head, blocks, path, options)


def _may_be_transcript(path: Path) -> bool:
    from rescore.formats.transcripts.files import counts_in_folder

    return counts_in_folder(path) or bare_name(path).lower().endswith("text")


def read_input(path: PathLike, options: ReadOptions) -> Iterator[Record | TranscriptFile]:
    """A file or a folder. Other kinds of file in a folder, such as logs and tables, are passed over with a warning."""
    path, is_script = parse_specifier(path)
    if is_script:
        yield from read_script(path, options)
        return
    if path.is_dir():
        from rescore.formats.decoders.espnet import find_shards, read_espnet

        if shards := find_shards(path):
            yield from read_espnet(shards)
            return
    table = Path(options.symbols.name).resolve() if options.symbols else None
    files = [file for file in files_under(path) if file == path or file.resolve() != table]
    others = []
    transcripts = []
    for file in files:
        try:
            for record in read_file(file, options):
                if not isinstance(record, Path):
                    yield record
                elif file == path or _may_be_transcript(file):
                    transcripts.append(file)
                else:
                    others.append(file.name)
        except RescoreError as error:
            if isinstance(error, UnknownFormat) and file != path and not LATTICE_NAME.search(file.name):
                others.append(file.name)
            else:
                yield Unreadable("", error)
    if len(others) + len(transcripts) == len(files):
        from rescore.formats.detect_others import read_transcripts

        yield from read_transcripts(transcripts, path, others)
    else:  # beside lattices, they are references or notes
        others += [file.name for file in transcripts]
    if len(others) == len(files):
        raise bad_input(path, "the folder holds no transcript and no decoder output", KNOWN)
    if others:
        log.warning("%s: passed over %d files of other kinds (%s)", path, len(others), ", ".join(others[:3]))
