"""The state in which a run starts, and its output times."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netepi._arrays import Bools, Floats
from netepi._days import Calendar, Days, Moment, as_date, day_of, is_date, require_days
from netepi._errors import InputError, require_choice, show
from netepi.models import Model, system_of
from netepi.network import PerPatch

_MOST_OUTPUT_TIMES = 10_000_000
_FAR_FROM_POPULATION = 2
_NO_RULES = np.zeros((0, 0), dtype=bool)


class Start(NamedTuple):
    """All from which a run goes on: the state before its first day's events."""

    state: Floats
    dead: Floats
    """By dead compartment and home."""
    on: Bools = _NO_RULES
    """By rule and patch, whether an earlier run left it on."""
    under_way: tuple[int, ...] = ()
    """The positions of the interventions that an earlier run had too."""


def drawn(people: Any, cases: Any) -> Any:
    """Who become cases, of people by compartment and patch (the last axes): the earlier first."""
    earlier = np.cumsum(people, axis=-2) - people
    return np.maximum(np.minimum(cases - earlier, people), 0) * (cases > 0)


def starting_people(model: Model, initial: Any) -> Floats:
    """Residents by home: a row for each row of a state, and then for each dead compartment."""
    system, homes = system_of(model), model._homes
    size, first = system.shape[0], min(system.susceptible)
    rows = model._rows | {name: range(k, k + 1) for k, name in enumerate(system.dead, size)}
    people = np.zeros((size + len(system.dead), len(homes)))
    columns = {} if initial is None else _columns(initial)
    for name, values in columns.items():
        require_choice("A column of initial", name, rows)
        default = None if rows[name][0] == first == 0 else 0.0
        people[rows[name]] = homes.array(values, f"initial {name}", default, counts=True)
        people[rows[name]] /= len(rows[name])
    infectable = next(name for name in rows if first in rows[name])
    if (rest := next(iter(rows)) if infectable in columns else infectable) not in columns:
        others = people.sum(axis=0)
        if (over := np.flatnonzero(others > system.population * (1 + 1e-12))).size:
            raise InputError(
                f"initial has {others[over[0]]:,.10g} people in {homes.name(over[0])}, whose "
                f"population is {system.population[over[0]]:,.10g}. Give fewer, or give the column "
                f"{rest!r} too."
            )
        people[rows[rest]] = np.maximum(system.population - others, 0) / len(rows[rest])
    return people


def start_slips(model: Model, people: Floats) -> Iterator[str]:
    """A warning if `starting_people` are far from the populations."""
    system = system_of(model)
    given, expected = system.by_patch(people.sum(axis=0)), system.by_patch(system.population)
    if system.migration:  # Migrants settle far from the given populations, but keep their total.
        given, expected = given.sum(keepdims=True), expected.sum(keepdims=True)
    far = np.maximum(given, expected) > _FAR_FROM_POPULATION * np.minimum(given, expected)
    if far.any():
        k = int(far.argmax())
        where = "the network" if system.migration else f"patch {show(model.network.ids[k])}"
        yield (
            f"initial has {given[k]:,.6g} people in {where}, whose population is "
            f"{expected[k]:,.10g}. It counts people, not shares. If it is meant, give the network "
            "these populations."
        )


def seeds_by_home(model: Model, infected: PerPatch | None, groups: Any = None) -> Floats:
    """Cases by home. A bare number could mean each patch or all of them together."""
    if isinstance(infected, int | float | np.number) and model.network.n_patches > 1:
        raise InputError(
            f"infected is {show(infected)}; say where, as in "
            f"infected={{{show(model.network.ids[0])}: {show(infected)}}}."
        )
    homes = model._homes
    cases = homes.array(
        0 if infected is None else infected, "infected", 0.0, counts=True, groups=groups
    )
    if (outside := np.flatnonzero(cases * ~homes.chosen(groups=groups))).size:
        raise InputError(
            f"infected has cases in {homes.name(outside[0])}, which groups leaves out."
        )
    return cases


def seed(
    model: Model, state: Floats, cases: Floats, day: float, target: int | None = None
) -> Floats:
    """Make susceptible people who are at home infected, in place. Return them, by source."""
    system, n = system_of(model), len(cases)
    sources = list(system.susceptible)
    at_home = state[sources, :n].sum(axis=0)
    if (over := np.flatnonzero((cases > 0) & (cases > at_home * (1 + 1e-12)))).size:
        raise InputError(
            f"infected is {cases[over[0]]:,.10g} in {model._homes.name(over[0])}, but only "
            f"{at_home[over[0]]:,.10g} susceptible residents are at home there on day {day:g}. "
            "Seed fewer."
        )
    moved = drawn(state[sources, :n], cases)
    state[sources, :n] -= moved
    state[system.infectious[0] if target is None else target, :n] += moved.sum(axis=0)
    return moved


def calendar_of(days: Moment, every: Days, start_date: Any, first: float = 0.0) -> Calendar:
    """The first day, a time each ``every`` days, and the last: ``days`` later, or that date."""
    start_date = None if start_date is None else as_date("start_date", start_date)
    last = day_of("days", days, start_date) + first * (not is_date(days))
    if last < first:
        raise InputError(f"days is {days}, which is before the run starts. Give a later date.")
    length, every = last - first, require_days("every", every, positive=True)
    if length / every > _MOST_OUTPUT_TIMES:
        raise InputError(
            f"days={length:g} and every={every:g} ask for {length / every:,.0f} output times. "
            "Raise every: it sets the output alone, not the accuracy."
        )
    times = np.append(first + every * np.arange(np.ceil(length / every * (1 - 1e-12))), last)
    # With every=0.1 the fourth time should be the 0.3 that a user types, and with 1/49 the
    # fiftieth should be 1.
    typed = np.round(times, 9)
    times[1:] = np.where(np.abs(typed - times) <= 1e-15 * times, typed, times)[1:]
    return Calendar(times, start_date)


def _columns(initial: Any) -> dict[str, PerPatch]:
    if not isinstance(initial, pd.DataFrame | Mapping):
        raise InputError(
            f"initial is a {type(initial).__name__}; give a table of patches by compartments, "
            "such as an equilibrium's .table; a mapping such as {'I': {patch: 10}}; or a run."
        )
    columns: dict[Any, Any] = dict(initial.items())
    if len(columns) < len(initial.keys()):
        raise InputError("initial repeats a column; give each compartment once.")
    return columns
