"""The state in which a run starts, and its output times."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from netepi._arrays import Floats
from netepi._days import Days, require_days
from netepi._errors import InputError, require_choice, show
from netepi.models import Model, System, system_of
from netepi.network import PerPatch, per_patch
from netepi.simulation._interventions import Importation, Intervention

Initial: TypeAlias = pd.DataFrame | Mapping[str, PerPatch]

_MOST_OUTPUT_TIMES = 10_000_000
_FAR_FROM_POPULATION = 2


def susceptible(system: System) -> dict[int, float]:
    """The uninfected compartments from which contact alone leads to infection, in their order.

    Each comes with its highest susceptibility in any patch.
    """
    steps = [step for step in system.infections if step.source not in system.infected]
    # If nobody can be infected at all, the declaration still says who is meant.
    for usable in ([step for step in steps if step.rate.any()], steps):
        found = set(system.infected)
        while more := {step.source for step in usable if step.target in found} - found:
            found |= more
        if sources := sorted(found - set(system.infected)):
            break
    leading = [step for step in steps if step.target in found]
    return {c: float(np.max(sum(s.rate for s in leading if s.source == c))) for c in sources}


def drawn(people: Any, cases: Any) -> Any:
    """Who become cases, of people by compartment and patch (the last axes): the earlier first."""
    earlier = np.cumsum(people, axis=-2) - people
    return np.maximum(np.minimum(cases - earlier, people), 0) * (cases > 0)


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
    columns, first = {} if initial is None else _columns(initial), min(susceptible(system))
    for name, values in columns.items():
        require_choice("A column of initial", name, system.compartments)
        row = system.compartments.index(name)
        default = None if row == first == 0 else 0.0
        people[row] = per_patch(network, values, f"initial {name}", default)
    rest = 0 if system.compartments[first] in columns else first
    if system.compartments[rest] not in columns:
        others = people[:-1].sum(axis=0)
        if (over := np.flatnonzero(others > system.population * (1 + 1e-12))).size:
            raise InputError(
                f"initial has {others[over[0]]:,.10g} people in patch "
                f"{show(network.ids[over[0]])}, whose population is "
                f"{system.population[over[0]]:,.10g}. Give fewer, or give the column "
                f"{system.compartments[rest]!r} too."
            )
        people[rest] = np.maximum(system.population - others, 0)
    return people


def start_slips(model: Model, people: Floats) -> Iterator[str]:
    """A warning if `starting_people` are far from the populations."""
    system = system_of(model)
    given, expected = people[:-1].sum(axis=0), system.population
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


def seeds_by_patch(model: Model, infected: PerPatch) -> Floats:
    """Cases in patch order. A bare number could mean each patch or all of them together."""
    if isinstance(infected, int | float | np.number) and model.network.n_patches > 1:
        raise InputError(
            f"infected is {show(infected)}; say where, as in "
            f"infected={{{show(model.network.ids[0])}: {show(infected)}}}."
        )
    return per_patch(model.network, infected, "infected", default=0.0)


def starting_state(model: Model, people: Floats) -> Floats:
    """`starting_people` as a state: spread at the travel equilibrium, then seeded at home."""
    state = system_of(model).spread(people[:-1])
    seed(model, state, people[-1], 0.0)
    return state


def seed(model: Model, state: Floats, cases: Floats, day: float) -> None:
    """Make susceptible people who are at home infectious, in place."""
    system, n = system_of(model), len(cases)
    sources = list(susceptible(system))
    at_home = state[sources, :n].sum(axis=0)
    if (over := np.flatnonzero((cases > 0) & (cases > at_home * (1 + 1e-12)))).size:
        patch = over[0]
        raise InputError(
            f"infected is {cases[patch]:,.10g} in patch {show(model.network.ids[patch])}, but "
            f"only {at_home[patch]:,.10g} susceptible residents are at home there on day "
            f"{day:g}. Seed fewer."
        )
    moved = drawn(state[sources, :n], cases)
    state[sources, :n] -= moved
    state[system.infectious[0], :n] += moved.sum(axis=0)


def output_times(days: Days, every: Days) -> Floats:
    """0, ``every``, twice ``every`` and so on, and then ``days`` itself."""
    days, every = require_days("days", days), require_days("every", every, positive=True)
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
