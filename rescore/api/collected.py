"""What the threads of a `Rescorer` have collected, each for its own `finish`."""

from __future__ import annotations

import threading

from rescore.api.batches import Batches


class Collected:
    """`group_by` is as for `Batches`."""

    def __init__(self, group_by: str | None) -> None:
        self._group_by = group_by
        self._by_thread: dict[threading.Thread, Batches] = {}
        self._local = threading.local()
        self._lock = threading.Lock()

    def own(self) -> Batches:
        """The calling thread's, to add to."""
        self._local.has_collected = True
        with self._lock:
            if threading.current_thread() not in self._by_thread:
                self._by_thread[threading.current_thread()] = Batches(self._group_by)
            return self._by_thread[threading.current_thread()]

    def put_back(self, batches: Batches) -> None:
        with self._lock:
            self._by_thread[threading.current_thread()] = batches

    def take(self) -> Batches:
        """The calling thread's. One that has never collected takes them all, since the others have worked for it."""
        with self._lock:
            threads = [threading.current_thread()] if hasattr(self._local, "has_collected") else list(self._by_thread)
            taken = [self._by_thread.pop(thread) for thread in threads if thread in self._by_thread]
        first, *others = taken or [Batches(self._group_by)]
        for other in others:
            first.absorb(other)
        return first
