"""A `System` as the arrays that the kernels read."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from netepi._arrays import Floats, Ints
from netepi._errors import InputError, listed, require_choice, show
from netepi.models import RoundTrips, System, Weights, concatenate, sum_by
from netepi.models._autodiff import stack
from netepi.simulation._counts import OF_DISEASE, Link
from netepi.simulation._timeline import Timeline

_MANY_SITES = 20_000
Pattern = tuple[Ints, Ints]


class Observed(NamedTuple):
    """What is read off a run, by home: the people in some rows, or some events since last time."""

    rows: tuple[int, ...] = ()
    links: tuple[Link, ...] = ()
    incidence: bool = False

    @classmethod
    def of(cls, timeline: Timeline, argument: str, what: Any) -> Observed:
        """From ``"incidence"``, ``"deaths"``, ``"prevalence"``, a compartment or a transition."""
        model = timeline.model
        system, links = model._system, [link for link in timeline.links if link[0]]
        if isinstance(what, tuple | list) and len(what) == 2:
            if not (all(what) and tuple(what) in links):
                between = (f"{source} -> {target}" for source, target in links if target)
                raise InputError(
                    f"{argument} is {show(what)}, but the flows between compartments are "
                    f"{listed(between, 20)}. Give one of them."
                )
            return cls(links=((what[0], what[1]),))
        levels = {"prevalence": system.infectious} | model._rows
        require_choice(argument, what, ["incidence", "deaths", *levels])
        if what == "deaths":
            return cls(links=tuple(link for link in links if link[1] in (*system.dead, OF_DISEASE)))
        return cls(incidence=True) if what == "incidence" else cls(rows=tuple(levels[what]))


class Terms(NamedTuple):
    """The numbers that depend on parameters. Matrices' entries are in their `Form`'s order."""

    local: Floats
    """By home, target and source: transitions and deaths."""
    births: Floats
    counted: Floats
    """By home and compartment, the rate of the observed events; no entries if there is none."""
    travel: Floats
    """By route, and by compartment if they differ."""
    back: Floats
    susceptibility: Floats
    infectiousness: Floats
    beta: Floats
    media: Floats
    """The reduction, k and n by place; no entries without media."""
    gather: Floats
    contacts: Floats
    scatter: Floats


class Form(NamedTuple):
    """All that does not depend on parameters."""

    width: tuple[int, ...]
    """For a large model, an entry for each compartment: the kernels are compiled for so many."""
    home: Ints
    routes: Ints
    layers: Floats
    """By layer, 1 for each of its compartments."""
    infectious: Floats
    levels: Floats
    infections: Ints
    """Each one's source, target, the start of its layer, and 1 if it is observed."""
    shared: Ints
    """By place, the first group's place there."""
    gather: Pattern
    contacts: Pattern
    scatter: Pattern
    standard: bool
    hill: bool
    per_capita: bool
    draw_sources: Floats
    draw_target: Ints
    draw_amount: Floats
    draw_share: Floats
    draw_counted: Floats


class Packer:
    """Turns the systems of one timeline, which may be traced, into a `Form` and `Terms`."""

    def __init__(self, timeline: Timeline, observed: Observed) -> None:
        self._between, self._observed = timeline.links.between, observed
        self._sorted: dict[str, tuple[Weights, Ints, Pattern]] = {}

    def __call__(self, system: System) -> tuple[Form, Terms]:
        force, (width, sites), homes = system.forces[0], system.shape, system.n_homes
        meetings, media, observed, unit = force.meetings, force.media, self._observed, np.eye(width)
        place = np.arange(len(meetings.place_home))
        contacts = force.contacts.weights if force.contacts else Weights.identity(len(place))
        matrices = {"gather": meetings.gathering, "contacts": contacts, "scatter": meetings.scatter}
        patterns, entries = zip(*(self._by_row(*each) for each in matrices.items()), strict=True)
        routes, travel, back = _routes(system)

        def watched(source: int, target: int) -> bool:
            return self._between(source, target) in observed.links

        infections = [
            (
                step.source,
                step.target,
                meetings.layer[step.source] * sites,
                system.is_new(step) if observed.incidence else watched(step.source, step.target),
            )
            for step in system.infections
        ]
        draws = system.draws
        form = Form(
            (0,) * width * (sites > _MANY_SITES),
            system.site_home.astype(np.uint32),
            routes,
            np.equal.outer(np.arange(max(meetings.layer) + 1), meetings.layer).astype(float),
            unit[list(force.infectiousness)].sum(axis=0),
            unit[list(observed.rows)].sum(axis=0),
            np.array(infections, np.uint32),
            (place - place % homes + place % system.n_patches).astype(np.uint32),
            patterns[0],
            patterns[1],
            patterns[2],
            bool(force.standard),
            bool(media and media.hill),
            bool(media and media.per_capita),
            np.reshape([unit[list(draw.sources)].sum(axis=0) for draw in draws], (-1, width)),
            np.array([draw.target for draw in draws], np.uint32),
            np.array([draw.amount for draw in draws], float).reshape(-1, homes),
            np.array([draw.share for draw in draws], float),
            np.array([watched(draw.sources[0], draw.target) for draw in draws], float),
        )
        local = [(c * width + c, -system.death[c]) for c in range(width)]
        for source, target, rate, _ in system.transitions:
            local += [(source * width + source, -rate), (target * width + source, rate)]
        counted = [(s.source, s.rate) for s in system.transitions if watched(s.source, s.target)]
        causes = {n: count.rates for n, count in zip(system.dead, system.counted, strict=False)}
        causes[OF_DISEASE] = dict.fromkeys(system.infectious, system.disease_death * np.ones(homes))
        for cause, rates in causes.items():
            counted += [
                e for e in rates.items() if (self._between(e[0], 0)[0], cause) in observed.links
            ]
        return form, Terms(
            _by_home(local, width * width).reshape(homes, width, width),
            system.birth_inflow()[:, :homes].T,
            _by_home(counted, width),
            travel,
            back,
            stack([step.rate for step in system.infections]),
            _by_home(list(force.infectiousness.items()), width),
            force.beta[meetings.place_home],
            stack([v[meetings.place_home] for v in media[:3]]) if media else np.zeros((0, 0)),
            *entries,
        )

    def _by_row(self, name: str, matrix: Weights) -> tuple[Pattern, Floats]:
        known = self._sorted.get(name)
        if known is None or not (
            known[0].shape == matrix.shape
            and np.array_equal(known[0].rows, matrix.rows)
            and np.array_equal(known[0].columns, matrix.columns)
        ):
            order = np.argsort(matrix.rows, kind="stable")
            starts = matrix.rows[order].searchsorted(np.arange(matrix.shape[0] + 1))
            pattern = starts.astype(np.uint32), matrix.columns[order].astype(np.uint32)
            known = self._sorted[name] = matrix, order, pattern
        return known[2], matrix.values[known[1]]


def _by_home(entries: list[tuple[int, Floats]], size: int) -> Floats:
    """Homes by ``size`` columns, from values by home that each belong in one column."""
    if not entries:
        return np.zeros((0, size))
    columns, values = zip(*entries, strict=True)
    homes = len(values[0])
    cells = np.add.outer(columns, size * np.arange(homes)).ravel()
    return sum_by(cells, concatenate(values), homes * size).reshape(homes, size)


def _routes(system: System) -> tuple[Ints, Floats, Floats]:
    """Pairs of sites, with the rates from the first to the second and back."""
    movement, travel = system.movement, system.movement.travel.T
    start, end = movement.origin, movement.destination
    back: Floats = np.zeros(len(start))
    if isinstance(movement, RoundTrips):
        end, back = system.n_homes + np.arange(len(start)), movement.return_rate
    if movement.ageing is not None:
        older, younger, rate = movement._ageing_links(movement.ageing)
        start, end = np.append(start, younger), np.append(end, older)
        travel = concatenate([travel, np.outer(rate, np.ones(travel.shape[1]))])
        back = concatenate([back, 0 * rate])
    return np.column_stack([start, end]).astype(np.uint32), travel, back
