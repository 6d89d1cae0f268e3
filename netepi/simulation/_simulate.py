"""Integrating a model through its timeline."""

from __future__ import annotations

import numpy as np

from netepi._arrays import frozen
from netepi._days import Date, Days, Moment
from netepi._errors import warn
from netepi.models import Model
from netepi.network import PerPatch
from netepi.simulation._counts import doses_and_shortfall, unused_doses
from netepi.simulation._march import TOLERANCE, Method, Options, integrate
from netepi.simulation._run import Run, run_of
from netepi.simulation._setup import NOT_GIVEN, Initial, Interventions, set_up
from netepi.simulation._start import seed
from netepi.simulation._timeline import Timeline


def simulate(
    model: Model,
    days: Moment,
    infected: PerPatch | None = None,
    every: Days = 1,
    *,
    initial: Initial | None = None,
    interventions: Interventions = NOT_GIVEN,
    start_date: Date | None = None,
    method: Method = "auto",
    tolerance: float = TOLERANCE,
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
    days : float, timedelta or date
        The length of the run, or the date on which it ends.
    infected : mapping from patch id to count, optional
        Susceptible people, at home, who are made infectious at the start. With groups, a key may
        be ``(patch, group)``; a whole patch's cases are divided as its people are.
    every : float or timedelta
        The days between outputs, of which ``days`` is the last. It does not set the accuracy.
    initial : DataFrame, mapping or Run, optional
        Residents by patch (rows) and compartment (columns), such as an equilibrium's ``table``
        or ``{"R": {"NY": 2e6}}``. If the first compartment that can be infected is left out, it
        holds the rest of each population. ``infected`` is applied afterwards. A run is carried
        on from its exact last state: its days go on counting, and it keeps its interventions
        unless others are given.
    interventions : list of Intervention
        Changes during the run. The integrator steps exactly to each.
    start_date : date, optional
        The date of day 0. Results are then indexed by date, and dates are taken wherever days are.
    method : {"auto", "explicit", "stiff", "scipy"}
        ``"auto"`` changes between the explicit and the stiff method as the run goes.
        ``"scipy"`` is a slower, independent check.
    tolerance : float
        The error aimed for in each patch's curves, as a share of their own peaks.
    compiled : bool, optional
        Whether to use compiled code. By default all runs do but a process's first ten of
        small models.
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
    calendar, changes, start, cases, _, slips = set_up(
        model, days, infected, every, initial, interventions, start_date
    )
    seed(model, start.state, cases, calendar.first)
    timeline, state = Timeline(model, calendar, changes, start), frozen(start.state).copy()
    for slip in (*slips, *timeline.slips):
        warn(slip)
    options = Options(method, tolerance, compiled, threads)
    output, work = integrate(timeline, state, options, progress)

    offered, draws = timeline.offered(), timeline.system(timeline.start).draws
    moved = output.counts[len(start.dead) :].sum(axis=1)
    given = moved / np.reshape([draw.share for draw in draws], (-1, 1))
    given = np.where(offered - given <= tolerance * offered, offered, given)
    doses, unseeded = doses_and_shortfall(draws, offered, given)
    if message := unused_doses(model, doses):
        warn(message)
    if unseeded:
        warn(f"{unseeded:,.4g} imported cases found nobody susceptible at home, and are left out.")
    settings = work | {"tolerance": float(tolerance)} | ({"unseeded": unseeded} if unseeded else {})
    return run_of(timeline, output, start, state, settings, _doses=doses if doses.any() else None)
