"""Allocating vaccine or contact reduction among patches."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats, ratio
from netepi._display import Printable
from netepi._errors import ConvergenceError, InputError, require_number
from netepi.analysis._r0 import r0
from netepi.analysis.decisions._control import Control, ControlName
from netepi.analysis.decisions._problem import MARGIN, Problem
from netepi.analysis.decisions._solve import MOST_GAP, solve, uniform_factors, within_reach
from netepi.models import Homes, Model
from netepi.network import PerPatch


@dataclass(frozen=True, repr=False, eq=False)
class Allocation(Printable):
    """A coverage for each patch, what it costs and what it achieves.

    Attributes
    ----------
    model : Model
        The controlled model, to check, certify or simulate.
    control : {"vaccine", "contact"}
    r0, r0_before : float
        R0 recomputed from ``model``, and R0 without control.
    target, budget : float or None
        Whichever was asked for.
    bound : float or None
        No allocation meets the target for less, or reaches a lower R0 on the budget. None if
        nothing is proved.
    uniform : Allocation or None
        The same coverage everywhere (or the cap, if lower), for the same target or budget.
    """

    model: Model
    control: ControlName
    r0: float
    r0_before: float
    target: float | None
    budget: float | None
    bound: float | None
    uniform: Allocation | None
    _table: pd.DataFrame = field(kw_only=True)
    _obstacle: str | None = field(kw_only=True)

    @property
    def table(self) -> pd.DataFrame:
        """``people``, ``coverage``, ``doses`` and ``cost`` by patch; a vaccine's by group too."""
        return self._table.copy()

    @property
    def coverage(self) -> pd.Series:
        """The share of each patch's residents vaccinated, or of its contacts given up."""
        return self._table["coverage"].copy()

    @property
    def doses(self) -> float:
        """The doses in all; see `meaning`."""
        return float(self._table["doses"].sum())

    @property
    def cost(self) -> float:
        """The cost in all."""
        return float(self._table["cost"].sum())

    @property
    def gap(self) -> float | None:
        """The most by which any allocation could lower the cost (or R0), as a share of it."""
        if self.bound is None:
            return None
        reached = self.cost if self.budget is None else self.r0
        return max(0.0, 1 - self.bound / reached) if reached else 0.0

    @property
    def optimal(self) -> bool:
        """Whether it is proved that no allocation is better by more than 0.01%."""
        return self.gap is not None and self.gap <= MOST_GAP

    @property
    def reason(self) -> str:
        """What is proved about this allocation, in a sentence."""
        if self.bound is None:
            return f"Not proved optimal: {self._obstacle}."
        on_budget = self.budget is not None
        claim = "on this budget takes R0 below" if on_budget else "meets the target at a cost below"
        verdict = "Optimal" if self.optimal else "Not proved optimal"
        return f"{verdict}: no allocation {claim} {_amount(self.bound)} (a gap of {self.gap:.1e})."

    @property
    def meaning(self) -> str:
        """What a dose is, in a few sentences."""
        if self.control == "contact":
            return (
                "Coverage is the share of contacts given up in a patch, by residents and visitors "
                "alike, for good. A dose is one person's worth of contacts, among the people "
                "present at the disease-free state."
            )
        moving = (
            " People who move do not carry their protection with them in this model, so doses are "
            "a standing stock that must be kept up as people move and are replaced."
            if self.model._system.migration
            else " It protects them wherever they travel. Doses are a standing stock: those that "
            "keep it up against births and waning are not counted."
        )
        return (
            "A dose is one vaccinated resident of a patch at the disease-free state. The "
            f"susceptibility of its residents falls by coverage times efficacy.{moving}"
        )

    def to_dict(self) -> dict[str, Any]:
        """The figures that are not by patch, ready for JSON."""
        names = ["control", "target", "budget", "r0_before", "r0", "doses", "cost"]
        names += ["optimal", "bound", "gap", "reason", "meaning"]
        uniform = self.uniform and {
            "coverage": float(self.uniform.coverage.max()),
            **{name: getattr(self.uniform, name) for name in ("r0", "doses", "cost")},
        }
        return {**{name: getattr(self, name) for name in names}, "uniform": uniform}

    def _outcome(self) -> str:
        low, high = self.coverage.min(), self.coverage.max()
        spread = f"{high:.1%}" if np.isclose(low, high) else f"{low:.1%} to {high:.1%}"
        cost = "" if self.cost == self.doses else f", cost {_amount(self.cost)}"
        return f"R0 = {self.r0:.6g} with {_amount(self.doses)} doses{cost} (coverage {spread})"

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        what = "Vaccine" if self.control == "vaccine" else "Contact reduction"
        goal = (
            f"R0 = {self.target:g}"
            if self.budget is None
            else f"a budget of {_amount(self.budget)}"
        )
        rows = [("without control", f"R0 = {self.r0_before:.6g}"), ("allocated", self._outcome())]
        if self.uniform is not None:
            rows.append(("uniform", self.uniform._outcome()))
        return f"{what} for {goal}", [*rows, ("proof", self.reason), ("meaning", self.meaning)]


def allocate(
    model: Model,
    *,
    control: ControlName = "vaccine",
    target: float | None = None,
    budget: float | None = None,
    cap: PerPatch = 1.0,
    cost: PerPatch = 1.0,
    efficacy: PerPatch = 1.0,
) -> Allocation:
    """The coverage by patch that reaches a target R0 at least cost, or the least R0 on a budget.

    Transmission is multiplied by ``1 - efficacy * coverage``, and a patch's cost is
    ``cost * coverage * people``, with its people counted at the disease-free state. The result
    is checked by recomputing R0, and is called optimal only if a duality bound proves it.

    Parameters
    ----------
    model : Model
    control : {"vaccine", "contact"}
        A vaccine lowers the susceptibility of a patch's residents, wherever they are. Contact
        reduction lowers ``beta`` in a patch, for whoever is there.
    target : float, optional
        The R0 to reach; 1 if there is no budget either.
    budget : float, optional
        The most to spend; with the default cost, a number of doses.
    cap, cost, efficacy : per-patch value
        The highest coverage, the cost of a dose, and the share of infections that it prevents.
        Patches that a mapping leaves out have 1. For a vaccine, each may be a `ByGroup`.

    Raises
    ------
    InputError
        If the caps put the target out of reach. The message gives the least R0 within them.

    Examples
    --------
    >>> import netepi as ne
    >>> network = ne.datasets.us_air_travel()
    >>> beta = 0.3 + 0.3 * network.population / network.population.max()
    >>> plan = allocate(ne.ResidenceModel(network, ne.SIR(beta, gamma=0.2)), target=1)
    >>> round(plan.r0, 4), plan.optimal, plan.doses < plan.uniform.doses
    (1.0, True, True)
    """
    if budget is None:
        goal = target = 1.0 if target is None else require_number("target", target, positive=True)
    elif target is None:
        goal = budget = require_number("budget", budget)
    else:
        raise InputError("Give a target or a budget, not both: each decides the other.")
    lever, network = Control(model, control), model.network
    homes = model._homes if lever.by_home else Homes(network, None)
    caps, effect = homes.fractions(cap, "cap", 1.0), homes.fractions(efficacy, "efficacy", 1.0)
    people, unit_cost = lever.people(), homes.array(cost, "cost", default=1.0)
    price, least = ratio(unit_cost * people, effect), 1 - effect * caps
    if not lever.system.migration and lever.system.movement.ageing is None:
        least[people == 0] = 1.0  # There is nobody to protect, and nobody will come.
    problem = within_reach(Problem(lever, price, least, goal, on_budget=budget is not None))
    before = r0(model).value

    def result(
        factors: Floats, bound: float | None, obstacle: str | None, uniform: Allocation | None
    ) -> Allocation:
        coverage = np.minimum(ratio(1 - factors, effect), caps)
        controlled = lever.applied(1 - effect * coverage)
        columns = np.array([people, coverage, coverage * people, coverage * people * unit_cost])
        names = ["people", "coverage", "doses", "cost"]
        table = pd.DataFrame(homes.in_order(columns).T, index=homes.index, columns=names)
        after = _checked_r0(controlled, target)
        fields = controlled, control, after, before, target, budget, bound, uniform
        return Allocation(*fields, _table=table, _obstacle=obstacle)

    even = uniform_factors(problem, effect, before)
    uniform = result(even, None, "this is the uniform allocation, for comparison", None)
    return result(*solve(problem, even, before), uniform)


def _amount(number: float) -> str:
    return f"{number:,.0f}" if number >= 1e5 else f"{number:,.6g}"


def _checked_r0(controlled: Model, target: float | None) -> float:
    number = r0(controlled)
    if target is not None and number.lower > target * (1 + 10 * MARGIN):
        raise ConvergenceError(
            f"The allocation found gives R0 = {number.value:.10g} when recomputed, above the "
            f"target of {target:g}. Look for rates that differ by many orders of magnitude."
        )
    return number.value
