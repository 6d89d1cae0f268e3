"""The effective reproduction number along a run."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from netepi._arrays import Floats
from netepi._days import Calendar, Moment
from netepi._errors import InputError, require_type
from netepi._progress import progress_bar
from netepi.models import NextGeneration
from netepi.simulation._replay import replay
from netepi.simulation._run import Run


def rt(
    run: Run, days: Moment | Iterable[Moment] | None = None, *, progress: bool | None = None
) -> pd.Series:
    """R_t: the reproduction number if everything stayed as it is on each day.

    It is the spectral radius of ``F V^-1`` with that day's susceptible people, transmission
    (after interventions, season and media) and travel. Like R0 it describes the whole network,
    and follows the part where infection would grow fastest, whether or not any has arrived.

    Parameters
    ----------
    run : Run
        From `simulate`. It is integrated again, since it keeps totals and R_t needs every site.
    days : numbers, timedeltas or dates, optional
        Any days within the run; by default its output times. Each costs about one R0.
    progress : bool, optional
        Whether to draw a progress bar; by default on long work in a terminal.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.ResidenceModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> masks = ne.ScaleTransmission(0.5, start=5)
    >>> run = ne.simulate(model, days=10, infected={"NY": 10}, interventions=[masks])
    >>> rt(run, days=[0, 5]).round(2).tolist()
    [2.5, 1.25]
    """
    require_type("run", run, Run, "a run that simulate made")
    times = run.days if days is None else _checked_days(days, run._calendar)
    values, vector = [], None
    with progress_bar("R_t", len(times), progress) as done:
        for _, state, system in replay(run, times):
            # Within the tolerance a value may lie below 0, where Perron's theory does not hold.
            people = np.maximum(state, 0)
            root = NextGeneration(system, people, media=True).root(start=vector)
            values.append(root.value)
            vector = root.vector
            done(len(values))
    return pd.Series(values, index=run._calendar.index(times), name="rt")


def _checked_days(days: Moment | Iterable[Moment], calendar: Calendar) -> Floats:
    given = list(days) if isinstance(days, Iterable) and not isinstance(days, str) else [days]
    if not given:
        raise InputError("days is empty; give days within the run, or leave it out.")
    found = np.unique([calendar.day("A day", day) for day in given])
    if (outside := found[(found < calendar.first) | (found > calendar.last)]).size:
        raise InputError(
            f"A day is {outside[0]:g}; give one of at least {calendar.first:g} and at most "
            f"{calendar.last:g}."
        )
    return found
