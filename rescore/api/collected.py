"""What the threads of a `Rescorer` have collected, each for its own `finish`."""

from __future__ import annotations

import threading

from rescore.api.batches import Batches
from rescore.base.progress import log


class Collected:
    """Keeps the batches of each thread apart.

    The thread that has made it is an exception. In a recipe, other threads may collect for that one.

    Args:
        group_by: As for `Batches`.
    """

    def __init__(self, group_by: str | None) -> None:
        self._group_by = group_by
        self._maker = threading.current_thread()
        self._by_thread: dict[threading.Thread, Batches] = {}
        self._lock = threading.Lock()

    def own(self) -> Batches:
        """The calling thread's, to add to."""
        caller = threading.current_thread()
        with self._lock:
            if caller not in self._by_thread:
                self._by_thread[caller] = Batches(self._group_by)
            return self._by_thread[caller]

    def put_back(self, batches: Batches) -> None:
        with self._lock:
            self._by_thread[threading.current_thread()] = batches

    def _threads_for(self, caller: threading.Thread) -> list[threading.Thread]:
        has_collected = caller in self._by_thread
        if caller is self._maker:
            return [
                thread for thread in self._by_thread if thread is caller or not (has_collected and thread.is_alive())
            ]
        if self._by_thread and not has_collected:
            log.warning("finish() has nothing from this thread; call it in the thread that called collect() or load()")
        return [caller] if has_collected else []

    def take(self) -> Batches:
        """The calling thread's. The maker also takes those of threads that have ended, and all if it has none."""
        with self._lock:
            taken = list(map(self._by_thread.pop, self._threads_for(threading.current_thread())))
        first, *others = taken or [Batches(self._group_by)]
        for other in others:
            first.absorb(other)
        return first
