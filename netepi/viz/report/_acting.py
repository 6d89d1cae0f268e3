"""What a small cut in each patch's transmission does to a run."""

from typing import Any

import numpy as np

from netepi._arrays import Floats, ratio
from netepi._errors import InputError, NetepiError, require_type
from netepi.simulation import Run
from netepi.simulation.adjoint import Leverage, leverage
from netepi.viz._comparison import counts_deaths

_MOST_WORK = 5_000_000
"""Equations and shares of time, times days: about a second for each outcome."""
_NOUNS = {"infections": "Infections", "peak": "Infectious at the peak", "deaths": "Deaths"}


def usual_leverage(run: Run) -> list[Leverage] | NetepiError:
    """That of the infections, of a peak within the run, and of any deaths; or why there is none."""
    peak = run["prevalence"].to_numpy().sum(axis=1).argmax()
    wanted = {
        "infections": True,
        "peak": 0 < peak < len(run.days) - 1,
        "deaths": counts_deaths(run),
    }
    if run._stochastic:
        return NetepiError("A stochastic run has no leverage; a deterministic one has.")
    try:
        return [leverage(run, outcome) for outcome, there in wanted.items() if there]
    except NetepiError as error:
        return error


def checked_leverage(run: Run, given: Any) -> list[Leverage] | NetepiError:
    """What was given; by default the usual, unless that would take long."""
    if given is None:
        system = run.model._system
        steps = max(system.movement.leaving(0).max() / 4, 1) * np.ptp(run.days)
        size = np.prod(system.shape) + len(system.forces[0].meetings.gathering.rows) / 2
        if size * steps <= _MOST_WORK:
            return usual_leverage(run)
        return NetepiError(
            "The leverage of so large a run is computed only on request: give write_report "
            "leverage=, or set leverage = true in a scenario's [analysis]."
        )
    if isinstance(given, NetepiError):
        return given
    results = list(given) if isinstance(given, list | tuple) else [given]
    for one in results:
        require_type("leverage", one, Leverage, "what leverage(run) returns, or a list of those")
        if one._run is not run:
            raise InputError("leverage is of another run. Compute it with leverage(run).")
    return results or NetepiError("No leverage was asked for.")


def outcome_text(result: Leverage) -> str:
    """The outcome, as a heading."""
    outcome = result.outcome
    return _NOUNS[outcome] if isinstance(outcome, str) else f"Passages {' → '.join(outcome)}"


def averted(result: Leverage, per: float) -> tuple[Floats, Floats]:
    """By patch, what a cut of 1% there averts: in all, and ``per`` so many residents."""
    people = 0.01 * result.value * result.patches["beta"].to_numpy()
    return people, per * ratio(people, result._run.network.population.to_numpy(), np.nan)
