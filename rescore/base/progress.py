"""Messages and progress bars, on standard error."""

from __future__ import annotations

import contextlib
import logging
import sys
import time
from collections.abc import Iterable, Iterator
from typing import Callable, TypeVar

from rescore.base.errors import readable

Item = TypeVar("Item")
Show = Callable[[float], None]  # takes how many items are done
log = logging.getLogger("rescore")
_SECONDS_BETWEEN_LINES = 15  # set by hand: a sign of life that does not flood a log
_making: list[Show] = []  # for each `track` that waits for its next item: what takes the share of it that is done


def _make_readable(record: logging.LogRecord) -> bool:
    """A file's name need not be UTF-8, and a handler would fail to write it."""
    message = record.getMessage()
    if readable(message) != message:
        record.msg = readable(message)
        record.args = ()
    return True


log.addFilter(_make_readable)


@contextlib.contextmanager
def _bar(what: str, total: int | None) -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, speed_estimate_period=600) as bar:
        task = bar.add_task(readable(what), total=total)
        yield lambda done: bar.update(task, completed=done)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _duration(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds > 90 else f"{seconds:.0f} s"


@contextlib.contextmanager
def _lines(what: str, total: int | None) -> Iterator[Show]:
    started = time.monotonic()
    shown = started

    def show(done: float) -> None:
        nonlocal shown
        if done and time.monotonic() - shown > _SECONDS_BETWEEN_LINES:
            shown = time.monotonic()
            rest = f" of {total}, about {_duration((shown - started) * (total / done - 1))} left" if total else ""
            log.info("%s: %d%s", what, done, rest)

    yield show


def meter(what: str, total: int | None) -> contextlib.AbstractContextManager[Show]:
    """A bar on a terminal; in a log file, a line now and then. Both say how much time is left."""
    if not log.isEnabledFor(logging.INFO):
        return contextlib.nullcontext(lambda done: None)
    return (_bar if sys.stderr.isatty() else _lines)(what, total)


def part_of(show: Show, done: float, size: float) -> Show:
    """For a piece of the work, of that `size`, which comes after `done`. It takes the share of the piece."""
    return lambda share: show(done + share * size)


def track(items: Iterable[Item], what: str, total: int | None = None) -> Iterator[Item]:
    """The items, counted on a `meter`."""
    if not log.isEnabledFor(logging.INFO):
        yield from items
        return
    with meter(what, total) as show:
        done = 0
        remaining = iter(items)
        while True:
            _making.append(lambda share: show(done + share))  # noqa: B023
            try:
                item = next(remaining)
            except StopIteration:
                return
            finally:
                _making.pop()
            yield item
            done += 1
            show(done)


def report_part(share: float) -> None:
    """From within long work: this share of the item that a `track` is waiting for is done."""
    if _making:
        _making[-1](share)
