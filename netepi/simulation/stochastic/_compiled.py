"""Two decorators for compiled code. Importing this module loads numba."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numba

from netepi.simulation._jit import OPTIONS, compile_kernel

# Without fused arithmetic, whose rounding differs between the processors of a cluster.
_INNER_OPTIONS: dict[str, Any] = {**OPTIONS, "fastmath": False}

inner: Callable[[Any], Any] = numba.njit(**_INNER_OPTIONS)
"""Marks a function that only compiled code calls. It may not allocate."""


def kernel(function: Callable[..., None]) -> Callable[..., None]:
    """Compile a function, or load it from disk, at its first call; later calls have its types."""
    compiled = None

    @wraps(function)
    def call(*arguments: Any) -> None:
        nonlocal compiled
        compiled = compiled or compile_kernel(function, arguments)
        compiled(*arguments)

    return call
