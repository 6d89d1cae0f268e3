"""Compiling with numba, with a disk cache that many processes can share."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import FunctionType
from typing import Any

OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
"""Kernels allocate nothing, so they need not count references to their arrays."""


def compile_kernel(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """A function compiled for the types of these arguments alone; it releases the GIL.

    Numba numbers the cached versions of a function, so that two processes which compile for
    different types at once can each load the other's. Here each version has its own name, made
    from its types, the processor and all the source in its folder. With no folder to write to,
    or a damaged cache, the function is compiled in memory.
    """
    import numba
    from llvmlite import binding

    types = tuple(numba.typeof(argument) for argument in arguments)
    machine = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    digest = hashlib.sha256(repr((types, machine, OPTIONS, numba.__version__)).encode())
    for source in sorted(Path(inspect.getfile(function)).parent.glob("*.py")):
        digest.update(source.read_bytes())
    named = FunctionType(function.__code__, function.__globals__)
    named.__qualname__ = f"{function.__name__}_{digest.hexdigest()[:16]}"
    options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, **OPTIONS}

    def build() -> Any:
        try:
            return numba.njit([types], cache=True, **options)(named)
        except Exception:  # A fault that is not the cache's is raised again below.
            return numba.njit([types], **options)(named)

    # LLVM calls back into Python, where a Ctrl-C would be swallowed; here it reaches the waiter.
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(build).result()
    finally:
        pool.shutdown(wait=False)
