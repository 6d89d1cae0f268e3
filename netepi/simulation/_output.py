"""What a run keeps, and what an integrator must offer to fill it."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from netepi._arrays import Floats
from netepi._errors import InputError
from netepi.models import Count, Hazards, System
from netepi.simulation._timeline import Period


def counts_of(system: System) -> tuple[Count, ...]:
    """What a run counts: the new infections, and then what the system asks for."""
    new = tuple(k for k, step in enumerate(system.infections) if system.is_new(step))
    return Count({}, new), *system.counted


def event_rates(system: System, state: Floats, hazards: Hazards) -> Floats:
    """The events of each of those counts per day, by home."""
    return np.array([system.by_home(system.events(c, state, hazards)) for c in counts_of(system)])


class Output(NamedTuple):
    """People by compartment, output time and home; events by count, time and home."""

    times: Floats
    residents: Floats
    present: Floats
    events: Floats
    """Those of the interval that ends at each time."""

    @property
    def incidence(self) -> Floats:
        """New infections."""
        return self.events[0]

    @property
    def counts(self) -> Floats:
        """The events of each of ``system.counted``."""
        return self.events[1:]

    @classmethod
    def empty(cls, system: System, times: Floats) -> Output:
        """Room for a run."""
        width, counts = len(system.compartments), 1 + len(system.counted)
        shape = (width, len(times), system.n_homes)
        try:
            events = np.zeros((counts, *shape[1:]))
            return cls(np.array(times, float), np.empty(shape), np.empty(shape), events)
        except MemoryError:
            size = 8 * (2 * width + counts) * shape[1] * shape[2] / 1e9
            raise InputError(
                f"{shape[1]:,} output times for {system.n_patches:,} patches need {size:,.0f} GB. "
                "Raise every: it sets the output alone, not the accuracy."
            ) from None

    @classmethod
    def none(cls, system: System) -> Output:
        """An output whose only time is never reached."""
        return cls.empty(system, np.array([np.inf]))

    def write(self, row: int, system: System, state: Floats) -> None:
        """Keep a state's people by residence and by presence."""
        self.residents[:, row] = system.by_home(state)
        self.present[:, row] = system.present(state)


class Integrator(Protocol):
    """Takes steps through one period after another."""

    @property
    def day(self) -> float:
        """The day that has been reached."""

    def restart(self, period: Period, state: Floats) -> None:
        """Begin a period."""

    def advance(self, until: float, output: Output) -> None:
        """Go on for a moment's work, up to a day in the period at the latest.

        It writes the rows whose times it leaves behind, and adds all the events on the way.
        """

    def state(self) -> Floats:
        """A new array of the state on ``day``."""

    def work(self) -> dict[str, Any]:
        """The method and its work so far, for a run's settings."""

    def close(self) -> None:
        """Stop any threads."""
