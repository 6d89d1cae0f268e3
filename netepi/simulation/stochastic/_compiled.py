"""Decorators and working space for compiled code. Importing this module loads numba."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from numba import njit
from numba.extending import intrinsic

from netepi._errors import warn
from netepi.simulation import _jit
from netepi.simulation._jit import COMPILER, LANES, OPTIONS, compile_kernel

_intrinsic: Callable[[Any], Any] = intrinsic
lanes, fma = _intrinsic(_jit.on_stack), _intrinsic(_jit.fused)


def _trial(x: float) -> float:
    room = lanes()
    room[0] = fma(x, x, x)
    return float(room[0])


try:
    with COMPILER:
        njit("float64(float64)", **OPTIONS)(_trial)
except Exception:
    warn(
        "This numba cannot compile netepi's fastest code. Stochastic runs will be slower, and a "
        "seed may give other draws than elsewhere. Install a version of numba that netepi allows."
    )
    del OPTIONS["_nrt"]
    lanes, fma = njit(lambda: np.empty(LANES)), njit(lambda a, b, c: a * b + c)

# The compiler may not fuse arithmetic, or rounding would differ between processors.
_INNER_OPTIONS: dict[str, Any] = {**OPTIONS, "fastmath": False}
_INNER_OPTIONS |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

inner: Callable[[Any], Any] = njit(**_INNER_OPTIONS)
"""Marks a function that does not allocate, and has no entry for Python: only kernels call it."""

inlined: Callable[[Any], Any] = njit(forceinline=True, **_INNER_OPTIONS)
"""The same, for a function that must not keep a loop from being vectorised."""


def kernel(function: Callable[..., None]) -> Callable[..., None]:
    """Compile a function, or load it from disk, at its first call; later calls have its types."""
    compiled = None

    @wraps(function)
    def call(*arguments: Any) -> None:
        nonlocal compiled
        compiled = compiled or compile_kernel(function, arguments)
        compiled(*arguments)

    return call
