"""icefall's result files: recogs, errs and the summary."""

from __future__ import annotations

import ast
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import IO

import kaldialign

from rescore.base.errors import PathLike, bad_input
from rescore.formats.tables.keyed import Row, keyed

RECOGS_LINE = re.compile(r"(\S+):\s+(ref|hyp|timestamp_ref|timestamp_hyp)=(.*)")
# Python's parser can overflow its stack on other expressions, so it sees only this one.
_WORD_LIST = re.compile(r"""\[\s*(?:(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?:,\s*)?)*\]""")
Triple = tuple[str, Sequence[str], Sequence[str]]  # id, reference, hypothesis
_GAP = "\0"  # icefall's own mark, *, could be a token


def read_recogs(lines: Iterable[tuple[int, str]], path: PathLike, side: str) -> dict[str, Row]:
    def rows() -> Iterator[tuple[int, str, str]]:
        for number, line in lines:
            match = RECOGS_LINE.fullmatch(line)
            try:
                if not match or (match[2] == side and match[3][:1] == "[" and not _WORD_LIST.fullmatch(match[3])):
                    raise ValueError(line)
                if match[2] == side:
                    yield number, match[1], " ".join(ast.literal_eval(match[3])) if match[3][:1] == "[" else match[3]
            except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError) as error:
                raise bad_input(
                    path, "expected id: ref=[...] or hyp=[...]", "give a whole recogs file", number
                ) from error

    return keyed(rows(), path)


def write_recogs(file: IO[str], results: Iterable[Triple]) -> None:
    for name, reference, hypothesis in results:
        file.write(f"{name}:\tref={list(reference)}\n{name}:\thyp={list(hypothesis)}\n")


def _details(alignment: list[tuple[str, str]]) -> str:
    """Correct words as they are; each run of errors as (reference->hypothesis)."""
    parts = []
    for is_correct, run in groupby(alignment, lambda pair: pair[0] == pair[1]):
        sides = [" ".join(word for word in side if word != _GAP) or "*" for side in zip(*run)]
        parts.append(sides[0] if is_correct else f"({sides[0]}->{sides[1]})")
    return " ".join(parts)


def write_errs(file: IO[str], results: Iterable[Triple], caveat: str = "") -> None:
    pairs = Counter[tuple[str, str]]()
    details = []
    for name, reference, hypothesis in results:
        alignment = kaldialign.align(reference, hypothesis, _GAP)
        pairs.update(alignment)
        details.append(f"{name}:\t{_details(alignment)}\n")
    correct = Counter[str]()
    in_reference = Counter[str]()
    in_hypothesis = Counter[str]()
    kinds: dict[str, list[tuple[int, tuple[str, ...]]]] = {"sub": [], "del": [], "ins": []}
    for (said, heard), count in pairs.items():
        in_reference[said] += count
        in_hypothesis[heard] += count
        if said == heard:
            correct[said] += count
        else:
            kind = "del" if heard == _GAP else "sub"
            if said == _GAP:
                kind = "ins"
            kinds[kind].append((count, tuple(word for word in (said, heard) if word != _GAP)))
    del in_reference[_GAP], in_hypothesis[_GAP]
    total = {kind: sum(n for n, _ in rows) for kind, rows in kinds.items()}
    length = sum(in_reference.values())
    file.write(
        f"%WER = {100 * sum(total.values()) / max(length, 1):.2f}\n"
        f"Errors: {total['ins']} insertions, {total['del']} deletions, {total['sub']} substitutions, "
        f"over {length} reference words ({sum(correct.values())} correct)\n"
        "Search below for sections starting with PER-UTT DETAILS:, SUBSTITUTIONS:, DELETIONS:, INSERTIONS:, "
        f"PER-WORD STATS:{caveat and ' ' + caveat}\n\nPER-UTT DETAILS: corr or (ref->hyp)  \n"
    )
    file.writelines(details)
    headings = "SUBSTITUTIONS: count ref -> hyp", "DELETIONS: count ref", "INSERTIONS: count hyp"
    for heading, rows in zip(headings, kinds.values()):
        file.write(f"\n{heading}\n")
        file.writelines(f"{count}   {' -> '.join(words)}\n" for count, words in sorted(rows, reverse=True))
    file.write("\nPER-WORD STATS: word  corr tot_errs count_in_ref count_in_hyp\n")
    errors = {w: in_reference[w] + in_hypothesis[w] - 2 * correct[w] for w in (*in_reference, *in_hypothesis)}
    for word in sorted(errors, key=lambda word: (errors[word], word), reverse=True):
        file.write(f"{word}   {correct[word]} {errors[word]} {in_reference[word]} {in_hypothesis[word]}\n")


def write_summary(file: IO[str], metric: str, rates: Mapping[str, float]) -> None:
    file.write(f"settings\t{metric}\n")
    file.writelines(f"{key}\t{float(f'{rate:.2f}')}\n" for key, rate in sorted(rates.items(), key=lambda item: item[1]))
