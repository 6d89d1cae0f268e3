"""The three model classes: three ways to compile a graph into movement and presence."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from netepi._arrays import Floats, Ints
from netepi._errors import InputError, require_choice, require_number, show
from netepi.disease import Disease
from netepi.linalg import diagonal
from netepi.models._compile import compile_system
from netepi.models._model import Model
from netepi.models._movement import Moves, RoundTrips
from netepi.models._pairs import Mixing, PairMixing, checked_mixing
from netepi.models._system import System
from netepi.network import PatchNetwork

if TYPE_CHECKING:
    import networkx as nx


class ResidenceModel(Model):
    """People keep their home, and make round trips to other patches.

    This is the model of Arino and van den Driessche (2003) and of Iggidr, Sallet and Tsanou
    (2008). There is a site for each home and for each edge. ``beta`` and media belong to the
    place where people meet; every other rate belongs to their home, where births happen too.

    Parameters
    ----------
    network : PatchNetwork or networkx.DiGraph
        With return rates.
    disease : Disease
    mixing : array or function, optional
        ``beta[j] * mixing[i, k, j]`` is the rate at which residents of ``k`` infect residents
        of ``i`` in place ``j``. For a large graph give a function of three integer arrays of
        positions in patch order, such as ``lambda i, k, j: np.where(i == k, 1.0, 0.5)``.

    Examples
    --------
    >>> import netepi as ne
    >>> ResidenceModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.4, gamma=0.2)).compartments
    ('S', 'I', 'R')
    """

    def __init__(
        self, network: PatchNetwork | nx.DiGraph, disease: Disease, mixing: Mixing | None = None
    ) -> None:
        self._mixing = mixing
        super().__init__(network, disease)

    @property
    def mixing(self) -> Mixing | None:
        """The mixing array or function, if any."""
        return self._mixing

    def _options(self) -> dict[str, Any]:
        return {"mixing": self._mixing}

    def _compile(self) -> System:
        network, trips = self.network, round_trips(self.network)
        sites = np.arange(len(trips.site_home))
        presence = _presence(np.ones(len(sites)), trips.site_place, sites, network.n_patches)
        pairs = None
        if self._mixing is not None:
            self._mixing = checked_mixing(self._mixing, network.n_patches)
            pairs = PairMixing(self._mixing, trips.site_home, trips.site_place, network.ids)
        return compile_system(network, self.disease, trips, presence, pairs=pairs)


class MigrationModel(Model):
    """People move house, and then belong to the patch they have moved to.

    This is the model of Li and Shuai, and of Gao and Ruan (2011). The sites are the patches.

    Parameters
    ----------
    network : PatchNetwork or networkx.DiGraph
        Without return rates.
    disease : Disease
    travel : mapping, optional
        For a compartment that does not move at the edges' ``travel`` rates, the edge column
        with its own rates or a multiple of ``travel``: ``{"I": "travel_I", "R": 0.5}``.

    Examples
    --------
    >>> import netepi as ne, networkx as nx
    >>> graph = nx.DiGraph([("a", "b", {"travel": 0.1})])
    >>> nx.set_node_attributes(graph, 1000, "population")
    >>> MigrationModel(graph, ne.SIS(0.4, 0.2), travel={"I": 0.5}).movement["I"].toarray()
    array([[-0.05,  0.  ],
           [ 0.05,  0.  ]])
    """

    def __init__(
        self,
        network: PatchNetwork | nx.DiGraph,
        disease: Disease,
        travel: Mapping[str, str | float] | None = None,
    ) -> None:
        if travel is not None and not isinstance(travel, Mapping):
            raise InputError(
                f"travel is {show(travel)}; give a mapping from compartment to an edge column "
                "or a multiple of travel, such as {'I': 0.5}."
            )
        self._travel = dict(travel or {})
        super().__init__(network, disease)

    @property
    def travel(self) -> dict[str, str | float]:
        """The edge column or multiple of each compartment that has its own."""
        return dict(self._travel)

    def _options(self) -> dict[str, Any]:
        return {"travel": self.travel}

    def _compile(self) -> System:
        network, compartments = self.network, self.disease.compartments
        if network.round_trips:
            raise InputError(
                "This network has return rates, and round trips are not moves. Use ResidenceModel "
                "or MixingModel; or read the flows with kind='migration' if they are one-way; or "
                "convert with network.as_moves(), which makes each leg of a trip a move."
            )
        for name in self._travel:
            require_choice("A compartment in travel", name, compartments)
        rates = np.array([self._rates(name) for name in compartments])
        moves = Moves(network.n_patches, network._origin, network._destination, rates)
        return compile_system(network, self.disease, moves, diagonal(np.ones(network.n_patches)))

    def _rates(self, compartment: str) -> Floats:
        given = self._travel.get(compartment, "travel")
        if isinstance(given, str):
            return self.network._edge_values(given) if self.network.n_edges else np.zeros(0)
        return require_number(f"travel of {compartment}", given) * self.network._edge_values(
            "travel"
        )


class MixingModel(Model):
    """People stay on their home's books, and share their time among the patches they visit.

    This is the limit of `ResidenceModel` as trips become short and frequent, and what most
    tools call a commuting model. The sites are the patches; the shares of time are the travel
    equilibrium with no deaths.

    Parameters
    ----------
    network : PatchNetwork or networkx.DiGraph
        With return rates.
    disease : Disease
    home_share : float
        The force of infection is ``home_share`` times the force among fellow residents, plus
        ``1 - home_share`` times the force in the places visited. 0 is PatchSim's coupling, and
        0.5 that of MEmilio's ``oseir_metapop``.

    Examples
    --------
    >>> import netepi as ne
    >>> MixingModel(ne.datasets.us_air_travel(), ne.SIR(0.4, 0.2), home_share=0.5).home_share
    0.5
    """

    def __init__(
        self, network: PatchNetwork | nx.DiGraph, disease: Disease, home_share: float = 0
    ) -> None:
        self._home_share = require_number("home_share", home_share, most=1)
        super().__init__(network, disease)

    @property
    def home_share(self) -> float:
        """The share of contacts that is made among fellow residents."""
        return self._home_share

    def _options(self) -> dict[str, Any]:
        return {"home_share": self._home_share}

    def _compile(self) -> System:
        n, trips = self.network.n_patches, round_trips(self.network)
        presence = _presence(trips.shares(np.zeros(n)), trips.site_place, trips.site_home, n)
        weight = np.ones(n)
        if self._home_share > 0:
            presence = sparse.vstack([presence, diagonal(weight)], format="csr")
            weight = np.repeat([1 - self._home_share, self._home_share], n)
        return compile_system(self.network, self.disease, RoundTrips.none(n), presence, weight)


def round_trips(network: PatchNetwork) -> RoundTrips:
    """The network's edges as trips. An edge with neither travel nor return makes none."""
    if not network.n_edges:
        return RoundTrips.none(network.n_patches)
    if not network.round_trips:
        origin, destination = network.ids[[network._origin[0], network._destination[0]]]
        raise InputError(
            f"The edge {show(origin)} -> {show(destination)} has no return_rate. This network "
            "has no return rates at all, so its edges are one-way moves. Use "
            "MigrationModel; or give each edge a return_rate (1 / days of stay), as reading "
            "with kind='commuting' or kind='trips' does."
        )
    back = network._edge_values("return_rate")
    edge = np.flatnonzero(back)
    travel = network._edge_values("travel")[edge]
    ends = network._origin[edge], network._destination[edge]
    return RoundTrips(network.n_patches, edge, *ends, travel, back[edge])


def _presence(share: Floats, place: Ints, site: Ints, n_places: int) -> sparse.csr_array:
    kept = share > 0
    ends = place[kept].astype(np.int32), site[kept].astype(np.int32)
    return sparse.csr_array((share[kept], ends), shape=(n_places, int(site.max()) + 1))
