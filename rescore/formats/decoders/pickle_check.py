"""A dry run of a pickle, before the unpickler sees it.

The unpickler allocates what an opcode claims. Hashing a tuple, which it does for a dictionary's key, recurses in C
with no limit, and takes exponential time where tuples share their parts. So only depths and sizes are built here.
"""

from __future__ import annotations

import pickletools
from dataclasses import dataclass

from rescore.base import limits

_MOST_STEPS = 20_000_000  # opcodes; set by hand, to bound the time that a bad file can take
_FILL_THE_FIRST = {"APPEND", "APPENDS", "SETITEM", "SETITEMS", "ADDITEMS", "BUILD"}
_MARK = pickletools.markobject


@dataclass
class _Shape:
    """Of an object on the stack."""

    depth: int = 0
    size: int = 1  # of the objects in it, each counted as often as it occurs
    is_inside_another: bool = False

    def take_in(self, parts: list[_Shape]) -> None:
        for part in parts:
            part.is_inside_another = True
            self.depth = max(self.depth, part.depth + 1)
            self.size += part.size


def check_pickle(data: bytes, place: object) -> None:
    """Raises a RescoreError for too much nesting, and another exception for a malformed pickle."""
    stack: list[_Shape] = []
    marks: list[int] = []
    memo: dict[object, _Shape] = {}
    deepest = limits.DEPTH.value
    for step, (opcode, argument, _) in enumerate(pickletools.genops(data)):
        name = opcode.name
        is_claim = name.endswith("PUT") or name == "FRAME"
        if step > _MOST_STEPS or name.startswith("EXT") or (is_claim and argument > len(data)):  # type: ignore[operator]
            raise ValueError(f"the pickle has a bad {name}")
        if name == "MARK":
            marks.append(len(stack))
        elif name.endswith("PUT") or name == "MEMOIZE":
            memo[len(memo) if argument is None else argument] = stack[-1]
        elif name.endswith("GET") or name == "DUP":
            stack.append(stack[-1] if argument is None else memo[argument])
        else:
            taken = opcode.stack_before
            first = marks.pop() - taken.index(_MARK) if _MARK in taken else len(stack) - len(taken)
            if first < (marks[-1] if marks else 0):
                raise ValueError(f"the pickle's {name} has nothing to work on")
            parts = stack[first:]
            del stack[first:]
            shape = parts.pop(0) if name in _FILL_THE_FIRST else _Shape()
            shape.take_in(parts)
            # Filling an object that is inside another would deepen that one unseen. Only a cycle needs it.
            if shape.is_inside_another or shape.size > _MOST_STEPS:
                raise ValueError("the pickle's objects hold themselves, or each other too often")
            if opcode.stack_after:
                stack.append(shape)
        if len(marks) > deepest or (stack and stack[-1].depth > deepest):
            limits.DEPTH.check(deepest + 1, place)
