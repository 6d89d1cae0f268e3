"""Taking an integrator through a timeline."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from typing import Any, Literal, NamedTuple

import numpy as np

from netepi._arrays import Floats
from netepi._errors import InputError, require_choice, require_number, require_whole
from netepi._progress import progress_bar
from netepi.models import DRAW_RATE
from netepi.simulation._changes import Event
from netepi.simulation._counts import Link
from netepi.simulation._guard import require_conserved, require_positive
from netepi.simulation._native import Rates, Stepper
from netepi.simulation._output import Integrator, Output
from netepi.simulation._pace import disease_pace
from netepi.simulation._rules import first_crossing
from netepi.simulation._scipy import SciPyIntegrator
from netepi.simulation._timeline import Period, Timeline

Method = Literal["auto", "explicit", "stiff", "scipy"]

TOLERANCE = 1e-4
_LEAST_TOLERANCE = 1e-10
_MOST_LOOKED_AT = 20_000


class Options(NamedTuple):
    """The arguments of `simulate` that choose the integrator."""

    method: Method
    tolerance: float
    compiled: bool | None
    threads: int | None

    @classmethod
    def of_run(cls, settings: Mapping[str, Any]) -> Options:
        """Those with which a run is made again."""
        method: Method = "scipy" if settings.get("method") == "scipy" else "auto"
        return cls(method, settings.get("tolerance", TOLERANCE), settings.get("compiled"), None)

    def integrator(self, timeline: Timeline) -> Integrator:
        """The integrator, once the arguments are checked."""
        method, tolerance, compiled, threads = self
        require_choice("method", method, ["auto", "explicit", "stiff", "scipy"])
        require_choice("compiled", compiled, [None, True, False])
        if require_number("tolerance", tolerance, positive=True, most=0.1) < _LEAST_TOLERANCE:
            raise InputError(
                f"tolerance is {tolerance:g}, which rounding errors would exceed; give at least "
                f"{_LEAST_TOLERANCE:g}."
            )
        if threads is not None:
            require_whole("threads", threads, least=1)
        if method == "scipy":
            return SciPyIntegrator(timeline, tolerance)
        return Stepper(timeline, method, float(tolerance), compiled, threads)


def integrate(
    timeline: Timeline, state: Floats, options: Options, progress: bool | None
) -> tuple[Output, dict[str, Any]]:
    """A run's output and the integrator's work. ``state`` ends as the final state."""
    times, system = timeline.calendar.times, timeline.system(timeline.start)
    integrator, output = options.integrator(timeline), Output.empty(system, times)
    links, first = timeline.counted, len(system.counted) - len(timeline.counted)

    def count(link: Link, rows: Any, people: Floats) -> None:
        if link in links:
            output.counts[first + links.index(link), rows] += people

    def happened(event: Event, moved: Floats) -> None:
        for source, people in zip(event.sources, moved, strict=True):
            count(
                timeline.links.between(source, event.target), times.searchsorted(event.day), people
            )

    length = timeline.days - timeline.start
    with closing(integrator), progress_bar("Simulating", length, progress) as done:
        for period in march(timeline, integrator, state, options, happened):
            while period.start < period.end and integrator.day < period.end:
                integrator.advance(period.end, output)
                done(integrator.day - timeline.start)
    output.write(-1, period.system, state)
    require_positive(output.residents, options.tolerance)
    if system.shape[1] > system.n_homes:
        require_positive(output.present, options.tolerance)
    for start, end, each, _ in timeline.periods() if any(s is None for s, _ in links) else ():
        days = np.diff(np.clip(times, start, end))[:, None]
        for c, births in enumerate(each.birth_inflow()[:, : each.n_homes]):
            count(timeline.links.between(None, c), slice(1, None), days * births)
    return output, integrator.work()


def march(
    timeline: Timeline,
    integrator: Integrator,
    state: Floats,
    options: Options,
    happened: Callable[[Event, Floats], None] = lambda *_: None,
) -> Iterator[Period]:
    """Start the integrator on each period in turn; the caller takes it to the period's end.

    Last comes the period with no length; ``state`` is then the final state.
    """
    with ExitStack() as stack:
        scout = None
        for period in timeline.periods():
            for event in period.events:
                happened(event, timeline.apply(event, state))
            if timeline.follow_rules(period.start, state):
                period = period._replace(system=timeline.system(period.start))
            if period.start == period.end:
                yield period
                return
            if timeline.watching:
                scout = scout or stack.enter_context(closing(options.integrator(timeline)))
                period = period._replace(end=_next_switch(timeline, scout, period, state))
            integrator.restart(period, state)
            yield period
            reached = integrator.state()
            require_conserved(period, state, reached, options.tolerance)
            state[:] = reached


def reach(integrator: Integrator, day: float, output: Output) -> Integrator:
    """The integrator, taken on to a day of its period."""
    while integrator.day < day:
        integrator.advance(day, output)
    return integrator


def _next_switch(timeline: Timeline, scout: Integrator, period: Period, state: Floats) -> float:
    """Look ahead, make the first switch of a rule and return its day; or else the period's end."""
    system, windows = period.system, 1
    pace = disease_pace(system, state.sum(axis=0)) * (2 if timeline.seasonal else 1)
    dosed = {c for draw in system.draws if not draw.random for c in (*draw.sources, draw.target)}
    if any(dosed.intersection(rule.rows) for rule in timeline.rules):
        pace += DRAW_RATE * len(system.draws)  # Such a level turns sharply as doses run short.
    spacing = min(max(0.15 / max(pace, 0.1), 0.005), timeline.shortest_season / 50)
    fastest = max(pace, Rates.of(system).movement * system.migration, 0.1)
    scout.restart(period, state)
    while (day := scout.day) < period.end:
        # What is faster, such as a patch that migration empties, dies away after the start.
        apart = min(spacing, max(0.15 / fastest, (day - period.start) / 100))
        end = min(day + 4 * windows * apart, period.end)
        ahead = Output.empty(system, np.linspace(day, end, 4 * windows + 1))
        ahead.write(-1, system, reach(scout, end, ahead).state())
        margins = timeline.switches.margins(period.start, ahead.residents)
        if found := first_crossing(ahead.times, margins):
            timeline.switches.require_no_chatter(*found)
            timeline.switch(*found)
            return found[0]
        windows = min(2 * windows, 1 + _MOST_LOOKED_AT // ahead.residents[:, 0].size)
    return period.end
