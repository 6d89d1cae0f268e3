"""The compiled description of a model, and its right-hand side.

A *state* is an array of people by compartment and site. A *force* is a vector over the pools of
every `Force` in turn, and its *hazards* are what each infection feels of it on each site.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netepi._arrays import Bools, Floats, Ints
from netepi._errors import InputError
from netepi.models._autodiff import concatenate, plain, ratio, stack, sum_by, where
from netepi.models._force import Force, Step
from netepi.models._movement import Movement

Hazards = Sequence[Floats]

DRAW_RATE = 10.0


class Count(NamedTuple):
    """Some events, to be counted by home."""

    rates: Mapping[int, Floats]
    """The rate at which they befall those in each of some compartments, by home."""
    infections: tuple[int, ...] = ()
    """The infections that are among them, by position."""
    draws: tuple[int, ...] = ()
    """Likewise the draws."""


class Draw(NamedTuple):
    """So many people a day, taken from those at home in some compartments while they last.

    The last of them go at the rate `DRAW_RATE`, which keeps the equations continuous.
    """

    sources: tuple[int, ...]
    target: int
    amount: Floats
    """By home."""
    share: float = 1.0
    """The share of those drawn who move."""
    random: bool = False
    """Whether, in whole people, they come by chance and not on a schedule."""

    def flows(self, state: Floats) -> list[Floats]:
        """The people who move per day from each source, by site."""
        there = [state[c][: len(self.amount)] for c in self.sources]
        total, away = sum(there), np.zeros(state.shape[1] - len(self.amount))
        last = (plain(total) * DRAW_RATE <= plain(self.amount)) & (plain(self.amount) > 0)
        rate = self.share * where(last, DRAW_RATE, ratio(self.amount, total))
        return [concatenate([rate * people, away]) for people in there]


@dataclass(frozen=True, eq=False)
class System:
    """The arrays that define a model's equations. People are born into compartment 0.

    Rates are held by *home*: the residents of one patch who are in one group. The home ``h`` lies
    in the patch ``h % n_patches``. `at_sites` spreads rates over the sites.
    """

    compartments: tuple[str, ...]
    """Those of the living."""
    infected: tuple[int, ...]
    transitions: tuple[Step, ...]
    forces: tuple[Force, ...]
    death: Floats
    """The total death rate, by compartment and home."""
    births: Floats
    population: Floats
    movement: Movement
    dead: tuple[str, ...] = ()
    """The compartments that only count the dead, and so are no part of a state."""
    counted: tuple[Count, ...] = ()
    """What a run counts besides the incidence; first, those who enter each of ``dead``."""
    disease_death: Floats | float = 0.0
    """The part of ``death`` that infection adds in each infectious compartment, by home."""
    draws: tuple[Draw, ...] = ()
    newborn: tuple[Step, ...] = ()
    """Shares of the births that enter another compartment than 0. Only runs have these two."""

    @property
    def n_patches(self) -> int:
        """The number of patches."""
        return self.n_homes // self.movement.n_groups

    @property
    def n_homes(self) -> int:
        """The number of homes, which are the first sites."""
        return len(self.population)

    @property
    def site_home(self) -> Ints:
        """The home whose residents live on each site."""
        return self.movement.site_home

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a state."""
        return len(self.compartments), len(self.site_home)

    @property
    def migration(self) -> bool:
        """Whether people change their patch when they move."""
        return self.movement.migration

    @cached_property
    def standard(self) -> bool:
        """Whether all incidence is divided by the number of people present."""
        return all(force.standard for force in self.forces)

    @cached_property
    def by_shares(self) -> bool:
        """Whether people migrate, and infection depends only on the shares within each patch."""
        return self._within_patches and self.movement.n_groups == 1

    @cached_property
    def _within_patches(self) -> bool:
        return self.migration and self.standard and all(f.meetings.local for f in self.forces)

    @property
    def equal_travel(self) -> bool:
        """Whether all compartments move, and share their time among places, alike."""
        return self.movement.same_for_all and not any(any(f.meetings.layer) for f in self.forces)

    @cached_property
    def infectious(self) -> tuple[int, ...]:
        """The compartments that transmit, in the order declared. Seeds enter the first."""
        return tuple(dict.fromkeys(c for force in self.forces for c in force.infectiousness))

    @cached_property
    def infections(self) -> tuple[Step, ...]:
        """The steps that the forces drive."""
        return tuple(step for force in self.forces for step in force.infections)

    @cached_property
    def pool_home(self) -> Ints:
        """The home in whose patch each entry of a force lies."""
        meetings = (force.meetings for force in self.forces)
        return np.concatenate([each.place_home[each.pool_place] for each in meetings])

    @property
    def equal_deaths(self) -> bool:
        """Whether in each home all compartments have one death rate."""
        return bool(np.all(self.death == self.death[0]))

    @property
    def new_infections(self) -> tuple[Step, ...]:
        """The infections that count as incidence."""
        return tuple(filter(self.is_new, self.infections))

    @cached_property
    def susceptible(self) -> dict[int, float]:
        """The uninfected compartments from which contact alone leads to infection, in order.

        Each comes with its highest susceptibility in any home. People start in the first.
        """
        steps = [step for step in self.infections if step.source not in self.infected]
        # If nobody can be infected at all, the declaration still says who is meant.
        for usable in ([step for step in steps if step.rate.any()], steps):
            found = set(self.infected)
            while more := {step.source for step in usable if step.target in found} - found:
                found |= more
            if sources := sorted(found - set(self.infected)):
                break
        leading = [step for step in steps if step.target in found]
        return {c: float(np.max(sum(s.rate for s in leading if s.source == c))) for c in sources}

    @property
    def all_susceptible(self) -> bool:
        """Whether, without infection, everyone starts and stays in compartment 0."""
        stays = not any(step.source == 0 and step.rate.any() for step in self.transitions)
        return stays and min(self.susceptible, default=0) == 0

    def is_new(self, infection: Step) -> bool:
        """Whether it takes people from an uninfected compartment to an infected one."""
        return infection.source not in self.infected and infection.target in self.infected

    def only_force(self, what: str) -> Force:
        """The force of infection, for something that is limited to one."""
        if len(self.forces) > 1:
            raise InputError(f"{what} needs one force of infection, and this model has several.")
        return self.forces[0]

    def with_forces(self, **fields: Any) -> System:
        """The system with some fields of every force replaced; a function is given the force."""
        forces = (
            replace(force, **{k: v(force) if callable(v) else v for k, v in fields.items()})
            for force in self.forces
        )
        return replace(self, forces=tuple(forces))

    def without_transmission(self, homes: Bools) -> System:
        """The system in which nobody is infected in these homes' patches."""
        return self.with_transmission(np.where(homes, 0.0, 1.0))

    def with_transmission(self, factor: Floats) -> System:
        """The system with transmission multiplied, by home, after the media's effect."""
        return self.with_forces(
            beta=lambda force: force.beta * factor,
            media=lambda f: f.media and f.media._replace(reduction=f.media.reduction * factor),
        )

    def without_positive_mixing(self) -> System:
        """The system less a mixing array with no zeros: the same pattern, in a smaller graph."""
        pairs = self.forces[0].meetings.pairs
        if len(self.forces) > 1 or pairs is None or not pairs.least.all():
            return self
        return self.with_forces(meetings=lambda force: replace(force.meetings, pairs=None))

    def at_sites(self, by_home: Floats) -> Floats:
        """Values by home, to multiply values by site; one number if they are all equal."""
        return self.movement.at_sites(by_home)

    def by_home(self, values: ArrayLike) -> Floats:
        """Values on sites (the last axis) summed by home."""
        return sum_by(self.site_home, values, self.n_homes)

    def by_residence(self, values: ArrayLike) -> Floats:
        """Values on sites (the last axis) summed by patch of residence."""
        return self.by_patch(self.by_home(values))

    def by_patch(self, by_home: Floats) -> Floats:
        """Values by home (the last axis) summed over the groups."""
        return by_home.reshape(*by_home.shape[:-1], -1, self.n_patches).sum(axis=-2)

    def present(self, state: Floats) -> Floats:
        """People by compartment and site (the last axis), by the home in whose patch they are."""
        meetings = self.forces[0].meetings
        return np.array([meetings.present(people, c) for c, people in enumerate(state)])

    def spread(self, residents: Floats) -> Floats:
        """Residents by home, or by compartment and home, at the travel equilibrium."""
        rows = range(len(self.movement.travel) if residents.ndim > 1 else 1)
        shares = np.array([self.movement.shares(self.death[0], c) for c in rows])
        return residents[..., self.site_home] * (shares if residents.ndim > 1 else shares[0])

    def starting_state(self) -> Floats:
        """The given populations, all susceptible, at the travel equilibrium."""
        state = np.zeros(self.death.shape)
        state[min(self.susceptible, default=0)] = self.population
        return self.spread(state)

    def birth_inflow(self) -> Floats:
        """Births per day, in the shape of a state."""
        rows = [self.births, *[np.zeros(self.n_homes)] * (self.shape[0] - 1)]
        for _, target, share, _ in self.newborn:
            rows[0], rows[target] = rows[0] * (1 - share), rows[target] + rows[0] * share
        return concatenate([stack(rows), np.zeros((len(rows), self.shape[1] - self.n_homes))], 1)

    def split(self, force: Floats) -> Iterable[tuple[Force, Floats]]:
        """Each `Force`, with its part of a vector over pools."""
        start = 0
        for each in self.forces:
            yield each, force[start : (start := start + each.size)]

    def force(self, state: Floats, sources: Floats | None = None) -> Floats:
        """The force that the infectious of a state exert; or those of ``sources``, among it."""
        sources = state if sources is None else sources
        return concatenate([each.coefficient(state) * each.met(sources) for each in self.forces])

    def hazards(self, force: Floats) -> Hazards:
        """What each of the ``infections`` feels of a force, by site."""
        return [hazard for each, part in self.split(force) for hazard in each.hazards(part)]

    def site_force(self, state: Floats) -> Hazards:
        """The hazards of a state's own force."""
        return self.hazards(self.force(state))

    def felt_by(self, people: Floats) -> Bools:
        """The pools whose force any of these people, by site, would feel."""
        layers = ((f, np.tile(people, max(f.meetings.layer) + 1)) for f in self.forces)
        return np.concatenate([force.felt_transposed(each) for force, each in layers]) > 0

    def incidence(self, state: Floats, hazards: Hazards) -> Floats:
        """The people newly infected per day on each site."""
        new = tuple(k for k, step in enumerate(self.infections) if self.is_new(step))
        return self.events(Count({}, new), state, hazards)

    def events(self, count: Count, state: Floats, hazards: Hazards) -> Floats:
        """A count's events per day on each site."""
        steps = ((self.infections[k], hazards[k]) for k in count.infections)
        flows = [self.at_sites(step.rate) * hazard * state[step.source] for step, hazard in steps]
        flows += [self.at_sites(rate) * state[c] for c, rate in count.rates.items()]
        flows += [flow for k in count.draws for flow in self.draws[k].flows(state)]
        return sum(flows, np.zeros(self.shape[1]))

    def linear_change(self, state: Floats) -> Floats:
        """What movement, transitions and deaths do to a state, per day."""
        rows = [-self.at_sites(rate) * state[c] for c, rate in enumerate(self.death)]
        if not self.movement.still:
            rows = [row + self.movement.change(c, state[c]) for c, row in enumerate(rows)]
        return self._passed(rows, self.transitions, [state[s.source] for s in self.transitions])

    def infection_change(self, state: Floats, hazards: Hazards) -> Floats:
        """What infection does to a state, per day."""
        exposed = [h * state[s.source] for s, h in zip(self.infections, hazards, strict=True)]
        return self._passed([np.zeros(self.shape[1])] * self.shape[0], self.infections, exposed)

    def rhs(self, state: Floats, hazards: Hazards | None = None) -> Floats:
        """The time derivative of a state, under its own force of infection unless given."""
        hazards = self.site_force(state) if hazards is None else hazards
        change = self.linear_change(state) + self.infection_change(state, hazards) + self._inflow
        unit = np.eye(len(state))[:, :, None]
        for draw in self.draws:
            for source, flow in zip(draw.sources, draw.flows(state), strict=True):
                change = change + (unit[draw.target] - unit[source]) * flow
        return change

    def occupied(self, state: Floats) -> Floats:
        """The state at which to linearise: ``S / N = 1`` in a patch that migration has emptied.

        People can arrive there, and whoever arrives first meets only the others who do.
        """
        if not self._within_patches:
            return state
        given = self.population.reshape(-1, self.n_patches)
        given = np.where(given.any(axis=0), given, given.sum(axis=1, keepdims=True) + ~given.any())
        filled, empty = (
            state.copy(),
            np.tile(self.by_patch(np.abs(state).sum(axis=0)) == 0, len(given)),
        )
        filled[min(self.susceptible, default=0), empty] = (given / given.sum(axis=0)).ravel()[empty]
        return filled

    @cached_property
    def _inflow(self) -> Floats:
        return self.birth_inflow()

    def _passed(self, rows: list[Floats], steps: Sequence[Step], people: list[Floats]) -> Floats:
        for (source, target, rate, _), at_risk in zip(steps, people, strict=True):
            flow = self.at_sites(rate) * at_risk
            rows[source], rows[target] = rows[source] - flow, rows[target] + flow
        return stack(rows)
