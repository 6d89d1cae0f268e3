"""From a disease, the meetings of a model class and the parameters' values to a `System`.

The values may be traced, so nothing here writes into an array or branches on a value.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

import numpy as np

from netepi._arrays import Floats
from netepi.disease import Disease, Infection, Key, Transition, key_of
from netepi.models._autodiff import concatenate, stack
from netepi.models._force import Contacts, Force, MediaEffect, Step
from netepi.models._homes import Homes
from netepi.models._meetings import Meetings
from netepi.models._system import Count, System

Values = Mapping[Key, Floats]

TRAVEL_FACTOR: Key = ("travel", "factor", "by", "group")
"""Among the values, a factor on all setting out, by edge or by group and edge."""


def rows_of(disease: Disease) -> dict[str, range]:
    """The rows of a state that hold each living compartment: one for each of its stages."""
    counts = ((disease.stages or {}).get(name, 1) for name in disease.living)
    ends = pairwise(accumulate(counts, initial=0))
    return {name: range(*each) for name, each in zip(disease.living, ends, strict=True)}


def compile_system(
    disease: Disease,
    infected: Sequence[str],
    values: Values,
    homes: Homes,
    meetings: Meetings,
    usual: Meetings,
) -> System:
    """Join a disease to its meetings. ``usual`` are those that no intervention has changed."""
    rows = rows_of(disease)
    natural = (values[("death",) if ("death",) in values else (f"death_{name}",)] for name in rows)
    death = [rate for rate, each in zip(natural, rows.values(), strict=True) for _ in each]
    births = values.get(("recruitment",), death[0] * homes.population)
    if meetings.movement.ageing is not None:
        first = births.reshape(homes.shares.shape).sum(axis=0)
        births = concatenate([first, np.zeros(len(homes) - len(first))])

    transitions: list[Step] = []
    fatal: dict[str, dict[int, Floats]] = {name: {} for name in disease.dead}
    for name, stages in rows.items():
        exits = [s for s in disease.transitions if isinstance(s, Transition) and s.source == name]
        rates = [len(stages) * values[key_of(step)] for step in exits]
        transitions += [Step(a, b, sum(rates[1:], rates[0]), "stage") for a, b in pairwise(stages)]
        for step, rate in zip(exits, rates, strict=True):
            if step.target in fatal:
                fatal[step.target][stages[-1]] = rate
                death[stages[-1]] = death[stages[-1]] + rate
            else:
                transitions.append(Step(stages[-1], rows[step.target][0], rate, step.name))
    force = _force(disease, values, homes, meetings, usual)
    for c in force.infectiousness:
        death[c] = death[c] + values["disease_death",]

    names = (
        name if len(each) == 1 else f"{name}[{stage}]"
        for name, each in rows.items()
        for stage in range(1, len(each) + 1)
    )
    return System(
        tuple(names),
        tuple(c for name in infected for c in rows[name]),
        tuple(transitions),
        (force,),
        stack(death),
        births,
        homes.population,
        meetings.movement,
        tuple(fatal),
        tuple(map(Count, fatal.values())),
        values["disease_death",],
    )


def _force(
    disease: Disease, values: Values, homes: Homes, meetings: Meetings, usual: Meetings
) -> Force:
    rows, groups, contacts, scale = rows_of(disease), homes.groups, None, 1.0
    if groups is not None:
        count, n = homes.shares.shape
        table = sum(values[name,].reshape(count, count, -1) for name in groups._tables)
        table, susceptibility = table * np.ones(n), groups.susceptibility.to_numpy()
        if count == 1:
            scale = susceptibility * table.ravel()
        else:
            people = _present(usual, homes.population, meetings) if groups.balance else None
            contacts = Contacts(
                table, susceptibility, len(meetings.place_home) // len(homes), people
            )

    def by_home(name: str) -> Floats:
        return concatenate(
            [values.get((name,), np.ones(homes.shares.shape[1]))] * len(homes.shares)
        )

    media = None
    if (given := disease.media) is not None:
        shape = by_home("k"), by_home("n"), given.form == "hill", bool(given.per_capita)
        media = MediaEffect(by_home("reduction") * scale, *shape)
    weights = {name: values[f"infectiousness_{name}",] for name in disease.infectiousness}
    infections = (
        Step(c, rows[step.target][0], values[key_of(step)], step.name)
        for step in disease.transitions
        if isinstance(step, Infection)
        for c in rows[step.source]
    )
    return Force(
        meetings,
        {c: weight for name, weight in weights.items() for c in rows[name]},
        tuple(infections),
        by_home("beta") * scale,
        disease.incidence == "standard",
        media,
        contacts,
    )


def _present(usual: Meetings, residents: Floats, meetings: Meetings) -> Floats:
    """The given populations in each place, at the travel equilibrium."""
    movement = usual.movement
    present = usual.gathering @ usual.summed(
        {0: residents[movement.site_home] * movement.shares()}, {0: None}
    )
    missing = (len(meetings.place_home) - len(usual.place_home)) // len(residents)
    return concatenate([present, *[residents] * missing])[: len(meetings.place_home)]
