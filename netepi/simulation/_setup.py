"""The arguments that both kinds of run share, checked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from netepi._arrays import Floats
from netepi._days import Calendar, Days, Moment, as_date, date_text
from netepi._errors import InputError, show
from netepi.models import Model, system_of
from netepi.network import PerPatch
from netepi.simulation._declaration import Intervention, checked_interventions
from netepi.simulation._interventions import Importation, When
from netepi.simulation._run import Run
from netepi.simulation._start import (
    Start,
    calendar_of,
    seeds_by_home,
    start_slips,
    starting_people,
)

Initial: TypeAlias = pd.DataFrame | Mapping[str, PerPatch] | Run
Interventions: TypeAlias = Intervention | Iterable[Intervention | Mapping[str, Any]]


class _NotGiven(tuple[()]):
    """No interventions, by default and not by choice: a run that is carried on keeps its own."""


NOT_GIVEN = _NotGiven()


class Setup(NamedTuple):
    """A run before its first step. ``cases`` are not yet seeded in ``start``."""

    calendar: Calendar
    interventions: tuple[Intervention, ...]
    start: Start
    cases: Floats
    residents: Floats | None
    """By row and home, if the start is these at the travel equilibrium."""
    slips: list[str]


def set_up(
    model: Model,
    days: Moment,
    infected: PerPatch | None,
    every: Days,
    initial: Initial | None,
    interventions: Any,
    start_date: Any,
) -> Setup:
    """Check a user's arguments."""
    system, changes = system_of(model), checked_interventions(interventions)
    if isinstance(initial, Run):
        changes = initial.interventions if interventions is NOT_GIVEN else changes
        calendar = calendar_of(days, every, _date(initial, start_date), float(initial.days[-1]))
        start = _carried_on(model, initial, changes)
        return Setup(calendar, changes, start, seeds_by_home(model, infected), None, [])
    calendar = calendar_of(days, every, start_date)
    if (
        infected is None
        and initial is None
        and not any(isinstance(c, Importation) for c in changes)
    ):
        raise InputError(
            f"Say how the run starts: give infected={{{show(model.network.ids[0])}: 10}}, or "
            "initial= a table of patches by compartments."
        )
    cases, people = seeds_by_home(model, infected), starting_people(model, initial)
    residents, dead = np.split(people, [system.shape[0]])
    start = Start(system.spread(residents), dead)
    return Setup(calendar, changes, start, cases, residents, list(start_slips(model, people)))


def _date(earlier: Run, given: Any) -> Any:
    if earlier.start_date is None:
        return given
    if given is not None and as_date("start_date", given) != earlier.start_date:
        raise InputError(
            f"start_date is {given}, but day 0 of the run that is carried on is "
            f"{date_text(earlier.start_date)}. Its days go on counting: leave out start_date."
        )
    return earlier.start_date


def _difference(old: Model, new: Model) -> str:
    differs = {
        "other compartments": old.compartments != new.compartments,
        "other stages": old._rows != new._rows,
        "other groups": old._homes.names != new._homes.names,
        "other patches": not old.network.ids.equals(new.network.ids),
    }
    return next((what for what in differs if differs[what]), "another class or other edges")


def _carried_on(model: Model, earlier: Run, interventions: tuple[Intervention, ...]) -> Start:
    if earlier.model is not model and not (
        earlier.model.labels.equals(model.labels) and earlier.compartments == model.compartments
    ):
        raise InputError(
            f"initial is a run of a model with {_difference(earlier.model, model)}. Only rates may "
            "differ, as after with_parameters; otherwise give initial a table of residents."
        )
    end = earlier._ending()
    was_on = dict(
        zip((c for c in earlier.interventions if isinstance(c, When)), end.on, strict=True)
    )
    off = np.zeros(model.network.n_patches, dtype=bool)
    on = [was_on.get(rule, off) for rule in interventions if isinstance(rule, When)]
    under_way = tuple(k for k, one in enumerate(interventions) if one in earlier.interventions)
    return Start(end.state.copy(), end.dead, np.reshape(on, (-1, len(off))) > 0, under_way)
