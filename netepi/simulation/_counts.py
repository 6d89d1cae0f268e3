"""The ways in which people pass between compartments, for a run to count."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from netepi._arrays import Floats
from netepi._errors import listed
from netepi.models import Count, Draw, Model, System
from netepi.simulation._changes import Event

Link = tuple[str | None, str | None]
"""A source and a target. None is birth as a source, and death from other causes as a target."""

OF_DISEASE = ""
"""The target of those who die at the rate ``disease_death``."""


class Exit(NamedTuple):
    """People leave a row at a rate by home, for the row ``target`` or, if it is -1, for none."""

    source: int
    target: int
    rate: Floats
    link: Link


class Links(list[Link]):
    """Every link of a run whose periods are like ``system``."""

    def __init__(self, model: Model, system: System, events: Iterable[Event]) -> None:
        self._name = [name for name, rows in model._rows.items() for _ in rows]
        ends = [(step.source, step.target) for step in system.infections]
        ends += [(c, draw.target) for draw in system.draws for c in draw.sources]
        ends += [(c, event.target) for event in events for c in event.sources]
        links = [each.link for each in self.exits(system)] + [self.between(*each) for each in ends]
        links += [(None, self._name[c]) for c in (0, *(step.target for step in system.newborn))]
        super().__init__(link for link in dict.fromkeys(links) if link[0] != link[1])

    def between(self, source: int | None, target: int) -> Link:
        """The link between two rows of a state."""
        return None if source is None else self._name[source], self._name[target]

    def position(self, link: Link) -> int:
        """Where a link stands; one past the last for the passage from one stage to the next."""
        return self.index(link) if link in self else len(self)

    def exits(self, system: System) -> Iterator[Exit]:
        """The transitions, and the deaths by cause."""
        for source, target, rate, _ in system.transitions:
            yield Exit(source, target, rate, self.between(source, target))
        disease = dict.fromkeys(system.infectious, system.disease_death * np.ones(system.n_homes))
        causes = {n: count.rates for n, count in zip(system.dead, system.counted, strict=False)}
        for c, total in enumerate(system.death):
            other = total
            for cause, rates in (causes | {OF_DISEASE: disease}).items():
                if c in rates:
                    other = other - rates[c]
                    yield Exit(c, -1, rates[c], (self._name[c], cause))
            yield Exit(c, -1, np.where(other > 1e-14 * total, other, 0.0), (self._name[c], None))

    def counting(self, system: System, link: Link) -> Count:
        """What an integrator must count for a link. Births and sudden events are known without."""
        rates: dict[int, Floats] = {}
        for each in self.exits(system):
            if each.link == link:
                rates[each.source] = rates.get(each.source, 0) + each.rate
        infections = (self.between(step.source, step.target) for step in system.infections)
        draws = (self.between(draw.sources[0], draw.target) for draw in system.draws)
        return Count(
            rates,
            tuple(k for k, each in enumerate(infections) if each == link),
            tuple(k for k, each in enumerate(draws) if each == link),
        )


def doses_and_shortfall(draws: Sequence[Draw], wanted: Floats, given: Floats) -> tuple[Floats, Any]:
    """From the people by draw and home: doses offered and given by home, and imports not made."""
    imports = np.array([draw.random for draw in draws], dtype=bool)
    doses = np.array([wanted[..., ~imports, :].sum(axis=-2), given[..., ~imports, :].sum(axis=-2)])
    return doses, (wanted - given)[..., imports, :].sum(axis=(-2, -1)).tolist()


def unused_doses(model: Model, doses: Floats) -> str | None:
    """A warning, if some doses found nobody."""
    unused = model._homes.by_patch(doses[0] - doses[1])
    if unused.sum() < 0.5:
        return None
    return (
        f"{unused.sum():,.0f} of {doses[0].sum():,.0f} doses found nobody left to vaccinate, in "
        f"{listed(model.network.ids[unused > 0])}; run.doses has them by patch. doses_per_day is "
        "the number in each patch."
    )
