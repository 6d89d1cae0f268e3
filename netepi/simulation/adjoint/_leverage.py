"""The elasticities of a run's outcome."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats, ratio
from netepi._display import Printable, counted
from netepi._errors import ConvergenceError, InputError, require_choice, require_type, warn
from netepi.models import OF_PLACES
from netepi.simulation._run import Run
from netepi.simulation.adjoint._course import Course
from netepi.simulation.adjoint._terms import Observed

_OUTCOMES = {"infections": "incidence", "peak": "prevalence", "deaths": "deaths"}
_REACH = 0.35


@dataclass(frozen=True, repr=False, eq=False)
class Leverage(Printable):
    """The elasticities ``d log outcome / d log parameter``: 0.3 means 0.3% more for 1% more.

    Attributes
    ----------
    outcome : str or pair
    value : float
        The outcome, in people.
    """

    outcome: Any
    value: float
    _run: Run = field(kw_only=True)
    _patches: pd.DataFrame = field(kw_only=True)
    _groups: pd.DataFrame | None = field(kw_only=True)
    _edges: pd.DataFrame = field(kw_only=True)
    _overall: pd.Series = field(kw_only=True)

    @property
    def patches(self) -> pd.DataFrame:
        """By patch id, a column for each parameter."""
        return self._patches.copy()

    @property
    def groups(self) -> pd.DataFrame | None:
        """By patch and group, the parameters that belong to people; None without groups."""
        return None if self._groups is None else self._groups.copy()

    @property
    def edges(self) -> pd.DataFrame:
        """``origin``, ``destination`` and a column for each rate, in the network's edge order."""
        return self._edges.copy()

    @property
    def overall(self) -> pd.Series:
        """The elasticity to each parameter changed everywhere at once, contacts included."""
        return self._overall.copy()

    def to_dict(self) -> dict[str, Any]:
        """The figures that are not by patch or edge, ready for JSON."""
        return {"outcome": self.outcome, "value": self.value, "overall": self._overall.to_dict()}

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        rows = []
        for name, total in self._overall.items():
            table = self._patches if name in self._patches else self._edges
            if name not in table:
                rows.append((str(name), f"{total:+.4g}"))
            elif (size := table[name].abs().to_numpy()).max(initial=0) > 1e-12:
                row = int(size.argmax())
                ends = table.index[[row]] if table is self._patches else table.iloc[row, :2]
                largest = f"{' -> '.join(map(str, ends))} ({table[name].iloc[row]:+.3g})"
                rows.append((str(name), f"{total:+.4g} overall; most in {largest}"))
        what = self.outcome if isinstance(self.outcome, str) else " -> ".join(self.outcome)
        size = f"{counted(len(self._patches), 'patch')}, {counted(len(self._edges), 'edge')}"
        return f"Elasticities of {what} = {self.value:,.0f} ({size})", rows


def leverage(run: Run, outcome: Any = "infections") -> Leverage:
    """The elasticity of a run's outcome to every patch parameter and edge rate, all at once.

    Each parameter is changed for the whole run, under the run's interventions. As in
    `sensitivity`, rates are varied, not counts, and births are held fixed: a higher ``death``
    brings no more of them. The run starts from the same residents, at the travel equilibrium of
    the changed rates; one that carries on another starts from the same state.

    Parameters
    ----------
    run : Run
        A deterministic run, with no `When` rule and no mixing array. Its ``tolerance`` sets the
        accuracy.
    outcome : {"infections", "peak", "deaths"} or a pair of compartments
        The total over all patches and days. ``"peak"`` is the most who are infectious at one of
        the output times.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.MixingModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> leverage(ne.simulate(model, 300, {"NY": 10})).patches["beta"].idxmax()
    'CA'
    """
    require_type("run", run, Run, "a run that simulate made")
    model, state, timeline = run.model, run._first_state(), run._timeline()
    if not isinstance(outcome, tuple | list):
        require_choice("outcome", outcome, _OUTCOMES)
    what = _OUTCOMES[outcome] if isinstance(outcome, str) else outcome
    observed, tolerance = (
        Observed.of(timeline, "outcome", what),
        run.settings.get("tolerance", 1e-4),
    )
    if not timeline.days > timeline.start:
        raise InputError("The run has no length, so no parameter changes it. Simulate some days.")
    values = {**model._parameters.arrays, ("recruitment",): model._system.births}
    residents, cases = _before_seeding(run, state)
    scale = min(tolerance / 1e-4, 1) ** 0.25
    course = Course(timeline, observed, residents, state, longest=scale, reach=_REACH * scale)
    curves = course.forward(lambda _: values, cases)
    worth = np.ones(curves.shape)
    if outcome == "peak":
        row = int(curves.sum(axis=1).argmax())
        worth *= (np.arange(len(worth)) == row)[:, None]
        if row == len(worth) - 1:
            warn("The infectious are still rising on the last day, which stands for the peak.")
    if not np.isfinite(value := float((worth * curves).sum())):
        raise ConvergenceError("The gradient's run overflowed. Simulate with a lower tolerance.")
    if value <= 0:
        raise InputError(
            f"The outcome {outcome!r} is 0 in this run, so it has no relative change. Choose "
            "another outcome."
        )
    periods = course.backward(worth / value).values.values()
    found = model._parameters.by_name(
        {k: v * sum(p[k] for p in periods) for k, v in values.items()}
    )

    homes, network = model._homes, model.network
    kinds = {key[0]: kind for key, kind in model._parameters.owners.items()}
    local = {name: v for name, v in found.items() if kinds[name] == "patches"}
    by_home = {name: v for name, v in local.items() if (name,) not in OF_PLACES}
    patches = local | {name: homes.by_patch(v) for name, v in by_home.items()}
    groups = pd.DataFrame({n: homes.in_order(v) for n, v in by_home.items()}, index=homes.index)
    ends = {
        "origin": network.ids[network._origin],
        "destination": network.ids[network._destination],
    }
    return Leverage(
        outcome if isinstance(outcome, str) else tuple(outcome),
        value,
        _run=run,
        _patches=pd.DataFrame(patches, index=network.ids),
        _groups=groups if homes.names else None,
        _edges=pd.DataFrame(ends | {n: v for n, v in found.items() if kinds[n] == "edges"}),
        _overall=pd.Series({name: v.sum() for name, v in found.items()}, name="elasticity"),
    )


def _before_seeding(run: Run, state: Floats) -> tuple[Floats | None, Floats]:
    """The residents whom a run spread over its sites, if it did, and the cases that it then made.

    Cases are made at home, so those who are away show what the residents were.
    """
    system = run.model._system
    homes, target = system.n_homes, system.infectious[0]
    if run.days[0] > 0 or system.shape[1] == homes:
        return None, np.zeros(homes)
    away = np.arange(system.shape[1]) >= homes
    share = system.by_home(system.spread(np.ones((len(state), homes))) * away)
    residents, totals = ratio(system.by_home(state * away), share), system.by_home(state)
    # A compartment that never travels shows nothing, and where it starts does not depend on rates.
    residents = np.where(share > 0, residents, totals)
    sources = (residents - totals).clip(min=0)
    sources[sources <= 1e-12 * totals] = 0
    cases = np.where(
        share[target] > 0, (totals - residents)[target].clip(min=0), sources.sum(axis=0)
    )
    cases = np.where(sources.any(axis=0), cases, 0.0)
    residents = np.where(sources > 0, residents, totals)
    residents[target] = totals[target] - cases
    return residents, cases
