"""Which column of a CTC model's output spells what. Each toolkit has its own conventions, and all are here."""

from __future__ import annotations

from functools import lru_cache
from typing import Callable

from rescore.base.errors import bad_input, excerpt
from rescore.formats.decoders.symbols import DISAMBIGUATION, Symbols
from rescore.language.pieces import CONTINUED
from rescore.language.script import has_han

_PADS = ("<pad>", "[PAD]")  # Hugging Face's blanks
# icefall, ESPnet and WeNet, Hugging Face, NeMo's exports, Kaldi and EESEN, pyctcdecode.
_BLANKS = ("<blk>", "<blank>", *_PADS, "<b>", "<ctc_blank>", "<eps>", "<epsilon>", "ε", "")
_BLANKS_IF_FIRST = ("-", "_", "<s>")  # torchaudio, DeepSpeech in PyTorch, fairseq
_UNKNOWN = ("<unk>", "<UNK>", "[UNK]")  # no text: in the middle of a word, it would only spoil that
_SILENT = (*_BLANKS, *_UNKNOWN, "<s>", "</s>", "[CLS]", "[SEP]", "[MASK]", "<sos>", "<eos>")
_MOST_ADDED = 4  # special tokens that transformers puts after a vocab.json that lacks them
_CONTINUES = "##"  # WordPiece


def _named_blank(labels: list[str], blank: str, columns: int, name: str) -> int:
    """A number is a column, even if the table has digits."""
    if blank.removeprefix("-").isdecimal() and -columns <= int(blank) < columns:
        return int(blank) % columns
    if blank in labels:
        return labels.index(blank)
    raise bad_input("--blank", f"{excerpt(blank)} is no token of {name}", "give the blank's token, or its column")


def _usual_blank(labels: list[str], name: str) -> int:
    for label in _BLANKS:
        if label in labels:
            return labels.index(label)
    if labels[0] in _BLANKS_IF_FIRST:
        return 0
    raise bad_input(name, "no token has one of the usual names of the blank", "name it with --blank")


def _labels(symbols: Symbols) -> list[str]:
    assert symbols.table is not None
    table = {number: label for number, label in symbols.table.items() if not DISAMBIGUATION.fullmatch(label)}
    missing = next((number for number in range(len(table) or 1) if number not in table), None)
    if missing is not None:
        raise bad_input(symbols.name, f"no token has the id {missing}", "give a table with a token for each column")
    return [table[number] for number in range(len(table))]


def column_count(symbols: Symbols) -> int:
    """By the table alone."""
    return len(_labels(symbols))


def _by_column(labels: list[str], blank: str | None, columns: int) -> list[str] | None:
    """A label for each column, empty where the table leaves it out. None if the table cannot be for so many."""
    unnamed = columns - len(labels)
    if unnamed <= 0:
        return labels[:columns] if set(labels[columns:]) <= set(_SILENT) else None
    if unnamed == 1 and blank == "0" and labels[0] not in _BLANKS:
        return ["", *labels]
    most_unnamed = _MOST_ADDED if set(labels) & set(_PADS) else 1  # NeMo's and TensorFlow's blank is last
    return [*labels, *[""] * unnamed] if unnamed <= most_unnamed else None


def spelling_of(labels: list[str], symbols: Symbols) -> Callable[[str], str]:
    """From a label that has text to its piece."""
    if any(label.startswith(_CONTINUES) and label[2:].isalpha() for label in labels):
        return lambda label: label.removeprefix(_CONTINUES) if label.startswith(_CONTINUES) else symbols.piece(label)
    if any(label.endswith(CONTINUED) and label[:-2].isalpha() for label in labels):
        problem = f"pieces that end in {CONTINUED} cannot be searched"
        raise bad_input(symbols.name, problem, "give the decoder's n-best lists or lattices instead")
    if symbols.has_pieces:
        return symbols.piece
    if any(map(has_han, labels)):  # among the characters, letters and punctuation stand without spaces
        return lambda label: label if len(label) == 1 and not has_han(label) else symbols.piece(label)
    if 2 * sum(len(label) == 1 for label in labels) > len(labels):
        raise bad_input(symbols.name, "it has letters, and no token that ends a word", "rename that token to |")
    return symbols.piece


@lru_cache(maxsize=4)
def pieces_of(symbols: Symbols, blank: str | None, columns: int) -> str | None:
    """The pieces of a `Frames`; None if the table cannot be for so many columns."""
    labels = _by_column(_labels(symbols), blank, columns)
    if labels is None or columns < 2:
        return None
    column = _usual_blank(labels, symbols.name) if blank is None else _named_blank(labels, blank, columns, symbols.name)
    labels[column] = ""
    piece = spelling_of([label for label in labels if label not in _SILENT], symbols)
    return "\n".join("" if label in _SILENT else piece(label).replace("\n", "") for label in labels)
