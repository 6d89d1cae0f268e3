"""The three model classes: three ways to turn a graph into movement and places."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from netepi._arrays import Floats
from netepi.disease import Disease, Groups
from netepi.models._autodiff import Weights
from netepi.models._meetings import Layout, Places
from netepi.models._model import Model, Travel
from netepi.models._movement import Moves, RoundTrips
from netepi.models._pairs import Mixing, PairMixing, checked_mixing
from netepi.network import PatchNetwork, as_network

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
    travel : mapping, optional
        For a compartment that sets out more or less often than the edges' ``travel`` rates say,
        a multiple of them or an edge column: ``{"I": 0.2}``. Return rates are the same for all.
    groups : Groups, optional
        Age groups, or any other division of each patch's people.

    Examples
    --------
    >>> import netepi as ne
    >>> ResidenceModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.4, gamma=0.2)).compartments
    ('S', 'I', 'R')
    """

    def __init__(
        self,
        network: PatchNetwork | nx.DiGraph,
        disease: Disease,
        mixing: Mixing | None = None,
        *,
        travel: Travel | None = None,
        groups: Groups | None = None,
    ) -> None:
        network = as_network(network)
        self._mixing = None if mixing is None else checked_mixing(mixing, network.n_patches)
        self._pairs: PairMixing | None = None
        super().__init__(network, disease, travel=travel, groups=groups)

    @property
    def mixing(self) -> Mixing | None:
        """The mixing array or function, if any."""
        return self._mixing

    def layout(self, network: PatchNetwork, rates: Mapping[str, Floats]) -> Layout:
        """Round trips, with each site wholly in the place where it lies."""
        trips = RoundTrips.along(network, rates["travel"], rates.get("return_rate"))
        sites = np.arange(len(trips.site_home))
        presence = Weights(
            trips.site_place, sites, np.ones(len(sites)), (trips.n_homes, len(sites))
        )
        if self._mixing is not None and not (self._pairs and self._pairs.fits(trips)):
            self._pairs = PairMixing(self._mixing, trips.site_home, trips.site_place, network.ids)
        return Layout(trips, [Places(presence)], self._pairs)

    def _options(self) -> dict[str, Any]:
        return {"mixing": self._mixing} | super()._options()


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
    groups : Groups, optional
        Age groups, or any other division of each patch's people.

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
        travel: Travel | None = None,
        *,
        groups: Groups | None = None,
    ) -> None:
        super().__init__(network, disease, travel=travel, groups=groups)

    def layout(self, network: PatchNetwork, rates: Mapping[str, Floats]) -> Layout:
        """Moves, with everyone meeting in the patch where they live."""
        moves = Moves.along(network, rates["travel"])
        return Layout(moves, [Places(Weights.identity(network.n_patches))])

    def _options(self) -> dict[str, Any]:
        return {"travel": self.travel} | super()._options()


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
    travel : mapping, optional
        As for `ResidenceModel`. Such a compartment has its own shares of time.
    groups : Groups, optional
        Age groups, or any other division of each patch's people.

    Examples
    --------
    >>> import netepi as ne
    >>> MixingModel(ne.datasets.us_air_travel(), ne.SIR(0.4, 0.2), home_share=0.5).home_share
    0.5
    """

    own_parameters: ClassVar = {"home_share": 1.0}

    def __init__(
        self,
        network: PatchNetwork | nx.DiGraph,
        disease: Disease,
        home_share: float = 0,
        *,
        travel: Travel | None = None,
        groups: Groups | None = None,
    ) -> None:
        super().__init__(network, disease, travel=travel, groups=groups, home_share=home_share)

    @property
    def home_share(self) -> float:
        """The share of contacts that is made among fellow residents."""
        return self._options()["home_share"]

    def layout(self, network: PatchNetwork, rates: Mapping[str, Floats]) -> Layout:
        """No movement: the shares of time are those of round trips at their equilibrium."""
        n, home_share = network.n_patches, rates["home_share"]
        trips = RoundTrips.along(network, rates["travel"], rates.get("return_rate"))
        visits = Weights(trips.site_place, trips.site_home, trips.shares(), (n, n))
        places = Places(visits, 1 - home_share), Places(Weights.identity(n), home_share)
        return Layout(RoundTrips.none(n), places)
