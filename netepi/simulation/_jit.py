"""Compiling with numba, with a disk cache that many processes can share.

All that netepi uses of numba's private interface and of LLVM is here: the option ``_nrt``,
`on_stack` and `fused`. They are why pyproject.toml sets numba a ceiling. Should they fail,
deterministic runs go on in NumPy, and stochastic runs are compiled without them.
"""

from __future__ import annotations

import hashlib
import inspect
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

from netepi._errors import NetepiError

OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
"""Kernels allocate nothing, so they need not count references to their arrays."""

LANES = 64

COMPILER = threading.Lock()
"""Held while numba is imported or at work. A fork waits for it, or its child would hang."""
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=COMPILER.acquire, after_in_parent=COMPILER.release, after_in_child=COMPILER.release
    )

_PATIENCE_SECONDS = 1.5


class CompilerFailure(NetepiError):
    """The installed numba cannot compile a kernel."""


def on_stack(typing: Any) -> Any:
    """The address of ``LANES`` floats on the caller's stack, known to overlap nothing else."""
    from numba import float64, types

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            address = builder.alloca(context.get_value_type(float64), LANES)
        address.align = 64
        return address

    return types.CPointer(float64)(), build


def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, rounded once on every processor."""
    from numba import float64

    return float64(float64, float64, float64), lambda _, builder, __, terms: builder.fma(*terms)


def compile_kernel(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """A function compiled for the types of these arguments alone; it releases the GIL.

    Numba numbers the cached versions of a function, so that two processes which compile for
    different types at once can each load the other's. Here each version has its own name, made
    from its types, the processor and all the source in its folder. With no folder to write to,
    or a damaged cache, the function is compiled in memory.
    """
    found: list[Any] = []

    def build() -> None:
        try:
            with COMPILER:
                found.append(_compiled(function, arguments))
        except Exception as error:
            found.append(error)

    # LLVM calls back into Python, where a Ctrl-C would be swallowed; here it reaches the waiter.
    thread = threading.Thread(target=build, name="netepi compiler", daemon=True)
    try:
        thread.start()
    except RuntimeError:  # Once the main thread has ended, Python may start no more.
        build()
    else:
        thread.join(_PATIENCE_SECONDS)
        if thread.is_alive() and sys.stderr and sys.stderr.isatty():
            print("netepi is compiling. It takes some seconds, once.", file=sys.stderr, flush=True)
        while thread.is_alive():
            thread.join(0.1)
    if isinstance(found[0], Exception):
        raise CompilerFailure(
            f"numba could not compile netepi's code ({type(found[0]).__name__}); install a version "
            "of numba that netepi allows."
        ) from found[0]
    return found[0]


def _compiled(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    import numba

    types = tuple(numba.typeof(argument) for argument in arguments)
    digest = hashlib.sha256(repr((types, _processor(), OPTIONS, numba.__version__)).encode())
    for source in [Path(__file__), *sorted(Path(inspect.getfile(function)).parent.glob("*.py"))]:
        digest.update(source.read_bytes())
    named = FunctionType(function.__code__, function.__globals__)
    named.__qualname__ = f"{function.__name__}_{digest.hexdigest()[:16]}"
    options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, **OPTIONS}
    try:
        return numba.njit([types], cache=True, **options)(named)
    except Exception:  # A fault that is not the cache's is raised again below.
        return numba.njit([types], **options)(named)


def _processor() -> tuple[str, str]:
    from llvmlite import binding

    return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
