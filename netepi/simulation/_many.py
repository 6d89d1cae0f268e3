"""Many runs at once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing
from threading import Event
from typing import Any

import numpy as np

from netepi._errors import InputError, require_whole, show
from netepi._progress import progress_bar
from netepi.models import Model
from netepi.simulation._native import Stepper, Threads
from netepi.simulation._run import Run
from netepi.simulation._simulate import simulate


def simulate_many(
    models: Iterable[Model],
    days: Any,
    infected: Any = None,
    every: Any = 1,
    *,
    threads: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> list[Run]:
    """Simulate several models, shared among threads. Each run is the one `simulate` gives.

    Parameters
    ----------
    models : list of Model
    days, every
        As for `simulate`.
    infected : mapping, or list of them
        One start for all the models, or a list with one for each.
    threads : int, optional
        The most threads to use; by default one for each available core.
    progress : bool, optional
        Whether to draw a progress bar; by default on long work in a terminal.
    **options
        The other arguments of `simulate`. ``interventions`` may be a list of lists, one for each
        model. Compiled code is used unless ``compiled=False``.

    Returns
    -------
    list of Run
        In the order of the models.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.MixingModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> runs = simulate_many([model.with_r0(r0) for r0 in (1.5, 2, 3)], 200, {"NY": 10})
    >>> len(runs)
    3
    """
    if not isinstance(models, Iterable):
        raise InputError(f"models is a {type(models).__name__}; give a list, or use simulate.")
    if threads is not None:
        require_whole("threads", threads, least=1)
    models = list(models)
    if isinstance(options.get("interventions"), Iterator):  # The first run would use it up.
        options["interventions"] = list(options["interventions"])
    calls = [options | {"infected": infected} for _ in models]
    for name, values in _for_each(infected, options.get("interventions"), len(models)).items():
        if len(values) != len(models):
            raise InputError(f"{name} has {len(values)} entries for {len(models)} models.")
        for call, value in zip(calls, values, strict=True):
            call[name] = value
    Stepper.expect_many()
    runs: dict[int, Run] = {}
    ended = Event()

    def run(at: int) -> None:
        if ended.is_set():
            return
        try:
            runs[at] = simulate(
                models[at], days, every=every, threads=1, progress=False, **calls[at]
            )
        except Exception as error:
            error.add_note(f"It arose in models[{at}].")
            raise
        done(len(runs))

    with (
        closing(Threads(threads)) as pool,
        progress_bar("Simulating", len(calls), progress) as done,
    ):
        try:
            pool.run(run, len(models))
        finally:
            ended.set()
    return [runs[at] for at in range(len(models))]


def _for_each(infected: Any, plans: Any, count: int) -> dict[str, list[Any]]:
    """The arguments that are given for each model. A list of numbers is one start, by patch."""
    found = {}
    if isinstance(infected, list) and not all(map(np.isscalar, infected)):
        found["infected"] = infected
    if isinstance(plans, list) and any(isinstance(plan, list | tuple | None) for plan in plans):
        found["interventions"] = plans
    elif isinstance(plans, list) and len(plans) == count > 1:
        raise InputError(
            f"interventions has as many entries as there are models, the first being "
            f"{show(plans[0])}. For one each give [[a], [b], ...]; for all in every run, a tuple."
        )
    return found
