"""Numerical evidence, for where no theorem applies."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats
from netepi._display import Printable
from netepi._errors import require_whole
from netepi.analysis import Equilibrium, LocalStability, equilibrium_at
from netepi.models import Model, TransitionMatrix
from netepi.stability._facts import SOLVER_FAILURES, Facts
from netepi.stability._functions import endemic_candidate, linear_form
from netepi.stability._lyapunov import LyapunovFunction

_ROUNDING = 1e-8
"""A derivative counts as positive above this share of the terms that it sums."""

_WARNING = (
    "This is evidence, not proof. A state where the function rises rules out that function, not "
    "stability; finding none proves nothing; and an eigenvalue speaks only of small disturbances."
)


@dataclass(frozen=True, repr=False, eq=False)
class Evidence(Printable):
    """What a numerical search found. It is never a proof.

    Attributes
    ----------
    function : LyapunovFunction
        The function that was tried.
    rises : bool
        Whether a state was found in its domain with a derivative above rounding error.
    state : pandas.Series
        The state at which the derivative was largest beside the terms that it sums.
    derivative : float
        The derivative there, per day.
    equilibrium : Equilibrium
        The endemic equilibrium if R0 > 1 and one was found; else the disease-free one.
    stability : LocalStability or None
        That equilibrium's leading eigenvalue; None if it could not be computed.
    samples, seed : int
    """

    function: LyapunovFunction
    rises: bool
    state: pd.Series
    derivative: float
    equilibrium: Equilibrium
    stability: LocalStability | None
    samples: int
    seed: int

    def to_dict(self) -> dict[str, Any]:
        """The findings without the state, ready for JSON."""
        return {
            "note": _WARNING,
            "function": self.function.name,
            "rises": self.rises,
            "derivative": self.derivative,
            "equilibrium": "endemic" if self.equilibrium.endemic else "disease-free",
            "stability": None if self.stability is None else self.stability.to_dict(),
            "samples": self.samples,
            "seed": self.seed,
        }

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        found = f"it rises at {self.derivative:.3g} per day at .state"
        local = "not computed" if self.stability is None else self.stability._describe()[0]
        return "Evidence, not proof", [
            ("function", self.function.name),
            (f"{self.samples:,} states", found if self.rises else "it rises at none of them"),
            ("endemic state" if self.equilibrium.endemic else "disease-free state", local),
            ("note", _WARNING),
        ]


def gather_evidence(
    model: Model, facts: Facts, function: LyapunovFunction | None, samples: int, seed: int
) -> Evidence:
    """Search for a rise in this function, or in a candidate if there is none."""
    require_whole("samples", samples, least=1)
    require_whole("seed", seed, least=0)
    function = function or _candidate(model, facts)
    centre = function._form.centre
    equilibrium = equilibrium_at(model, facts.disease_free if centre is None else centre)
    try:
        stability = equilibrium.stability
    except SOLVER_FAILURES:
        stability = None
    if centre is None:
        people = facts.disease_free.sum(axis=0)
        centre = np.tile(np.where(people > 0, people, 1.0), (facts.system.shape[0], 1))
    score, state = _search(function, centre, samples, np.random.default_rng(seed))
    labelled = pd.Series(state.ravel(), index=model.labels, name="people")
    found = function, score > _ROUNDING, labelled, function.derivative(state)
    return Evidence(*found, equilibrium, stability, int(samples), int(seed))


def _candidate(model: Model, facts: Facts) -> LyapunovFunction:
    try:
        form = endemic_candidate(facts) if facts.r0.lower > 1 else linear_form(facts)
    except SOLVER_FAILURES:
        form = linear_form(facts)
    if form.centre is None:
        # Without a theorem, runs need not stay where the linear function is known to fall.
        form = form._replace(bound=None)
    return LyapunovFunction(model, form, facts.disease_free, proved=False)


def _search(
    function: LyapunovFunction, centre: Floats, samples: int, rng: np.random.Generator
) -> tuple[float, Floats]:
    """Draw states near and far from the centre, then climb from the best of them."""
    system = function.model._system
    outflow, births = TransitionMatrix(system).outflow(), system.birth_inflow()
    best, best_logs, best_state = -np.inf, np.zeros(centre.shape), centre
    for sample in range(samples):
        # A step moves whole compartments, single counts, or a few of those.
        step = rng.standard_normal(centre.shape) * (rng.random(centre.shape) < rng.random())
        step = step * 10 ** rng.uniform(-2, 0) + rng.standard_normal((len(centre), 1))
        step *= 10 ** rng.uniform(-2, 0.5, (len(centre), 1))
        logs = np.clip(best_logs + step / 3 if 3 * sample > samples else step, -20, 20)
        state = function._into_domain(centre * np.exp(logs))
        gradient, change = function._gradient(state), system.rhs(state)
        terms = np.vdot(np.abs(gradient), outflow * state + births + np.abs(change))
        score = float(np.vdot(gradient, change) / terms) if terms > 0 else 0.0
        if score > best:
            best, best_logs, best_state = score, logs, state
    return best, best_state
