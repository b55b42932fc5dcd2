"""A glossary of nested lists and mappings: YAML, JSON, or Python's own."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

from rescore.base.errors import PathLike
from rescore.formats.tables.hotword_columns import read_record
from rescore.formats.tables.hotword_entries import ARROW, NUMBER, Entry, arrow_rule
from rescore.formats.tables.hotword_names import column_kind
from rescore.formats.tables.hotword_pairs import (
    SEPARATOR,
    Pair,
    PairReader,
    headers_in_comments,
    is_heading,
    sounds_like_rule,
    split_pair,
)
from rescore.language.glossary import Listed

_YAML_NULLS = ("null", "~")  # as programs write an empty value; `NULL` and `Null` are likelier terms


class _Node(NamedTuple):
    """A string, a list or a mapping, with the key that it stands under."""

    line: int | None
    key: str = ""
    text: str = ""
    children: tuple[_Node, ...] = ()

    @property
    def is_mapping(self) -> bool:
        return any(child.key for child in self.children)

    @property
    def strings(self) -> tuple[str, ...]:
        """Its members, if it is a list of strings alone."""
        is_flat = all(child.text and not child.key for child in self.children)
        return tuple(child.text for child in self.children) if is_flat else ()

    def as_pair(self, section: int) -> Pair:
        return Pair(self.line, section, self.key, self.text or ", ".join(self.strings), self.strings)


def _of_value(value: object, key: str = "") -> _Node:
    if isinstance(value, Mapping):
        return _Node(None, key, children=tuple(_of_value(member, str(name)) for name, member in value.items()))
    if isinstance(value, (list, tuple, set, frozenset)):
        members = value if isinstance(value, (list, tuple)) else sorted(value, key=str)
        return _Node(None, key, children=tuple(map(_of_value, members)))
    if isinstance(value, numbers.Real):
        return _Node(None, key, f"{float(value):f}" if key else str(value))
    return _Node(None, key, "" if value is None else str(value).strip())


def _of_yaml(node: Any, seen: set[int], key: Any = None) -> _Node:
    """A list or a mapping that an alias repeats is read once, so a small file cannot unfold into a huge one."""
    line = 1 + (key or node).start_mark.line
    name = key.value if key and key.id == "scalar" else ""
    if node.id == "scalar":
        is_null = key is not None and not node.style and node.value in _YAML_NULLS
        return _Node(line, name, "" if is_null else " ".join(node.value.split()))
    if id(node) in seen:
        return _Node(line)
    seen.add(id(node))
    members = node.value if node.id == "mapping" else [(None, member) for member in node.value]
    return _Node(line, name, children=tuple(_of_yaml(member, seen, member_key) for member_key, member in members))


def _is_record(node: _Node, is_in_list: bool) -> bool:
    """Whether its keys name columns, as in `{term: Postgres, heard: post grass}`, and are no terms or heard forms."""
    lists = [child for child in node.children if child.children]
    if not node.is_mapping or not all(child.strings for child in lists):
        return False
    if any(column_kind(child.key) in ("term", "meant") or ARROW.search(" ".join(child.strings)) for child in lists):
        return False
    pairs = [child.as_pair(0) for child in node.children if child.text]
    if any(pair.stated_order or (not column_kind(pair.left) and sounds_like_rule(pair)) for pair in pairs):
        return False
    kinds = [column_kind(child.key) for child in node.children]
    names_term = not {"term", "meant", "to"}.isdisjoint(kinds)
    if is_in_list:
        return names_term or len(kinds) > 1
    if node.key and any(not is_heading(child.as_pair(0)._replace(left=node.key)) for child in lists):
        return True  # as in `Postgres: {variants: [post grass]}`, whose list has no terms
    has_rule = "heard" in kinds or "meant" in kinds
    return has_rule and (names_term or bool(node.key)) and all(column_kind(child.key) for child in lists)


def _two_that_sound_alike(node: _Node, section: int) -> Pair | None:
    """From a list such as `[post grass, Postgres]`."""
    if len(node.strings) != 2:
        return None
    left, right = node.strings
    pair = Pair(node.line, section, left, right)
    return pair if sounds_like_rule(pair) else None


class _Tree:
    """Gathers what a tree lists."""

    def __init__(self, place: PathLike) -> None:
        self._place = place
        self._sections = count(1)
        self.entries: list[Entry] = []
        self.pairs: dict[int, Pair] = {}  # by the number of the entry that stands if the pair is no rule

    def _add(self, line: int | None, listed: Listed, pair: Pair | None = None) -> None:
        if pair and pair.right_forms:
            self.pairs[len(self.entries)] = pair
        self.entries.append((line, listed))

    def add_string(self, text: str, line: int | None, section: int = 0, is_heard: bool = False) -> None:
        """One rule, or else one term as it stands. Under a key such as `misheard`, it is no term."""
        if rule := arrow_rule(text, self._place, line):
            self._add(line, rule)
        else:
            self._add(line, Listed() if is_heard else Listed.of(text), split_pair(text, line, section))

    def _add_record(self, node: _Node) -> None:
        names = [child.key for child in node.children]
        cells = [child.text or " | ".join(child.strings) for child in node.children]
        if node.key and not column_kind(node.key) and "term" not in map(column_kind, names):
            names.append("word" if "to" in names else "term")  # as in `Postgres: {heard: post grass}`
            cells.append(node.key)
        self._add(node.line, read_record(names, cells, self._place, node.line))

    def _add_field(self, node: _Node, section: int) -> None:
        """A key, with a weight, a definition, the other side of a rule, or entries for which it is a heading."""
        is_label = node.key.islower() and bool(node.children or column_kind(node.key))  # such as `products`
        key_entry = Listed() if is_label else Listed.of(node.key)
        if re.fullmatch(NUMBER, node.text):
            self._add(node.line, Listed.of(node.key) if float(node.text) > 0 else Listed())
        elif not node.children:
            self._add(node.line, key_entry, node.as_pair(section))
        elif node.strings and not any(ARROW.search(text) or SEPARATOR.search(text) for text in node.strings):
            terms = Listed() if column_kind(node.key) == "heard" else Listed(node.strings)
            pair = None if node.key.islower() and column_kind(node.key) else node.as_pair(section)
            self._add(node.line, Listed.joined([key_entry, terms]), pair)
        elif _is_record(node, is_in_list=False):
            self._add_record(node)
        else:
            self._add(node.line, key_entry)
            self._add_children(node, next(self._sections))

    def _add_children(self, node: _Node, section: int) -> None:
        for child in node.children:
            if child.key:
                self._add_field(child, section)
            elif child.text:
                self.add_string(child.text, child.line, section, is_heard=column_kind(node.key) == "heard")
            elif _is_record(child, is_in_list=True):
                self._add_record(child)
            elif pair := _two_that_sound_alike(child, section):
                self._add(child.line, Listed(child.strings), pair)
            else:
                self._add_children(child, section)

    def add_root(self, node: _Node) -> None:
        if _is_record(node, is_in_list=False):
            self._add_record(node)
        else:
            self._add_children(node, next(self._sections))

    def read(self, header: str, headers: Sequence[Pair] = ()) -> list[Entry]:
        """`header` is as for `PairReader`, and `headers` are those in comments."""
        others = (listed for number, (_, listed) in enumerate(self.entries) if number not in self.pairs)
        terms = {term for listed in others for term in listed.terms}
        terms.update(member for pair in self.pairs.values() if is_heading(pair) for member in pair.members)
        pairs = sorted([*headers, *self.pairs.values()], key=lambda pair: pair.line or 0)
        rules = PairReader(self._place, header).rules(pairs, terms)
        entries = list(self.entries)
        for number, pair in self.pairs.items():
            if pair in rules:
                entries[number] = (pair.line, rules[pair])
        return entries


def read_strings(strings: Sequence[str], place: PathLike, line: int | None) -> list[Entry]:
    """Each is one rule, or else one term as it stands."""
    every = "\n".join(strings)
    if not (ARROW.search(every) or SEPARATOR.search(every)):
        return [(line, Listed(tuple(strings)))]
    tree = _Tree(place)
    for text in strings:
        tree.add_string(text, line)
    return tree.read('the string "{}: {}"')


def read_value(value: object, place: PathLike) -> list[Entry]:
    """Of Python's lists and dicts, or those of JSON."""
    tree = _Tree(place)
    tree.add_root(_of_value(value))
    return tree.read('the entry "{}": "{}"')


def read_yaml(text: str, path: PathLike) -> list[Entry] | None:
    """None if the text has no list or mapping of YAML's, and is to be read as lines."""
    import yaml

    try:
        # Only the syntax is read: no tag builds an object, and `NO` and `3.10` stay as they are written.
        roots = [_of_yaml(document, set()) for document in yaml.compose_all(text, yaml.BaseLoader)]
    except (yaml.YAMLError, RecursionError):
        return None
    if not roots or any(root.text for root in roots):
        return None
    tree = _Tree(path)
    for root in roots:
        tree.add_root(root)
    return tree.read("the line `# {}: {}`", headers_in_comments(text))
