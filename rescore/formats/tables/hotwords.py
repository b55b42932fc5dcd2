"""What `--hotwords` takes: a glossary as text, a table or a tree, or JSON lines with a list for each group."""

from __future__ import annotations

import ast
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from rescore.base.errors import PathLike, bad_input, excerpt
from rescore.base.progress import counted, log
from rescore.formats.decisions import CONTENT as DECISIONS
from rescore.formats.documents.archive import Archive
from rescore.formats.documents.prose import plain_letters
from rescore.formats.documents.workbook import is_workbook
from rescore.formats.tables.hotword_columns import read_columns
from rescore.formats.tables.hotword_entries import Entry
from rescore.formats.tables.hotword_lines import Line, read_entries, without_remarks
from rescore.formats.tables.hotword_pairs import Pair, headers_in_comments
from rescore.formats.tables.hotword_sheets import tables
from rescore.formats.tables.hotword_trees import read_strings, read_value, read_yaml
from rescore.formats.tables.keyed import clean_id
from rescore.language.glossary import HotwordLists, Hotwords, Listed, form_key
from rescore.text.files import (
    bare_name,
    join_blocks,
    json_records,
    lines_of,
    looks_like_json,
    parse_json,
    read_blocks,
    text_chunks,
)

_KNOWN_KEYS = {"hotwords", "group", "content"}  # of our JSON lines, and of a review's decisions
_ARGUMENT = "hotwords"  # stands for the file of a glossary that is given in Python
_SHAPE = 'write {"group": ID, "hotwords": ["a term", "heard => meant"]} on each line'
_NOT_TEXT = (b"PK\x03\x04", b"%PDF-", b"\xd0\xcf\x11\xe0", b"{\\rtf")  # how Office files and PDFs start
_ENCODED = re.compile(r"(?<![A-Za-z0-9+/])[A-Za-z0-9+/]{1000}")  # such as a picture that was pasted in
_PYTHON_LIST = re.compile(r"""\s*(?:\w+\s*=\s*)?(\[\s*['"].*\])[\s,]*""", re.DOTALL)  # perhaps after `hotwords =`


def _joined(entries: Sequence[Entry], place: PathLike) -> Listed:
    meanings: dict[str, str] = {}
    for line, listed in entries:
        for heard, meant in listed.rules:
            before = meanings.setdefault(form_key(heard), meant)
            if before != meant:
                problem = f"{excerpt(heard)} is to become both {excerpt(before)} and {excerpt(meant)}"
                raise bad_input(place, problem, "keep one of the two rules", line)
    return Listed.joined(listed for _, listed in entries)


def _as_tree(records: Sequence[object], place: PathLike) -> HotwordLists | None:
    """For mappings of another shape than `_SHAPE`. Only rules or a header show that they are a glossary at all."""
    if any(isinstance(record, Mapping) and record.keys() & _KNOWN_KEYS for record in records):
        return None
    listed = _joined(read_value(records[0] if len(records) == 1 else records, place), place)
    has_header = any(isinstance(record, Mapping) and record.get("term") == "definition" for record in records)
    return HotwordLists(listed) if listed.rules or has_header else None


def _of_records(records: Iterable[tuple[int | None, Mapping[str, Any]]], place: PathLike) -> HotwordLists:
    entries: dict[str, list[Entry]] = {}
    for line, record in records:
        if record.get("content") == DECISIONS:
            remedy = "give it to --review, or give --hotwords the file from “Save rules” in report.html"
            raise bad_input(place, "a review's decisions, and no glossary", remedy)
        strings = record.get("hotwords")
        if not isinstance(strings, (list, tuple)) or not set(map(type, strings)) <= {str}:
            raise bad_input(place, 'no "hotwords" list of strings', _SHAPE, line)
        group = record.get("group")
        if group is None and (others := sorted(record.keys() - {"hotwords", "group"})):
            raise bad_input(place, f'the key {excerpt(others[0])}, and no "group"', _SHAPE, line)
        if not isinstance(group, (str, int, type(None))):
            raise bad_input(place, '"group" is not one id', _SHAPE, line)
        name = "" if group is None else clean_id(group)
        entries.setdefault(name, []).extend(read_strings(strings, place, line))
    by_id = {name: _joined(own, place) for name, own in entries.items()}
    return HotwordLists(by_id.pop("", Listed()), by_id)


def _of_list(given: Iterable[object], place: PathLike) -> HotwordLists:
    given = list(given)
    strings = [str(item) for item in given if isinstance(item, str)]
    records = [item for item in given if isinstance(item, Mapping)]
    if len(strings) + len(records) < len(given):
        raise bad_input(place, "not all are strings", "give a list of phrases and rules, or a file of them")
    if records and (tree := _as_tree(given, place)):
        return tree
    return _of_records(((None, record) for record in ({"hotwords": strings}, *records)), place)


def _python_list(text: str) -> list[str] | None:
    """The strings of `['Haaland', 'Salah']`, as a program prints them."""
    found = _PYTHON_LIST.fullmatch(text)
    try:
        value = ast.literal_eval(found[1]) if found else None
    except (SyntaxError, ValueError, TypeError):
        return None
    return value if isinstance(value, list) and all(isinstance(item, str) for item in value) else None


def _of_lines(lines: Sequence[Line], headers: Sequence[Pair], path: PathLike) -> list[Entry]:
    lists = {number: strings for number, text in lines if (strings := _python_list(text))}
    others = [line for line in lines if line[0] not in lists]
    rows = read_columns(others, path)
    entries: list[Entry] = [*(read_entries(others, path, headers) if rows is None else rows)]
    for number, strings in lists.items():
        entries += read_strings(strings, path, number)
    return sorted(entries, key=lambda entry: entry[0] or 0)


def _of_text(text: str, path: PathLike) -> Sequence[Entry]:
    if data := _ENCODED.search(text):
        line = 1 + text.count("\n", 0, data.start())
        raise bad_input(path, f"{excerpt(data[0])} is encoded data, and no term", "delete it", line)
    if bare_name(path).lower().endswith((".yaml", ".yml")) and (of_yaml := read_yaml(text, path)) is not None:
        return of_yaml
    lines = without_remarks(text)
    rows = without_remarks(text, keeps_numbered_rows=True)  # only a header shows that `#1,Haaland` is no comment
    entries = read_columns(rows, path, needs_header=True) if rows != lines else None
    return _of_lines(lines, headers_in_comments(text), path) if entries is None else entries


def _of_file(path: PathLike) -> HotwordLists:
    blocks = read_blocks(path)
    head = next(blocks, b"")
    if head.startswith(b"PK\x03\x04"):
        archive = Archive(join_blocks(chain([head], blocks), path), Path(path))
        if is_workbook(archive):
            entries = [entry for table in tables(archive) for entry in _of_text(table, path)]
            return HotwordLists(_joined(entries, path))
    if head.startswith(_NOT_TEXT):
        remedy = "save the glossary as XLSX, CSV or plain text, or give the document to --context"
        raise bad_input(path, "an Office file or a PDF, of a kind that is no glossary", remedy)
    chunks = [(line, plain_letters(chunk)) for line, chunk in text_chunks(path, chain([head], blocks) if head else [])]
    whole = "".join(chunk for _, chunk in chunks)
    if re.match(r'\s*\[\s*"', whole):
        return _of_list(parse_json(whole, path), path)
    if strings := _python_list(whole):
        return _of_list(strings, path)
    filled = [(number, text) for number, text in lines_of(chunks) if without_remarks(text)]
    if filled and looks_like_json(filled[0][1]) and not _python_list(filled[0][1]):
        records = list(json_records(filled, path))
        return _as_tree([record for _, record in records], path) or _of_records(records, path)
    for number, text in filled:
        if text.startswith('{"'):
            raise bad_input(path, "JSON among lines of text", _SHAPE, number)
    return HotwordLists(_joined(_of_text(whole, path), path))


def _merged(parts: Sequence[HotwordLists]) -> HotwordLists:
    """Each glossary's rules come after those of the one before it, and so hold where the two differ."""
    names = dict.fromkeys(name for part in parts for name in part.by_id)
    by_id = {name: Listed.joined(part.by_id[name] for part in parts if name in part.by_id) for name in names}
    return HotwordLists(Listed.joined(part.for_all for part in parts), by_id)


def _announced(lists: HotwordLists, place: PathLike) -> HotwordLists:
    """Say which way the rules run, since one that runs backwards spoils what was right."""
    rules = [rule for listed in (lists.for_all, *lists.by_id.values()) for rule in listed.rules if not rule.keeps]
    if rules:
        message = "%s: read %s; the first replaces %s with %s"
        log.info(message, place, counted(len(rules), "rule"), excerpt(rules[0].heard), excerpt(rules[0].meant))
    return lists


def _of_mapping(mapping: Mapping[str, Any]) -> HotwordLists:
    if "hotwords" in mapping:  # one record serves for a list of one
        return _of_list([mapping], _ARGUMENT)
    return HotwordLists(_joined(read_value(mapping, _ARGUMENT), _ARGUMENT))


def read_hotword_lists(hotwords: Hotwords | None) -> HotwordLists:
    if isinstance(hotwords, (str, os.PathLike)):
        return _announced(_of_file(hotwords), hotwords)
    if isinstance(hotwords, Mapping):
        return _announced(_of_mapping(hotwords), _ARGUMENT)
    given = list(hotwords or ())
    files = [_announced(_of_file(item), item) for item in given if isinstance(item, os.PathLike)]
    listed = _announced(_of_list((item for item in given if not isinstance(item, os.PathLike)), _ARGUMENT), _ARGUMENT)
    return _merged([*files, listed]) if files else listed
