"""What a run keeps, and what an integrator must offer to fill it."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from netepi._arrays import Floats
from netepi._errors import InputError
from netepi.models import System
from netepi.simulation._timeline import Period


class Output(NamedTuple):
    """People by compartment, output time and patch; the incidence by time and patch."""

    times: Floats
    residents: Floats
    present: Floats
    incidence: Floats

    @classmethod
    def empty(cls, system: System, times: Floats) -> Output:
        """Room for a run."""
        shape = (len(system.compartments), len(times), system.n_patches)
        try:
            return cls(times, np.empty(shape), np.empty(shape), np.zeros(shape[1:]))
        except MemoryError:
            size = 8 * (2 * shape[0] + 1) * shape[1] * shape[2] / 1e9
            raise InputError(
                f"{shape[1]:,} output times for {shape[2]:,} patches need {size:,.0f} GB. Raise "
                "every: it sets the output alone, not the accuracy."
            ) from None

    def write(self, row: int, system: System, state: Floats) -> None:
        """Keep a state's people by residence and by presence."""
        self.residents[:, row] = system.by_home(state)
        self.present[:, row] = system.present(state)


class Integrator(Protocol):
    """Takes steps through one period after another."""

    day: float
    """The end of the last step."""

    def restart(self, period: Period, state: Floats) -> None:
        """Begin a period."""

    def step(self) -> None:
        """Take one step within the tolerance, ending at the period's end at the latest."""

    def state(self, day: float) -> Floats:
        """A new array of the state on a day within the last step."""

    def record(self, output: Output, rows: range) -> None:
        """Write the rows whose times lie in the last step, and add all the step's incidence."""

    def work(self) -> dict[str, Any]:
        """The method and its work so far, for a run's settings."""

    def close(self) -> None:
        """Stop any threads."""
