"""What every model class offers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from netepi._arrays import Floats
from netepi._display import Printable, counted
from netepi._errors import InputError, require_type
from netepi.disease import Disease
from netepi.linalg import FactoredOperator
from netepi.models._flows import Flows
from netepi.models._linearised import Linearisation
from netepi.models._next_generation import NextGeneration
from netepi.models._system import System
from netepi.network import PatchNetwork, as_network

if TYPE_CHECKING:
    import networkx as nx


class Model(Printable):
    """A disease on a network: the base of the three model classes.

    People live on *sites*, each the residents of one home who are in one place. A *state* is
    a vector of people with one entry for each row of `labels`, or the same numbers as an array
    of compartments by sites.
    """

    def __init__(self, network: PatchNetwork | nx.DiGraph, disease: Disease) -> None:
        wanted = "a disease with its rates, such as SIR(beta=0.4, gamma=0.2), after the network"
        require_type("disease", disease, Disease, wanted)
        self._network, self._disease = as_network(network), disease
        self._system = self._compile()

    def _compile(self) -> System:
        raise NotImplementedError("Use ResidenceModel, MigrationModel or MixingModel.")

    def _options(self) -> dict[str, Any]:
        """The class's own constructor arguments."""
        raise NotImplementedError

    def _replace(self, network: PatchNetwork | None = None, disease: Disease | None = None) -> Self:
        """The same class and options on another network or disease."""
        network = self._network if network is None else network
        return type(self)(network, disease or self._disease, **self._options())

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers are sent the inputs, which are smaller than the operators and their caches.
        return _rebuilt, (type(self), self._network, self._disease, self._options())

    @property
    def network(self) -> PatchNetwork:
        """The network."""
        return self._network

    @property
    def disease(self) -> Disease:
        """The disease."""
        return self._disease

    @property
    def compartments(self) -> tuple[str, ...]:
        """The names of the compartments."""
        return self._system.compartments

    @property
    def sites(self) -> pd.MultiIndex:
        """The ``home`` and ``place`` of each site. The homes come first, in patch order."""
        return self._labels([0]).droplevel("compartment")

    @property
    def labels(self) -> pd.MultiIndex:
        """The ``compartment``, ``home`` and ``place`` of each row of a state or the Jacobian."""
        return self._labels(list(range(len(self.compartments))))

    @property
    def infected_labels(self) -> pd.MultiIndex:
        """The labels of the rows and columns of `F` and `V`."""
        return self._labels(list(self._system.infected))

    @property
    def movement(self) -> dict[str, sparse.csr_array]:
        """Each compartment's generator D: ``[v, u]`` is the rate from site ``u`` to site ``v``."""
        return {name: self._system.generator(c).copy() for c, name in enumerate(self.compartments)}

    @property
    def presence(self) -> sparse.csr_array:
        """P, places by sites: the share of a site's people who are in each patch."""
        return self._system.contact.presence[: self._network.n_patches]

    @property
    def F(self) -> FactoredOperator:
        """New infections at the disease-free state, as a linear operator with ``tosparse()``."""
        return NextGeneration(self._system).new_infection_matrix()

    @property
    def V(self) -> sparse.csr_array:
        """All other flows of the infected, signed so that ``R0 = rho(F @ inv(V))``."""
        return Flows(self._system, self._system.infected).matrix()

    def rhs(self, state: ArrayLike) -> Floats:
        """The time derivative of a state, in people per day and in the shape given."""
        return self._system.rhs(self._as_state(state)).reshape(np.shape(state))

    def jacobian(self, state: ArrayLike) -> FactoredOperator:
        """The Jacobian of `rhs` at a state, as a linear operator with ``tosparse()``."""
        return Linearisation(self._system, self._as_state(state)).operator()

    def _as_state(self, state: ArrayLike) -> Floats:
        """A user's state as an array of compartments by sites."""
        shape = self._system.shape
        if isinstance(state, pd.Series) and isinstance(state.index, pd.MultiIndex):
            if not state.index.equals(self.labels):
                raise InputError("The state's index differs from model.labels; reindex it to them.")
        elif isinstance(state, pd.DataFrame):
            raise InputError(
                "A state is by site, not a table by patch: give a vector in the order of "
                "model.labels, such as an equilibrium's .state."
            )
        array = np.asarray(state, dtype=float)
        if array.shape not in (shape, (shape[0] * shape[1],)):
            raise InputError(
                f"The state has shape {array.shape}. Give {shape[0] * shape[1]:,} numbers in the "
                f"order of model.labels, or an array of shape {shape} (compartments, sites)."
            )
        return array.reshape(shape)

    def _labels(self, compartments: list[int]) -> pd.MultiIndex:
        movement, ids = self._system.movement, self._network.ids
        return pd.MultiIndex(
            levels=[pd.Index(self.compartments), ids, ids],
            codes=[
                np.repeat(compartments, len(movement.site_home)),
                np.tile(movement.site_home, len(compartments)),
                np.tile(movement.site_place, len(compartments)),
            ],
            names=["compartment", "home", "place"],
        )

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        network, (compartments, sites) = self._network, self._system.shape
        size = f"{counted(network.n_patches, 'patch')}, {counted(network.n_edges, 'edge')}"
        return f"{type(self).__name__}: {self._disease._describe()[0]}", [
            ("network", size),
            ("equations", f"{compartments * sites:,} ({counted(sites, 'site')})"),
        ]


def _rebuilt(
    kind: type[Model], network: PatchNetwork, disease: Disease, options: dict[str, Any]
) -> Model:
    return kind(network, disease, **options)


def system_of(model: Model) -> System:
    """The compiled form of what a user passed as a model."""
    require_type("model", model, Model, "a model, such as ResidenceModel(network, disease)")
    return model._system
