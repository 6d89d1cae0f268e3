"""Stochastic runs, one at a time or many over an executor."""

from __future__ import annotations

import math
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import closing
from functools import partial

import numpy as np

from netepi._days import Date, Days, Moment
from netepi._errors import InputError, require_number, require_whole, show, warn
from netepi._progress import progress_bar
from netepi.models import Model, system_of
from netepi.network import PerPatch
from netepi.simulation._counts import unused_doses
from netepi.simulation._interventions import When
from netepi.simulation._run import Run
from netepi.simulation._setup import NOT_GIVEN, Initial, Interventions, set_up
from netepi.simulation.stochastic._ensemble import Ensemble
from netepi.simulation.stochastic._plan import Plan, planned
from netepi.simulation.stochastic._tally import Record, Tally, full_run, run_batch, series_of
from netepi.sweeps import Executor, map_tasks

_MOST_RUNS = 1_000_000
_MOST_BYTES_IN_MEMORY = 64_000_000
_COUNTS_PER_BATCH = 2_000_000
_DRAWS_PER_BATCH = 10_000_000
_FEWEST_BATCHES = 16


def simulate_stochastic(
    model: Model,
    days: Moment,
    infected: PerPatch | None = None,
    every: Days = 1,
    *,
    initial: Initial | None = None,
    interventions: Interventions = NOT_GIVEN,
    start_date: Date | None = None,
    seed: int | None = None,
    step: Days | None = None,
    progress: bool | None = None,
) -> Run:
    """One random run in whole people, of the Markov chain that has the model's rates.

    Populations with fractions are rounded by largest remainders, which keeps their total, with
    a warning. Each person starts at home or away at random, by the travel equilibrium.

    Parameters
    ----------
    model, days, infected, every, initial, interventions, start_date, progress
        As for `simulate`. Seeded and imported cases must be whole numbers.
    seed : int, optional
        The same seed and arguments give the same run, whatever whole number ``every`` is. By
        default one is drawn, and kept in ``run.settings``.
    step : float or timedelta, optional
        The longest step in days; by default one that suits the rates of disease and travel.
        The bias falls with its square. Steps also end on each day, output and intervention.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.ResidenceModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> run = simulate_stochastic(model, days=30, infected={"NY": 10}, seed=1)
    >>> print(run["I"].loc[0, "NY"], (run["I"] % 1 == 0).all(axis=None))
    10.0 True
    """
    setup = set_up(model, days, infected, every, initial, interventions, start_date)
    plan = planned(model, setup, seed, step)
    run = full_run(plan, 0, progress, strict=True)
    if run._doses is not None and (message := unused_doses(model, run._doses)):
        warn(message)
    if unseeded := run.settings["unseeded"]:
        warn(f"{unseeded:,} imported cases found nobody susceptible at home, and are left out.")
    return run


def ensemble(
    model: Model,
    days: Moment,
    infected: PerPatch | None = None,
    every: Days = 1,
    *,
    runs: int = 100,
    initial: Initial | None = None,
    interventions: Interventions = NOT_GIVEN,
    start_date: Date | None = None,
    seed: int | None = None,
    step: Days | None = None,
    quantiles: Iterable[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
    outbreak_size: int = 100,
    executor: Executor = None,
    progress: bool | None = None,
) -> Ensemble:
    """Many stochastic runs, reduced to bands, arrival times and outcomes.

    Each run's draws depend only on the seed and its number, so the result is the same on any
    executor. A large ensemble's counts wait in a temporary file, not in memory. If a run fails
    its error is raised, because the others alone would be a biased sample. A run with too few
    susceptible people for an importation seeds those that it has, and a warning says so.

    Parameters
    ----------
    model, days, infected, every, initial, interventions, start_date, seed, step, progress
        As for `simulate_stochastic`, whose run is number 0.
    runs : int
        At most a million.
    quantiles : list of float
        The quantiles to keep for each patch and day.
    outbreak_size : int
        The number of new infections, in all patches, from which a run counts as an outbreak.
    executor : int, Executor, Dask client or address, optional
        Where to make the runs, as for `sweep`; by default in this process.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.MixingModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> many = ensemble(model, days=30, infected={"NY": 1}, runs=20, seed=1)
    >>> many.bands("I").shape, many.arrival_days.shape
    ((31, 5), (20, 51))
    """
    runs, kept = require_whole("runs", runs, least=1), _checked_quantiles(quantiles)
    if runs > _MOST_RUNS:
        raise InputError(
            f"runs is {runs:,}; an ensemble holds at most {_MOST_RUNS:,}, which fix any share to "
            "about 0.001. For more, pool ensembles with different seeds."
        )
    outbreak_size = require_whole("outbreak_size", outbreak_size, least=1)
    setup = set_up(model, days, infected, every, initial, interventions, start_date)
    plan = planned(model, setup, seed, step)
    shape = len(set(series_of(model).values())), len(plan.times), model.network.n_patches
    _require_room(plan, runs * math.prod(shape))
    batches = _batches(plan, runs, math.prod(shape))
    record = Record.empty(*shape, len(model._homes.shares), runs)
    with (
        tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY) as file,
        closing(map_tasks(partial(run_batch, plan), batches, executor)) as outcomes,
        progress_bar("Simulating", runs, progress) as done,
    ):
        tally, finished = Tally(file, shape), 0
        for position, value, error in outcomes:
            if error is not None:
                raise error
            numbers, (counts, part) = batches[position], value
            tally.add(counts)
            for whole, piece in zip(record, part, strict=True):
                whole[..., numbers] = piece
            done(finished := finished + len(numbers))
        mean, bands = tally.reduced(kept)
    if wasted := np.count_nonzero(record.unused_doses):
        warn(
            f"In {wasted:,} of {runs:,} runs some doses found nobody left to vaccinate. "
            "outcomes['unused_doses'] counts them by run."
        )
    if short := np.count_nonzero(record.unseeded):
        warn(
            f"In {short:,} of {runs:,} runs too few susceptible residents were at home for an "
            f"importation, so {record.unseeded.sum():,} cases in all were not seeded. "
            "outcomes['unseeded'] counts them by run."
        )
    return Ensemble(runs, kept, outbreak_size, _plan=plan, _record=record, _mean=mean, _bands=bands)


def _checked_quantiles(quantiles: Iterable[float]) -> tuple[float, ...]:
    given = list(quantiles) if np.iterable(quantiles) else []
    if not given:
        raise InputError(f"quantiles is {show(quantiles)}; give a list such as [0.05, 0.5, 0.95].")
    return tuple(sorted({require_number("A quantile", q, most=1) for q in given}))


def _require_room(plan: Plan, counts: int) -> None:
    """Refuse now an ensemble that would fill the disk hours later."""
    needed = counts * np.min_scalar_type(plan.population.max()).itemsize
    if needed > _MOST_BYTES_IN_MEMORY and needed > shutil.disk_usage(tempfile.gettempdir()).free:
        raise InputError(
            f"The runs need {needed / 1e9:,.1f} GB in {tempfile.gettempdir()}, which has less "
            "free. Raise every, ask for fewer runs, or set TMPDIR to a larger disk."
        )


def _batches(plan: Plan, runs: int, counts_per_run: int) -> list[range]:
    """Enough runs to a task to repay its tables, and few enough to share out and hold."""
    steps = len(plan.times) + float(np.ptp(plan.times)) / min(plan.limits.values())
    draws = steps * math.prod(system_of(plan.model).shape)
    size = min(_COUNTS_PER_BATCH / counts_per_run, _DRAWS_PER_BATCH / draws, runs / _FEWEST_BATCHES)
    size = 1 if any(isinstance(one, When) for one in plan.setup.interventions) else math.ceil(size)
    return [range(first, min(first + size, runs)) for first in range(0, runs, size)]
