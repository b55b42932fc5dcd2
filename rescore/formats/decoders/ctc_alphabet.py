"""Which column of a CTC model's output spells what. Each toolkit has its own conventions, and all are here."""

from __future__ import annotations

from functools import lru_cache

from rescore.base.errors import bad_input, excerpt
from rescore.formats.decoders.symbols import DISAMBIGUATION, Symbols

# icefall, ESPnet and WeNet, Hugging Face, NeMo's exports, Kaldi and EESEN, pyctcdecode.
_BLANKS = ("<blk>", "<blank>", "<pad>", "[PAD]", "<b>", "<ctc_blank>", "<eps>", "<epsilon>", "ε", "")
_BLANKS_IF_FIRST = ("-", "_", "<s>")  # torchaudio, DeepSpeech in PyTorch, fairseq
_ADDED_BY_TRANSFORMERS = ("<s>", "</s>")  # after a vocab.json that lacks them
_SILENT = (*_BLANKS, "<s>", "</s>", "[CLS]", "[SEP]", "[MASK]", "<sos>", "<eos>")
_CONTINUES = "##"  # WordPiece


def _named_blank(labels: list[str], blank: str, columns: int, name: str) -> int:
    if blank in labels:
        return labels.index(blank)
    if blank.removeprefix("-").isdecimal() and -columns <= int(blank) < columns:
        return int(blank) % columns
    raise bad_input("--blank", f"{excerpt(blank)} is no token of {name}", "give the blank's token, or its column")


def _usual_blank(labels: list[str], columns: int, name: str) -> int:
    for label in _BLANKS:
        if label in labels:
            return labels.index(label)
    if columns == len(labels) + 1:  # NeMo's and TensorFlow's tables leave it out
        return len(labels)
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


@lru_cache(maxsize=4)
def pieces_of(symbols: Symbols, blank: str | None, columns: int) -> str | None:
    """The pieces of a `Frames`; None if the table cannot be for so many columns."""
    labels = _labels(symbols)
    if columns == len(labels) + len(_ADDED_BY_TRANSFORMERS) and not set(labels) & set(_ADDED_BY_TRANSFORMERS):
        labels += _ADDED_BY_TRANSFORMERS if {"[PAD]", "<pad>"} & set(labels) else ()
    if columns - len(labels) not in (0, 1) or columns < 2:
        return None
    if blank is None:
        column = _usual_blank(labels, columns, symbols.name)
    else:
        column = _named_blank(labels, blank, columns, symbols.name)
    if columns > len(labels):  # only the blank may be without a name
        if blank is not None and column == 0 and blank not in labels:
            labels = ["", *labels]
        elif column != len(labels):
            return None
    is_word_piece = any(label.startswith(_CONTINUES) and label[2:].isalpha() for label in labels)

    def piece(label: str) -> str:
        if label in _SILENT:
            return ""
        if is_word_piece and label.startswith(_CONTINUES):
            return label.removeprefix(_CONTINUES)
        return symbols.piece(label).replace("\n", "")

    return "\n".join("" if k == column else piece(labels[k]) for k in range(columns))
