"""Showing that a symmetric matrix with no positive entry off its diagonal is positive definite.

Such a matrix H is positive definite exactly when some *witness* ``p > 0`` has ``H p > 0``.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from netepi._arrays import EPS, Floats
from netepi.linalg._operators import diagonal


class Definite(NamedTuple):
    """A matrix, the witness that was tried, and how each node fared."""

    matrix: sparse.csr_array
    witness: Floats
    margin: Floats
    """From -1 to 1, and positive on every node exactly if the witness holds beyond rounding.

    In a block that passes, it is about the share of ``gain`` that could be spared. In one that
    fails, it is negative on the nodes whose own ``gain + drift`` is.
    """


def definite(gain: Floats, drift: Floats, links: sparse.csr_array) -> Definite:
    """Test ``diag(gain + drift)`` plus the Laplacian of the symmetric ``links``; ``gain >= 0``."""
    linked = links.sum(axis=1)
    matrix = sparse.csr_array(diagonal(gain + drift + linked) - links)
    count, block = connected_components(links != 0, directed=False)
    # A forest fills in nothing if its leaves go first, and that order costs nothing to find.
    forest = links.nnz <= 2 * (len(gain) - count)
    order = np.argsort(np.diff(matrix.indptr), kind="stable")
    witness = np.empty(len(gain))
    try:
        factors = splu(
            sparse.csc_array(matrix[order][:, order]),
            "NATURAL" if forest else "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
        )
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error
    witness[order] = factors.solve((gain + 1e-9 * (np.abs(drift) + linked))[order])

    terms = (gain + np.abs(drift) + linked) * witness + links @ witness
    holds = (witness > 0) & (matrix @ witness > 4 * EPS * (np.diff(matrix.indptr) + 8) * terms)
    largest = np.ones(count)
    np.maximum.at(largest, block, np.abs(np.nan_to_num(witness)))
    own = (gain + drift) / (gain + np.abs(drift) + np.finfo(float).tiny)
    short = np.where(own > 0, own, np.minimum(np.maximum(own, -1 / largest[block]), -EPS))
    # If no node is short by itself, only rounding can have failed the block.
    short[~holds & (np.bincount(block, short < 0)[block] == 0)] = -EPS
    passed = np.bincount(block, ~holds)[block] == 0
    return Definite(matrix, witness, np.where(passed, 1 / np.maximum(witness, 1), short))
