"""Reading ARPA files from any tool."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from rescore.base import limits
from rescore.base.errors import PathLike, bad_input
from rescore.language.language import AUTO
from rescore.lm.assembly import all_unigrams, assemble, in_trie_order
from rescore.lm.backoff import NEVER, Backoff
from rescore.lm.ngrams import Ngrams
from rescore.text.fields import Fields
from rescore.text.files import bare_name, read_blocks, text_chunks
from rescore.text.vocabulary import BOS, EOS, SPECIALS, UNK, Vocabulary

LN10 = np.log(10)
_MISSING_UNK = -100 * LN10  # as in KenLM
_HEADING = re.compile(r"^[ \t]*\\(data|end|[0-9]{1,3}-grams)(?:\\|:)[ \t]*$", re.MULTILINE | re.IGNORECASE)
_START = re.compile(rb"\s{0,20}\\data\\\s+ngram\s+1\s*=")
_AGAIN = "write the ARPA file again"


def is_arpa(path: PathLike) -> bool:
    """A text may quote an ARPA file, so only one that is named as such may have a preamble."""
    with closing(read_blocks(path)) as blocks:  # type: ignore[type-var]
        head = next(blocks, b"")
    is_named_so = bare_name(path, ".arpa", ".lm") != bare_name(path)
    return bool(_START.search(head) if is_named_so else _START.match(head))


def _sections(path: PathLike) -> Iterator[tuple[str, int, str]]:
    """Runs of lines, each with the heading that it stands under and its first line's number."""
    heading = ""
    for line, chunk in text_chunks(path):
        done = 0
        for match in _HEADING.finditer(chunk) if "\\" in chunk else ():
            yield heading, line, chunk[done : match.start()]
            line += chunk.count("\n", done, match.end())
            heading = match[1].lower()
            done = match.end()
        yield heading, line, chunk[done:]


class _Entries:
    """The n-grams read so far."""

    def __init__(self) -> None:
        self.index = {**dict(zip(SPECIALS, range(3))), "<UNK>": UNK}
        self.words = list(SPECIALS)
        self.pieces: list[tuple[Ngrams, np.ndarray, np.ndarray]] = []  # rows and (logp, backoff)
        self.counts = Counter[int]()

    def add(self, fields: Fields, order: int) -> None:
        extra = fields.width - order - 1
        fields.require((extra == 0) | (extra == 1), fields.first, f"expected a probability and {order} words")
        values = np.zeros((len(extra), 2), np.float32)
        values[:, 0] = np.maximum(fields.numbers(fields.first) * LN10, -1e30)
        values[extra == 1, 1] = np.clip(fields.numbers(fields.first[extra == 1] + order + 1) * LN10, -1e30, 1e30)
        fields.require(values[:, 0] <= 1e-4, fields.first, "{} is a positive log probability")
        places = (fields.first[:, None] + np.arange(1, order + 1)).ravel()
        local, strings = fields.strings(fields.start[places], fields.end[places])
        if order == 1:
            new = [word for word in strings if word not in self.index]
            self.index.update(zip(new, range(len(self.words), len(self.words) + len(new))))
            self.words += new
        ids = np.array([self.index.get(word, -1) for word in strings], np.int32)[local]
        fields.require(ids >= 0, places, "the word {} is not among the 1-grams")
        self.pieces.append((*Ngrams.of_rows(ids.reshape(-1, order)), values))
        self.counts[order] += len(values)

    def model(self) -> Backoff:
        """N-grams that are only implied, as a history or a suffix, get the probability that backing off gives."""
        merged, places = Ngrams.union([all_unigrams(len(self.words)), *(piece[0] for piece in self.pieces)])
        ngrams, place = in_trie_order(merged)
        logp = np.full(len(ngrams), np.nan, np.float32)
        backoff = np.zeros(len(ngrams), np.float32)
        for (_, rows, values), ids in zip(self.pieces, places[1:]):
            logp[place[ids[rows]]] = np.minimum(values[:, 0], 0)
            backoff[place[ids[rows]]] = values[:, 1]
        if np.isnan(logp[1 + EOS]) or np.isnan(logp[1 + BOS]):
            raise ValueError("the 1-grams lack <s> or </s>")
        logp[0] = 0
        logp[1 + BOS] = NEVER
        logp[1 + UNK] = _MISSING_UNK if np.isnan(logp[1 + UNK]) else logp[1 + UNK]
        for depth in range(2, max(self.counts) + 1):
            rows = np.flatnonzero(np.isnan(logp) & (ngrams.depth == depth))
            logp[rows] = backoff[ngrams.parent[rows]] + logp[ngrams.suffix[rows]]
        return assemble(ngrams, logp, backoff)


def read_arpa(path: PathLike) -> tuple[Backoff, Vocabulary]:
    entries = _Entries()
    promised = {}
    heading = ""
    line = 1
    for heading, line, text in _sections(path):
        if heading == "data":
            for order, count in re.findall(r"ngram\s+([0-9]{1,3})\s*=\s*([0-9]{1,20})", text, re.IGNORECASE):
                promised[int(order)] = int(count)
            limits.NGRAMS.check(sum(promised.values()), path, line)
        elif heading.endswith("grams") and promised and text.strip():  # a preamble may quote the headings
            order = int(heading.partition("-")[0])
            if not order or order not in promised:
                raise bad_input(path, f"the \\data\\ section does not announce {heading}", _AGAIN, line)
            entries.add(Fields(text, path, line, ascii_gaps=True), order)
    if not promised:
        raise bad_input(path, "no \\data\\ section with n-gram counts", "give an ARPA file or a KenLM binary", 1)
    if heading != "end":
        raise bad_input(path, "the file ends before \\end\\, so it is cut short", _AGAIN, line)
    for order, count in promised.items():
        if entries.counts[order] != count:
            raise bad_input(path, f"{entries.counts[order]} {order}-grams where the header promises {count}", _AGAIN)
    try:
        return entries.model(), Vocabulary(entries.words).also_folded(AUTO.fold)
    except ValueError as error:
        raise bad_input(path, str(error), "train the LM with sentence marks") from error
