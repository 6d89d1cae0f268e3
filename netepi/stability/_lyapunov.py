"""Lyapunov functions as objects."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netepi._arrays import Floats, ratio
from netepi._display import Printable
from netepi._errors import InputError, require_type
from netepi.models import Model, System
from netepi.simulation import Run, replay

if TYPE_CHECKING:
    from netepi.stability._functions import Form

_ROUNDING = 1e-9
_BOUNDS = {
    None: "",
    "S <= S0": ", and no more susceptible on any site than at the disease-free state (S <= S0)",
    "N = N*": ", and as many people on each site as at the disease-free state (N = N*)",
}


class LyapunovFunction(Printable):
    """A function of the state that, if ``proved``, never rises within its domain.

    It comes from `Certificate.lyapunov`, or as a candidate from `Certificate.evidence`. A
    *state* is what ``model.rhs`` takes, such as an equilibrium's ``state``.

    Attributes
    ----------
    model : Model
    name, formula : str
    proved : bool
        False for a candidate, which may rise anywhere.
    """

    def __init__(self, model: Model, form: Form, disease_free: Floats, proved: bool) -> None:
        self._model, self._form, self._proved = model, form, proved
        self._people, self._susceptible = disease_free.sum(axis=0), disease_free[0]
        self._rows = list(model._system.infected)
        nothing, total = np.zeros(form.weights.shape), form.weights[self._rows].sum()
        self._weights = form.weights / total
        self._roots = nothing if form.root_weights is None else form.root_weights / total
        # About a centre of 0, or one too small to count, a term is linear in its count.
        self._centre = nothing if form.centre is None else form.centre
        self._positive = (self._weights + self._roots > 0) & (self._centre > 0)

    @property
    def model(self) -> Model:
        """The model."""
        return self._model

    @property
    def name(self) -> str:
        """Which function it is."""
        return self._form.name

    @property
    def formula(self) -> str:
        """Its formula, with ``c`` for the weights and ``*`` for the equilibrium."""
        return self._form.formula

    @property
    def proved(self) -> bool:
        """Whether a theorem says that it never rises within its domain."""
        return self._proved

    @property
    def domain(self) -> str:
        """The states at which it is claimed not to rise, in words. See `contains`."""
        counts = "no negative count"
        if self._form.centre is not None:
            counts = "a positive count wherever there is a weight"
        return f"states with {counts}{_BOUNDS[self._form.bound]}"

    @property
    def weights(self) -> pd.Series:
        """The weights c of the infected, summing to 1; those of others follow from them.

        They are by patch id if there is one for each patch, else by compartment, home and place.
        """
        values, ids = self._weights[self._rows].ravel(), self._model.network.ids
        index = ids if len(values) == len(ids) else self._model._labels(self._rows)
        return pd.Series(values, index=index, name="weight")

    @property
    def patch_weights(self) -> pd.Series:
        """`weights` summed by patch of residence, for a map."""
        values = self._model._system.by_residence(self._weights[self._rows].sum(axis=0))
        return pd.Series(values, index=self._model.network.ids, name="weight")

    def value(self, state: ArrayLike) -> float:
        """The function at a state; infinite if it needs the logarithm of a count of 0."""
        people, centre = self._model._as_state(state), self._centre
        logged = self._positive & (self._weights > 0)
        if np.any(people[logged] <= 0):
            return np.inf
        terms, scaled = people.copy(), people[logged] / centre[logged]
        terms[logged] = centre[logged] * (scaled - 1 - np.log(scaled))
        gaps = np.sqrt(np.maximum(people, 0)) - np.sqrt(centre)
        return float(np.vdot(self._weights, terms) + 2 * np.vdot(self._roots, gaps**2))

    def derivative(self, state: ArrayLike) -> float:
        """Its gradient times the model's right-hand side, per day; NaN where it is infinite."""
        return self._derivative(self._model._as_state(state), self._model._system)

    def contains(self, state: ArrayLike) -> bool:
        """Whether a state is in the domain, to within rounding."""
        return self._contains(self._model._as_state(state), _ROUNDING)

    def along(self, run: Run) -> pd.DataFrame:
        """The function on each day of a run, which is integrated again if sites are needed.

        Returns
        -------
        DataFrame
            By day: ``value``; ``derivative``, with any interventions in force; ``in_domain``, to
            within the run's tolerance; and ``must_fall``, true where the theorem applies: the
            function is proved, the state is in its domain, and the run is deterministic and has
            no interventions.
        """
        self._require_own(run)
        slack = max(float(run.settings.get("tolerance", 0.0)), _ROUNDING)
        rows = [
            (self.value(state), self._derivative(state, system), self._contains(state, slack))
            for state, system in _states(run)
        ]
        days = pd.Index(run.days, name="day")
        table = pd.DataFrame(rows, index=days, columns=["value", "derivative", "in_domain"])
        constant = not run.interventions and run.settings.get("method") != "stochastic"
        return table.assign(must_fall=table["in_domain"] & (self._proved and constant))

    def _gradient(self, state: Floats) -> Floats:
        scaled = ratio(self._centre * self._positive, state)
        return self._weights * (1 - scaled) + 2 * self._roots * (1 - np.sqrt(scaled))

    def _defined(self, state: Floats) -> bool:
        return bool(np.all(state[self._positive] > 0))

    def _derivative(self, state: Floats, system: System) -> float:
        if not self._defined(state):
            return np.nan
        with np.errstate(over="ignore", invalid="ignore"):
            return float(np.vdot(self._gradient(state), system.rhs(state)))

    def _contains(self, state: Floats, slack: float) -> bool:
        people = state.sum(axis=0)
        inside = self._defined(state) and np.all(state >= -slack * np.abs(people))
        if self._form.bound == "S <= S0":
            inside = inside and np.all(state[0] <= (1 + slack) * self._susceptible)
        elif self._form.bound == "N = N*":
            inside = inside and np.all(np.abs(people - self._people) <= slack * self._people)
        return bool(inside)

    def _into_domain(self, state: Floats) -> Floats:
        """A state in the domain that resembles this positive one."""
        if self._form.bound == "N = N*":
            return state * ratio(self._people, state.sum(axis=0))
        if self._form.bound == "S <= S0":
            return np.vstack([np.minimum(state[0], self._susceptible), state[1:]])
        return state

    def _require_own(self, run: Run) -> None:
        require_type("run", run, Run, "a run that simulate made")
        model = self._model
        if run.model is model:
            return
        # A loaded run holds a copy of the model: the same labels and the same equations.
        probe = np.random.default_rng(0).uniform(1, 100, model._system.shape)
        if not (
            run.model.labels.equals(model.labels)
            and np.allclose(run.model.rhs(probe), model.rhs(probe), rtol=1e-10, atol=1e-12)
        ):
            raise InputError(
                "This run is of another model than the Lyapunov function's. Use "
                "certify(run.model).lyapunov."
            )

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        status = "never rises in its domain" if self._proved else "a candidate: nothing is proved"
        return self.name, [("formula", self.formula), ("domain", self.domain), ("status", status)]


def _states(run: Run) -> Iterator[tuple[Floats, System]]:
    """The state of every site on each day, and the equations in force."""
    system = run.model._system
    stochastic = run.settings.get("method") == "stochastic"
    whole = system.shape == (len(run.model._rows), system.n_patches)
    if whole and (stochastic or not run.interventions):
        return ((state, system) for state in run._residents[: system.shape[0]].swapaxes(0, 1))
    if stochastic:
        raise InputError(
            "A stochastic run does not keep the counts by site and stage that this function "
            "needs. Give a run that simulate made."
        )
    return ((state, in_force) for _, state, in_force in replay(run))
