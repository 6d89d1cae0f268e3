"""The network of patches."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from netepi._arrays import Floats, Ints, frozen
from netepi._display import Printable, counted
from netepi._errors import InputError
from netepi.network._account import Account
from netepi.network._connectivity import Connectivity, connectivity
from netepi.network._counts import Kind, edges_from_counts
from netepi.network._validate import (
    checked_edges,
    checked_patches,
    edge_namer,
    non_negative,
    require_columns,
)

if TYPE_CHECKING:
    import networkx as nx


class PatchNetwork(Printable):
    """Places, and the rates at which people travel between them. It cannot be changed.

    An edge ``u -> v`` means that people go from ``u`` to ``v``, each at the rate ``travel`` per
    day. Its ``return_rate`` is the rate at which residents of ``u`` come home from ``v``. A
    network of one-way moves has no return rates (the column is all NaN).

    Parameters
    ----------
    patches : pandas.DataFrame
        Indexed by id (or with a column ``id``), with ``population`` and any other columns.
        A GeoDataFrame keeps its shapes.
    edges : pandas.DataFrame, optional
        With ``origin``, ``destination``, ``travel``, ``return_rate`` for round trips, and any
        other columns.
    account : Account, optional
        How the tables were made. The readers fill it in.

    Examples
    --------
    >>> patches = pd.DataFrame({"population": [900, 100]}, index=["city", "village"])
    >>> edges = pd.DataFrame(
    ...     {"origin": ["village"], "destination": ["city"], "travel": 0.2, "return_rate": 3.0}
    ... )
    >>> PatchNetwork(patches, edges).connectivity().outside_strong
    ['village']
    """

    def __init__(
        self,
        patches: pd.DataFrame,
        edges: pd.DataFrame | None = None,
        *,
        account: Account | None = None,
    ) -> None:
        self._account = account or Account()
        if edges is None:
            edges = pd.DataFrame({"origin": [], "destination": [], "travel": []})
        self._patches = checked_patches(patches)
        self._edges, origin, destination = checked_edges(edges, self._patches.index)
        # Each edge's ends as positions in patch order, for the layers that compile the graph.
        self._origin: Ints = frozen(origin)
        self._destination: Ints = frozen(destination)

    @property
    def patches(self) -> pd.DataFrame:
        """A copy of the patch table, by id: ``population``, other columns, shapes if given."""
        return self._patches.copy()

    @property
    def edges(self) -> pd.DataFrame:
        """A copy of the edge table, in the patches' order of origin and then destination."""
        return self._edges.copy()

    @property
    def ids(self) -> pd.Index:
        """The patch ids, in patch order."""
        return self._patches.index.view()

    @property
    def population(self) -> pd.Series:
        """The residents of each patch."""
        return pd.Series(self._patches["population"], copy=True)

    @property
    def n_patches(self) -> int:
        """The number of patches."""
        return len(self._patches)

    @property
    def n_edges(self) -> int:
        """The number of edges."""
        return len(self._edges)

    @property
    def round_trips(self) -> bool:
        """Whether the edges have return rates."""
        return bool(self._edges["return_rate"].notna().any())

    @property
    def account(self) -> Account:
        """How the network was read or derived: what was used, merged and dropped."""
        return self._account

    def connectivity(self) -> Connectivity:
        """The strong and weak components, and the patches outside the largest."""
        return connectivity(self._matrix(self._edge_values("travel")), self.population)

    @classmethod
    def from_counts(
        cls,
        flows: pd.DataFrame,
        patches: pd.DataFrame,
        *,
        kind: Kind,
        period_days: float | None = None,
        stay_days: float | None = None,
    ) -> PatchNetwork:
        """Build a network from ``count`` people per ``period_days`` on each edge.

        Flows within a patch are set aside. With ``away`` the number of a patch's residents
        who are elsewhere at any moment, ``count * stay_days / period_days`` summed:

        - ``"trips"``: round trips by residents. ``return_rate = 1 / stay_days`` and
          ``travel = count / period_days / (population - away)``.
        - ``"commuting"``: trips, with a period of 1 day and a stay of 1/3 unless given.
        - ``"migration"``: one-way moves, with a period of 365 days unless given.
          ``travel = count / period_days / population``.

        ``flows`` has the columns ``origin``, ``destination`` and ``count``, a row for each
        pair. `read_network` does the same for files and for untidy tables.
        """
        patches = checked_patches(patches)
        edges, account = edges_from_counts(
            patches["population"], flows, kind, period_days, stay_days
        )
        return cls(patches, edges, account=account)

    @classmethod
    def from_networkx(cls, graph: nx.DiGraph) -> PatchNetwork:
        """Build a network from a ``networkx.DiGraph``.

        Nodes carry ``population``; edges carry ``travel`` and, for round trips,
        ``return_rate``. Other attributes become columns. Shapes in the node attribute
        ``geometry`` take their reference system from the graph attribute ``crs``.
        """
        import networkx as nx

        if not isinstance(graph, nx.DiGraph) or graph.is_multigraph():
            raise InputError(
                f"A network must be a PatchNetwork or a networkx.DiGraph, not a "
                f"{type(graph).__name__}. Read files with read_network; for an undirected "
                "graph, graph.to_directed() gives equal travel both ways."
            )
        ids = pd.Index(list(graph), tupleize_cols=False, name="id")
        nodes = [{"population": None, **data} for _, data in graph.nodes(data=True)]
        patches = pd.DataFrame(nodes or {"population": []}, index=ids)
        if "geometry" in patches.columns:
            import geopandas

            patches = geopandas.GeoDataFrame(patches, crs=graph.graph.get("crs"))
        rows = [
            {"travel": None, **data, "origin": u, "destination": v}
            for u, v, data in graph.edges(data=True)
        ]
        return cls(patches, pd.DataFrame(rows) if rows else None)

    def to_networkx(self) -> nx.DiGraph:
        """The network as a ``networkx.DiGraph``, with every column as an attribute."""
        import networkx as nx

        graph = nx.DiGraph()
        if (crs := getattr(self._patches, "crs", None)) is not None:
            graph.graph["crs"] = crs
        graph.add_nodes_from(zip(self.ids, self._patches.to_dict("records"), strict=True))
        edges = self._edges if self.round_trips else self._edges.drop(columns="return_rate")
        graph.add_edges_from(
            (row.pop("origin"), row.pop("destination"), row) for row in edges.to_dict("records")
        )
        return graph

    def _edge_values(self, column: str) -> Floats:
        """An edge column as finite, non-negative floats."""
        require_columns(self._edges, "edge", [column])
        return non_negative(self._edges[column], column, edge_namer(self._edges))

    def _matrix(self, values: Floats) -> sparse.csr_array:
        """Per-edge values as a matrix whose ``[u, v]`` is the edge ``u -> v``, without zeros."""
        kept = np.flatnonzero(values)
        ends = self._origin[kept], self._destination[kept]
        return sparse.csr_array((values[kept], ends), shape=(self.n_patches, self.n_patches))

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        kind = "round trips" if self.round_trips else "one-way moves"
        edges = counted(self.n_edges, "edge") + (f" ({kind})" if self.n_edges else "")
        return f"PatchNetwork: {counted(self.n_patches, 'patch')}, {edges}", [
            ("people", f"{self.population.sum():,.0f}"),
            ("connectivity", self.connectivity()._describe()[0]),
            ("patch columns", ", ".join(map(str, self._patches.columns))),
        ]


def as_network(network: PatchNetwork | nx.DiGraph) -> PatchNetwork:
    """The network itself, or the one that a ``networkx.DiGraph`` describes."""
    return network if isinstance(network, PatchNetwork) else PatchNetwork.from_networkx(network)
