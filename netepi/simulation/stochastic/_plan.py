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
from netepi.simulation._setup import Setup
from netepi.simulation._start import seed as seed_cases
from netepi.simulation._timeline import Timeline
from netepi.simulation.stochastic._rounding import require_whole_cases, whole_residents
from netepi.simulation.stochastic._step import step_limits


@dataclass(frozen=True, eq=False)
class Plan:
    """With a run's number, this fixes every draw of that run.

    The people of ``setup`` are whole: its residents if it has them, and otherwise its state.
    """

    model: Model
    setup: Setup
    limits: dict[float, float]
    """The longest step in each period of the timeline, by its start."""
    seed: int
    rounding: str | None

    @property
    def times(self) -> Floats:
        """The output times."""
        return self.setup.calendar.times

    @property
    def population(self) -> Ints:
        """The people of each patch at the start."""
        system, residents = self.model._system, self.setup.residents
        by_home = system.by_home(self.setup.start.state) if residents is None else residents
        return system.by_patch(by_home.sum(axis=0)).astype(np.int64)

    @property
    def settings(self) -> dict[str, Any]:
        """How the runs are made."""
        return {
            "method": "stochastic",
            "seed": self.seed,
            "step": min(*self.limits.values(), float(np.ptp(self.times))),
            "rounding": self.rounding,
        }

    @property
    def stride(self) -> float:
        """The days between stops that do not depend on the outputs: one, or a longer step."""
        return max(1.0, *self.limits.values())

    def timeline(self) -> Timeline:
        """A new timeline, in which no rule has switched yet."""
        return Timeline(self.model, *self.setup[:3])


def planned(model: Model, setup: Setup, seed: int | None, step: Days | None) -> Plan:
    """The plan of runs in whole people."""
    system = system_of(model)
    pairs = system.only_force("A stochastic run").meetings.pairs
    if pairs is not None and pairs.matrix is None:
        raise InputError(
            "This model's mixing has too many pairs of visitors to store, which a stochastic run "
            "needs. Merge patches with aggregate, study a subnetwork, or leave out mixing."
        )
    seed = secrets.randbits(48) if seed is None else require_whole("seed", seed, least=0)
    start = setup.start._replace(dead=np.round(setup.start.dead))
    if setup.residents is None:
        whole, rounding = whole_residents(np.maximum(start.state, 0))
        setup = setup._replace(start=start._replace(state=whole.astype(float)))
    else:
        by_patch = setup.residents.reshape(-1, system.n_patches)
        residents = whole_residents(by_patch)[0].reshape(setup.residents.shape).astype(float)
        # Dividing whole people among groups or stages is no rounding to speak of.
        rounding = whole_residents(system.by_patch(model._declared(setup.residents)))[1]
        start = start._replace(state=system.spread(residents))
        setup = setup._replace(start=start, residents=residents)
    require_whole_cases(model, setup.cases, setup.calendar.first)
    seed_cases(model, state := setup.start.state.copy(), setup.cases, setup.calendar.first)
    timeline = Timeline(model, *setup[:3])
    step = None if step is None else require_days("step", step, positive=True)
    limits = step_limits(timeline, state, step)
    for event in timeline.events:
        if not event.share:
            require_whole_cases(model, event.amount, event.day)
    for slip in filter(None, (rounding, *setup.slips, *timeline.slips)):
        warn(slip)
    return Plan(model, setup, limits, seed, rounding)
