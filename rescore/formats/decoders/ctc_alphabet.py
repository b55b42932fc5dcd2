"""Which column of a CTC model's output spells what. Each toolkit has its own conventions, and all are here."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Callable

from rescore.base.errors import bad_input, excerpt
from rescore.base.progress import log
from rescore.formats.decoders.mms_languages import is_table_of
from rescore.formats.decoders.symbol_files import SPACES
from rescore.formats.decoders.symbols import DISAMBIGUATION, FAIRSEQ, ReadOptions, Symbols
from rescore.language.pieces import CONTINUED, WORD_START
from rescore.language.script import UNSPACED_CHARACTER, has_han
from rescore.language.tokens import is_non_speech

_PADS = ("<pad>", "[PAD]")  # Hugging Face's blanks
# icefall, ESPnet and WeNet, Hugging Face, NeMo's exports, Kaldi and EESEN, pyctcdecode.
_BLANKS = ("<blk>", "<blank>", *_PADS, "<b>", "<ctc_blank>", "<eps>", "<epsilon>", "")
_BLANKS_IF_FIRST = ("-", "_", "<s>")  # torchaudio, DeepSpeech in PyTorch, fairseq
_EPSILON = "ε"  # the textbooks' sign for the blank, and also a letter
_GREEK_OR_IPA = re.compile("[\u0250-\u02af\u0370-\u03ff]")
_IPA = re.compile("[\u0250-\u02af]")
_FEWEST_IPA_LETTERS = 5  # in a table of phones; by hand, above the few that African alphabets have, such as ɛ and ɔ
# Such as <unk>, [CLS] and <|en|>, and the tokens with which fairseq fills up a dictionary.
_SPECIAL = re.compile(r"<[^<>]*\w[^<>]*>|\[[^\[\]]*\w[^\[\]]*\]|madeupword[0-9]{4}|")
SPOKEN = re.compile(r"<0x[0-9A-Fa-f]{2}>|<space>|<SPACE>")  # these look special, and are text
_MOST_ADDED = 4  # special tokens that transformers puts after a vocab.json that lacks them
_CONTINUES = "##"  # WordPiece
_NAMED_LANGUAGES = 8  # in a message, which must stay one line


def _is_special(label: str) -> bool:
    """Such a token writes nothing: in the middle of a word, even <unk> would only spoil that."""
    return bool(_SPECIAL.fullmatch(label) or is_non_speech(label)) and not SPOKEN.fullmatch(label)


def _named_blank(labels: list[str], blank: str, columns: int, name: str) -> int:
    """A number is a column, even if the table has digits."""
    if blank.removeprefix("-").isdecimal() and -columns <= int(blank) < columns:
        return int(blank) % columns
    if blank in labels:
        return labels.index(blank)
    raise bad_input("--blank", f"{excerpt(blank)} is no token of {name}", "give the blank's token, or its column")


def _usual_blank(labels: list[str], name: str) -> int:
    """A token that could be text is the blank only if no other is."""
    for label in _BLANKS:
        if label in labels:
            return labels.index(label)
    if list(filter(_GREEK_OR_IPA.search, labels)) == [_EPSILON]:
        return labels.index(_EPSILON)
    if labels[0] in _BLANKS_IF_FIRST:
        return 0
    raise bad_input(name, "no token has one of the usual names of the blank", "name it with --blank")


def _labels(table: Mapping[int, str], name: str) -> list[str]:
    table = {number: label for number, label in table.items() if not DISAMBIGUATION.fullmatch(label)}
    missing = next((number for number in range(len(table) or 1) if number not in table), None)
    if missing is not None:
        raise bad_input(name, f"no token has the id {missing}", "give a table with a token for each column")
    return [table[number] for number in range(len(table))]


def _by_column(labels: list[str], blank: str | None, columns: int) -> list[str] | None:
    """A label for each column, empty where the table leaves it out. None if the table cannot be for so many."""
    unnamed = columns - len(labels)
    if unnamed <= 0:
        return labels[:columns] if all(map(_is_special, labels[columns:])) else None
    if unnamed == 1 and blank == "0" and labels[0] not in _BLANKS:
        return ["", *labels]
    most_unnamed = _MOST_ADDED if set(labels) & set(_PADS) else 1  # NeMo's and TensorFlow's blank is last
    return [*labels, *[""] * unnamed] if unnamed <= most_unnamed else None


def _language_table(symbols: Symbols, language: str, columns: int) -> Mapping[int, str] | None:
    """Of MMS's tables, the one for so many columns. Where several are, the LM's language decides."""
    tables = symbols.ctc_tables
    fitting = [code for code, table in tables.items() if len(table) == columns]
    fitting = [code for code in fitting if is_table_of(code, language)] or fitting
    if not fitting:
        return None
    if any(tables[code] != tables[fitting[0]] for code in fitting):
        named = ", ".join(fitting[:_NAMED_LANGUAGES]) + ", ..." * (len(fitting) > _NAMED_LANGUAGES)
        problem = f"the tables of {len(fitting)} languages have {columns} tokens, as the scores do ({named})"
        remedy = "build the LM with that language's code as --language, or save its table alone and give that"
        raise bad_input(symbols.name, problem, remedy)
    log.info("%s: using the table of %s, which has a token for each column", symbols.name, excerpt(fitting[0]))
    return tables[fitting[0]]


def _symbols_for(symbols: Symbols, language: str, columns: int) -> Symbols | None:
    """Where a file can be read in several ways, the number of columns says which is meant."""
    if not symbols.ctc_tables:
        return symbols
    if FAIRSEQ not in symbols.ctc_tables:
        table = _language_table(symbols, language, columns)
        return None if table is None else Symbols(table, symbols.name)
    if len(symbols.ctc_tables[FAIRSEQ]) == columns:
        return Symbols(symbols.ctc_tables[FAIRSEQ], symbols.name)
    return symbols if _has_ids(symbols) else None


def _has_ids(symbols: Symbols) -> bool:
    """Whether its numbers start as ids do, and so are hardly counts."""
    return bool(symbols.table) and min(symbols.table or ()) <= 1 and not symbols.why_no_ids


def table_size(symbols: Symbols) -> tuple[str, int | None]:
    """For a message: what the table has, and the number of its tokens if it has only one."""
    if symbols.ctc_tables and FAIRSEQ not in symbols.ctc_tables:
        return f"any of the {len(symbols.ctc_tables)} languages of {symbols.name}", None
    if symbols.ctc_tables and not _has_ids(symbols):
        size = len(symbols.ctc_tables[FAIRSEQ])
        return f"the {size} tokens of {symbols.name}, with the four that fairseq puts first", size
    size = len(_labels(symbols.table or {}, symbols.name))
    return f"the {size} tokens of {symbols.name}", size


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
    has_bar = any(label in SPACES for label in labels)  # among tokens of several letters, such as phones
    is_unspaced = 2 * len(list(filter(UNSPACED_CHARACTER.match, labels))) > len(labels)  # such as kana or Thai
    if has_bar or is_unspaced:
        return lambda label: " " if label in SPACES else label
    has_phones = len(set(_IPA.findall("".join(labels)))) >= _FEWEST_IPA_LETTERS  # each is then written as a word
    if 2 * sum(len(label) == 1 for label in labels) > len(labels) and not has_phones:
        raise bad_input(symbols.name, "it has letters, and no token that ends a word", "rename that token to |")
    return symbols.piece


@lru_cache(maxsize=4)
def _pieces_of(given: Symbols, blank: str | None, language: str, columns: int) -> str | None:
    symbols = _symbols_for(given, language, columns)
    if symbols is None:
        return None
    labels = _by_column(_labels(symbols.table or {}, symbols.name), blank, columns)
    if labels is None or columns < 2:
        return None
    column = _usual_blank(labels, symbols.name) if blank is None else _named_blank(labels, blank, columns, symbols.name)
    labels[column] = ""
    # SentencePiece may join a special token to the start of a word, and then that start is all that it writes.
    labels = [WORD_START if label[:1] == WORD_START and _is_special(label[1:]) else label for label in labels]
    labels = ["" if _is_special(label) else label for label in labels]
    piece = spelling_of(list(filter(None, labels)), symbols)
    return "\n".join(label and piece(label).replace("\n", "") for label in labels)


def pieces_of(options: ReadOptions, columns: int) -> str | None:
    """The pieces of a `Frames`; None if the table of `options` cannot be for so many columns."""
    return _pieces_of(options.symbols, options.blank, options.language, columns)
