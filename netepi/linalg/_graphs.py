"""Questions about the nonzero pattern of a matrix of flows, ``off[v, u]`` from u to v."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from netepi._arrays import Bools, Floats, Ints


def reachable(off: sparse.sparray, sources: Bools) -> Bools:
    """The nodes that can be reached from the sources, the sources included."""
    if not sources.any():
        return sources.copy()
    # Older SciPy's search takes only 32-bit indices, which this constructor chooses.
    target, source = off.nonzero()
    arcs = sparse.csr_matrix((np.ones(len(source)), (source, target)), shape=off.shape)
    steps = dijkstra(arcs, indices=np.flatnonzero(sources), unweighted=True, min_only=True)
    return np.isfinite(steps)


def closed_classes(off: sparse.sparray, leak: Floats) -> Ints:
    """Number the strong components that nothing leaves, from 0; every other node gets -1."""
    arcs = sparse.coo_array(off != 0)
    count, label = connected_components(arcs, connection="strong")
    closed = np.ones(count, dtype=bool)
    closed[label[leak > 0]] = False
    closed[label[arcs.col[label[arcs.row] != label[arcs.col]]]] = False
    return np.where(closed, np.cumsum(closed) - 1, -1)[label]
