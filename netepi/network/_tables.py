"""A network's checked tables, from which the modules that derive other networks read."""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from netepi._arrays import Floats, Ints, frozen
from netepi._display import counted
from netepi.network._account import Account
from netepi.network._validate import checked_edges, edge_namer, non_negative, require_columns


class Draft(NamedTuple):
    """What a new network is made from, not yet checked."""

    patches: pd.DataFrame
    edges: pd.DataFrame
    account: Account


class Tables:
    """The data of a `PatchNetwork`."""

    def _fill(
        self, patches: pd.DataFrame, edges: pd.DataFrame, account: Account, *, copy: bool
    ) -> None:
        self._patches, self._account = patches, account
        self._edges, origin, destination = checked_edges(edges, patches.index, copy=copy)
        # Each edge's ends are kept only as positions in patch order; `edges` adds their ids.
        self._origin: Ints = frozen(origin)
        self._destination: Ints = frozen(destination)
        if loops := len(edges) - len(self._edges):
            self._account = self._account._extended(
                f"Set aside {counted(loops, 'edge')} from a patch to itself."
            )

    @property
    def patches(self) -> pd.DataFrame:
        """A copy of the patch table, by id: ``population``, other columns, shapes if given."""
        return self._patches.copy()

    @property
    def edges(self) -> pd.DataFrame:
        """A copy of the edge table, in the patches' order of origin and then destination."""
        edges = self._edges.copy()
        edges.insert(0, "origin", self._patches.index[self._origin])
        edges.insert(1, "destination", self._patches.index[self._destination])
        return edges

    @property
    def ids(self) -> pd.Index:
        """The patch ids, in patch order."""
        return self._patches.index.view()

    @property
    def population(self) -> pd.Series:
        """The residents of each patch."""
        people = self._patches["population"].to_numpy(copy=True)
        return pd.Series(people, index=self.ids, name="population")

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
        return deepcopy(self._account)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        frozen(self._origin)
        frozen(self._destination)

    def _edge_values(self, column: str) -> Floats:
        """An edge column as finite, non-negative floats."""
        require_columns(self._edges, "edge", [column])
        name = edge_namer(self._patches.index, self._origin, self._destination)
        return non_negative(self._edges[column], column, name)

    def _matrix(self, values: Floats, *, copy: bool = True) -> sparse.csr_array:
        """Per-edge values as a matrix whose ``[u, v]`` is the edge ``u -> v``, without zeros."""
        n = self.n_patches
        starts = np.searchsorted(self._origin, np.arange(n + 1))
        index = np.int32 if max(n, self.n_edges) < 2**31 else np.int64
        zeros = not np.all(values)
        data = np.array(values) if copy or zeros else values
        parts = data, self._destination.astype(index), starts.astype(index)
        matrix = sparse.csr_array(parts, shape=(n, n))
        if zeros:
            matrix.eliminate_zeros()
        return matrix
