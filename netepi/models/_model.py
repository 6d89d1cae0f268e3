"""What every model class offers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, SupportsFloat, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from netepi._arrays import Floats
from netepi._display import Printable, counted
from netepi._errors import InputError, listed, require_choice, require_number, require_type, show
from netepi.disease import Disease, Groups, Key, with_rates
from netepi.linalg import FactoredOperator, closed_classes
from netepi.models._autodiff import gradient
from netepi.models._compile import TRAVEL_FACTOR, Values, compile_system, rows_of
from netepi.models._disease_free import unbounded_homes
from netepi.models._homes import Homes
from netepi.models._joined import joined, travel_by_group
from netepi.models._linearised import Linearisation
from netepi.models._meetings import Layout, Meetings
from netepi.models._next_generation import NextGeneration
from netepi.models._parameters import Parameters, edge_key
from netepi.models._system import System
from netepi.models._transition_matrix import TransitionMatrix
from netepi.network import PatchNetwork, as_network

if TYPE_CHECKING:
    import networkx as nx

Travel: TypeAlias = Mapping[str, str | float]


class Model(Printable):
    """A disease on a network: the base of the model classes.

    People live on *sites*, each the residents of one home who are in one place. A *state* is
    a vector of people with one entry for each row of `labels`, or the same numbers as an array
    of compartments by sites.

    A class of your own defines `layout`, and lists any numbers that it takes, by keyword, in
    ``own_parameters``.
    """

    own_parameters: ClassVar[Mapping[str, float]] = {}
    """The name of each number that the class takes, and the most that it may be."""

    def __init__(
        self,
        network: PatchNetwork | nx.DiGraph,
        disease: Disease,
        *,
        travel: Travel | None = None,
        groups: Groups | None = None,
        **own: float,
    ) -> None:
        wanted = "a disease with its rates, such as SIR(beta=0.4, gamma=0.2), after the network"
        require_type("disease", disease, Disease, wanted)
        if unknown := own.keys() - self.own_parameters.keys():
            raise InputError(f"{type(self).__name__} takes no {listed(unknown)}; remove it.")
        network = as_network(network)
        self._built_from, self._travel = (network, disease), _checked_travel(travel, disease)
        columns = ["travel", *["return_rate"] * network.round_trips]
        columns += [column for column in self._travel.values() if isinstance(column, str)]
        limited = {name: (own.get(name), most) for name, most in self.own_parameters.items()}
        self._homes, self._rows = Homes(network, groups), rows_of(disease)
        self._parameters = Parameters(self._homes, disease, columns, limited)
        self._meetings = self._lay_out(self._parameters.arrays)
        self._laid_out, self._ill = self._parameters.arrays, self._parameters.infected()
        self._system = self._checked(self._compile(self._parameters.arrays))

    def layout(self, network: PatchNetwork, rates: Mapping[str, Floats]) -> Layout:
        """How people move and where they meet: all that a model class has to say.

        Parameters
        ----------
        network : PatchNetwork
            For its patches and edges. Its rates may be out of date.
        rates : mapping
            ``travel`` and, if the network has it, ``return_rate``, by edge; and the class's own
            parameters. Compute with them by operators, indexing and NumPy's elementwise
            functions, and their derivatives follow.
        """
        raise NotImplementedError("Use ResidenceModel, MigrationModel or MixingModel.")

    @cached_property
    def network(self) -> PatchNetwork:
        """The network."""
        network = self._built_from[0]
        columns = {key[0]: value for key, value in self._changed("edges").items()}
        return network.with_edges(**columns) if columns else network

    @cached_property
    def disease(self) -> Disease:
        """The disease."""
        disease, changes = self._built_from[1], self._changed("patches")
        return with_rates(disease, changes) if changes else disease

    @cached_property
    def groups(self) -> Groups | None:
        """The groups, if there are any."""
        groups, arrays = self._homes.groups, self._parameters.arrays
        if groups is None or not self._changed("contacts"):
            return groups
        tables = {setting: arrays[f"contacts_{setting}",] for setting in groups.settings}
        return replace(groups, contacts=tables or arrays["contacts",])

    @property
    def compartments(self) -> tuple[str, ...]:
        """The names of the compartments. Any that count the dead come last."""
        return (*self._rows, *self._system.dead)

    @property
    def travel(self) -> dict[str, str | float]:
        """The edge column, or multiple of ``travel``, of each compartment that has its own."""
        return dict(self._travel)

    @property
    def parameters(self) -> Mapping[str, Any]:
        """A read-only mapping from each parameter's name to its value.

        A value is a number if it is the same everywhere, and otherwise a Series by patch id or by
        edge. ``recruitment`` is listed only if it was given.
        """
        return self._parameters

    def with_parameters(self, /, **values: Any) -> Self:
        """A new model with some `parameters` replaced, which shares this one's structure.

        It is the model that the constructor would build with those values: unless ``recruitment``
        was given, births follow a change of ``death``.

        Parameters
        ----------
        **values
            A per-patch value for a parameter of the disease. For an edge rate, a number, an
            array in edge order, or a mapping or Series by ``(origin, destination)``.
            Whatever a mapping leaves out keeps its value.

        Examples
        --------
        >>> import netepi as ne
        >>> model = ne.MixingModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.4, gamma=0.2))
        >>> model.with_parameters(beta=0.3, home_share=0.5).parameters["beta"]
        0.3
        """
        return self._with(self._parameters.by_key(values))

    def with_r0(self, r0: SupportsFloat) -> Self:
        """The model with ``beta`` multiplied, in every patch alike, so that it has this R0.

        ``r0`` is a number, or the result of `netepi.r0` for another model.

        Examples
        --------
        >>> import netepi as ne
        >>> model = ne.MixingModel(ne.datasets.us_air_travel(), ne.SIR(beta=1, gamma=0.2))
        >>> round(model.with_r0(2.5).parameters["beta"], 6)
        0.5
        """
        r0 = float(r0) if isinstance(r0, Printable) and isinstance(r0, SupportsFloat) else r0
        wanted, now = require_number("r0", r0), next_generation(self).root().value
        if now == 0:
            raise InputError("R0 is 0, whatever beta is multiplied by. Give a beta above 0.")
        beta = self._parameters.arrays["beta",] * (wanted / now)
        return self._with({("beta",): float(beta[0]) if np.all(beta == beta[0]) else beta})

    @property
    def sites(self) -> pd.MultiIndex:
        """The ``home`` and ``place``, and any ``group``, of each site. The homes come first."""
        return self._labels([0]).droplevel("compartment")

    @property
    def labels(self) -> pd.MultiIndex:
        """The ``compartment``, ``home`` and ``place`` of each row of a state or the Jacobian."""
        return self._labels(list(range(self._system.shape[0])))

    @property
    def infected_labels(self) -> pd.MultiIndex:
        """The labels of the rows and columns of `F` and `V`."""
        return self._labels(list(self._system.infected))

    @property
    def movement(self) -> dict[str, sparse.csr_array]:
        """Each compartment's generator D: ``[v, u]`` is the rate from site ``u`` to site ``v``."""
        system = self._system
        return {name: system.movement.generator(c) for c, name in enumerate(system.compartments)}

    @property
    def presence(self) -> sparse.csr_array:
        """P, places by sites: the share of a site's people who are in each patch."""
        return self._meetings.presence[: self._system.n_homes, : self._system.shape[1]]

    @property
    def F(self) -> FactoredOperator:
        """New infections at the disease-free state, as a linear operator with ``tosparse()``."""
        return NextGeneration(self._system).new_infection_matrix()

    @property
    def V(self) -> sparse.csr_array:
        """All other flows of the infected, signed so that ``R0 = rho(F @ inv(V))``."""
        return TransitionMatrix(self._system, self._system.infected).matrix()

    def rhs(self, state: ArrayLike) -> Floats:
        """The time derivative of a state, in people per day and in the shape given."""
        return self._system.rhs(self._as_state(state)).reshape(np.shape(state))

    def jacobian(self, state: ArrayLike) -> FactoredOperator:
        """The Jacobian of `rhs` at a state, as a linear operator with ``tosparse()``."""
        return Linearisation(self._system, self._as_state(state)).operator()

    def vjp(self, state: ArrayLike, weights: ArrayLike) -> tuple[Floats, dict[str, Any]]:
        """The gradient of ``weights . rhs(state)``: the right-hand side's vector-Jacobian product.

        Parameters
        ----------
        state, weights : array
            Each in the shape of a state.

        Returns
        -------
        array
            The derivatives in the state, in the shape given.
        dict
            For each of the `parameters`, the derivatives in its value in each patch or edge.

        Examples
        --------
        >>> import netepi as ne
        >>> town = ne.PatchNetwork(pd.DataFrame({"population": [1000]}))
        >>> model = ne.MigrationModel(town, ne.SIS(beta=0.5, gamma=0.2))
        >>> by_state, by_parameter = model.vjp([900, 100], [0, 1])
        >>> by_parameter["beta"].round(6).tolist()
        [90.0]
        """
        worth, parameters = self._as_state(weights), self._parameters
        by_key, by_state = gradient(
            lambda values, people: (worth * self._compile(values).rhs(people)).sum(),
            parameters.arrays,
            self._as_state(state),
        )
        named = {n: parameters.labelled(n, v) for n, v in parameters.by_name(by_key).items()}
        return by_state.reshape(np.shape(state)), named

    def _with(self, changes: Mapping[Key, Any]) -> Self:
        new = object.__new__(type(self))
        vars(new).update(
            {k: v for k, v in vars(self).items() if k not in ("network", "disease", "groups")}
        )
        new._parameters = self._parameters.replaced(changes)
        new._ill = new._parameters.infected()
        new._system = new._checked(new._compile(new._parameters.arrays))
        new._laid_out, new._meetings = new._parameters.arrays, new._system.forces[0].meetings
        return new

    def _compile(self, values: Values, given: Values | None = None) -> System:
        """The equations under any values of the parameters, which may be traced.

        ``given`` are the values before interventions, under which contacts are balanced.
        """
        meetings, groups = self._meetings_under(values), self._homes.groups
        usual = self._meetings_under(given) if given and groups and groups.balance else meetings
        return compile_system(self._built_from[1], self._ill, values, self._homes, meetings, usual)

    def _meetings_under(self, values: Values) -> Meetings:
        ours, owners = self._laid_out, self._parameters.owners
        moved = any(values[k] is not ours[k] for k in ours if owners[k] in ("edges", "model"))
        return self._lay_out(values) if moved or TRAVEL_FACTOR in values else self._meetings

    def _scaled(self, values: Values) -> System:
        """The equations under values that interventions have multiplied, once they are checked."""
        self._parameters.check(values)
        system = self._compile(values, self._parameters.arrays)
        system.forces[0].meetings.require_sound(type(self).__name__)
        return system

    def _lay_out(self, values: Values) -> Meetings:
        network = self._built_from[0]
        names = ("return_rate", *self.own_parameters)
        rates = {name: values[name,] for name in names if (name,) in values}
        rates["travel"] = values["travel",]
        ways = [self._travel.get(name, "travel") for name, rows in self._rows.items() for _ in rows]
        share, factor = travel_by_group(self._homes, rates), values.get(TRAVEL_FACTOR)
        groups, layouts = range(len(self._homes.shares)), []
        for way in (distinct := list(dict.fromkeys(ways))):
            travel = values[edge_key(way)] if isinstance(way, str) else way * values["travel",]
            travel = travel if factor is None else travel * factor
            if share is None and travel.ndim == 1:
                layouts.append([self.layout(network, rates | {"travel": travel})] * len(groups))
                continue
            by_group = (travel[g % len(travel)] if travel.ndim > 1 else travel for g in groups)
            shared = (each * share(g) if share else each for g, each in enumerate(by_group))
            layouts.append([self.layout(network, rates | {"travel": each}) for each in shared])
        return joined(layouts, [distinct.index(way) for way in ways], self._homes)

    def _as_exposed_at_home(self) -> System:
        """The system, with ``beta`` times the exposure that each home has when nobody travels."""
        if self._meetings.reciprocal:
            return self._system
        still = self._lay_out({**self._parameters.arrays, TRAVEL_FACTOR: np.zeros(1)})
        own = still.exposure.sum(axis=1)[: len(self._homes)]
        return self._system.with_forces(beta=lambda force: force.beta * own)

    def _declared(self, by_row: Floats) -> Floats:
        """Values by row of a state, and then by dead compartment, with the stages summed."""
        starts = [rows[0] for rows in self._rows.values()]
        starts += range(self._system.shape[0], len(by_row))
        return by_row if len(starts) == len(by_row) else np.add.reduceat(by_row, starts)

    @cached_property
    def _levels(self) -> dict[str, tuple[int, ...]]:
        """The names of the numbers of people, each with the positions of the compartments in it."""
        levels = {name: (c,) for c, name in enumerate(self.compartments)}
        return {"prevalence": self._infectious} | levels

    @cached_property
    def _infectious(self) -> tuple[int, ...]:
        return tuple(map(self.compartments.index, self._built_from[1].infectiousness))

    @property
    def _infected(self) -> tuple[int, ...]:
        return tuple(map(self.compartments.index, self._ill))

    def _entry(self, argument: str, name: str | None) -> int:
        """The row at which cases enter an infected compartment; by default the first infectious."""
        if name is None:
            return self._system.infectious[0]
        require_choice(argument, name, self._ill)
        return self._rows[name][0]

    def _checked(self, system: System) -> System:
        if (growing := unbounded_homes(system)).any():
            raise InputError(
                f"There is recruitment but no death among the uninfected in "
                f"{listed(self._built_from[0].ids[growing])}, so the population grows without "
                "bound. Give a death rate above 0, or remove recruitment."
            )
        system.forces[0].meetings.require_sound(type(self).__name__)
        return system

    def _changed(self, owner: str) -> dict[Key, Any]:
        owners = self._parameters.owners
        return {
            k: self._parameters.given(k) for k in self._parameters.changed if owners[k] == owner
        }

    def _options(self) -> dict[str, Any]:
        """The constructor's arguments after the network and the disease."""
        own = {name: float(self._parameters.arrays[name,]) for name in self.own_parameters}
        return own | {k: v for k, v in (("travel", self.travel), ("groups", self.groups)) if v}

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers are sent the inputs, which are smaller than the operators and their caches.
        return _rebuilt, (type(self), self.network, self.disease, self._options())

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
        movement, ids = self._system.movement, self.network.ids
        group, home = np.divmod(movement.site_home, len(ids))
        levels = {"home": (ids, home), "place": (ids, movement.site_place % len(ids))}
        if self._homes.names:
            levels["group"] = pd.Index(self._homes.names), group
        return pd.MultiIndex(
            levels=[pd.Index(self._system.compartments), *(each for each, _ in levels.values())],
            codes=[
                np.repeat(compartments, len(home)),
                *(np.tile(codes, len(compartments)) for _, codes in levels.values()),
            ],
            names=["compartment", *levels],
        )

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        network, (compartments, sites) = self.network, self._system.shape
        size = f"{counted(network.n_patches, 'patch')}, {counted(network.n_edges, 'edge')}"
        return f"{type(self).__name__}: {self.disease._describe()[0]}", [
            ("network", size),
            *([("groups", listed(self._homes.names))] if self._homes.names else []),
            ("equations", f"{compartments * sites:,} ({counted(sites, 'site')})"),
        ]


def _checked_travel(travel: Travel | None, disease: Disease) -> dict[str, str | float]:
    if travel is not None and not isinstance(travel, Mapping):
        raise InputError(
            f"travel is {show(travel)}; give a mapping from compartment to an edge column "
            "or a multiple of travel, such as {'I': 0.5}."
        )
    for name, way in (travel or {}).items():
        require_choice("A compartment in travel", name, disease.living)
        if not isinstance(way, str):
            require_number(f"travel of {name}", way)
    return dict(travel or {})


def _rebuilt(
    kind: type[Model], network: PatchNetwork, disease: Disease, options: dict[str, Any]
) -> Model:
    return kind(network, disease, **options)


def system_of(model: Model) -> System:
    """The compiled form of what a user passed as a model."""
    require_type("model", model, Model, "a model, such as ResidenceModel(network, disease)")
    return model._system


def next_generation(model: Model) -> NextGeneration:
    """The model's next-generation operator, or an error if some infections never end."""
    system = system_of(model)
    generations = NextGeneration(system)
    if not generations.transitions.singular:
        return generations
    flows = TransitionMatrix(system, system.infected)
    stuck = closed_classes(flows.arcs(), flows.leak.ravel()).reshape(flows.leak.shape) >= 0
    patches = model.network.ids[system.by_residence(stuck.any(axis=0)) > 0]
    raise InputError(
        f"The infected of {listed(patches)} never recover or die, so R0 is not defined. Give "
        "every infected compartment a way out, such as a rate gamma or a death rate above 0."
    )
