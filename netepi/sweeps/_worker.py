"""Running one task, and what passes between processes to do so.

The pickles here go only between this program and the workers that it was told to use.
"""

import threading
import traceback
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import cloudpickle

from netepi._errors import InputError

Task = tuple[int, Any]
"""A task's position, and the argument for the function."""


class Outcome(NamedTuple):
    """What came of the task at ``position``: a value, or the error that stopped it."""

    position: int
    value: Any = None
    error: BaseException | None = None


Outcomes = Generator[Outcome, None, None]


def attempt(function: Callable[[Any], Any], position: int, task: Any) -> Outcome:
    """Run one task, and catch its error."""
    try:
        return Outcome(position, function(task))
    except Exception as error:
        return Outcome(position, error=error)


def packed(value: Any) -> bytes:
    """A function or a task, ready for another process. Lambdas and closures go too."""
    try:
        return cloudpickle.dumps(value)
    except Exception as error:
        raise InputError(
            f"The work cannot be sent to other processes: {error}. Open files, locks and "
            "connections inside the function, or use executor=None."
        ) from error


class Parcel:
    """A packed function on a worker. It is unpacked once, by the first task that needs it."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._function: Callable[[Any], Any] | None = None
        self._lock = threading.Lock()

    def run(self, task: bytes) -> bytes:
        """The packed value and error of a packed task."""
        try:
            return cloudpickle.dumps((self._unpacked()(cloudpickle.loads(task)), None))
        except Exception as error:
            return cloudpickle.dumps((None, _portable(error)))

    def _unpacked(self) -> Callable[[Any], Any]:
        with self._lock:
            if self._function is None:
                self._function, self._data = cloudpickle.loads(self._data), b""
            return self._function


def received(position: int, reply: bytes) -> Outcome:
    """The outcome in a reply from `Parcel.run`."""
    try:
        return Outcome(position, *cloudpickle.loads(reply))
    except Exception as error:
        return Outcome(position, error=error)


def _portable(error: Exception) -> Exception:
    """The error, or a stand-in if it would not survive the journey, with its traceback as text."""
    where = "".join(traceback.format_tb(error.__traceback__))
    try:
        copy = cloudpickle.loads(cloudpickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.add_note(f"On the worker:\n{where}")
    return copy
