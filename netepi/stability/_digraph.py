"""A weighted digraph, from any of the forms in which a user may give one."""

from collections.abc import Hashable
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from netepi._arrays import Floats, Ints
from netepi._errors import InputError, listed, show
from netepi.linalg import closed_classes
from netepi.network import PatchNetwork

Graph: TypeAlias = PatchNetwork | nx.Graph | pd.DataFrame | sparse.sparray | ArrayLike


class Digraph(NamedTuple):
    """Arcs of positive weight from ``tail`` to ``head``, without loops."""

    ids: pd.Index
    tail: Ints
    head: Ints
    weight: Floats
    given: NDArray[Any]
    """The weights as the user gave them, perhaps as fractions."""

    def root(self) -> int:
        """A node from which all can be reached, or an error that says why there is none."""
        size = len(self.ids)
        against = sparse.csr_array((np.ones(len(self.tail)), (self.tail, self.head)), (size, size))
        source = closed_classes(against, np.zeros(size))
        if source.max() > 0:
            first = np.unique(source, return_index=True)[1][-source.max() - 1 :]
            raise InputError(
                f"This graph has no spanning tree: no node reaches all others. Nothing leads into "
                f"the {len(first):,} strong components of {listed(self.ids[np.sort(first)])}. Take "
                "one component, or add edges of positive weight."
            )
        return int(source.argmax())


def digraph(graph: Graph, weight: Hashable | None) -> Digraph:
    """Read and check a graph."""
    if isinstance(graph, PatchNetwork):
        ids, tail, head = graph.ids, graph._origin, graph._destination
        given = _network_weights(graph, weight)
    elif isinstance(graph, nx.Graph):
        ids, tail, head, given = _from_networkx(graph, weight)
    else:
        ids, tail, head, given = _from_matrix(graph)
    if not len(ids):
        raise InputError("The graph has no nodes; give at least one.")
    values = given.astype(float) if given.dtype != object else np.array([*map(_number, given)])
    arcs = tail != head
    if (bad := np.flatnonzero(arcs & ~(np.isfinite(values) & (values >= 0)))).size:
        first = bad[0]
        raise InputError(
            f"The weight of {show(ids[tail[first]])} -> {show(ids[head[first]])} is "
            f"{show(given[first])}; give every edge a finite number of at least 0."
        )
    kept = arcs & (values > 0)
    return Digraph(ids, tail[kept], head[kept], values[kept], given[kept])


def _number(value: Any) -> float:
    return float(value) if isinstance(value, Real) else np.nan


def _network_weights(network: PatchNetwork, weight: Hashable | None) -> Floats:
    if weight is None or not network.n_edges:
        return np.ones(network.n_edges)
    default = weight == "weight" and weight not in network._edges.columns
    return network._edge_values("travel" if default else str(weight))


def _from_networkx(graph: nx.Graph, weight: Hashable | None) -> tuple[pd.Index, Ints, Ints, Any]:
    position = {node: k for k, node in enumerate(graph)}
    edges = list(graph.to_directed(as_view=True).edges(data=True))
    if weight == "weight":
        names = {name for _, _, data in edges for name in data}
        weight = next((name for name in ("weight", "travel") if name in names), None)
    tail, head = (np.array([position[edge[end]] for edge in edges], dtype=int) for end in (0, 1))
    given = (1 if weight is None else data.get(weight) for _, _, data in edges)
    ids = pd.Index(list(graph), tupleize_cols=False, name="id")
    return ids, tail, head, np.fromiter(given, dtype=object, count=len(edges))


def _from_matrix(matrix: Any) -> tuple[pd.Index, Ints, Ints, Any]:
    ids = None
    if isinstance(matrix, pd.DataFrame):
        ids = matrix.index
        if not (ids.is_unique and matrix.columns.is_unique and set(ids) == set(matrix.columns)):
            raise InputError("The table's rows and columns must name the same nodes, once each.")
        matrix = matrix.loc[:, ids].to_numpy()
    if not sparse.issparse(matrix):
        matrix = np.asarray(matrix, dtype=None if isinstance(matrix, np.ndarray) else object)
    if matrix.ndim != 2 or len(set(matrix.shape)) > 1 or matrix.dtype.kind not in "biufO":
        raise InputError(
            f"graph has shape {matrix.shape} and type {matrix.dtype}. Give a networkx graph, a "
            "PatchNetwork, or a square matrix of numbers whose [u, v] is the edge u -> v."
        )
    ids = pd.RangeIndex(matrix.shape[0], name="id") if ids is None else ids
    if sparse.issparse(matrix):
        entries = sparse.coo_array(matrix)
        return ids, entries.row, entries.col, entries.data
    tail, head = np.nonzero(matrix != 0)
    return ids, tail, head, matrix[tail, head]
