"""Timing work in a process of its own. It needs only NumPy, so the peers' environments run it."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parents[1]


def timed(
    work: Callable[[], Any], later: int = 3, repeat: bool = True
) -> tuple[Any, dict[str, float]]:
    """The result, the seconds of the first call and of the best later one, and the peak memory.

    Quick work is repeated for a second, if it may be. Work of over 20 seconds is done once,
    unless three later calls are asked for.
    """
    seconds: list[float] = []
    while len(seconds) <= later or (repeat and later and sum(seconds[1:]) < 1):
        result = None  # The last result must not add to this call's memory.
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
        if seconds[-1] > 20 and later < 3:
            break
    best = min(seconds[1:] or seconds)
    return result, {"first": seconds[0], "later": best, "megabytes": peak_megabytes()}


def peak_megabytes() -> float:
    """This process's peak resident memory, without the peak that it inherits on Linux."""
    status = Path("/proc/self/status")
    if status.exists():
        line = next(line for line in status.read_text().splitlines() if line.startswith("VmHWM"))
        return int(line.split()[1]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def worst_error(curves: np.ndarray, reference: np.ndarray) -> float:
    """The largest error of any curve as a share of its peak. Days are the last axis but one."""
    peak = np.abs(reference).max(axis=-2)
    return float((np.abs(curves - reference).max(axis=-2) / np.where(peak > 0, peak, 1)).max())


def loosest(solve: Callable[[float], np.ndarray], reference: np.ndarray) -> float:
    """The loosest power of 10 at which a solver has every curve within 1e-4 of its peak."""
    for power in range(3, 11):
        if worst_error(solve(10.0**-power), reference) <= 1e-4:
            break
    return 10.0**-power


def in_process(
    module: str,
    job: str,
    *arguments: Any,
    python: str | Path = sys.executable,
    environment: dict[str, str] | None = None,
) -> dict[str, Any]:
    """What a function of a module returns when called in a new process."""
    command = [str(python), "-m", f"benchmarks.{module}", job, json.dumps(arguments, default=str)]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{job}{arguments} failed:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def serve(*jobs: Callable[..., dict[str, Any]]) -> None:
    """The other end of `in_process`."""
    job = next(job for job in jobs if job.__name__ == sys.argv[1])
    print(json.dumps(job(*json.loads(sys.argv[2]))))


def processor_time(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the least processor time of three calls."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return result, min(seconds)
