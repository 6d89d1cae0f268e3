"""The quantities of a run that count people, and the words for them."""

from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from netepi._arrays import Floats, Ints, ratio
from netepi._errors import InputError, listed, require_choice, require_number
from netepi.models import Model
from netepi.simulation import Run

Quantity: TypeAlias = str | tuple[str | None, str | None]
"""A name, or the source and target of a flow."""

EVENTS = {"incidence": "New infections", "deaths": "Deaths"}
SO_FAR = {"attack_rate": ("incidence", "Infections"), "death_toll": ("deaths", "Deaths")}


class People(NamedTuple):
    """Counts of some people, the living that they are among, and what they are called."""

    counts: Floats
    everyone: Floats
    noun: str

    def rate(self, per: float | None) -> Floats:
        """The counts per so many, NaN where there is nobody; or the counts themselves."""
        if per is None:
            return self.counts
        return require_number("per", per, positive=True) * ratio(self.counts, self.everyone, np.nan)


class Interval(NamedTuple):
    """The time in which events are counted."""

    words: str
    note: str
    stretch: Floats
    """By row: the factor without which a short last interval would look like a fall in cases."""


def is_flow(quantity: Any) -> bool:
    """Whether a quantity is a pair of compartments."""
    return isinstance(quantity, tuple | list) and len(quantity) == 2


def is_event(model: Model, quantity: Any) -> bool:
    """Whether a quantity is counted in each output interval. A compartment keeps its name."""
    return is_flow(quantity) or (quantity in [*EVENTS] and quantity not in model._levels)


def is_so_far(model: Model, quantity: Any) -> bool:
    """Whether a quantity is summed from the run's start."""
    return quantity in [*SO_FAR] and quantity not in model._levels


def is_fatal(model: Model) -> bool:
    """Whether anyone can die of the disease."""
    return bool(model._system.dead or np.any(model._system.disease_death))


def noun_of(model: Model, quantity: Any) -> str:
    """Such as ``People in H``."""
    if is_flow(quantity):
        source, target = quantity
        if source is None or target is None:
            return f"Births into {target}" if source is None else f"Deaths from {source}"
        return f"People passing from {source} to {target}"
    if quantity in model.compartments:
        return f"People in {quantity}"
    return SO_FAR[quantity][1] if quantity in SO_FAR else EVENTS.get(quantity, "Infectious people")


def in_groups(model: Model, groups: Any) -> str:
    """Such as `` in group 65+``, to follow a noun; nothing for None."""
    if groups is None:
        return ""
    names = [str(model._homes.names[g]) for g in _positions(model, groups)]
    return f" in group{'s' * (len(names) > 1)} {', '.join(names)}"


def infectious(model: Model, people: Floats) -> Floats:
    """The sum of the infectious compartments, which are on the first axis."""
    first, *more = (people[c] for c in model._infectious)
    return sum(more, first)


def peak_row(run: Run) -> int:
    """The position of the output time with the most infectious people in all."""
    return int(np.argmax(infectious(run.model, run._residents).sum(axis=1)))


def in_compartments(model: Model, quantity: str, people: Floats) -> People:
    """A compartment or the prevalence, from people whose first axis is the compartments."""
    first, *more = (people[c] for c in model._levels[quantity])
    living = people[: len(model._rows)].sum(axis=0)
    return People(sum(more, first), living, noun_of(model, quantity))


def people_of(
    run: Run, quantity: Any, rows: Ints | slice, by: str = "residence", groups: Any = None
) -> People:
    """A quantity by patch at some of a run's output times, in some groups or all."""
    model = run.model
    if not is_flow(quantity):
        require_choice("The quantity", quantity, [*model._levels, *EVENTS, *SO_FAR])
    people = counted_by(run, by, groups)
    if not is_flow(quantity) and quantity in model._levels:
        return in_compartments(model, quantity, people[:, rows])
    noun = noun_of(model, quantity)
    if by == "presence":
        raise InputError(f"{quantity} counts residents, wherever they are; leave out by.")
    so_far = is_so_far(model, quantity)
    events = _among(model, run._events(SO_FAR[quantity][0] if so_far else quantity), groups)
    if so_far:
        return People(events.cumsum(axis=0)[rows], run._living(people[:, :1]), noun)
    stretch = interval(run.days, rows).stretch[:, None]
    return People(events[rows] * stretch, run._living(people[:, rows]), noun)


def counted_by(run: Run, by: str, groups: Any) -> Floats:
    """People by compartment, day and patch."""
    require_choice("by", by, ["residence", "presence"])
    if groups is None:
        return run._residents if by == "residence" else run._present
    if by == "presence":
        raise InputError("A run keeps the people present by patch alone; leave out groups or by.")
    return _among(run.model, run._people, groups)


def timings_of(run: Run, by: str, groups: Any) -> dict[str, Floats]:
    """Each patch's arrival and peak, in some groups or all."""
    people = counted_by(run, by, groups)
    if groups is not None:
        run = replace(run, _cases=run._cases * run.model._homes.chosen(groups=groups))
    return run._timings(people)


def interval(days: Floats, rows: Ints | slice = slice(None)) -> Interval:
    """The longest of the intervals that end at some output times."""
    spans = np.diff(days)
    spans = np.append(spans[0] if spans.size else 1, spans)[rows]
    longest = spans.max()
    stretch = np.where(np.isclose(spans, longest, atol=0), 1, longest / spans)
    words = "one day" if np.isclose(longest, 1) else f"{longest:g} days"
    return Interval(words, f" (the last {spans.min():g} scaled up)" * any(stretch > 1), stretch)


def rate_label(noun: str, by: str, per: float | None) -> str:
    """Such as ``New infections per 100,000 residents``."""
    who = "residents" if by == "residence" else "present"
    if per is None:
        return f"{noun} ({who})"
    if require_number("per", per, positive=True) == 1:
        return f"{noun} per {'resident' if by == 'residence' else 'person present'}"
    return f"{noun} per {per:,.10g} {who}"


def require_comparable(first: Any, name: str, other: Any) -> None:
    """Refuse a named run that is not on the patches and output times of the first."""
    if not isinstance(name, str) or not isinstance(other, Run):
        raise InputError(
            f"{name!r} stands for a {type(other).__name__}; give runs by name, such as "
            "{'Masks': run}."
        )
    if not other.network.ids.equals(first.network.ids):
        differ = other.network.ids.symmetric_difference(first.network.ids, sort=False)
        raise InputError(
            f"{name!r} has other patches ({listed(differ) or 'in another order'}). Compare runs "
            "on the same patches."
        )
    if other.start_date != first.start_date or not np.array_equal(other.days, first.days):
        raise InputError(
            f"{name!r} has other output times. Give the runs the same days, every and start_date."
        )


def _positions(model: Model, groups: Any) -> Ints:
    if not (positions := np.flatnonzero(model._homes.chosen_groups(groups))).size:
        raise InputError("groups is empty; name some groups, or leave it out.")
    return positions


def _among(model: Model, by_home: Floats, groups: Any) -> Floats:
    """Values by home (the last axis) summed over some groups."""
    if groups is None:
        return model._homes.by_patch(by_home)
    n = model.network.n_patches
    first, *more = (by_home[..., g * n : (g + 1) * n] for g in _positions(model, groups))
    return sum(more, first)
