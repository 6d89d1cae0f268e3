"""What the runs of one call share, checked once and small enough to send to workers."""

from __future__ import annotations

import secrets
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from netepi._arrays import Floats, Ints
from netepi._errors import InputError, require_whole
from netepi._progress import progress_bar
from netepi.models import Model, system_of
from netepi.network import PerPatch
from netepi.simulation._interventions import Importation, Intervention, checked_interventions
from netepi.simulation._output import Output
from netepi.simulation._run import Run
from netepi.simulation._start import (
    Initial,
    output_times,
    require_start,
    seeds_by_patch,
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

    def run(self, number: int, progress: bool | None) -> Run:
        """One run in full."""
        from netepi.simulation.stochastic._batch import Batch

        batch = Batch(self, range(number, number + 1))
        output = Output.empty(system_of(self.model), self.times)
        with progress_bar("Simulating", self.times[-1], progress) as done:
            for row, system, incidences in batch.outputs(done):
                output.write(row, system, batch.states[0].astype(float))
                output.incidence[row] = incidences[0]
        return Run(
            self.model,
            self.times,
            self.settings | {"run": number},
            _residents=output.residents,
            _present=output.present,
            _incidence=output.incidence,
            interventions=self.interventions,
        )


def planned(
    model: Model,
    days: float,
    infected: PerPatch | None,
    every: float,
    initial: Initial | None,
    interventions: Any,
    seed: int | None,
    step: float | None,
) -> Plan:
    """A user's arguments, checked."""
    pairs, times = system_of(model).contact.pairs, output_times(days, every)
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
    limits = step_limits(Timeline(model, float(times[-1]), changes), start, step)
    for one in changes:
        if isinstance(one, Importation):
            whole_cases(model.network, seeds_by_patch(model, one.infected), one.day)
    if rounding:
        warnings.warn(rounding, stacklevel=3)
    return Plan(model, times, changes, residents, cases, limits, seed, rounding)
