"""Inverses of small dense M-matrices, many at once."""

import numpy as np

from netepi._arrays import Floats


def require_positive(pivots: Floats) -> None:
    """Raise ``LinAlgError`` unless the pivots are those of a nonsingular M-matrix."""
    if not np.all(pivots > 0):
        raise np.linalg.LinAlgError("the matrix is not a nonsingular M-matrix")


def block_inverse(off: Floats, leak: Floats) -> Floats:
    """Invert M-matrices given as ``off`` (k, k, ...) and ``leak`` (k, ...).

    Each pivot is rebuilt from what leaves its node (Grassmann, Taksar and Heyman, 1985), so
    nothing is subtracted. The diagonal of ``off`` is ignored.
    """
    size = len(leak)
    off, leak = np.array(off, dtype=float), np.array(leak, dtype=float)
    inverse = np.zeros_like(off)
    for p in range(size):
        rest = slice(p + 1, size)
        pivot = leak[p] + off[rest, p].sum(axis=0)
        require_positive(pivot)
        off[p, rest] /= pivot
        inverse[p, p] = 1.0
        inverse[p, : p + 1] /= pivot
        leak[rest] += leak[p] * off[p, rest]
        off[rest, rest] += off[rest, p, None] * off[p, None, rest]
        inverse[rest, : p + 1] += off[rest, p, None] * inverse[p, None, : p + 1]
    for p in range(size - 2, -1, -1):
        inverse[p] += np.einsum("c...,cb...->b...", off[p, p + 1 :], inverse[p + 1 :])
    return inverse


def block_times(blocks: Floats, x: Floats, transpose: bool, out: Floats | None = None) -> Floats:
    """Each node's block (k, k, nodes), or its transpose, times its column of ``x`` (k, nodes)."""
    if len(x) == 1:
        return np.multiply(blocks[0], x, out=out)
    return np.einsum("cdn,cn->dn" if transpose else "dcn,cn->dn", blocks, x, out=out)
