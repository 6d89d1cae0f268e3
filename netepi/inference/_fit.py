"""Fitting a model to reported counts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count
from typing import Any, Literal

import numpy as np

from netepi._days import Date
from netepi._errors import (
    InputError,
    listed,
    require_choice,
    require_type,
    require_whole,
    warn,
)
from netepi._progress import progress_bar
from netepi.inference._expected import Problem
from netepi.inference._free import Free, single
from netepi.inference._likelihood import Likelihood
from netepi.inference._noise import NOISES
from netepi.inference._reports import Reports
from netepi.inference._result import Fit
from netepi.inference._search import Errors, Found, search, starting_points
from netepi.models import Model, system_of
from netepi.network import PerPatch
from netepi.simulation import Run
from netepi.simulation import seed as seed_cases
from netepi.simulation._setup import Initial, Interventions, set_up

_WEEKDAYS = ("Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_OWN_NAMES = {"infected", "reporting", "weekday", "dispersion", "sigma"}
_FEW = 20
_MOST_SLOPES = 250_000_000


def fit(
    model: Model,
    cases: Any,
    free: Mapping[str, Free],
    *,
    observe: Any = "incidence",
    reporting: PerPatch = 1.0,
    delay: Any = 0,
    weekday: bool = False,
    noise: Literal["negative_binomial", "poisson", "normal"] = "negative_binomial",
    infected: PerPatch | None = None,
    initial: Initial | None = None,
    interventions: Interventions = (),
    start_date: Date | None = None,
    starts: int | None = None,
    iterations: int = 1000,
    intervals: bool = True,
    seed: int | None = 0,
    progress: bool | None = None,
) -> Fit:
    """Choose some parameters by maximum likelihood, so that a model's run matches reported counts.

    Each of the result's ``problems`` is also given as a warning.

    Parameters
    ----------
    model : Model
        It has the values that are not free, and the first guess at those that are.
    cases : DataFrame or Series
        Days or dates by patches (or by patch and group), or their total; NaN where missing. A row
        is labelled by the last day of its interval.
    free : mapping from name to Free
        Any of ``model.parameters``, ``"infected"`` (the cases on day 0) and ``"reporting"``.
    observe : str or pair
        ``"incidence"``, ``"deaths"`` or a transition such as ``("E", "I")``, whose events are
        counted; or a compartment or ``"prevalence"``, whose level is.
    reporting : per-patch value
        The share that is reported.
    delay : days, or a list of shares
        From an event to its report; or the shares reported after 0, 1, 2, ... days.
    weekday : bool
        Whether to fit a factor for each day of the week to daily counts.
    noise : {"negative_binomial", "poisson", "normal"}
        The ``dispersion`` of the first and the ``sigma`` of the last are estimated too.
    infected, initial, interventions
        As for `simulate`. If ``infected`` is free too, this says how a value is shared among its
        patches; by default as the people are.
    start_date : date, optional
        The date of day 0; by default one interval and the longest delay before the first count.
    starts : int, optional
        How many searches to make; by default 4 for up to 20 values, and otherwise 1.
    iterations : int
        The most that a search may take.
    intervals : bool
        False saves one run for each free value, and gives no intervals and no forecast.
    seed : int or None
        For the starting points.
    progress : bool, optional
        Whether to draw a progress bar; by default on long fits in a terminal.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.MixingModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> cases = ne.simulate(model, 40, {"NY": 10}).incidence.round()
    >>> guess, free = model.with_parameters(beta=1), {"beta": Free(0.1, 2)}
    >>> found = fit(guess, cases, free, noise="poisson", infected={"NY": 10})
    >>> round(found.model.parameters["beta"], 3)
    0.5
    """
    system_of(model)
    require_choice("noise", noise, NOISES)
    for name, flag in ("weekday", weekday), ("intervals", intervals):
        require_choice(name, flag, [False, True])
    require_type("free", free, Mapping, "a mapping such as {'beta': Free(0.1, 2)}")
    if not free:
        raise InputError("free is empty; give a mapping such as {'beta': Free(0.1, 2)}.")
    if taken := _OWN_NAMES & set(model.parameters):
        raise InputError(f"The model has a parameter {listed(taken)}, as a fit has. Rename it.")
    if isinstance(initial, Run):
        raise InputError("A fit cannot carry on a run. Give initial a table of residents.")
    level = isinstance(observe, str) and observe not in ("incidence", "deaths")
    reports, law = Reports(model, cases, delay, start_date, level), NOISES[noise]
    if law.counts:
        reports.require_counts(noise)
    if infected is None and "infected" in free:
        infected = {}
    setup = set_up(
        model, reports.calendar.last, infected, 1, initial, interventions, reports.start_date
    )
    seed_cases(model, setup.start.state.copy(), setup.cases, 0.0)
    shares = model._homes.array(reporting, "reporting")
    if shares.max() > 1:
        raise InputError(f"reporting is {shares.max():g}; give a share from 0 to 1.")
    problem = Problem(model, setup, reports, observe, shares, {})
    blocks = [problem.block(name, each) for name, each in free.items()]
    if weekday:
        if reports.interval != 1:
            raise InputError(
                f"weekday needs daily counts, and these are {reports.interval} days apart."
            )
        labels = _WEEKDAYS if reports.start_date else [f"day {k}" for k in range(1, 7)]
        blocks.append(single("weekday", 1e-3, 1e3, 1.0, labels))
    blocks += law.blocks(reports.seen[reports.known])
    likelihood = Likelihood(replace(problem, blocks={block.name: block for block in blocks}), law)
    _require_legal_bounds(likelihood)
    size = len(likelihood.names)
    if intervals and size * max(size, reports.known.sum()) > _MOST_SLOPES:
        raise InputError(
            f"Intervals for {size:,} values and {reports.known.sum():,} counts need over 2 GB. "
            "Give intervals=False, or fit fewer values, or sum the counts by week."
        )
    for slip in (*setup.slips, *likelihood.expected.timeline.slips):
        if "and the run ends on" not in slip:  # A later measure acts on the forecast.
            warn(slip)

    starts = require_whole(
        "starts", (4 if size <= _FEW else 1) if starts is None else starts, least=1
    )
    require_whole("iterations", iterations, least=1)
    points = starting_points(
        likelihood, starts, None if seed is None else require_whole("seed", seed, least=0)
    )
    # The work is not known beforehand, so the bar nears its end without reaching it.
    usual, work = starts * (40 + size / 2) + size, count(1)
    with progress_bar("Fitting", 1, progress) as done:
        found = search(
            likelihood,
            points,
            iterations,
            intervals,
            lambda: done(-np.expm1(-1.5 * next(work) / usual)),
        )
        done(1)
    errors = (
        None if found.information is None else Errors(likelihood, found.point, found.information)
    )
    problems = tuple(_problems(likelihood, found, errors))
    for each in problems:
        warn(each)
    return Fit(
        found.converged,
        problems,
        tuple(found.starts),
        noise,
        _likelihood=likelihood,
        _point=found.point,
        _errors=errors,
        _initial=initial,
    )


def _require_legal_bounds(likelihood: Likelihood) -> None:
    """Refuse bounds between which the model could not be built."""
    least, most = likelihood.tables(likelihood.least), likelihood.tables(likelihood.most)
    if "reporting" in most and most["reporting"].max() > 1:
        raise InputError("reporting is a share; give it a high of at most 1.")
    try:
        for tables in most, least | {name: most[name] for name in {"reduction"} & set(most)}:
            likelihood.problem.model_on(tables, 0.0)
    except InputError as error:
        raise InputError(f"At the bounds in free: {error}") from None


def _problems(likelihood: Likelihood, found: Found, errors: Errors | None) -> Iterator[str]:
    point, names = found.point, np.array(likelihood.names)
    if not found.converged:
        yield (
            "The fit did not converge, so its values are not the best and its intervals mean "
            "little. Give more iterations or starts, narrower bounds, or fewer free values."
        )
    if likelihood.noise.counts and (impossible := likelihood.impossible(point)):
        yield (
            f"The model expects nothing at all where {impossible:,} of the counts are above 0. "
            "Seed those places, or give an earlier start_date."
        )
    own = names == "dispersion"
    if own[-1] and point[-1] > np.log(1e4):
        yield "The counts vary no more than Poisson noise does. Give noise='poisson'."
    for side, on in (
        ("lower", point <= likelihood.low),
        ("upper", (point >= likelihood.high) & ~own),
    ):
        if on.any():
            yield (
                f"On the {side} bound: {listed(names[on])}. The best value may lie beyond it, and "
                "the interval there is only a guide."
            )
    if errors is not None:
        yield from errors.doubts()
