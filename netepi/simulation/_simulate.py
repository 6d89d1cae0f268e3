"""Integrating a model through its timeline."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from typing import Any, Literal, NamedTuple

from netepi._arrays import Floats, frozen
from netepi._days import Days
from netepi._errors import (
    InputError,
    require_choice,
    require_number,
    require_type,
    require_whole,
    warn,
)
from netepi._progress import progress_bar
from netepi.models import Model, System, system_of
from netepi.network import PerPatch
from netepi.simulation._guard import require_conserved, require_positive
from netepi.simulation._interventions import Intervention, checked_interventions
from netepi.simulation._native import Stepper
from netepi.simulation._output import Integrator, Output
from netepi.simulation._run import Run
from netepi.simulation._scipy import SciPyIntegrator
from netepi.simulation._start import (
    Initial,
    output_times,
    require_start,
    start_slips,
    starting_people,
    starting_state,
)
from netepi.simulation._timeline import Period, Timeline

Method = Literal["auto", "explicit", "stiff", "scipy"]
Interventions = Intervention | Iterable[Intervention | Mapping[str, Any]]

_TOLERANCE = 1e-4
_LEAST_TOLERANCE = 1e-10


def simulate(
    model: Model,
    days: Days,
    infected: PerPatch | None = None,
    every: Days = 1,
    *,
    initial: Initial | None = None,
    interventions: Interventions = (),
    method: Method = "auto",
    tolerance: float = _TOLERANCE,
    compiled: bool | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Run:
    """Integrate a model's equations, with error control.

    The run starts at the given populations, spread over home and away at the travel
    equilibrium. No value is clamped or rounded, however small.

    Parameters
    ----------
    model : Model
    days : float or timedelta
        The length of the run.
    infected : mapping from patch id to count, optional
        Susceptible people, at home, who are made infectious on day 0.
    every : float or timedelta
        The days between outputs, of which ``days`` is the last. It does not set the accuracy.
    initial : DataFrame or mapping, optional
        Residents by patch (rows) and compartment (columns), such as an equilibrium's ``table``
        or ``{"R": {"NY": 2e6}}``. If the first compartment that can be infected is left out, it
        holds the rest of each population. ``infected`` is applied afterwards.
    interventions : list of Intervention
        Changes during the run. The integrator steps exactly to each.
    method : {"auto", "explicit", "stiff", "scipy"}
        ``"auto"`` changes between the explicit and the stiff method as the run goes.
        ``"scipy"`` is a slower, independent check.
    tolerance : float
        The error aimed for in each patch's curves, as a share of their own peaks.
    compiled : bool, optional
        Whether to use compiled code. By default all but a small model's first run do.
    threads : int, optional
        The most threads to use; by default one for each available core.
    progress : bool, optional
        Whether to draw a progress bar; by default on long runs in a terminal.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.ResidenceModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> run = simulate(model, days=200, infected={"NY": 10})
    >>> run["I"].shape
    (201, 51)
    """
    system, times = system_of(model), output_times(days, every)
    changes = checked_interventions(interventions)
    require_start(model, infected, initial, changes)
    people = starting_people(model, infected, initial)
    state, timeline = starting_state(model, people), Timeline(model, times, changes)
    integrator = _integrator(timeline, method, tolerance, compiled, threads)
    for slip in (*start_slips(model, people), *timeline.slips):
        warn(slip)
    output = Output.empty(system, times)
    with closing(integrator), progress_bar("Simulating", timeline.days, progress) as done:
        for period, rows in _march(timeline, integrator, state, times, tolerance):
            if period.start < period.end:
                integrator.record(output, rows)
                done(integrator.day)
    output.write(-1, period.system, state)
    require_positive(output.residents, tolerance)
    if trips := system.shape[1] > system.n_patches:
        require_positive(output.present, tolerance)
    return Run(
        model,
        times,
        integrator.work() | {"tolerance": float(tolerance)},
        _residents=output.residents,
        _present=output.present if trips else None,  # type: ignore[arg-type]
        _incidence=output.incidence,
        interventions=changes,
        _start=frozen(people),
    )


class Snapshot(NamedTuple):
    """A run's state by compartment and site, and the equations that hold at that moment."""

    day: float
    state: Floats
    system: System


def replay(run: Run, days: Floats | None = None) -> Iterator[Snapshot]:
    """Integrate a run again, for the state of every site on increasing days (or its own)."""
    people = start_of(run)
    times = run.days if days is None else days
    timeline = Timeline(run.model, times, run.interventions)
    state = starting_state(run.model, people)
    method: Method = "scipy" if run.settings.get("method") == "scipy" else "auto"
    tolerance = run.settings.get("tolerance", _TOLERANCE)
    compiled = run.settings.get("compiled")
    with closing(_integrator(timeline, method, tolerance, compiled, None)) as integrator:
        for period, rows in _march(timeline, integrator, state, times, tolerance):
            for day in times[rows].tolist():
                now = integrator.state(day) if period.start < period.end else state
                yield Snapshot(day, now, period.system.with_transmission(timeline.season(day)))


def start_of(run: Run) -> Floats:
    """The `starting_people` of what a user passed as a run to integrate again."""
    require_type("run", run, Run, "a run that simulate made")
    if run._start is None:
        raise InputError(
            "This needs the people on every site, which a stochastic run does not keep and "
            "cannot give again. Give a run that simulate made."
        )
    return run._start


def _march(
    timeline: Timeline, integrator: Integrator, state: Floats, times: Floats, tolerance: float
) -> Iterator[tuple[Period, range]]:
    """After each step, yield the rows whose times lie from its start to just before its end.

    Last comes the period with no length, and the last row; ``state`` is then the final state.
    """
    row = 0
    for period in timeline.periods():
        for event in period.events:
            timeline.apply(event, state)
        if period.start == period.end:
            yield period, range(row, len(times))
            return
        integrator.restart(period, state)
        while integrator.day < period.end:
            integrator.step()
            first, row = row, int(times.searchsorted(integrator.day))
            yield period, range(first, row)
        reached = integrator.state(period.end)
        require_conserved(period, state, reached, tolerance)
        state[:] = reached


def _integrator(
    timeline: Timeline, method: Method, tolerance: float, compiled: bool | None, threads: int | None
) -> Integrator:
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
