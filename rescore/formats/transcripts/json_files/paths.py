"""Following a layout's paths through a JSON value."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

_RIVALS = ("alternatives", "nbest")  # lists of which only the first member is the transcript


class Place(NamedTuple):
    """Where a path has led."""

    value: Any
    around: tuple[Any, ...] = ()  # for each `[]` on the way, the value that it was reached from; the nearest first
    rows: list[Any] | None = None  # the list of the last `[]`
    number: int = 0  # in that list


def value_at(value: Any, path: str) -> Any:
    """For a path without `[]`. None if it leads nowhere."""
    for key in filter(None, path.split(".")):
        if isinstance(value, dict):
            value = value.get(key)
        elif isinstance(value, list) and key.isdecimal() and int(key) < len(value):
            value = value[int(key)]
        else:
            return None
    return value


def _follow(place: Place, steps: list[str]) -> Iterator[Place]:
    value = value_at(place.value, steps[0])
    if len(steps) == 1:
        if value is not None:
            yield place._replace(value=value)
    elif isinstance(value, list):
        around = (place.value, *place.around)
        for number, row in enumerate(value):
            yield from _follow(Place(row, around, value, number), steps[1:])


def places(value: Any, path: str) -> Iterator[Place]:
    """In the order of the file."""
    return _follow(Place(value), path.split("[]"))


def strings(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """Every string within a value, after its path; but none of a rival hypothesis."""
    if isinstance(value, str):
        yield path, value
    elif isinstance(value, dict):
        for key, member in value.items():
            yield from strings(member, f"{path}.{key}" if path else key)
    elif isinstance(value, list) and path.rpartition(".")[2].lower() in _RIVALS:
        yield from strings(value_at(value, "0"), f"{path}.0")
    elif isinstance(value, list):
        for member in value:
            yield from strings(member, f"{path}[]")
