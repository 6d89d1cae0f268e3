"""The state in which a run starts, and its output times."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from netepi._arrays import Floats
from netepi._errors import InputError, require_choice, require_number, show
from netepi.models import Model, system_of
from netepi.network import PerPatch, per_patch
from netepi.simulation._interventions import Importation, Intervention

Initial: TypeAlias = pd.DataFrame | Mapping[str, PerPatch]

_MOST_OUTPUT_TIMES = 10_000_000


def require_start(
    model: Model, infected: Any, initial: Any, interventions: Iterable[Intervention]
) -> None:
    """Refuse a run that is given no start of any kind."""
    imported = any(isinstance(one, Importation) for one in interventions)
    if infected is None and initial is None and not imported:
        raise InputError(
            f"Say how the run starts: give infected={{{show(model.network.ids[0])}: 10}}, or "
            "initial= a table of patches by compartments."
        )


def starting_people(model: Model, infected: PerPatch | None, initial: Initial | None) -> Floats:
    """A row of residents by patch for each compartment, then a row of the cases to seed."""
    system, network = system_of(model), model.network
    people = np.zeros((len(system.compartments) + 1, network.n_patches))
    if infected is not None:
        people[-1] = seeds_by_patch(model, infected)
    if initial is None:
        people[0] = system.population
        return people

    columns = _columns(initial)
    for name, values in columns.items():
        require_choice("A column of initial", name, system.compartments)
        row = system.compartments.index(name)
        people[row] = per_patch(network, values, f"initial {name}", None if row == 0 else 0.0)
    if system.compartments[0] not in columns:
        others = people[:-1].sum(axis=0)
        if (over := np.flatnonzero(others > system.population * (1 + 1e-12))).size:
            raise InputError(
                f"initial has {others[over[0]]:,.10g} people in patch "
                f"{show(network.ids[over[0]])}, whose population is "
                f"{system.population[over[0]]:,.10g}. Give fewer, or give the column "
                f"{system.compartments[0]!r} too."
            )
        people[0] = np.maximum(system.population - others, 0)
    return people


def seeds_by_patch(model: Model, infected: PerPatch) -> Floats:
    """Cases in patch order. A bare number could mean each patch or all of them together."""
    if isinstance(infected, int | float | np.number) and model.network.n_patches > 1:
        raise InputError(
            f"infected is {show(infected)}; say where, as in "
            f"infected={{{show(model.network.ids[0])}: {infected:g}}}."
        )
    return per_patch(model.network, infected, "infected", default=0.0)


def starting_state(model: Model, people: Floats) -> Floats:
    """`starting_people` as a state: spread at the travel equilibrium, then seeded at home."""
    state = system_of(model).spread(people[:-1])
    seed(model, state, people[-1], 0.0)
    return state


def seed(model: Model, state: Floats, cases: Floats, day: float) -> None:
    """Make susceptible people who are at home infectious, in place."""
    at_home = state[0, : len(cases)]
    if (over := np.flatnonzero((cases > 0) & (cases > at_home * (1 + 1e-12)))).size:
        patch = over[0]
        raise InputError(
            f"infected is {cases[patch]:,.10g} in patch {show(model.network.ids[patch])}, but "
            f"only {at_home[patch]:,.10g} susceptible residents are at home there on day "
            f"{day:g}. Seed fewer."
        )
    moved = np.where(cases > 0, np.minimum(cases, at_home), 0.0)
    at_home -= moved
    state[system_of(model).infectious[0], : len(cases)] += moved


def output_times(days: float, every: float) -> Floats:
    """0, ``every``, twice ``every`` and so on, and then ``days`` itself."""
    days, every = require_number("days", days), require_number("every", every, positive=True)
    if days / every > _MOST_OUTPUT_TIMES:
        raise InputError(
            f"days={days:g} and every={every:g} ask for {days / every:,.0f} output times. "
            "Raise every: it sets the output alone, not the accuracy."
        )
    times = every * np.arange(np.ceil(days / every * (1 - 1e-12)))
    # With every=0.1 the fourth time should be the 0.3 that a user types, and with 1/49 the
    # fiftieth should be 1.
    typed = np.round(times, 9)
    return np.append(np.where(np.abs(typed - times) <= 1e-15 * times, typed, times), days)


def _columns(initial: Any) -> dict[str, PerPatch]:
    if not isinstance(initial, pd.DataFrame | Mapping):
        raise InputError(
            f"initial is a {type(initial).__name__}; give a table of patches by compartments, "
            "such as an equilibrium's .table, or a mapping such as {'I': {patch: 10}}."
        )
    columns: dict[Any, Any] = dict(initial.items())
    if len(columns) < len(initial.keys()):
        raise InputError("initial repeats a column; give each compartment once.")
    return columns
