"""Following infection through troughs that are deeper than floating point reaches."""

from __future__ import annotations

import numpy as np

from netepi._arrays import Floats
from netepi.models import System
from netepi.simulation._output import Output

# So few infected change no other compartment, and their own equations are linear.
_LOW, _HIGH, _POWER = 1e-150, 1e-90, 50


class Magnifier:
    """While infection is vanishingly rare, the integrator holds it multiplied by a power of 10.

    With births alone to refill S, influenza's first trough can lie below 1e-308. Rounded there,
    the next wave would come at an arbitrary time, or never.
    """

    def __init__(self, system: System) -> None:
        self._infected = list(system.infected)
        self.power = 0

    def refocus(self, by_home: Floats, state: Floats) -> bool:
        """Rescale a state in place if its totals by home and compartment call for it."""
        most = np.abs(by_home[:, self._infected]).max()
        change = _POWER if 0 < most < _LOW else -_POWER if self.power and most > _HIGH else 0
        if change:
            self.power += change
            state[self._infected] *= 10.0**change
        return bool(change)

    def true(self, state: Floats) -> Floats:
        """Give a magnified state its true values, in place."""
        if self.power:
            state[self._infected] *= 10.0**-self.power
        return state

    def resume(self, state: Floats, magnified: Floats) -> Floats:
        """The state for a new period: still magnified, unless cases have just been seeded."""
        if np.abs(state[self._infected]).max() > _HIGH * 10.0**-self.power:
            self.power = 0
            return state
        resumed = state.copy()
        resumed[self._infected] = magnified[self._infected]
        return resumed

    def correct(self, output: Output, rows: range, earlier: Floats) -> None:
        """Give a step's output its true values; the first row held ``earlier`` incidence."""
        factor = 10.0**-self.power
        for people in (output.residents, output.present):
            people[self._infected, rows.start : rows.stop] *= factor
        cases = output.incidence[rows.start : rows.stop + 1]
        cases[0] -= earlier
        cases *= factor
        cases[0] += earlier
