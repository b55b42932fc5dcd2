"""A CTC model's scores, shaped (frames, tokens): in numpy's .npz and .npy files, or in memory."""

from __future__ import annotations

import io
import math
import re
import tokenize
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from rescore.base import limits
from rescore.base.errors import RescoreError, bad_input
from rescore.base.reads import as_input
from rescore.decode.frames import Frames, likeliest
from rescore.formats.decoders.ctc_alphabet import pieces_of, table_size
from rescore.formats.decoders.ctc_costs import are_costs
from rescore.formats.decoders.records import Record, attempt
from rescore.formats.decoders.symbols import ReadOptions
from rescore.formats.tables.keyed import clean_id
from rescore.language.pieces import LOOSE_BYTE
from rescore.language.script import has_han
from rescore.lattice.utterance import Traits, Utterance
from rescore.text.files import bare_name, join_blocks

TRAITS = Traits("CTC", has_open_vocabulary=True, has_frames=True)
NPY = b"\x93NUMPY"
NPZ = re.compile(rb"PK\x03\x04.{26}[^\0]{0,1000}?\.npy", re.DOTALL)  # a zip archive whose first member is one
_CELLS_AT_ONCE = 1 << 22  # of a matrix, so that an hour of a large alphabet is never whole in memory
_FRAMES_TO_JUDGE = 200  # four seconds: with fewer, one letter may well fill most of them
_FEWEST_BLANKS = 0.02  # of the frames, where the bar wins the most; by hand, since the blank usually has half
_NUMBERS = "fiu"  # numpy's kinds. Scores may have been rounded or quantised to whole numbers.
_HOW_TO_SAVE = "save one matrix of floats for each utterance, shaped (frames, tokens)"
_HOW_TO_SAVE_SEVERAL = "save them in one call, as numpy.savez(path, **scores), or join the parts of one utterance first"


def _without_padding(rows: np.ndarray) -> np.ndarray:
    """A batch is padded with rows of one value, which no model gives, and in which the LM alone would make up words."""
    if not len(rows) or (rows[-1] != rows[-1, 0]).any():
        return rows
    varied = np.flatnonzero((rows != rows[:, :1]).any(axis=1))
    return rows[: varied.max(initial=-1) + 1]


def _log_probabilities(rows: np.ndarray, first_frame: int, place: str) -> np.ndarray:
    """From logits, log probabilities or probabilities."""
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        rows = rows.astype(np.float32, order="C")
        if are_costs(rows):
            problem = "the scores are costs, in which the likeliest token has the lowest"
            raise bad_input(place, problem, "negate them, to get log probabilities or logits")
        if rows.min() >= 0 and np.allclose(rows.sum(axis=1), 1, atol=0.02):  # as near as half precision comes
            rows = np.log(rows)
        best = rows.max(axis=1, keepdims=True)
        if not np.isfinite(best).all():
            frame = int(np.argmin(np.isfinite(best)))
            what = "a NaN" if np.isnan(best[frame]) else "an infinite score" if best[frame] > 0 else "no finite score"
            remedy = "run the model again, in float32 if it overflows, and leave out any padding"
            raise bad_input(place, f"frame {first_frame + frame} has {what}", remedy)
        rows -= best
    rows -= np.log(np.exp(rows).sum(axis=1, keepdims=True))
    return rows


def _pieces(shape: tuple[int, ...], dtype: np.dtype, options: ReadOptions, place: str) -> str:
    """Once the shape and the type have been checked."""
    if dtype.kind not in _NUMBERS:
        held = "Python objects, which are never unpickled" if dtype.hasobject else f"{dtype} values, and not scores"
        raise bad_input(place, f"the array holds {held}", _HOW_TO_SAVE)
    if len(shape) < 2 or set(shape[:-2]) - {1} or min(shape) < 0:
        raise bad_input(place, f"the array has the shape {shape}", _HOW_TO_SAVE)
    limits.FRAMES.check(shape[-2], place)
    symbols = options.symbols
    if symbols is None:
        raise bad_input(place, "the columns of CTC scores have no names", "give vocab.json or tokens.txt with --words")
    if symbols.table is None:
        raise bad_input(place, "CTC scores have no word ids", "leave out --ids")
    pieces = pieces_of(options, shape[-1])
    if pieces is None:
        tokens, size = table_size(symbols)
        remedy = "give --words the table of this very model"
        if size is not None and shape[-2] in (size, size + 1):
            remedy = "transpose it"
        elif dtype.kind != "f" and 1 in shape[-2:]:
            remedy = "save the scores of all the tokens, and not the ids of the best"
        raise bad_input(place, f"the shape {shape} is not (frames, tokens) for {tokens}", remedy)
    return pieces


def check_blank(frames: Frames, place: str) -> None:
    """A CTC model says blank, or the bar, more often than any letter."""
    if len(frames) < _FRAMES_TO_JUDGE:
        return
    wins = np.bincount(frames.tokens[:, 0], minlength=len(frames.alphabet.pieces))
    column = int(wins.argmax())
    blanks = wins[frames.alphabet.is_blank].sum()
    # By hand: no letter fills a quarter of the speech, and five times as many frames as the blank.
    is_too_common = wins[column] > max(len(frames) / 4, 5 * blanks)
    if is_too_common and (frames.alphabet.has_text[column] or blanks < _FEWEST_BLANKS * len(frames)):
        piece = frames.alphabet.pieces[column].strip() or " "
        share = wins[column] / len(frames)
        problem = f"column {column} wins {share:.0%} of the frames, as a blank does, yet is {piece!r}"
        remedy = f"give --words the table of this very model; or, if that is the blank, --blank {column}"
        raise bad_input(place, problem, remedy)


def frames_utterance(name: str, frames: Frames, traits: Traits, place: str) -> Utterance:
    is_unspaced = has_han(frames.pieces) or bool(LOOSE_BYTE.search(frames.pieces))
    return Utterance(name, frames, traits, place=place, is_byte_level=is_unspaced)


def _utterance(name: str, chunks: Iterable[np.ndarray], pieces: str, options: ReadOptions, place: str) -> Utterance:
    parts = [likeliest(np.zeros((0, pieces.count("\n") + 1), np.float32))]
    done = 0
    for rows in filter(len, map(_without_padding, chunks)):
        parts.append(likeliest(_log_probabilities(rows, done, f"{place}: {name}")))
        done += len(rows)
    tokens, scores = map(np.concatenate, zip(*parts))
    frames = Frames(tokens, scores, pieces, options.ctc_frame_shift)
    check_blank(frames, f"{place}: {name}")
    return frames_utterance(name, frames, TRAITS, place)


def is_matrix(value: Any) -> bool:
    """Whether it is an array or a tensor of numbers. One of texts or objects may be a list of hypotheses or paths."""
    return hasattr(value, "shape") and hasattr(value, "dtype") and getattr(value.dtype, "kind", "f") in "fiubc"


def _as_array(matrix: Any, place: str) -> np.ndarray:
    if hasattr(matrix, "detach"):
        matrix = matrix.detach().cpu()
        matrix = matrix.float() if matrix.is_floating_point() else matrix  # numpy has no bfloat16
    try:
        return np.asarray(matrix)
    except (ValueError, TypeError) as error:
        raise bad_input(place, "the frames are not all of one length", _HOW_TO_SAVE) from error


def matrix_utterance(name: str, matrix: Any, options: ReadOptions, place: str) -> Utterance:
    """From an array or a tensor, which is only read."""
    matrix = _as_array(matrix, f"{place}: {name}")
    pieces = _pieces(matrix.shape, matrix.dtype, options, f"{place}: {name}")
    matrix = matrix.reshape(matrix.shape[-2:])
    step = _CELLS_AT_ONCE // matrix.shape[1] + 1
    chunks = (matrix[first : first + step] for first in range(0, len(matrix), step))
    return _utterance(name, chunks, pieces, options, place)


def chunk_frames(chunk: Any, options: ReadOptions, place: str) -> Frames | None:
    """The next frames of a stream, or None if there are none.

    Padding is left out wherever it stands, so that it makes no difference where a chunk ends.
    """
    rows = _as_array(getattr(chunk, "logits", chunk), place)  # of a transformers model's output
    if rows.shape == (0,):
        return None
    if rows.dtype.kind not in _NUMBERS or rows.ndim < 2 or set(rows.shape[:-2]) - {1}:
        problem = f"a {type(chunk).__name__} of {rows.dtype} values, with the shape {rows.shape}"
        raise bad_input(place, problem, "give the CTC scores of one recording, as floats shaped (frames, tokens)")
    pieces = _pieces(rows.shape, rows.dtype, options, place)
    rows = rows.reshape(rows.shape[-2:])
    rows = rows[(rows != rows[:, :1]).any(axis=1)]
    if not len(rows):
        return None
    return Frames(*likeliest(_log_probabilities(rows, 0, place)), pieces, options.ctc_frame_shift)


def _rows(stream: IO[bytes], shape: tuple[int, ...], dtype: np.dtype, is_by_column: bool, place: str) -> Iterator[Any]:
    frames, columns = shape[-2:]
    step = max(frames, 1) if is_by_column else _CELLS_AT_ONCE // columns + 1
    for first in range(0, frames, step):
        own = min(step, frames - first), columns
        limits.RECORD.check(math.prod(own) * dtype.itemsize, place)
        data = stream.read(math.prod(own) * dtype.itemsize)
        yield np.frombuffer(data, dtype).reshape(own, order="F" if is_by_column else "C")


def _damaged(place: object) -> RescoreError:
    return bad_input(place, "the file is cut short or damaged", "copy or write it again")


def _read_array(name: str, stream: IO[bytes], options: ReadOptions, place: str) -> Utterance:
    try:
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        shape, is_by_column, dtype = read_header(stream)
        pieces = _pieces(shape, dtype, options, f"{place}: {name}")
        utterance = _utterance(name, _rows(stream, shape, dtype, is_by_column, place), pieces, options, place)
        if stream.read(len(NPY)).strip():  # as after a second numpy.save to an open file, which has no id to give it
            problem = f"more data follows its array of {shape[-2]} frames, as if several had been saved in turn"
            raise bad_input(f"{place}: {name}", problem, _HOW_TO_SAVE_SEVERAL)
        return utterance
    except RescoreError:
        raise
    except (ValueError, EOFError, SyntaxError, tokenize.TokenError, zlib.error, zipfile.BadZipFile) as error:
        raise _damaged(f"{place}: {name}") from error


def _opened(path: Path, head: bytes, blocks: Iterable[bytes]) -> IO[bytes]:
    """The file itself, unless it has been compressed as a whole."""
    stream = open(as_input(path), "rb")  # noqa: SIM115
    if stream.seekable() and stream.read(len(NPY)) == head[: len(NPY)]:
        stream.seek(0)
        return stream
    stream.close()
    return io.BytesIO(join_blocks(blocks, path))


def read_npy(path: Path, head: bytes, blocks: Iterable[bytes], options: ReadOptions) -> Iterator[Record]:
    """The file's name is the id."""
    name = clean_id(bare_name(path, ".npy"))
    with _opened(path, head, blocks) as stream:
        yield attempt(name, str(path), _read_array, name, stream, options, str(path))


def _check_archive(members: list[zipfile.ZipInfo], path: Path) -> None:
    if min((member.header_offset for member in members), default=0) > 0:  # zipfile sees only the last archive
        raise bad_input(path, "several archives have been saved into this file in turn", _HOW_TO_SAVE_SEVERAL)
    unpacked = sum(member.file_size for member in members)  # zipfile reads no more than a member claims
    if unpacked > limits.ALWAYS_UNPACKED:
        limits.EXPANSION.check(unpacked / max(as_input(path).stat().st_size, 1), path)


def read_npz(path: Path, head: bytes, blocks: Iterable[bytes], options: ReadOptions) -> Iterator[Record]:
    """Its keys are the ids."""
    try:
        with _opened(path, head, blocks) as stream, zipfile.ZipFile(stream) as archive:
            _check_archive(archive.infolist(), path)
            for member in archive.infolist():
                name = clean_id(member.filename.removesuffix(".npy"))
                with archive.open(member) as array:
                    yield attempt(name, str(path), _read_array, name, array, options, str(path))
    except (zipfile.BadZipFile, NotImplementedError, RuntimeError, OSError) as error:
        raise _damaged(path) from error
