"""The text files that hold a table of symbols: with ids, with fairseq's counts, or with neither."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence

from rescore.base.errors import PathLike, RescoreError, bad_input, excerpt
from rescore.language.pieces import WORD_START
from rescore.language.script import fold_width
from rescore.text.files import text_chunks

SPACES = ("<space>", "<SPACE>", "|", " ")
ID = "[0-9]{1,10}"
FIRST_OF_A_LIST = re.compile(r"<\S+>|\[\w+\]|[-_|]")  # of tokens without ids, as ESPnet and torchaudio write them
_FAIRSEQ_FIRST = ("<s>", "<pad>", "</s>", "<unk>")  # it leaves them out of its file, and <s> is its blank
_NEVER_IN_FAIRSEQ = {*_FAIRSEQ_FIRST, "<eps>", "<blk>", "<blank>", "[PAD]"}
_SEPARATOR = re.compile(r"[ \t]+")  # a symbol may hold other kinds of space
_SCORED_PIECE = re.compile(r"(\S+)\t(0|-[0-9.]+(?:e[-+][0-9]+)?)")  # a line of SentencePiece's .vocab
_TWO_FIELDS = re.compile(r"\S\s+\S")
_DOS_END_OF_FILE = "\x1a"


def unstripped_lines(path: PathLike) -> list[str]:
    """Blank ones too, since a space may be a token."""
    return [line.rstrip(_DOS_END_OF_FILE) for _, chunk in text_chunks(path) for line in chunk.split("\n")[:-1]]


def _has_word_boundary(tokens: Collection[str]) -> bool:
    return any(token in SPACES or token.startswith(WORD_START) for token in tokens)


def _token_list(lines: Sequence[str]) -> list[str]:
    """A token on each line. A space is a token too, and an editor may have stripped it and left an empty line."""
    tokens = [" " if line.isspace() else line.strip() for line in lines]
    written = [number for number, token in enumerate(tokens) if token.strip()]
    first = written[0]
    end = written[-1] + 1
    has_boundary = _has_word_boundary(tokens[first:end])
    # Empty lines before the blank are only layout. A hyphen is the blank in torchaudio's lists, which have a bar.
    starts_with_blank = FIRST_OF_A_LIST.fullmatch(tokens[first]) and (has_boundary or len(tokens[first]) > 1)
    if tokens[0] or not starts_with_blank:
        first = 0
    if tokens[end : end + 1] == [" "] and not _has_word_boundary(tokens[first:end]):
        end += 1
    tokens = tokens[first:end]
    if "" in tokens and not _has_word_boundary(tokens):
        tokens[tokens.index("")] = " "
    return tokens


def listed_tokens(lines: Sequence[str]) -> list[str] | None:
    """The tokens of a file in which a token's id is its place. None if the file has ids or counts."""
    written = [line for line in lines if line.strip()]
    if not written:
        return None
    if FIRST_OF_A_LIST.fullmatch(written[0].strip()):
        return _token_list(lines)
    if len(written) > 1 and not any(map(_TWO_FIELDS.search, written)):
        return _token_list(lines)
    if "\t-" in written[-1]:
        matches = list(map(_SCORED_PIECE.fullmatch, written))
        return [match[1] for match in matches if match] if all(matches) else None
    return None


def not_a_symbol_and_id(path: PathLike, text: str, line: int) -> RescoreError:
    problem = f"expected a symbol and its id, not {excerpt(text)}"
    return bad_input(path, problem, "give words.txt, tokens.txt or vocab.json", line)


def numbered_symbols(lines: Sequence[str], path: PathLike) -> Iterator[tuple[int, str, int]]:
    """For each line that is not blank: its number, its symbol, and the id or count after that."""
    is_first = True
    for line, text in enumerate(map(str.strip, lines), 1):
        if not text:
            continue
        fields = _SEPARATOR.split(text)
        fields = fields if len(fields) == 2 else text.split()
        if len(fields) == 1 and (not is_first or text == "0"):  # a symbol that is itself a space
            fields = ["<space>", *fields]
        number = fold_width(fields[-1])
        if len(fields) != 2 or not re.fullmatch(ID, number):
            raise not_a_symbol_and_id(path, text, line)
        is_first = False
        yield line, fields[0], int(number)


def fairseq_tokens(symbols: Sequence[str], numbers: Sequence[int]) -> list[str] | None:
    """The tokens by id, if the file may be fairseq's dictionary, whose numbers are counts."""
    if not _NEVER_IN_FAIRSEQ.isdisjoint(symbols) or sorted(numbers) == list(range(len(numbers))):
        return None
    return [*_FAIRSEQ_FIRST, *symbols]
