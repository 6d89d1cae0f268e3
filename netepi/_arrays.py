"""Array types and the small array helpers that every layer uses."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

EPS = float(np.finfo(float).eps)

_Array = TypeVar("_Array", bound=np.ndarray)


def frozen(array: _Array) -> _Array:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array


def ratio(top: ArrayLike, bottom: ArrayLike, empty: float = 0.0) -> Floats:
    """``top / bottom`` elementwise, with ``empty`` wherever ``bottom`` is 0."""
    top, bottom = np.asarray(top), np.asarray(bottom)
    out = np.full(np.broadcast_shapes(top.shape, bottom.shape), empty, dtype=float)
    return np.divide(top, bottom, out=out, where=bottom != 0)


def sum_by(group: Ints, values: ArrayLike, size: int) -> Floats:
    """The sum of ``values`` in each of ``size`` groups, along the last axis."""
    values = np.asarray(values, dtype=float)
    out = np.empty((*values.shape[:-1], size))
    for row in np.ndindex(values.shape[:-1]):
        out[row] = np.bincount(group, weights=values[row], minlength=size)
    return out
