"""Tasks on ``concurrent.futures`` executors."""

import os
import signal
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import closing
from pathlib import Path
from typing import Any

from netepi._stopping import is_terminating, only_while
from netepi.sweeps._worker import Outcome, Outcomes, Parcel, Task, attempt, packed, received

_THREAD_LIMITS = ["OMP", "OPENBLAS", "MKL", "NUMBA"]

# On a worker: the function of the latest job, under the name of the file that it came in.
_held: dict[str, tuple[Parcel, Callable[[], bool]]] = {}


def on_threads(function: Callable[[Any], Any], tasks: list[Task], pool: Executor) -> Outcomes:
    """Run tasks on threads, which need no copy of the function."""
    wanted = True

    def run(task: Task) -> Outcome:
        with only_while(lambda: wanted):
            return attempt(function, *task)

    try:
        finished = _finished(deque(tasks), lambda task: pool.submit(run, task), _queue_length(pool))
        with closing(finished):
            for (position, _), future in finished:
                yield _failure(position, future) or future.result()
    finally:
        wanted = False


def on_pool(function: Callable[[Any], Any], tasks: list[Task], pool: Executor) -> Outcomes:
    """Run tasks on any executor. If it breaks, the tasks that are left fail with its error."""
    waiting = deque(tasks)
    try:
        yield from _delivered(packed(function), waiting, pool, _queue_length(pool))
    finally:
        if is_terminating():  # Its owner will not live to shut it down.
            for worker in list((getattr(pool, "_processes", None) or {}).values()):
                worker.kill()
    for position, _ in waiting:
        yield Outcome(position, error=BrokenExecutor("the executor broke before this task began"))


def in_processes(function: Callable[[Any], Any], tasks: list[Task], processes: int) -> Outcomes:
    """Run tasks in new processes, which are replaced if one of them dies."""
    data, waiting = packed(function), deque(tasks)
    suspects: deque[Task] = deque()
    while waiting:
        size = min(processes, len(waiting))
        with closing(_in_new_pool(data, waiting, size, 2 * size)) as outcomes:
            for outcome in outcomes:
                if isinstance(outcome.error, BrokenExecutor):
                    suspects.append(tasks[outcome.position])
                else:
                    yield outcome
    # A death fails every task in the pool. Run alone, only a task that causes one fails.
    while suspects:
        yield from _in_new_pool(data, suspects, 1, 1)


def _in_new_pool(data: bytes, waiting: deque[Task], processes: int, ahead: int) -> Outcomes:
    # Unlike the standard library's pool, loky's does not run the user's script again.
    import loky

    threads = str(max(1, loky.cpu_count() // processes))
    pool = loky.ProcessPoolExecutor(
        processes,
        initializer=_serve,
        initargs=(os.getpid(),),
        env={f"{name}_NUM_THREADS": threads for name in _THREAD_LIMITS},
    )
    try:
        yield from _delivered(data, waiting, pool, ahead)
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def _serve(parent: int) -> None:
    """On a new worker: leave Ctrl-C to the parent, and do not outlive it, however it ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, lambda *_: None)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _delivered(data: bytes, waiting: deque[Task], pool: Executor, ahead: int) -> Outcomes:
    """Run a packed function, which each worker reads once from a private file.

    A worker on another machine cannot see the file. Its task goes again, with the function.
    """
    unseen: set[int] = set()
    with tempfile.TemporaryDirectory(prefix="netepi-") as folder:
        file = Path(folder) / "function"
        file.write_bytes(data)

        def submit(task: Task) -> Future:
            return pool.submit(_run, str(file), packed(task[1]), data if task[0] in unseen else b"")

        with closing(_finished(waiting, submit, ahead)) as finished:
            for task, future in finished:
                if failure := _failure(task[0], future):
                    yield failure
                elif (reply := future.result()) is None:
                    unseen.add(task[0])
                    waiting.appendleft(task)
                else:
                    yield received(task[0], reply)


def _run(file: str, task: bytes, data: bytes) -> bytes | None:
    """On a worker: the reply to a task, or None if its function has not come."""
    if (held := _held.get(file)) is None:
        try:
            # The file goes when the job ends. A worker that never saw it cannot tell.
            wanted = (lambda: True) if data else Path(file).exists
            held = Parcel(data or Path(file).read_bytes()), wanted
        except OSError:
            return None
        _held.clear()
        _held[file] = held
    parcel, wanted = held
    with only_while(wanted):
        return parcel.run(task)


def _finished(
    waiting: deque[Task], submit: Callable[[Task], Future], ahead: int
) -> Generator[tuple[Task, Future], None, None]:
    """Tasks as they finish, ``ahead`` at a time, until none is waiting or the pool breaks."""
    running: dict[Future, Task] = {}
    broken = False
    try:
        while True:
            while waiting and len(running) < ahead and not broken:
                try:
                    future = submit(waiting[0])
                except BrokenExecutor:
                    broken = True
                else:
                    running[future] = waiting.popleft()
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future
    finally:
        for future in running:
            future.cancel()


def _queue_length(pool: Executor) -> int:
    """Enough tasks to keep the workers busy, yet few results in memory at once."""
    return 2 * getattr(pool, "_max_workers", 128)


def _failure(position: int, future: Future) -> Outcome | None:
    error = CancelledError("the task was cancelled") if future.cancelled() else future.exception()
    if isinstance(error, KeyboardInterrupt):
        raise error
    return None if error is None else Outcome(position, error=error)
