"""The last guard: a run that has lost or invented people is never returned."""

from __future__ import annotations

import numpy as np
from scipy.special import exprel

from netepi._arrays import Floats
from netepi._errors import ConvergenceError
from netepi.simulation._timeline import Period

_ROUNDING = 1e-12
_REMEDY = "Try a smaller tolerance or another method, and please report this as a fault."


def require_conserved(period: Period, before: Floats, after: Floats, tolerance: float) -> None:
    """Refuse the state at a period's end if births and deaths cannot account for its people."""
    system, length = period.system, period.end - period.start
    first, last = (system.by_home(state.sum(axis=0)) for state in (before, after))
    births, deaths = system.births, np.array([system.death.max(axis=0), system.death.min(axis=0)])
    if system.movement.ageing is not None:
        first, last, births = map(system.by_patch, (first, last, births))
        by_group = deaths.reshape(2, -1, system.n_patches)
        deaths = np.array([by_group[0].max(axis=0), by_group[1].min(axis=0)])
    if system.migration:
        first, last, births = first.sum(), last.sum(), births.sum()
        deaths = np.array([deaths.max(), deaths.min()])
    least, most = first * np.exp(-deaths * length) + births * length * exprel(-deaths * length)
    slack = tolerance * np.maximum(first, most)
    if not np.all((least - slack <= last) & (last <= most + slack)):
        raise ConvergenceError(
            f"The integrator did not conserve people between days {period.start:g} and "
            f"{period.end:g}. {_REMEDY}"
        )
    if after.min() < 0:
        peaks = np.maximum(before, after).max(axis=1, keepdims=True)
        _refuse_below(after, tolerance * peaks + _ROUNDING * last.sum())


def require_positive(curves: Floats, tolerance: float) -> None:
    """Refuse curves by time and patch (the last axes) that err below 0 by more than they may."""
    if not curves.min() >= 0:
        _refuse_below(curves, tolerance * curves.max(-2, keepdims=True) + _ROUNDING * curves.max())


def _refuse_below(people: Floats, allowed: Floats) -> None:
    if not np.all(right := people >= -np.abs(allowed)):
        raise ConvergenceError(
            f"The integrator reached a count of {people[~right].min():.3g} people. {_REMEDY}"
        )
