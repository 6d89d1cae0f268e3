"""Arithmetic that autograd can follow, so that derivatives come from the equations themselves.

The equations are written once, on plain arrays. To differentiate them, the same code is given
*traced* arrays. Operators, indexing and NumPy's elementwise functions take those as they are;
whatever else the equations need is here.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd import grad, make_jvp
from autograd.extend import defjvp, defvjp, primitive
from autograd.numpy.numpy_vjps import unbroadcast_f
from autograd.tracer import getval, isbox
from scipy import sparse

from netepi import _arrays
from netepi._arrays import Bools, Floats, Ints

concatenate, where, plain, traced = anp.concatenate, anp.where, getval, isbox

sum_by = primitive(_arrays.sum_by)
defvjp(sum_by, lambda _, group, values, size: lambda g: g[..., group], argnums=[1])
defjvp(sum_by, "same", argnums=[1])

ratio = primitive(_arrays.ratio)
defvjp(
    ratio,
    lambda _, top, bottom: unbroadcast_f(top, lambda g: ratio(g, bottom)),
    lambda result, top, bottom: unbroadcast_f(bottom, lambda g: -ratio(g * result, bottom)),
)
defjvp(ratio, "same", lambda g, result, top, bottom: -ratio(g * result, bottom))

product = primitive(lambda matrix, x: matrix @ x)
defvjp(product, lambda _, matrix, x: lambda g: matrix.T @ g, argnums=[1])
defjvp(product, "same", argnums=[1])


def gradient(function: Callable[..., Any], *arguments: Any) -> tuple[Any, ...]:
    """The derivatives of a number in each argument, an array or a dict of arrays."""
    flat = [list(each.values()) if isinstance(each, Mapping) else [each] for each in arguments]

    def nested(arrays: Sequence[Any]) -> list[Any]:
        rest = iter(arrays)
        return [
            {k: next(rest) for k in a} if isinstance(a, Mapping) else next(rest) for a in arguments
        ]

    arrays = tuple(array for each in flat for array in each)
    return tuple(nested(grad(lambda given: function(*nested(given)))(arrays)))


def slope_along(function: Callable[[Floats], Floats]) -> Floats:
    """The derivative at 0 of an array that depends on one number."""
    return make_jvp(lambda step: function(step) + 0 * step)(0.0)(1.0)[1]


def stack(rows: Sequence[Floats]) -> Floats:
    """Rows of one length as an array."""
    return anp.stack(rows) if any(map(traced, rows)) else np.array(rows)


@dataclass(frozen=True, eq=False)
class Weights:
    """A sparse matrix whose entries may depend on parameters. Repeated entries add up."""

    rows: Ints
    columns: Ints
    values: Floats
    shape: tuple[int, int]

    @classmethod
    def identity(cls, size: int) -> Weights:
        """The identity matrix."""
        return cls(np.arange(size), np.arange(size), np.ones(size), (size, size))

    @classmethod
    def joined(cls, parts: Sequence[tuple[Ints, Ints, Floats]], shape: tuple[int, int]) -> Weights:
        """The matrix of several sets of rows, columns and values."""
        if len(parts) == 1:
            return cls(*parts[0], shape)
        rows, columns, values = zip(*parts, strict=True)
        return cls(np.concatenate(rows), np.concatenate(columns), concatenate(values), shape)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The matrix as SciPy holds it, without zeros."""
        values = plain(self.values)
        kept = values != 0
        ends = self.rows[kept].astype(np.int32), self.columns[kept].astype(np.int32)
        return sparse.csr_array((values[kept], ends), shape=self.shape)

    @cached_property
    def column_sums(self) -> Floats:
        """The sum of each column."""
        return sum_by(self.columns, self.values, self.shape[1])

    def among(self, rows: Bools, columns: Bools) -> Weights:
        """The submatrix of some rows and columns."""
        kept = rows[self.rows] & columns[self.columns]
        ends = (np.cumsum(rows) - 1)[self.rows[kept]], (np.cumsum(columns) - 1)[self.columns[kept]]
        return Weights(*ends, self.values[kept], (int(rows.sum()), int(columns.sum())))

    def __matmul__(self, x: Floats) -> Floats:
        if traced(self.values):
            return sum_by(self.rows, self.values * x[self.columns], self.shape[0])
        if traced(x):
            return product(self.matrix, x)
        return self.matrix @ x if self._only_column is None else x.take(self._only_column, axis=0)

    @cached_property
    def _only_column(self) -> Ints | None:
        """Where each row holds a single 1, the product is a look-up."""
        matrix = self.matrix
        single = np.all(np.diff(matrix.indptr) == 1) and np.all(matrix.data == 1)
        return matrix.indices.astype(np.intp) if single else None


def same(first: Any, second: Any) -> bool:
    """Whether two arrays are equal, and stay so whatever the parameters do."""
    return first is second or not (traced(first) or traced(second) or np.any(first != second))
