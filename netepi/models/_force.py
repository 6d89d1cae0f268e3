"""A force of infection: a gather, a law and a scatter."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from autograd import make_vjp
from scipy import sparse

from netepi._arrays import Floats
from netepi.linalg import diagonal
from netepi.models._autodiff import Weights, plain, product, ratio, where
from netepi.models._meetings import Counted, Meetings

Exposed = dict[tuple[int, int], Floats]


class Step(NamedTuple):
    """A transition between compartments, with its rate (or susceptibility) by home."""

    source: int
    target: int
    rate: Floats
    name: str


class MediaEffect(NamedTuple):
    """A `Media` with one value of each parameter for each home."""

    reduction: Floats
    k: Floats
    n: Floats
    hill: bool
    per_capita: bool


@dataclass(frozen=True, eq=False)
class Contacts:
    """The contacts between groups, which take the force from each group to the force on each."""

    table: Floats
    """By the group that makes them, the group met, and patch."""
    susceptibility: Floats
    """By group."""
    sets: int
    """How many sets of places there are."""
    people: Floats | None = None
    """By place, those among whom contacts are balanced, if they are."""

    @cached_property
    def weights(self) -> Weights:
        """Places by places."""
        groups, _, n = self.table.shape
        place = np.arange(self.sets * groups * n).reshape(self.sets, groups, 1, n)
        rows, columns = np.broadcast_arrays(place, place.swapaxes(1, 2))
        values = self.table * np.ones(rows.shape)
        if self.people is not None:
            own, met = self.people[rows], self.people[columns]
            reported = ratio(values.swapaxes(1, 2) * met, own)
            values = where(plain(own) > 0, (values + reported) / 2, values)
        values = self.susceptibility[:, None, None] * values
        return Weights(rows.ravel(), columns.ravel(), values.ravel(), (place.size, place.size))

    @property
    def matrix(self) -> sparse.csr_array:
        """The `weights` as SciPy holds them."""
        return self.weights.matrix


@dataclass(frozen=True, eq=False)
class Force:
    """What some infectious compartments do to some others.

    The force on each pool is ``coefficient * (gather @ transmitting)``, and ``scatter`` takes it
    to the sites. A second strain would be a second force, with its own infectious compartments
    and infections; so would a vector.
    """

    meetings: Meetings
    infectiousness: Mapping[int, Floats]
    """For each infectious compartment, by home."""
    infections: tuple[Step, ...]
    beta: Floats
    """The transmission rate in each home's patch."""
    standard: bool
    """Whether incidence is divided by the number of people present."""
    media: MediaEffect | None = None
    contacts: Contacts | None = None
    """With groups, what takes the force from each group in a place to that on each."""

    @property
    def size(self) -> int:
        """The number of pools."""
        return len(self.meetings.pool_place)

    @cached_property
    def readings(self) -> dict[str, Counted]:
        """Whom the `law` counts in each place, by name."""
        counted: dict[str, Counted] = {}
        if self.standard:
            counted["crowd"] = dict.fromkeys(range(len(self.meetings.layer)))
        if self.media is not None:
            counted["cases"] = dict.fromkeys(self.infectiousness)
            if self.media.per_capita:
                counted["everyone"] = dict.fromkeys(range(len(self.meetings.layer)))
        return counted

    def read(self, state: Floats) -> dict[str, Floats]:
        """The `readings` of a state, by place."""
        counts = {}
        for name, counted in self.readings.items():
            counts[name] = self.meetings.summed(state, counted)
            for factor in reversed(self.reader(name)):
                counts[name] = factor @ counts[name]
        return counts

    def reader(self, name: str) -> list[Weights]:
        """The factors that gather a reading. The media see all the groups in a place."""
        meetings = self.meetings
        together = name != "crowd" and self.contacts is not None
        return [*(meetings.all_groups if together else ()), meetings.gathering]

    def law(self, counts: Mapping[str, Floats]) -> Floats:
        """The force in each place for one unit of infectiousness met there."""
        beta = self.beta[self.meetings.place_home]
        if self.media is not None:
            beta = beta - self._media_fall(self.media, counts)
        return ratio(beta, counts["crowd"]) if self.standard else beta

    def slopes(self, state: Floats) -> dict[str, Floats]:
        """The derivative of the `law` in each of its `readings`, by place."""
        if not self.readings:
            return {}
        pull_back, law = make_vjp(self.law)(self.read(state))
        return pull_back(np.ones(len(law)))

    def coefficient(self, state: Floats) -> Floats:
        """The `law` at a state, by pool."""
        return self.law(self.read(state))[self.meetings.pool_place]

    def met(self, state: Floats | Mapping[int, Floats]) -> Floats:
        """The infectiousness that each pool meets."""
        meetings = self.meetings
        transmitting = meetings.summed(state, self.infectiousness)
        if meetings.pairs is None:
            return meetings.gathering @ transmitting
        return product(meetings.gather, transmitting)

    def hazards(self, force: Floats) -> list[Floats]:
        """A force on pools as each of the ``infections`` feels it, by site."""
        felt = self.felt(force)
        return [felt[self.meetings.sites_of(step.source)] for step in self.infections]

    def felt(self, force: Floats) -> Floats:
        """A force on pools, scattered to layers and sites."""
        force = force if self.contacts is None else self.contacts.weights @ force
        return self.meetings.scatter @ force

    def felt_transposed(self, values: Floats) -> Floats:
        """The transpose of `felt`."""
        values = self.meetings.scatter.matrix.T @ values
        return values if self.contacts is None else self.contacts.matrix.T @ values

    def exposed(self, state: Floats, infections: Iterable[Step]) -> Exposed:
        """Whom one unit of force takes from source to target in a day, by site."""
        at_sites = self.meetings.movement.at_sites
        return {(s.source, s.target): at_sites(s.rate) * state[s.source] for s in infections}

    def infected(self, exposed: Exposed, force: Floats) -> Iterator[tuple[tuple[int, int], Floats]]:
        """Whom a force on pools takes from each source to each target in a day, by site."""
        felt = self.felt(force)
        for step, people in exposed.items():
            yield step, people * felt[self.meetings.sites_of(step[0])]

    def spreading(self, exposed: Exposed, rows: Sequence[int], ends: Sequence[int]) -> list[Any]:
        """Sparse factors that take a force to its effect on these compartments' flat rows.

        ``ends`` has 0 for the losses of the sources, and 1 for the gains of the targets.
        """
        scatter, size = self.meetings.scatter.matrix, len(self.meetings.movement.site_home)
        blocks = {c: sparse.csr_array((size, self.size)) for c in rows}
        for step, people in exposed.items():
            moved = diagonal(people) @ scatter[self.meetings.sites_of(step[0])]
            for end in ends:
                blocks[step[end]] += moved if end else -moved
        contacts = [] if self.contacts is None else [self.contacts.matrix]
        return [sparse.vstack(list(blocks.values()), "csr"), *contacts]

    def _media_fall(self, media: MediaEffect, counts: Mapping[str, Floats]) -> Floats:
        reduction, k, n = (values[self.meetings.place_home] for values in media[:3])
        seen = ratio(counts["cases"], counts["everyone"]) if media.per_capita else counts["cases"]
        # An integrator's trial state may dip below 0, where the powers are undefined.
        some = plain(seen) > 0
        if not media.hill:
            return -reduction * np.expm1(-k * seen * some)
        odds = np.log(k) - n * np.log(where(some, seen, 1.0))
        return reduction * some * np.exp(-np.logaddexp(0.0, odds))
