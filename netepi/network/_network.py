"""The network of patches."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from copy import deepcopy
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from netepi._days import Days
from netepi._display import Printable, Rows, counted
from netepi._errors import require_choice
from netepi.network._account import Account
from netepi.network._aggregate import aggregate
from netepi.network._columns import same_table, with_edges, with_patches
from netepi.network._connectivity import Connectivity, connectivity
from netepi.network._counts import Kind, edges_from_counts
from netepi.network._derived import as_moves, subnetwork
from netepi.network._tables import Draft, Tables
from netepi.network._validate import checked_patches

if TYPE_CHECKING:
    import networkx as nx


class PatchNetwork(Tables, Printable):
    """Places, and the rates at which people travel between them. It cannot be changed.

    An edge ``u -> v`` means that people go from ``u`` to ``v``, each at the rate ``travel`` per
    day. Its ``return_rate`` is the rate at which residents of ``u`` come home from ``v``. A
    network of one-way moves has no return rates (the column is all NaN). A loop ``u -> u``
    takes nobody anywhere, so it is set aside, with a note in the account.

    Networks are equal if they have the same patches in the same order and the same edges, with
    the same values in every column. Their accounts may differ.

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

    Attributes
    ----------
    patches : pandas.DataFrame
        A copy of the patch table, by id: ``population``, other columns, shapes if given.
    edges : pandas.DataFrame
        A copy of the edge table, in the patches' order of origin and then destination.
    ids : pandas.Index
        The patch ids, in patch order.
    population : pandas.Series
        The residents of each patch.
    n_patches, n_edges : int
    round_trips : bool
        Whether the edges have return rates.
    account : Account
        How the network was read or derived: what was used, merged and dropped.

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
        if edges is None:
            edges = pd.DataFrame({"origin": [], "destination": [], "travel": []})
        self._fill(checked_patches(patches), edges, deepcopy(account) or Account(), copy=True)

    def connectivity(self) -> Connectivity:
        """The strong and weak components, and the patches outside the largest."""
        return connectivity(
            self._matrix(self._edges["travel"].to_numpy(), copy=False), self.population
        )

    def with_patches(self, **columns: Any) -> PatchNetwork:
        """The network with patch columns added or replaced. Rates per person stay as they are.

        Each is one value for all, an array in patch order, a mapping or Series by id, or a
        function of the patch table that returns one of these. A mapping may leave out patches
        only if the column exists already.

        Examples
        --------
        >>> network = PatchNetwork(pd.DataFrame({"population": [900, 100]}, index=["a", "b"]))
        >>> network.with_patches(beta={"b": 0.2, "a": 0.5}).patches["beta"].tolist()
        [0.5, 0.2]
        """
        return _built(with_patches(self, columns))

    def with_edges(self, **columns: Any) -> PatchNetwork:
        """The network with edge columns added or replaced, ``travel`` among them.

        As `with_patches`, but a mapping goes by ``(origin, destination)``, and a Series by such
        pairs or by the row numbers of `edges`: ``with_edges(travel_I=lambda e: e.travel / 2)``.
        """
        return _built(with_edges(self, columns))

    def subnetwork(self, ids: Iterable[Hashable] | Hashable) -> PatchNetwork:
        """These patches, in this order, and the edges among them, at unchanged rates.

        ``ids`` may also be one id, or a mask: booleans by id or in patch order. The account says
        what was cut.
        """
        return _built(subnetwork(self, ids))

    def aggregate(
        self,
        by: Any,
        *,
        patch_columns: Mapping[str, str] | None = None,
        edge_columns: Mapping[str, str] | None = None,
    ) -> PatchNetwork:
        """Merge patches into groups, which become the patches of a coarser network.

        People are conserved, and so are the departures per day and the people away on the edges
        between groups. Travel within a group becomes staying at home. Shapes are merged, ``lon``
        and ``lat`` become centres of population, and ``count`` is summed. A text column is kept
        if it has one value in each group. The account names the columns that were left out.

        Parameters
        ----------
        by : str, mapping, Series, array or callable
            Each patch's group: a column's name, values by id or in patch order, or a function
            of the id.
        patch_columns : mapping, optional
            Numeric columns to keep, each with ``"sum"`` or ``"mean"`` (weighted by population).
        edge_columns : mapping, optional
            Likewise: ``"sum"``, ``"mean"`` (weighted by departures), or ``"rate"`` for a rate
            per person, which is merged as ``travel`` is.
        """
        return _built(aggregate(self, by, patch_columns or {}, edge_columns or {}))

    def as_moves(
        self, *, population: Literal["residents", "present"] = "residents"
    ) -> PatchNetwork:
        """Round trips as one-way moves, for a `MigrationModel`.

        Each trip becomes a move out and a move back. With ``trips[u, v]`` departures a day,
        ``travel[u, v] = (trips[u, v] + trips[v, u]) / population[u]``. As many people cross each
        edge as before and populations are steady, but movers forget where they live, so
        infection tends to spread farther. One-way moves are returned as they are.

        ``population="present"`` makes each patch's population the people who are there at any
        moment, visitors included. A patch with visitors and no residents needs that.
        """
        require_choice("population", population, ["residents", "present"])
        return _built(as_moves(self, population)) if self.round_trips else self

    @classmethod
    def from_counts(
        cls,
        flows: pd.DataFrame,
        patches: pd.DataFrame,
        *,
        kind: Kind,
        period_days: Days | None = None,
        stay_days: Days | None = None,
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
        network = cls.__new__(cls)
        network._fill(patches, edges, account, copy=False)
        return network

    @classmethod
    def from_networkx(cls, graph: nx.DiGraph) -> PatchNetwork:
        """Build a network from a ``networkx.DiGraph``.

        Nodes carry ``population``; edges carry ``travel`` and, for round trips,
        ``return_rate``. Other attributes become columns. Shapes in the node attribute
        ``geometry`` take their reference system from the graph attribute ``crs``.
        """
        from netepi.network._graphs import tables_from_graph

        return cls(*tables_from_graph(graph))

    def to_networkx(self) -> nx.DiGraph:
        """The network as a ``networkx.DiGraph``, with every column as an attribute."""
        from netepi.network._graphs import graph_from_tables

        edges = self.edges if self.round_trips else self.edges.drop(columns="return_rate")
        return graph_from_tables(self._patches, edges)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PatchNetwork):
            return NotImplemented
        return (
            np.array_equal(self._origin, other._origin)
            and np.array_equal(self._destination, other._destination)
            and same_table(self._edges, other._edges)
            and same_table(self._patches, other._patches)
        )

    def __hash__(self) -> int:
        return hash((self.n_patches, self.n_edges, float(self._patches["population"].max())))

    def _describe(self) -> tuple[str, Rows]:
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


def _built(draft: Draft) -> PatchNetwork:
    return PatchNetwork(draft.patches, draft.edges, account=draft.account)
