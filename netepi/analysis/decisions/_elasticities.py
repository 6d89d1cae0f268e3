"""The derivatives of log R0, from one left and one right Perron vector.

With ``l . K r = 1``, a change of parameters changes ``log R0`` by ``l . dK r``. K depends on
them directly and through the disease-free state; one adjoint solve gives all of the latter.
"""

from collections.abc import Iterator

import numpy as np

from netepi._arrays import Floats, ratio, sum_by
from netepi.analysis.decisions._anchored import AnchoredFlows
from netepi.analysis.decisions._parameters import infectiousness_names, rates_of
from netepi.models import (
    VANISHING,
    Flows,
    MixingModel,
    Model,
    NextGeneration,
    disease_free_state,
    round_trips,
)


class Elasticities:
    """The elasticities of the root of ``generations``, by parameter name."""

    def __init__(
        self, model: Model, generations: NextGeneration, left: Floats, right: Floats
    ) -> None:
        self._model, self._generations, self._system = model, generations, generations.system
        system, contact = self._system, self._system.contact
        self._infected, self._worth = np.zeros(system.shape), np.zeros(system.shape)
        rows = list(system.infected)
        self._infected[rows] = generations.flows.solve(generations.spread(right))
        passing = left * generations.gather(self._infected[rows])
        self._left, self._right = ratio(left, passing.sum()), right
        self._worth[rows] = generations.worth(self._left)
        self._force = contact.scatter @ right
        self._by_place = sum_by(
            contact.group_place, ratio(passing, passing.sum()), len(contact.weight)
        )
        crowd = contact.presence @ generations.state.sum(axis=0)
        self._dilution = ratio(self._by_place, crowd) * contact.standard
        """The fall in log R0 for one more person in each place."""

        self.patches = {"beta": sum_by(contact.place_patch, self._by_place, system.n_patches)}
        self.edges: dict[str, Floats] = {}
        self.scalars: dict[str, float] = {}
        self._add_rates()
        self.patches.update(self._contact_factors())
        if isinstance(model, MixingModel):
            self._add_shares_of_time(model)

    def _add_rates(self) -> None:
        system = self._system
        lasting, eventual, state, time_spent = self._disease_free_adjoint()
        # The infected and the uninfected fill different rows, but flows lead from one to the other.
        pairs = [(self._worth, self._infected), (lasting, state), (eventual, time_spent)]
        pairs = [(worth, people) for worth, people in pairs if worth.any() and people.any()]
        for rate in rates_of(self._model):
            table = self.patches if rate.on == "patches" else self.edges
            parts = (rate.elasticity(worth, people) for worth, people in pairs)
            table[rate.name] = sum(parts, table.get(rate.name, np.zeros(len(rate.values))))
        self.patches["recruitment"] = system.births * lasting[0, : system.n_patches]
        by_people = system.by_residence(eventual[0] * system.starting_state()[0])
        self.patches["population"] = by_people

    def _disease_free_adjoint(self) -> Floats:
        """Two worths of an uninfected person to log R0, and the people to whom each applies.

        The first is that of a lasting inflow, and goes with the disease-free state. The second
        is that of one more person where totals are conserved, and goes with the days spent in
        rows that empty: these decide which total the given populations end in.
        """
        system = self._system
        result = lasting, eventual, state, time_spent = np.zeros((4, *system.shape))
        if system.migration and system.contact.standard and system.all_susceptible:
            return result  # S / N is 1 whatever the populations are.
        rows = [c for c in range(system.shape[0]) if c not in system.infected]
        rows = [0] if system.all_susceptible else rows
        state[:] = disease_free_state(system)[0]
        slope = self._state_slope()[rows]
        flows = AnchoredFlows(system, state, rows)
        if flows.conserves:
            limit = Flows(system, rows, shift=VANISHING)
            eventual[rows] = VANISHING * limit.solve(slope, transpose=True)
            days = limit.solve(system.starting_state()[rows])
            time_spent[rows] = np.where(state[rows] > 0, 0.0, days)
        lasting[rows] = flows.solve(slope - eventual[rows], transpose=True)
        return result

    def _state_slope(self) -> Floats:
        """The derivative of log R0 in each entry of the disease-free state."""
        system = self._system
        slope = np.tile(-(system.contact.presence.T @ self._dilution), (system.shape[0], 1))
        for source, target, susceptibility, _ in system.new_infections:
            slope[source] += system.at_sites(susceptibility) * self._force * self._worth[target]
        return slope

    def _contact_factors(self) -> Iterator[tuple[str, Floats]]:
        system, generations = self._system, self._generations
        for source, target, susceptibility, name in system.infections:
            caught = self._force * generations.state[source] * self._worth[target]
            yield name, susceptibility * system.by_residence(caught)
        met = system.contact.gather.T @ (generations.coefficient * self._left)
        for name, c in infectiousness_names(self._model).items():
            yield name, system.infectiousness[c] * system.by_residence(met * self._infected[c])

    def _add_shares_of_time(self, model: MixingModel) -> None:
        """In a mixing model, travel acts only through the shares of time in P."""
        system, generations, n = self._system, self._generations, self._system.n_patches
        trips = round_trips(model.network)
        home, place, shares = trips.site_home, trips.site_place, trips.shares(np.zeros(n))
        exposed = (generations.targets * self._worth[list(system.infected)]).sum(axis=0)
        by_share = shares * (
            (generations.coefficient * self._left)[place]
            * system.transmitting(self._infected)[home]
            + (system.contact.weight * self._right)[place] * exposed[home]
            - self._dilution[place] * generations.state.sum(axis=0)[home]
        )
        by_trip = (by_share - shares * sum_by(home, by_share, n)[home])[n:]
        self.edges["travel"][trips.edge] = by_trip
        self.edges["return_rate"][trips.edge] = -by_trip
        by_weight = self._right * (system.contact.presence @ exposed)
        self.scalars["home_share"] = model.home_share * (by_weight[n:].sum() - by_weight[:n].sum())
