"""Symbol tables: words.txt; or tokens.txt or vocab.json, with characters or SentencePiece pieces."""

from __future__ import annotations

import re
from array import array
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate, chain, islice
from numbers import Integral
from typing import Any

import numpy as np

from rescore.base.errors import PathLike, bad_input, excerpt
from rescore.language.pieces import LOOSE_BYTE, WORD_START, byte_alphabet, from_alphabet, from_byte_fallback
from rescore.language.script import fold_width, has_han
from rescore.language.tokens import is_non_speech
from rescore.lattice.utterance import Traits
from rescore.text.files import parse_json, read_lines

_SPACES = ("<space>", "<SPACE>", "|", " ")
_NOT_WORDS = ("<eps>", "<s>", "</s>", "<blk>", "<blank>", "<sos/eos>")
_HAN_FIRST_BYTE = re.compile("[\udce3-\udce9]")
_SPECIAL = re.compile(r"<.+>|\[.+\]|#[0-9]+")
DISAMBIGUATION = re.compile(r"#[0-9]+")
_ID = "[0-9]{1,10}"
_FIRST_OF_A_LIST = re.compile(r"<\S+>|\[\w+\]|[-_|]")  # of tokens without ids, as ESPnet and torchaudio write them
# A table's first symbol may be [PAD], {breath} or even [", and then its id ends the line.
_JSON_START = re.compile(rf'(?!\S+[ \t]+{_ID}$)[\[{{]\s*($|")')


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
    def __init__(self, table: Mapping[int, str] | None, name: str) -> None:
        """Without a table, ids stand for themselves."""
        self.table = None if table is None else _PackedTable(table)
        self.name = name
        symbols = set(table.values()) if table else set()
        spells_letters = not symbols.isdisjoint(_SPACES) and sum(len(s) == 1 for s in symbols) > len(symbols) / 2
        self._alphabet = byte_alphabet([symbol for symbol in symbols if not _SPECIAL.fullmatch(symbol)])
        self.has_bytes = self._alphabet is not None or any(LOOSE_BYTE.match(from_byte_fallback(s)) for s in symbols)
        self.has_pieces = spells_letters or self.has_bytes or any(symbol.startswith(WORD_START) for symbol in symbols)

    def piece(self, symbol: str) -> str:
        """What it adds to a text. A piece that starts a word has a leading space."""
        if symbol in _NOT_WORDS:
            return ""
        if not self.has_pieces:
            return " " + symbol
        if symbol in _SPACES and not self.has_bytes:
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
    if isinstance(tokens, Mapping) and tokens and all(isinstance(own, Mapping) for own in tokens.values()):
        if len(tokens) > 1:  # MMS
            problem = f"it holds the tables of {len(tokens)} languages"
            raise bad_input(place, problem, "save the one that the model used: json.dump(tokenizer.get_vocab(), file)")
        (tokens,) = tokens.values()
    pairs: list[tuple[Any, Any]] = []
    if isinstance(tokens, Mapping):
        pairs = [(key, value) if isinstance(value, str) else (value, key) for key, value in tokens.items()]
    elif isinstance(tokens, (list, tuple, np.ndarray)):
        pairs = list(enumerate(tokens))
    pairs = [(int(k) if isinstance(k, str) and re.fullmatch(_ID, k) else k, token) for k, token in pairs]
    if not pairs or not all(isinstance(k, Integral) and abs(int(k)) < 2**40 and isinstance(t, str) for k, t in pairs):
        raise bad_input(place, "not a table of tokens", "give a list of tokens, or each token with its id")
    table = {int(number): token for number, token in pairs}
    if len(table) < len(pairs):
        raise bad_input(place, "two tokens have the same id", "give each token its own id")
    return table


def read_symbols(path: PathLike) -> Symbols:
    lines = read_lines(path)
    first = list(islice(lines, 1))
    if first and _JSON_START.match(first[0][1]):
        text = "\n".join(text for _, text in chain(first, lines))
        return Symbols(table_of(parse_json(text, path), path), str(path))
    if first and _FIRST_OF_A_LIST.fullmatch(first[0][1]):
        by_line = {line - first[0][0]: text for line, text in chain(first, lines)}
        return Symbols({number: by_line.get(number, " ") for number in range(max(by_line) + 1)}, str(path))
    table: dict[int, str] = {}
    for line, text in chain(first, lines):
        fields = re.split(r"[ \t]+", text)  # a symbol may hold other kinds of space
        fields = fields if len(fields) == 2 else text.split()
        if len(fields) == 1 and (table or text == "0"):  # a symbol that is itself a space
            fields = ["<space>", *fields]
        number = fold_width(fields[-1])
        if len(fields) != 2 or not re.fullmatch(_ID, number):
            raise bad_input(
                path,
                f"expected a symbol and its id, not {excerpt(text)}",
                "give words.txt, tokens.txt or vocab.json",
                line,
            )
        if table.setdefault(int(number), fields[0]) != fields[0]:
            raise bad_input(path, f"the id {number} has two symbols", "give each symbol its own id", line)
    if not table:
        raise bad_input(path, "the symbol table is empty", "give the graph's words.txt or tokens.txt")
    return Symbols(table, str(path))


@dataclass(frozen=True)
class ReadOptions:
    symbols: Symbols | None = None
    frame_shift: float = 0.01  # seconds in a Kaldi frame, by its default
    ctc_frame_shift: float = 0.02  # the same for CTC scores: wav2vec2's, HuBERT's and MMS's
    blank: str | None = None  # of CTC scores: its token or its column, where the table does not show it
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
    return Symbols(table_of(table, place), "the symbol table")
