"""Linear operators kept as sums of sparse products."""

from collections.abc import Sequence
from functools import reduce
from operator import add, matmul
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from netepi._arrays import Floats
from netepi._errors import InputError


def diagonal(values: Floats) -> sparse.csr_array:
    """The sparse matrix with these values on its diagonal."""
    index = np.arange(len(values) + 1, dtype=np.int32)
    return sparse.csr_array((np.array(values, float), index[:-1], index), shape=(len(values),) * 2)


def longest_sum(matrix: sparse.csr_array) -> int:
    """The most terms in any entry of a product with the matrix or its transpose."""
    return int(max(np.diff(matrix.indptr).max(), np.bincount(matrix.indices, minlength=1).max()))


class FactoredOperator(LinearOperator):
    """A SciPy linear operator that is a sum of products of sparse matrices, never formed."""

    def __init__(self, terms: Sequence[Sequence[Any]]) -> None:
        self._terms = terms
        super().__init__(float, (terms[0][0].shape[0], terms[0][-1].shape[1]))

    def _matmat(self, x: Floats) -> Floats:
        return reduce(add, (reduce(lambda y, f: f @ y, term[::-1], x) for term in self._terms))

    _matvec = _matmat

    def _adjoint(self) -> "FactoredOperator":
        return FactoredOperator([[factor.T for factor in term[::-1]] for term in self._terms])

    _transpose = _adjoint

    def tosparse(self, max_entries: int = 25_000_000) -> sparse.csr_array:
        """Form the matrix, or refuse if it may have more than ``max_entries`` nonzeros."""
        entries = min(sum(map(_most_entries, self._terms)), self.shape[0] * self.shape[1])
        if entries > max_entries:
            raise InputError(
                f"Formed, this {self.shape[0]:,} x {self.shape[1]:,} matrix has up to "
                f"{entries:,.0f} nonzeros ({12e-9 * entries:.1f} GB). Use it as an operator "
                f"(A @ x), or raise max_entries from {max_entries:,}."
            )
        products = (
            reduce(matmul, [f if sparse.issparse(f) else f.tosparse() for f in term])
            for term in self._terms
        )
        matrix = sparse.csr_array(reduce(add, products), copy=True)
        matrix.eliminate_zeros()
        return matrix


def _most_entries(factors: Sequence[Any]) -> float:
    """The number of paths through a product, which bounds its nonzeros."""
    paths = np.ones(factors[-1].shape[1])
    for factor in factors[::-1]:
        paths = (factor != 0) @ paths if sparse.issparse(factor) else factor.pattern_times(paths)
    return float(paths.sum())
