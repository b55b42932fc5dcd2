"""Topic-adaptive language-model rescoring for speech recognition. docs/reference.md describes the interface."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from rescore.base.errors import RescoreError
from rescore.base.version import VERSION

if TYPE_CHECKING:
    from rescore.api.rescorer import Rescorer, Result, load

__all__ = ["RescoreError", "Rescorer", "Result", "load"]
__version__ = VERSION


def __getattr__(name: str) -> Any:
    """numba is imported on first use, so that `rescore --help` does without it."""
    if name not in __all__:
        raise AttributeError(f"module 'rescore' has no attribute {name!r}")
    from rescore.api import rescorer

    return getattr(rescorer, name)
