"""From a disease, a model class's layouts and the parameters' values to a `System`.

The values may be traced, so nothing here writes into an array or branches on a value.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from netepi._arrays import Floats
from netepi.disease import Disease, Infection, Key, key_of
from netepi.models._autodiff import Weights, concatenate, same, stack, traced
from netepi.models._force import Force, MediaEffect, Step
from netepi.models._meetings import Layout, Meetings
from netepi.models._system import Count, System

Values = Mapping[Key, Floats]


def join_layouts(layouts: Sequence[Layout]) -> Meetings:
    """The meetings, and the movement, of compartments that each have a layout."""
    first, distinct = layouts[0], list({id(each): each for each in layouts}.values())
    movement = first.movement
    if len(distinct) > 1:
        movement = replace(movement, travel=stack([each.movement.travel[0] for each in layouts]))
    if all(_same_places(first, each) for each in distinct):
        layouts, distinct = [first] * len(layouts), [first]
    # A set of places without contacts is left out, unless the slope in its share is wanted.
    sets = [k for k, p in enumerate(first.places) if not k or traced(p.share) or p.share]
    n, size = movement.n_homes, len(movement.site_home)
    gathered, scattered = [], []
    for layer, layout in enumerate(distinct):
        for row, (presence, share, exposure) in enumerate(layout.places[k] for k in sets):
            felt = presence if exposure is None else exposure
            gathered.append(
                (presence.rows + row * n, presence.columns + layer * size, presence.values)
            )
            scattered.append(
                (felt.columns + layer * size, felt.rows + row * n, share * felt.values)
            )
    shape = len(sets) * n, len(distinct) * size
    return Meetings(
        movement,
        tuple([*map(id, distinct)].index(id(each)) for each in layouts),
        Weights.joined(gathered, shape),
        concatenate([first.places[k].share * np.ones(n) for k in sets]),
        Weights.joined(scattered, shape[::-1]),
        first.pairs,
        all(places.exposure is None for places in first.places),
    )


def _same_places(first: Layout, second: Layout) -> bool:
    return all(
        one is None or other is None or same(one.values, other.values)
        for ours, theirs in zip(first.places, second.places, strict=True)
        for one, other in ((ours.presence, theirs.presence), (ours.exposure, theirs.exposure))
    )


def compile_system(
    disease: Disease, values: Values, population: Floats, meetings: Meetings
) -> System:
    """Join a disease to the movement and meetings of a model class."""
    living, dead = disease.living, tuple(disease.dead)
    index = {name: c for names in (living, dead) for c, name in enumerate(names)}
    death = [values[("death",) if ("death",) in values else (f"death_{n}",)] for n in living]
    births = values["recruitment",] if ("recruitment",) in values else death[0] * population

    transitions: list[Step] = []
    infections: list[Step] = []
    fatal: list[Step] = []
    for step in disease.transitions:
        steps = infections if isinstance(step, Infection) else transitions
        ends = index[step.source], index[step.target]
        (fatal if step.target in dead else steps).append(
            Step(*ends, values[key_of(step)], step.name)
        )
    infectiousness = {index[n]: values[f"infectiousness_{n}",] for n in disease.infectiousness}
    dying = [(c, values["disease_death",]) for c in infectiousness]
    for c, rate in [*dying, *((step.source, step.rate) for step in fatal)]:
        death[c] = death[c] + rate

    media = (
        None
        if disease.media is None
        else MediaEffect(
            values["reduction",],
            values["k",],
            values.get(("n",), np.ones(len(population))),
            disease.media.form == "hill",
            bool(disease.media.per_capita),
        )
    )
    standard = disease.incidence == "standard"
    return System(
        living,
        tuple(index[name] for name in disease.infected),
        tuple(transitions),
        (Force(meetings, infectiousness, tuple(infections), values["beta",], standard, media),),
        stack(death),
        births,
        population,
        meetings.movement,
        dead,
        tuple(Count({s.source: s.rate for s in fatal if s.target == index[n]}) for n in dead),
    )
