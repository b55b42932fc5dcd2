"""Finding methods by name: the files of three folders here, and the entry points of installed packages."""

from __future__ import annotations

import importlib
import inspect
import pkgutil
from collections.abc import Iterable
from functools import cache
from typing import Any

from rescore.base.errors import bad_input
from rescore.methods import adapters, proposers, scorers
from rescore.methods.options import BACKGROUND, STATIC
from rescore.methods.roles import Adapter, Method, Proposer, Scorer

ENTRY_POINTS = "rescore.methods"
_ROLES = (Adapter, Proposer, Scorer)
# Methods are listed and run in this order, and any others after these. Weights files and summaries show it.
_ORDER = (
    *("cluster", "lda", "search", "classifier", "biglm", "marginal", "maxent", "companion", "cache", "transcripts"),
    *("context", "ratio", "lower", "calibrate", "timing", "wordlm", "recombine", "sound", "respell", "names"),
    "neural",
)


def _plays_a_role(value: Any) -> bool:
    """Before Python 3.11, an alias such as dict[str, int] passes for a class with `isinstance`."""
    return issubclass(type(value), type) and issubclass(value, _ROLES)


def _rank(name: str) -> tuple[int, str]:
    return (_ORDER.index(name) if name in _ORDER else len(_ORDER)), name


@cache
def built_in() -> dict[str, type[Method]]:
    found = {}
    for package in (adapters, proposers, scorers):
        for entry in pkgutil.iter_modules(package.__path__):
            module = importlib.import_module(f"{package.__name__}.{entry.name}")
            for value in vars(module).values():
                if _plays_a_role(value) and "name" in vars(value):
                    found[value.name] = value
    return {name: found[name] for name in sorted(found, key=_rank)}


def _entry_points() -> dict[str, Any]:
    from importlib.metadata import distributions

    entries = (entry for package in distributions() for entry in package.entry_points if entry.group == ENTRY_POINTS)
    return {entry.name.lower(): entry for entry in entries if entry.name.lower() not in (STATIC, *built_in())}


@cache
def _installed(name: str) -> type[Method]:
    """A package's code is imported only when its method is named."""
    entry = _entry_points()[name]
    place = f"the method {name} ({entry.value})"
    try:
        method = entry.load()
    except Exception as error:
        raise bad_input(
            place, f"cannot be loaded ({type(error).__name__}: {error})", "mend or reinstall its package"
        ) from error
    if not _plays_a_role(method):
        raise bad_input(place, "not a class that plays a role", "subclass rescore.Adapter, Proposer or Scorer")
    if inspect.isabstract(method):
        raise bad_input(
            place, "a part of its role is missing", f"define {', '.join(vars(method)['__abstractmethods__'])}"
        )
    return method if vars(method).get("name") == name else type(method.__name__, (method,), {"name": name})


def method_class(name: str) -> type[Method]:
    return built_in().get(name) or _installed(name)


def method_names() -> list[str]:
    """Built-in and installed."""
    return [*built_in(), *sorted(_entry_points())]


def parse_methods(names: str | Iterable[str], place: object = "--method") -> tuple[str, ...]:
    """A comma list, in running order. `static` is always on, so it is not listed."""
    asked = {name.strip().lower() for name in (names.split(",") if isinstance(names, str) else names)} - {STATIC}
    if not asked <= built_in().keys():
        known = method_names()
        for name in sorted(asked.difference(known)):
            remedy = f"install the package that has it, or choose among {', '.join([STATIC, *known])}"
            raise bad_input(place, f"no method {name!r}", remedy)
    return tuple(sorted(asked, key=_rank))


def playing(role: Any, names: Iterable[str]) -> list[Any]:
    """Those of the named methods that play a role."""
    return [method for method in map(method_class, names) if issubclass(method, role)]


def default_mixture(names: Iterable[str]) -> dict[str, float]:
    """The weights of the mixture's LMs before tuning."""
    offered = {name: weight for adapter in playing(Adapter, names) for name, weight in adapter.offers().items()}
    return {BACKGROUND: 1.0, **offered}
