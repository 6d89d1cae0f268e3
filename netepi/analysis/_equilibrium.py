"""Equilibria as results."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats, frozen, ratio
from netepi._display import Printable
from netepi._errors import ConvergenceError, NoEndemicEquilibrium
from netepi.analysis._endemic import endemic_state
from netepi.analysis._local_stability import LocalStability, disease_free_stability, local_stability
from netepi.analysis._r0 import r0
from netepi.analysis._structure import burns_out, pruned, spread_is_bounded
from netepi.models import Model, TransitionMatrix, disease_free_state, system_of

_MOST_RESIDUAL = 1e-8


@dataclass(frozen=True, repr=False, eq=False)
class Equilibrium(Printable):
    """A steady state of a model.

    Attributes
    ----------
    model : Model
    residual : float
        The largest imbalance of any equation, as a share of the flows through it.
    """

    model: Model
    residual: float
    _state: Floats = field(kw_only=True)

    @property
    def table(self) -> pd.DataFrame:
        """People by patch of residence and compartment."""
        return self._table(self.model._system.by_home(self._state))

    @property
    def by_group(self) -> pd.DataFrame:
        """`table` with a row for each patch and group."""
        self.model._homes.require_groups("by_group")
        return self._table(self.model._system.by_home(self._state), groups=True)

    @property
    def present(self) -> pd.DataFrame:
        """People by the patch that they are in, visitors included, and compartment."""
        return self._table(self.model._system.present(self._state))

    @property
    def state(self) -> pd.Series:
        """People by compartment, home and place: what ``model.rhs`` takes.

        At the disease-free equilibrium, this is the travel equilibrium.
        """
        return pd.Series(self._state.ravel(), index=self.model.labels, name="people", copy=True)

    @property
    def drift(self) -> pd.Series:
        """Each patch's residents as a multiple of its given population (NaN if that is 0)."""
        system = self.model._system
        values = ratio(
            system.by_residence(self._state.sum(axis=0)), system.by_patch(system.population), np.nan
        )
        return pd.Series(values, index=self.model.network.ids, name="drift")

    @property
    def endemic(self) -> bool:
        """Whether anyone is infected."""
        return bool(self._state[list(pruned(self.model._system).infected)].any())

    @cached_property
    def stability(self) -> LocalStability:
        """Local stability, computed when first asked for.

        The disease-free state is judged against infection, by R0's enclosure, and its
        eigenvalue is the growth rate, less any transmission in patches that must empty.
        """
        if self.endemic:
            return local_stability(self.model._system, self._state)
        return disease_free_stability(self.model, self._state)

    @property
    def stable(self) -> bool | None:
        """Whether it is locally stable; None if that cannot be told. See `stability`."""
        return self.stability.stable

    def to_dict(self) -> dict[str, Any]:
        """The totals, residual, drift and stability, ready for JSON."""
        drift = self.drift.dropna()
        return {
            "totals": self.table.sum().to_dict(),
            "residual": self.residual,
            "drift": {"least": drift.min(), "most": drift.max()} if len(drift) else None,
            "stability": self.stability.to_dict(),
        }

    def _table(self, by_home: Floats, groups: bool = False) -> pd.DataFrame:
        model, homes = self.model, self.model._homes
        values = (homes.in_order if groups else homes.by_patch)(model._declared(by_home))
        columns = pd.Index(model.disease.living, name="compartment")
        return pd.DataFrame(values.T, homes.index if groups else model.network.ids, columns)

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        totals = (
            f"{name} {people:{',.0f' if people >= 1e5 else ',.6g'}}"
            for name, people in self.table.sum().items()
        )
        rows = [
            ("people", "; ".join(totals)),
            ("residual", f"{self.residual:.1e}"),
            ("stability", self.stability._describe()[0]),
            *(self.stability._describe()[1] if self.endemic else ()),
        ]
        if not np.allclose(drift := self.drift.dropna(), 1, rtol=1e-6):
            rows.append(("drift", f"{drift.min():.3g} to {drift.max():.3g} of given populations"))
        return f"{'Endemic' if self.endemic else 'Disease-free'} equilibrium", rows


def disease_free_equilibrium(model: Model) -> Equilibrium:
    """The steady state without infection, which holds the travel equilibrium.

    With births and deaths it is where they balance. With neither, it is where movement takes
    the given populations. The result's ``drift`` shows how far that is from them.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.ResidenceModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> ne.disease_free_equilibrium(model).stable
    False
    """
    return equilibrium_at(model, disease_free_state(system_of(model))[0])


def endemic_equilibrium(model: Model) -> Equilibrium:
    """The steady state with infection, found from infection everywhere.

    On a reducible system some patches may be free of infection in it. Other equilibria may
    exist, and runs need not approach this one: `certify` says what is proved. Where infection
    uses up people who are never replaced, the counts depend on the start: see the manual.

    Raises
    ------
    NoEndemicEquilibrium
        If there is none. Its ``proved`` says whether that is certain.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.ResidenceModel(ne.datasets.us_air_travel(), ne.SIS(beta=0.5, gamma=0.2))
    >>> people = ne.endemic_equilibrium(model).table.sum()
    >>> print(f"{people['I'] / people.sum():.3f}")
    0.600
    """
    system = system_of(model)
    _refuse_if_impossible(model)
    found = endemic_state(pruned(system))
    if found is None:
        raise NoEndemicEquilibrium(
            "No endemic equilibrium was found: in the search from infection everywhere, infection "
            "died out. That does not prove that there is none."
        )
    return equilibrium_at(model, found[0])


def equilibrium_at(model: Model, state: Floats) -> Equilibrium:
    """The result for a state, once the model's own right-hand side confirms that it is steady."""
    system = model._system
    force = system.site_force(state)
    flows = TransitionMatrix(system, hazards=force)
    imbalance = np.abs(system.rhs(state, force))
    through = flows.outflow() * state + system.birth_inflow() + imbalance
    residual = float(ratio(imbalance, through + 1e-85 * state.max()).max())
    if not residual <= _MOST_RESIDUAL:
        raise ConvergenceError(
            f"The equilibrium found has a relative residual of {residual:.2g}, above "
            f"{_MOST_RESIDUAL:g}. Look for rates that differ by many orders of magnitude."
        )
    return Equilibrium(model, residual, _state=frozen(state))


def _refuse_if_impossible(model: Model) -> None:
    system = pruned(model._system)
    if burns_out(system):
        raise NoEndemicEquilibrium(
            "No endemic equilibrium exists: with no births and no way back to being "
            "susceptible, every outbreak ends. Add births (death > 0) or waning immunity.",
            proved=True,
        )
    if (
        spread_is_bounded(system)
        and not TransitionMatrix(model._system, model._system.infected).singular
    ):
        number = r0(model)
        if number.upper < 1:
            raise NoEndemicEquilibrium(
                f"No endemic equilibrium exists: R0 = {number.value:.6g} is below 1, and in this "
                "model infection never spreads faster than at the disease-free state.",
                proved=True,
            )
        if number.lower <= 1:
            raise NoEndemicEquilibrium(
                "No endemic equilibrium was found: R0 is 1 to within rounding, where the endemic "
                "equilibrium merges with the disease-free one."
            )
