"""Decorators and working space for compiled code. Importing this module loads numba."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from numba import float64, njit, types
from numba.extending import intrinsic

from netepi.simulation._jit import OPTIONS, compile_kernel

# The compiler may not fuse arithmetic, or rounding would differ between processors.
_INNER_OPTIONS: dict[str, Any] = {**OPTIONS, "fastmath": False}
_INNER_OPTIONS |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

inner: Callable[[Any], Any] = njit(**_INNER_OPTIONS)
"""Marks a function that does not allocate, and has no entry for Python: only kernels call it."""

inlined: Callable[[Any], Any] = njit(forceinline=True, **_INNER_OPTIONS)
"""The same, for a function that must not keep a loop from being vectorised."""

_intrinsic: Callable[[Any], Any] = intrinsic

LANES = 64


@_intrinsic
def lanes(typing: Any) -> Any:
    """The address of ``LANES`` floats on the caller's stack, known to overlap nothing else."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            address = builder.alloca(context.get_value_type(float64), LANES)
        address.align = 64
        return address

    return types.CPointer(float64)(), build


@_intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, rounded once on every processor."""
    return float64(float64, float64, float64), lambda _, builder, __, terms: builder.fma(*terms)


def kernel(function: Callable[..., None]) -> Callable[..., None]:
    """Compile a function, or load it from disk, at its first call; later calls have its types."""
    compiled = None

    @wraps(function)
    def call(*arguments: Any) -> None:
        nonlocal compiled
        compiled = compiled or compile_kernel(function, arguments)
        compiled(*arguments)

    return call
