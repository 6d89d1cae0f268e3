"""One function mapped over many tasks, wherever the user wants them run."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable
from concurrent import futures
from typing import TYPE_CHECKING, Any, TypeAlias

from netepi._errors import InputError, is_integer, show
from netepi._stopping import tidy_on_termination
from netepi.sweeps._pools import in_processes, on_pool, on_threads
from netepi.sweeps._worker import Outcomes, Task, attempt

if TYPE_CHECKING:
    from distributed import Client

Executor: TypeAlias = "int | str | futures.Executor | Client | None"


def map_tasks(
    function: Callable[[Any], Any], tasks: Iterable[Any], executor: Executor = None
) -> Outcomes:
    """Call ``function(task)`` for each task, and yield the outcomes as they finish.

    The function, with all that it holds (a closure's variables, a ``partial``'s arguments),
    goes to each worker once; a task that fails does not stop the others. Closing the generator
    cancels what has not begun, and stops what has at its next `stop_if_unwanted`. So does
    SIGTERM. An executor or client that was passed in is left open.

    ``executor`` is None (one by one, in this process), a number of local worker processes, a
    ``concurrent.futures`` executor, a Dask client, or the address of a Dask scheduler.
    """
    numbered = list(enumerate(tasks))
    if executor is None:
        return (attempt(function, position, task) for position, task in numbered)
    return _tidily(_elsewhere(function, numbered, executor))


def _tidily(outcomes: Outcomes) -> Outcomes:
    with tidy_on_termination():
        yield from outcomes


def _elsewhere(
    function: Callable[[Any], Any], numbered: list[Task], executor: Executor
) -> Outcomes:
    if is_integer(executor) and executor > 0:
        return in_processes(function, numbered, int(executor))
    if isinstance(executor, futures.ThreadPoolExecutor):
        return on_threads(function, numbered, executor)
    if isinstance(executor, futures.Executor):
        return on_pool(function, numbered, executor)
    if _is_address(executor) or _is_client(executor):
        try:
            from netepi.sweeps._dask import on_cluster
        except ImportError as error:
            raise InputError("A cluster needs Dask: pip install 'netepi[dask]'.") from error
        return on_cluster(function, numbered, executor)
    raise InputError(
        f"executor is {show(executor)}; give None, a number of processes, a concurrent.futures "
        "executor, a Dask client, or a scheduler's address such as 'tcp://host:8786'."
    )


def _is_address(executor: object) -> bool:
    return isinstance(executor, str) and bool(re.fullmatch(r"\w+://\S+|\S+:\d+", executor))


def _is_client(executor: object) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)
