"""Threads that share the calls of a kernel."""

from __future__ import annotations

import os
from collections.abc import Callable
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any


class Threads:
    """The calling thread and its helpers, which belong to one run and so survive no fork.

    No work is reserved for a helper and nobody spins: on a busy machine, the caller does
    whatever a helper is too late to take.
    """

    def __init__(self, count: int | None) -> None:
        self.count = count or _available()
        self._helpers: list[Thread] = []
        self._calls: SimpleQueue[Any] = SimpleQueue()
        self._done: SimpleQueue[BaseException | None] = SimpleQueue()

    def run(self, work: Callable[[int], Any], shares: int) -> None:
        """Call ``work(share)`` for each share, and wait for them all."""
        while len(self._helpers) < min(self.count, shares) - 1:
            self._helpers.append(Thread(target=self._help, name="netepi", daemon=True))
            try:
                self._helpers[-1].start()
            except RuntimeError:  # Once the main thread has ended, Python may start no more.
                self.count = 1
        for share in range(shares):
            self._calls.put((work, share))
        for _ in range(shares):
            try:
                _, share = self._calls.get_nowait()
            except Empty:
                if failure := self._done.get():
                    raise failure from None
            else:
                work(share)

    def close(self) -> None:
        """End the helpers."""
        for _ in self._helpers:
            self._calls.put(None)
        while self._helpers:
            if (helper := self._helpers.pop()).is_alive():
                helper.join()

    def _help(self) -> None:
        while call := self._calls.get():
            try:
                call[0](call[1])
            except BaseException as failure:
                self._done.put(failure)
            else:
                self._done.put(None)


def _available() -> int:
    """The cores that this process may use, or fewer if the environment limits threads."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("NUMBA_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS") or ""
    return min(cores or 1, int(limit)) if limit.isdecimal() and int(limit) else cores or 1
