"""The basic reproduction number."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats, ratio
from netepi._display import Printable
from netepi.analysis._growth import growth_rate
from netepi.analysis._isolated import Bounds, isolated_r0, paper_bounds
from netepi.models import Model, NextGeneration, next_generation


@dataclass(frozen=True, repr=False, eq=False)
class ReproductionNumber(Printable):
    """R0, with the evidence for it. ``float(result)`` and ``f"{result:.2f}"`` give its value.

    Attributes
    ----------
    value : float
        The spectral radius of ``F @ inv(V)`` at the disease-free state.
    lower, upper : float
        A floating-point enclosure: Collatz-Wielandt bounds, widened by an allowance for rounding
        and for error in the disease-free state. Compare these with 1, not ``value``.
    method : str
        How the root was found.
    """

    value: float
    lower: float
    upper: float
    method: str
    _model: Model = field(kw_only=True)
    _new_cases: Floats = field(kw_only=True)

    def __float__(self) -> float:
        return self.value

    def __format__(self, form: str) -> str:
        return format(self.value, form) if form else str(self)

    @property
    def concentration(self) -> pd.Series:
        """Where infections concentrate: each patch's residents' share of new cases, early on."""
        return self._by_patch(ratio(self._new_cases, self._new_cases.sum()), "share_of_infections")

    @property
    def isolated(self) -> pd.Series:
        """Each patch's R0 with all edges removed, at its own disease-free state."""
        return self._by_patch(isolated_r0(self._model._as_exposed_at_home()), "isolated_r0")

    @property
    def isolated_at_given_populations(self) -> pd.Series:
        """`isolated` among today's populations, which births and deaths may take elsewhere."""
        values = isolated_r0(self._model._as_exposed_at_home(), given_populations=True)
        return self._by_patch(values, "isolated_r0_at_given_populations")

    @cached_property
    def at_given_populations(self) -> float:
        """The reproduction number among today's populations, all susceptible.

        It differs from R0 where births, deaths or migration lead to another disease-free state,
        above all under mass action. It then governs the first outbreak, and R0 the long run.
        """
        system = self._model._system
        return NextGeneration(system, system.starting_state()).root().value

    @cached_property
    def bounds(self) -> Bounds:
        """The papers' bounds on R0, or the reason why none applies."""
        return paper_bounds(self._model._system)

    @cached_property
    def growth_rate(self) -> float:
        """The early exponential growth rate per day: the leading eigenvalue of ``F - V``."""
        return growth_rate(self._model._system, self.value)

    @property
    def doubling_days(self) -> float:
        """The early doubling time; infinite if infection does not grow."""
        return float(np.log(2) / self.growth_rate) if self.growth_rate > 0 else np.inf

    def to_dict(self) -> dict[str, Any]:
        """The figures that are not by patch, ready for JSON."""
        return {
            "value": self.value,
            "lower": self.lower,
            "upper": self.upper,
            "method": self.method,
            "at_given_populations": self.at_given_populations,
            "growth_rate": self.growth_rate,
            "bounds": self.bounds.to_dict(),
        }

    def _by_patch(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=self._model.network.ids, name=name)

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        growth = f"{self.growth_rate:.4g} per day"
        if self.growth_rate > 0:
            growth += f" (doubling in {self.doubling_days:.3g} days)"
        isolated, top = self.isolated, self.concentration.nlargest(3)
        rows = [
            ("enclosure", f"{self.lower:.12g} to {self.upper:.12g}"),
            ("growth rate", growth),
            ("in isolation", f"{isolated.min():.4g} to {isolated.max():.4g}"),
            ("published bounds", self.bounds._describe()[0]),
        ]
        if self.value > 0:
            shares = (f"{patch} ({share:.1%})" for patch, share in top[top > 0].items())
            rows.append(("concentrated in", ", ".join(shares)))
        if not np.isclose(self.at_given_populations, self.value, rtol=1e-6):
            rows.append(("at given populations", f"{self.at_given_populations:.6g}"))
        return f"R0 = {self.value:.6g}", rows


def r0(model: Model) -> ReproductionNumber:
    """The basic reproduction number, ``rho(F @ inv(V))`` (van den Driessche and Watmough, 2002).

    The value, its enclosure and where infections concentrate are computed now; the result's
    other figures when first asked for. On a reducible system R0 is the largest component's.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.ResidenceModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> result = ne.r0(model)
    >>> result.lower < 2.5 < result.upper
    True
    """
    generations = next_generation(model)
    root = generations.root()
    new_cases = generations.system.by_residence(generations.spread(root.vector).sum(axis=0))
    return ReproductionNumber(
        root.value, root.lower, root.upper, root.method, _model=model, _new_cases=new_cases
    )
