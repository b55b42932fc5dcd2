"""Symbol tables: words.txt; or tokens.txt or vocab.json, with characters or SentencePiece pieces."""

from __future__ import annotations

import re
from array import array
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate
from numbers import Integral
from typing import Any

import numpy as np

from rescore.base.errors import PathLike, RescoreError, bad_input
from rescore.formats.decoders import symbol_files
from rescore.formats.decoders.symbol_files import ID, SPACES
from rescore.language.pieces import LOOSE_BYTE, WORD_START, byte_alphabet, from_alphabet, from_byte_fallback
from rescore.language.script import has_han
from rescore.language.tokens import is_non_speech
from rescore.lattice.utterance import Traits
from rescore.text.files import parse_json

FAIRSEQ = "as fairseq's dictionary"  # among the `ctc_tables`
_NOT_WORDS = ("<eps>", "<s>", "</s>", "<blk>", "<blank>", "<sos/eos>")
_HAN_FIRST_BYTE = re.compile("[\udce3-\udce9]")
_SPECIAL = re.compile(r"<.+>|\[.+\]|#[0-9]+")
DISAMBIGUATION = re.compile(r"#[0-9]+")
# A table's first symbol may be [PAD], {breath} or even [", and then its id ends the line.
_JSON_START = re.compile(rf'(?!\S+[ \t]+{ID}$)[\[{{]\s*($|")')


class _PackedTable(Mapping[int, str]):
    """Far smaller than a dict: a words.txt can have a million lines."""

    def __init__(self, table: Mapping[int, str]) -> None:
        ids = sorted(table)
        self._ids = array("q", ids)
        self._text = "".join(map(table.__getitem__, ids))
        self._offsets = array("q", accumulate((len(table[number]) for number in ids), initial=0))

    def __getitem__(self, number: int) -> str:
        k = bisect_left(self._ids, number)
        if k == len(self._ids) or self._ids[k] != number:
            raise KeyError(number)
        return self._text[self._offsets[k] : self._offsets[k + 1]]

    def __iter__(self) -> Iterator[int]:
        return iter(self._ids)

    def __len__(self) -> int:
        return len(self._ids)


class Symbols:
    def __init__(
        self,
        table: Mapping[int, str] | None,
        name: str,
        ctc_tables: Mapping[str, Mapping[int, str]] | None = None,
        why_no_ids: str = "",
    ) -> None:
        """Without a table, ids stand for themselves.

        Args:
            table: The symbols by id.
            name: Of its file, for messages.
            ctc_tables: Other tables that the file holds or may mean. The width of CTC scores chooses among them.
            why_no_ids: The error for a lattice, if the file can only name the columns of CTC scores.
        """
        self.ctc_tables = ctc_tables or {}
        self.why_no_ids = why_no_ids
        self.table = None if table is None else _PackedTable(table)
        self.name = name
        symbols = set(table.values()) if table else set()
        spells_letters = not symbols.isdisjoint(SPACES) and sum(len(s) == 1 for s in symbols) > len(symbols) / 2
        self._alphabet = byte_alphabet([symbol for symbol in symbols if not _SPECIAL.fullmatch(symbol)])
        self.has_bytes = self._alphabet is not None or any(LOOSE_BYTE.match(from_byte_fallback(s)) for s in symbols)
        self.has_pieces = spells_letters or self.has_bytes or any(symbol.startswith(WORD_START) for symbol in symbols)

    def piece(self, symbol: str) -> str:
        """What it adds to a text. A piece that starts a word has a leading space."""
        if symbol in _NOT_WORDS:
            return ""
        if not self.has_pieces:
            return " " + symbol
        if symbol in SPACES and not self.has_bytes:
            return " "
        if is_non_speech(symbol) or symbol == "<unk>":
            return " " + symbol
        if self._alphabet and not _SPECIAL.fullmatch(symbol):
            symbol = from_alphabet(symbol, self._alphabet)
        elif self.has_bytes:
            symbol = re.sub(r"\s", WORD_START, from_byte_fallback(symbol))
        # A Chinese character is a word of its own, so that a sentence does not become one long word.
        starts_word = symbol.startswith(WORD_START) or has_han(symbol[:1]) or _HAN_FIRST_BYTE.match(symbol)
        return " " * bool(starts_word) + symbol.replace(WORD_START, "")

    def labels(self, ids: np.ndarray, place: object) -> tuple[np.ndarray, list[str]]:
        """The ids as indices into a list of graph words. Ids up to 0 are no word."""
        if self.why_no_ids:
            raise RescoreError(self.why_no_ids)
        used, labels = np.unique(np.maximum(ids, 0), return_inverse=True)
        words = []
        for number in used.tolist():
            symbol = str(number) if self.table is None else self.table.get(number)
            if not number:
                symbol = "<eps>"
            if symbol is None or DISAMBIGUATION.fullmatch(symbol):
                found = "is not in" if symbol is None else f"is the disambiguation symbol {symbol} in"
                remedy = "give the words.txt or tokens.txt of the graph that made this lattice"
                raise bad_input(place, f"word id {number} {found} {self.name}", remedy)
            words.append(self.piece(symbol))
        return labels, words


def table_of(tokens: object, place: object) -> dict[int, str]:
    """From a list of tokens, a mapping from token to id as in vocab.json, or one from id to token."""
    pairs: list[tuple[Any, Any]] = []
    if isinstance(tokens, Mapping):
        pairs = [(key, value) if isinstance(value, str) else (value, key) for key, value in tokens.items()]
    elif isinstance(tokens, (list, tuple, np.ndarray)):
        pairs = list(enumerate(tokens))
    pairs = [(int(k) if isinstance(k, str) and re.fullmatch(ID, k) else k, token) for k, token in pairs]
    if not pairs or not all(isinstance(k, Integral) and abs(int(k)) < 2**40 and isinstance(t, str) for k, t in pairs):
        raise bad_input(place, "not a table of tokens", "give a list of tokens, or each token with its id")
    table = {int(number): token for number, token in pairs}
    if len(table) < len(pairs):
        raise bad_input(place, "two tokens have the same id", "give each token its own id")
    return table


def _symbols_in(tokens: object, place: object, name: str) -> Symbols:
    """From what `table_of` takes, or from MMS's mapping of languages to such tables."""
    if not (isinstance(tokens, Mapping) and tokens and all(isinstance(table, Mapping) for table in tokens.values())):
        return Symbols(table_of(tokens, place), name)
    tables = {str(language): table_of(table, place) for language, table in tokens.items()}
    if len(tables) == 1:
        return Symbols(next(iter(tables.values())), name)
    error = bad_input(place, f"it holds the tables of {len(tables)} languages", "save the model's own table alone")
    return Symbols({}, name, tables, str(error))


def _numbered(lines: list[str], path: PathLike) -> Symbols:
    """From a file with a number after each symbol."""
    table: dict[int, str] = {}
    symbols = []
    numbers = []
    why_no_ids = ""
    for line, symbol, number in symbol_files.numbered_symbols(lines, path):
        symbols.append(symbol)
        numbers.append(number)
        if table.setdefault(number, symbol) != symbol and not why_no_ids:
            why_no_ids = str(bad_input(path, f"the id {number} has two symbols", "give each symbol its own id", line))
    if not table:
        raise bad_input(path, "the symbol table is empty", "give the graph's words.txt or tokens.txt")
    if counted := symbol_files.fairseq_tokens(symbols, numbers):
        return Symbols(table, str(path), {FAIRSEQ: _PackedTable(dict(enumerate(counted)))}, why_no_ids)
    if why_no_ids:
        raise RescoreError(why_no_ids)
    return Symbols(table, str(path))


def read_symbols(path: PathLike) -> Symbols:
    lines = symbol_files.unstripped_lines(path)
    line, first = next(((line, text.strip()) for line, text in enumerate(lines, 1) if text.strip()), (1, ""))
    if _JSON_START.match(first):
        return _symbols_in(parse_json("\n".join(lines), path), path, str(path))
    tokens = symbol_files.listed_tokens(lines)
    if tokens is None:
        return _numbered(lines, path)
    # In a lattice, the id 0 is no word. So a list that starts with a word or a letter is not the graph's table.
    suits_lattices = symbol_files.FIRST_OF_A_LIST.fullmatch(tokens[0])
    why_no_ids = "" if suits_lattices else str(symbol_files.not_a_symbol_and_id(path, first, line))
    return Symbols(dict(enumerate(tokens)), str(path), why_no_ids=why_no_ids)


@dataclass(frozen=True)
class ReadOptions:
    symbols: Symbols | None = None
    frame_shift: float = 0.01  # seconds in a Kaldi frame, by its default
    ctc_frame_shift: float = 0.02  # the same for CTC scores: wav2vec2's, HuBERT's and MMS's
    blank: str | None = None  # of CTC scores: its token or its column, where the table does not show it
    language: str = "auto"  # the LM's code, which chooses among the tables of MMS's vocab.json
    keeps_arcs: bool = False  # whether a k2 lattice must stay as it is, though it holds only CTC scores
    graph_scale: float = 1.0  # what the k2 graph was multiplied by before decoding
    kaldi_nbest: bool = False  # whether the ids of Kaldi lattices end in a rank
    manifest: PathLike | None = None  # of NeMo's beams

    def frame_shift_of(self, traits: Traits) -> float:
        return self.ctc_frame_shift if traits.has_frames else self.frame_shift

    def need_symbols(self, place: object) -> Symbols:
        if self.symbols is None:
            raise bad_input(
                place,
                "the lattice holds ids, not words",
                "give `run` or `best` its words.txt or tokens.txt with --words",
            )
        return self.symbols


def symbols_of(table: Any, place: str = "words=") -> Symbols:
    """From a k2.SymbolTable, a SentencePiece processor, a tokeniser of transformers, or what `table_of` takes."""
    table = getattr(table, "tokenizer", table)  # of a processor
    if hasattr(table, "id_to_piece"):
        table = {k: table.id_to_piece(k) for k in range(table.get_piece_size())}
    elif hasattr(table, "get_vocab"):
        bar = getattr(table, "word_delimiter_token", None)
        table = {number: " " if token == bar else token for token, number in table.get_vocab().items()}
    elif hasattr(table, "ids"):
        table = {k: table[k] for k in table.ids}
    return _symbols_in(table, place, "the symbol table")
