"""Recognising decoder output by its content."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from rescore.base.errors import PathLike, RescoreError, bad_input
from rescore.base.progress import log
from rescore.formats.decoders import ctc_scores, k2_text, kaldi_binary, kaldi_text, nemo, slf, wenet
from rescore.formats.decoders.espnet import find_shards, read_espnet
from rescore.formats.decoders.k2_batch import read_k2_batch
from rescore.formats.decoders.kaldi_specifiers import parse_specifier, read_script
from rescore.formats.decoders.nbest import read_nbest
from rescore.formats.decoders.records import Record, Unreadable
from rescore.formats.decoders.symbols import ReadOptions
from rescore.formats.decoders.torch_file import HOW_TO_SAVE, load_torch_file
from rescore.formats.decoders.vosk import read_vosk
from rescore.formats.transcripts.files import (
    TranscriptFile,
    counts_in_folder,
    marked_format,
    one_for_each_stem,
    read_transcript,
)
from rescore.formats.transcripts.foreign import (
    UnknownFormat,
    member_names,
    refuse_binary,
    refuse_structured,
    unknown_format,
    zip_refusal,
)
from rescore.formats.transcripts.lines import is_prose
from rescore.formats.transcripts.nist import timed_format
from rescore.text.files import bare_name, files_under, join_blocks, lines_of, looks_like_json, read_blocks, text_chunks

_KNOWN = "give a transcript, or a decoder's lattices, lists or CTC scores; docs/formats.md lists their formats"
_LATTICE_NAME = re.compile(r"(^lat\.[0-9]+|\.(slf|lat|pt|ark|npy|npz|nbest\.jsonl))(\.(gz|bz2|xz))?$")
_LINES_TO_TELL = 60


def _unknown(path: Path, problem: str, remedy: str = _KNOWN) -> UnknownFormat:
    return unknown_format(path, problem, remedy)


def _read_text(chunks: Iterator[tuple[int, str]], path: Path, options: ReadOptions) -> Iterator[Record | Path]:
    head = list(islice(chunks, 2))  # a last line without an end is a chunk of its own
    text = "".join(chunk for _, chunk in head)
    if marked_format(text, path) and not _LATTICE_NAME.search(path.name):  # a damaged list is no transcript
        return iter([path])
    lines = list(islice((line for _, line in lines_of(head) if not line.startswith("#")), _LINES_TO_TELL))
    chunks = chain(head, chunks)
    if not lines:
        raise _unknown(path, "the file is empty")
    if looks_like_json(lines[0]):
        keys = set(re.findall(r'"(\w+)"\s*:', "\n".join(lines)))
        if "hyps" not in keys and keys & {"alternatives", "partial"}:
            return read_vosk(lines_of(chunks), path)
        if "hyps" not in keys and keys & {"supervisions", "recording_id"}:
            raise _unknown(path, "a lhotse manifest", "give it as --cuts or --ref, and the decoder's output as INPUT")
        return read_nbest(lines_of(chunks), path)
    if wenet.is_wenet(lines):
        return wenet.read_wenet(lines_of(chunks), path)
    if slf.SIGNATURE.match(lines[0]):
        return slf.read_slf(chunks, path)
    arcs = [line for line in lines if line[0].isdigit() and len(line.split()) > 1]
    has_key = not k2_text.ARC.fullmatch(lines[0])
    has_comma = any("," in line for line in arcs)
    if (
        arcs
        and not has_comma
        and k2_text.ARC.fullmatch(arcs[0])
        and (not has_key or re.search(r"\s-1\s|\.|\[", "\n".join(arcs)))
    ):
        return k2_text.read_k2_text(chunks, path, options)
    if arcs and has_key and len(lines[0].split()) <= 2 and kaldi_text.ARC.fullmatch(arcs[0]):
        return kaldi_text.read_kaldi_text(chunks, path, options)
    if 2 * sum(bool(nemo.BEAM.fullmatch(line)) for line in lines) >= len(lines):
        manifest = options.manifest or nemo.manifest_beside(path)
        if manifest is None:
            raise _unknown(path, "lines of a text and a score, as in NeMo's beams, have no ids", "give --manifest")
        return nemo.read_beams(lines_of(chunks), path, manifest)
    refuse_structured(text, path)
    if is_prose(text) and not _LATTICE_NAME.search(path.name) and not timed_format(list(enumerate(lines)), path):
        return iter([path])
    raise _unknown(path, "neither a transcript nor decoder output in a known format")


def _read_zip(data: io.BytesIO, path: Path, options: ReadOptions) -> Iterator[Record]:
    if not _LATTICE_NAME.search(path.name):
        names = member_names(data)
        if not any(name.endswith("data.pkl") for name in names):  # which torch always writes
            raise zip_refusal(names, path)
    return read_k2_batch(load_torch_file(data, path), str(path), options)


def read_file(path: Path, options: ReadOptions) -> Iterator[Record | Path]:
    """Of a transcript, only the path: whether it is wanted depends on what else its folder holds."""
    blocks = read_blocks(path)
    head = next(blocks, b"")
    blocks = chain([head], blocks)
    if head.startswith(ctc_scores.NPY):
        yield from ctc_scores.read_npy(path, head, blocks, options)
    elif ctc_scores.NPZ.match(head):
        yield from ctc_scores.read_npz(path, head, blocks, options)
    elif head.startswith(b"PK\x03\x04"):
        yield from _read_zip(io.BytesIO(join_blocks(blocks, path)), path, options)
    elif kaldi_binary.SIGNATURE.match(head):
        yield from kaldi_binary.read_kaldi_binary(blocks, path, options)
    elif re.match(rb"\x80[\x02-\x05]", head):
        raise _unknown(path, "a plain pickle, which is refused unrun", f"use torch 1.6 or later and {HOW_TO_SAVE}")
    elif head[257:262] == b"ustar":
        raise _unknown(path, "a tar archive", "unpack it and give the folder")
    else:
        refuse_binary(head, path)
        yield from _read_text(text_chunks(path, blocks), path, options)


def _transcripts(paths: list[Path], root: Path, others: list[str]) -> Iterator[Record | TranscriptFile]:
    """A folder's files that turn out to be none are added to `others`."""
    files = []
    for path in paths:
        try:
            files.append(read_transcript(path))
        except RescoreError as error:
            if isinstance(error, UnknownFormat) and path != root:
                others.append(path.name)
            else:
                yield Unreadable("", error)
    yield from one_for_each_stem(files, root)


def read_input(path: PathLike, options: ReadOptions) -> Iterator[Record | TranscriptFile]:
    """A file or a folder. Other kinds of file in a folder, such as logs and tables, are passed over with a warning."""
    path, is_script = parse_specifier(path)
    if is_script:
        yield from read_script(path, options)
        return
    if path.is_dir() and (shards := find_shards(path)):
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
                elif file == path or counts_in_folder(file) or bare_name(file).lower().endswith("text"):
                    transcripts.append(file)
                else:
                    others.append(file.name)
        except RescoreError as error:
            if isinstance(error, UnknownFormat) and file != path and not _LATTICE_NAME.search(file.name):
                others.append(file.name)
            else:
                yield Unreadable("", error)
    if len(others) + len(transcripts) == len(files):
        yield from _transcripts(transcripts, path, others)
    else:  # beside lattices, they are references or notes
        others += [file.name for file in transcripts]
    if len(others) == len(files):
        raise bad_input(path, "the folder holds no transcript and no decoder output", _KNOWN)
    if others:
        log.warning("%s: passed over %d files of other kinds (%s)", path, len(others), ", ".join(others[:3]))
