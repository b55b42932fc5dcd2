"""Keeping a library from loading an optional dependency that would only cost time."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator

from rescore.base.process import is_command


@contextlib.contextmanager
def hidden_from_command(module: str) -> Iterator[None]:
    """Meanwhile, the command cannot import this module. In another's program that would not be ours to decide."""
    hides = is_command() and module not in sys.modules
    if hides:
        sys.modules[module] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        if hides:
            sys.modules.pop(module, None)
