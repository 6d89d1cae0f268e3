"""Positions for patches that have no location."""

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from netepi._arrays import Floats, ratio
from netepi.network import PatchNetwork

_MOST_FOR_SPRINGS = 300
_LANDMARKS = 40


def graph_positions(network: PatchNetwork) -> Floats:
    """A point for each patch, near those it exchanges people with, whatever the patch order."""
    order = np.argsort([str(patch) for patch in network.ids], kind="stable")
    travel = network._matrix(network._edge_values("travel"))[order][:, order]
    shares = sparse.diags_array(ratio(1, travel.sum(axis=1))) @ travel
    lengths = sparse.csr_array(shares + shares.T)
    lengths.data = 1 + np.log(2 / lengths.data)
    if len(order) <= 3 or not lengths.nnz:
        points = np.array(list(nx.circular_layout(range(len(order))).values()))
    elif len(order) <= _MOST_FOR_SPRINGS:
        apart = _distances(lengths, np.arange(len(order)))
        wanted = {u: dict(enumerate(row)) for u, row in enumerate(apart / apart.max())}
        start = dict(enumerate(nx.rescale_layout(_from_landmarks(lengths), 0.5)))
        placed = nx.kamada_kawai_layout(nx.empty_graph(len(order)), wanted, start)
        points = np.array(list(placed.values()))
    else:
        points = _from_landmarks(lengths)
    return points[np.argsort(order)].astype(float)


def _distances(lengths: sparse.csr_array, sources: np.ndarray) -> Floats:
    """Shortest paths; patches with none between them count as fairly far apart."""
    # SciPy's shortest paths take 32-bit indices only.
    indices, starts = lengths.indices.astype(np.int32), lengths.indptr.astype(np.int32)
    apart = dijkstra(
        sparse.csr_array((lengths.data, indices, starts), lengths.shape), indices=sources
    )
    linked = np.isfinite(apart)
    return np.where(linked, apart, 0.8 * (apart[linked].max() or 1))


def _from_landmarks(lengths: sparse.csr_array) -> Floats:
    """Pivot multidimensional scaling (Brandes and Pich), whose cost is linear in the edges."""
    random = np.random.default_rng(0)
    landmarks = random.permutation(lengths.shape[0])[:_LANDMARKS]
    squares = _distances(lengths, landmarks).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(sizes[:2])
    # The jitter parts patches that lie alike to every landmark.
    return points + random.normal(0, 0.01 * (np.ptp(points) or 1), points.shape)
