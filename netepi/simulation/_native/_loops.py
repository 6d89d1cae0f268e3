"""The innermost compiled loops, over stretches of flat arrays. Importing this loads numba."""

from __future__ import annotations

import numpy as np
from numba.extending import register_jitable

from netepi._arrays import Floats, Ints
from netepi.simulation._jit import OPTIONS

part = register_jitable(no_cfunc_wrapper=True, **OPTIONS)
"""Marks a function that kernels call."""
in_any_order = register_jitable(
    no_cfunc_wrapper=True, **OPTIONS | {"fastmath": {"contract", "reassoc"}}
)
"""The same, for one whose sums may be regrouped."""


@part
def add(into: Floats, weight: float, values: Floats) -> None:
    """``into += weight * values``, as far as ``into`` goes."""
    for at in range(len(into)):
        into[at] += weight * values[at]


@part
def copy(into: Floats, values: Floats) -> None:
    """``into[:] = values``, as far as ``into`` goes."""
    for at in range(len(into)):
        into[at] = values[at]


@part
def clear(into: Floats) -> None:
    """``into[:] = 0``, which numba takes far longer to compile."""
    for at in range(len(into)):
        into[at] = 0.0


@part
def combine(
    into: Floats, rows: Floats, start: int, keep: float, size: float, weights: Floats, at_row: Ints
) -> None:
    """Set ``into`` to ``keep * rows[0] + size * weights @ stages``, from a position on.

    Stage ``i`` is in row ``at_row[i]``. Those with no weight are not read.
    """
    base, fresh, stage = rows[0, start:], True, len(weights)
    while True:
        u = v = w = 0.0
        a = b = c = base
        while stage and not w:  # Up to three stages in each pass.
            stage -= 1
            if weights[stage]:
                u, v, w, a, b, c = size * weights[stage], u, v, rows[at_row[stage], start:], a, b
        if fresh:
            for at in range(len(into)):
                into[at] = keep * base[at] + (u * a[at] + v * b[at] + w * c[at])
        elif u:
            for at in range(len(into)):
                into[at] += u * a[at] + v * b[at] + w * c[at]
        if not stage:
            return
        fresh = False


@in_any_order
def multiply(into: Floats, start: Ints, column: Ints, value: Floats, x: Floats) -> None:
    """Set ``into`` to the product of the first rows of a `Matrix` and ``x``."""
    one, two, three, four, width = np.uintp(1), np.uintp(2), np.uintp(3), np.uintp(4), len(x)
    for row in range(len(into)):
        at, end = start[row], start[row + 1]
        a = b = c = d = 0.0
        if np.intp(end - at) == width:
            for k in range(np.uintp(width)):
                a += value[at + k] * x[k]
            at = end
        while at + three < end:  # Four sums keep the additions from waiting for each other.
            a += value[at] * x[column[at]]
            b += value[at + one] * x[column[at + one]]
            c += value[at + two] * x[column[at + two]]
            d += value[at + three] * x[column[at + three]]
            at += four
        while at < end:
            a += value[at] * x[column[at]]
            at += one
        into[row] = (a + b) + (c + d)


@part
def scale(into: Floats, values: Floats, index: Ints) -> None:
    """``into *= values[index]``."""
    for at in range(len(into)):
        into[at] *= values[index[at]]
