"""What the tokens of a transducer or an attention decoder spell, and which of them are special."""

from __future__ import annotations

import re
from typing import NamedTuple

from rescore.base.errors import RescoreError, bad_input
from rescore.formats.decoders.ctc_alphabet import SPOKEN, spelling_of
from rescore.formats.decoders.symbols import Symbols

_SPECIAL = re.compile(r"<[^<>]+>|\[[^\[\]]+\]|#[0-9]+|")
_TIMESTAMP = re.compile(r"<\|[0-9.]+\|>")
_UNKNOWN = ("<unk>", "<UNK>", "[UNK]")
_ENDS = ("</s>", "<eos>", "<sos/eos>", "<|endoftext|>", "[SEP]")
_MOST_TOKENS = 1 << 22  # far more than any model has: it only catches a slip


class TokenPieces(NamedTuple):
    pieces: list[str]  # by token. One that starts a word has a leading space, and a special one is empty.
    ends: list[int]  # the tokens that end a sentence
    starts: list[int]  # those that come before a text, such as Whisper's <|startoftranscript|> and <|en|>


def token_pieces(symbols: Symbols) -> TokenPieces:
    if symbols.ctc_tables and symbols.why_no_ids:
        raise RescoreError(symbols.why_no_ids)
    table = dict((symbols.table or {}).items())
    if not table or min(table) < 0 or max(table) > _MOST_TOKENS:
        raise bad_input(symbols.name, "its ids are not those of a decoder's tokens", "number them from 0")
    labels = [table.get(token, "") for token in range(max(table) + 1)]
    special = {label for label in labels if _SPECIAL.fullmatch(label) and not SPOKEN.fullmatch(label)}
    if special >= set(labels):
        raise bad_input(symbols.name, "it has only special tokens", "load the tokeniser again, with all its files")
    spelling = spelling_of([label for label in labels if label not in special], symbols)

    def piece(label: str) -> str:
        if label in _UNKNOWN:
            return " <unk>"
        if _TIMESTAMP.fullmatch(label):
            return " "
        return "" if label in special else spelling(label).replace("\n", " ")

    ends = [token for token, label in enumerate(labels) if label in _ENDS]
    starts = [token for token, label in enumerate(labels) if label.startswith("<|") and not piece(label)]
    return TokenPieces(list(map(piece, labels)), ends, [token for token in starts if token not in ends])
