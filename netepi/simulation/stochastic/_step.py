"""Choosing the length of a step."""

from __future__ import annotations

import numpy as np

from netepi._arrays import Floats
from netepi._errors import InputError
from netepi.models import System, disease_free_state
from netepi.simulation._pace import disease_pace
from netepi.simulation._timeline import Period, Timeline

_EVENTS_PER_STEP = 0.15
_MOST_SHORTENING_FOR_TRAVEL = 16
_STEPS_PER_SEASON = 50
_MOST_STEPS = 20_000_000


def step_limits(timeline: Timeline, start: Floats, step: float | None) -> dict[float, float]:
    """The longest step for each period of a timeline: the user's, or one to suit its rates."""
    crowd = _crowd(timeline.model._system, start) if step is None else start.sum(axis=0)
    limits, count = {}, 0.0
    for period in timeline.periods():
        # Whichever rules are on, the step must do.
        on = np.ones((len(timeline.rules), timeline.model.network.n_patches), dtype=bool)
        systems = (timeline.system(period.start, each) for each in (on, ~on) if timeline.rules)
        periods = period, *(period._replace(system=system) for system in systems)
        limits[period.start] = step or min(1.0, *(_suited(timeline, p, crowd) for p in periods))
        count += (period.end - period.start) / limits[period.start]
    if count > _MOST_STEPS:
        remedy = "Give a longer step." if step else "Check that rates are per day, or give step=."
        if step is None and not timeline.model._system.standard:
            remedy += " Under mass action beta is per person met, so it is usually tiny."
        raise InputError(
            f"Steps of {min(limits.values()):.2g} days make {count:.2g} in a run, which takes at "
            f"most {_MOST_STEPS:,}. {remedy}"
        )
    return limits


def _crowd(system: System, start: Floats) -> Floats:
    """The people on each site at which to judge the pace of infection."""
    people = start.sum(axis=0)
    if system.standard:
        return people + 1
    return np.maximum(people, disease_free_state(system)[0].sum(axis=0))


def _suited(timeline: Timeline, period: Period, crowd: Floats) -> float:
    """A step in which few people change compartment, and a traveller moves about once at most."""
    system = period.system
    # A prime number of intervals does not fall in step with the seasons.
    season = timeline.season(np.linspace(period.start, period.end, 98)).max()
    # Cases that transmit from their first moment bring larger errors than latent ones.
    haste = 2 if any(step.target in system.infectious for step in system.infections) else 1
    pace = disease_pace(system, crowd, haste * season)
    limit = min(_EVENTS_PER_STEP / max(pace, 1e-12), timeline.shortest_season / _STEPS_PER_SEASON)

    # Movement is sound at any step. Its rate matters only for who meets whom within one, an
    # error that the disease's own pace bounds however fast people travel.
    travel = max(system.movement.leaving(c).max() for c in range(system.shape[0]))
    return float(limit / np.clip(haste * travel * limit, 1, _MOST_SHORTENING_FOR_TRAVEL))
