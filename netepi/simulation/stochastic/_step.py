"""Choosing the length of a step."""

from __future__ import annotations

import numpy as np

from netepi._arrays import Floats
from netepi._errors import InputError
from netepi.models import System, disease_free_state
from netepi.simulation._timeline import Period, Timeline

_EVENTS_PER_STEP = 0.15
_MOST_SHORTENING_FOR_TRAVEL = 16
_STEPS_PER_SEASON = 50
_MOST_STEPS = 20_000_000


def step_limits(timeline: Timeline, start: Floats, step: float | None) -> tuple[float, ...]:
    """The longest step for each period of a timeline: the user's, or one to suit its rates."""
    crowd = _crowd(timeline.model._system, start) if step is None else start.sum(axis=0)
    limits, count = [], 0.0
    for period in timeline.periods():
        limits.append(step or min(_suited(timeline, period, crowd), 1.0))
        count += (period.end - period.start) / limits[-1]
    if count > _MOST_STEPS:
        remedy = "Give a longer step." if step else "Check that rates are per day, or give step=."
        if step is None and not timeline.model._system.standard:
            remedy += " Under mass action beta is per person met, so it is usually tiny."
        raise InputError(
            f"Steps of {min(limits):.2g} days make {count:.2g} in a run, which takes at most "
            f"{_MOST_STEPS:,}. {remedy}"
        )
    return tuple(limits)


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
    leaving = system.death.copy()
    for source, _, rate, _ in system.transitions:
        leaving[source] += rate
    pace = max(haste * season * _highest_force(system, crowd), leaving.max())
    limit = min(_EVENTS_PER_STEP / max(pace, 1e-12), timeline.shortest_season / _STEPS_PER_SEASON)

    # Movement is sound at any step. Its rate matters only for who meets whom within one, an
    # error that the disease's own pace bounds however fast people travel.
    travel = max(system.movement.leaving(c).max() for c in range(system.shape[0]))
    return float(limit / np.clip(haste * travel * limit, 1, _MOST_SHORTENING_FOR_TRAVEL))


def _highest_force(system: System, crowd: Floats) -> float:
    """The highest rate of infection if everyone were infectious, which bounds the growth rate."""
    hazards: list[Floats] = []
    for c in system.infectious:
        state = np.outer(np.arange(system.shape[0]) == c, crowd)
        hazards += system.hazards(system.with_forces(media=None).force(state))
    force = np.max(hazards, axis=0)
    susceptibility = np.zeros(system.death.shape)
    for source, _, rate, _ in system.infections:
        susceptibility[source] += rate
    return float(np.max(force * system.at_sites(susceptibility.max(axis=0))))
