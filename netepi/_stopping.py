"""Stopping work from outside: tidying up on a signal, and calling off what threads have begun."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
# ``timeout`` and some schedulers send one request twice: to the process, and to its group.
_ECHO_SECONDS = 2.0

_received: list[tuple[int, float]] = []
_wanted: ContextVar[Callable[[], bool]] = ContextVar("wanted", default=lambda: True)


@contextmanager
def tidy_on_termination() -> Iterator[None]:
    """Let SIGTERM or SIGHUP unwind the block before it ends the process, as it would have.

    A program's own handlers are left alone. Python takes signals only on the main thread.
    """
    on_main = threading.current_thread() is threading.main_thread()
    taken = [n for n in _SIGNALS if on_main and signal.getsignal(n) == signal.SIG_DFL]
    owner = os.getpid()

    def unwind(number: int, _: Any) -> None:
        if os.getpid() != owner or (_received and time.monotonic() > _received[0][1]):
            _end(number)  # A forked worker has nothing to tidy, and a second request cannot wait.
        if not _received:
            _received.append((number, time.monotonic() + _ECHO_SECONDS))
            raise SystemExit(128 + number)

    try:
        for number in taken:
            signal.signal(number, unwind)
        yield
    finally:
        for number in taken:
            if signal.getsignal(number) is unwind:
                signal.signal(number, signal.SIG_DFL)
        if taken and _received:
            _end(_received.pop()[0])


def is_terminating() -> bool:
    """Whether a signal is unwinding the process."""
    return bool(_received)


def _end(number: int) -> None:
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


@contextmanager
def only_while(wanted: Callable[[], bool]) -> Iterator[None]:
    """Within the block, on this thread, make `stop_if_unwanted` ask ``wanted``."""
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


def stop_if_unwanted(*_: object) -> None:
    """Give up if this is a task whose result nobody awaits. Long tasks call it now and then."""
    if not _wanted.get()():
        raise CancelledError("the task was called off")
