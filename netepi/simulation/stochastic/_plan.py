"""What the runs of one call share, checked once and small enough to send to workers."""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from typing import Any

import numpy as np

from netepi._arrays import Floats, Ints
from netepi._days import Days, require_days
from netepi._errors import InputError, require_whole, warn
from netepi.models import Model, system_of
from netepi.network import PerPatch
from netepi.simulation._interventions import Importation, Intervention, checked_interventions
from netepi.simulation._start import (
    Initial,
    output_times,
    require_start,
    seeds_by_patch,
    start_slips,
    starting_people,
    starting_state,
)
from netepi.simulation._timeline import Timeline
from netepi.simulation.stochastic._rounding import whole_cases, whole_residents
from netepi.simulation.stochastic._step import step_limits


@dataclass(frozen=True, eq=False)
class Plan:
    """With a run's number, this fixes every draw of that run."""

    model: Model
    times: Floats
    interventions: tuple[Intervention, ...]
    residents: Ints
    """By compartment and patch, before ``cases`` are seeded."""
    cases: Ints
    limits: tuple[float, ...]
    """The longest step in each period of the timeline."""
    seed: int
    rounding: str | None

    @property
    def settings(self) -> dict[str, Any]:
        """How the runs are made."""
        return {
            "method": "stochastic",
            "seed": self.seed,
            "step": min(*self.limits, float(self.times[-1])),
            "rounding": self.rounding,
        }

    @property
    def stride(self) -> float:
        """The days between stops that do not depend on the outputs: one, or a longer step."""
        return max(1.0, *self.limits)


def planned(
    model: Model,
    days: Days,
    infected: PerPatch | None,
    every: Days,
    initial: Initial | None,
    interventions: Any,
    seed: int | None,
    step: Days | None,
) -> Plan:
    """A user's arguments, checked."""
    pairs, times = (
        system_of(model).only_force("A stochastic run").meetings.pairs,
        output_times(days, every),
    )
    if pairs is not None and pairs.matrix is None:
        raise InputError(
            "This model's mixing has too many pairs of visitors to store, which a stochastic run "
            "needs. Merge patches with aggregate, study a subnetwork, or leave out mixing."
        )
    changes = checked_interventions(interventions)
    require_start(model, infected, initial, changes)
    seed = secrets.randbits(48) if seed is None else require_whole("seed", seed, least=0)
    people = starting_people(model, infected, initial)
    residents, rounding = whole_residents(people[:-1])
    cases = whole_cases(model.network, people[-1], 0)
    start = starting_state(model, np.vstack([residents, people[-1]]))
    timeline = Timeline(model, times, changes)
    step = None if step is None else require_days("step", step, positive=True)
    limits = step_limits(timeline, start, step)
    for one in changes:
        if isinstance(one, Importation):
            whole_cases(model.network, seeds_by_patch(model, one.infected), one.day)
    for slip in filter(None, (rounding, *start_slips(model, people), *timeline.slips)):
        warn(slip)
    return Plan(model, times, changes, residents, cases, limits, seed, rounding)
