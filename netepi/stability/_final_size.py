"""How many people an outbreak infects before it burns out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.linalg import LinearOperator, gmres

from netepi._arrays import EPS, Floats, ratio
from netepi._display import Printable
from netepi._errors import ConvergenceError, InputError
from netepi.analysis import structure
from netepi.disease import ByGroup
from netepi.linalg import longest_sum, reachable
from netepi.models import Model, NextGeneration, System, system_of
from netepi.network import PerPatch
from netepi.simulation import replay, simulate

_VANISHING_SEED = 1e-9
_SETTLED = 1e-7
_MOST_UNCOMPILED = 10_000
_HORIZONS = 500 * 4 ** np.arange(7)


@dataclass(frozen=True, repr=False, eq=False)
class FinalSize(Printable):
    """The share of each patch's residents who are ever infected, seeded cases left out.

    Attributes
    ----------
    share : pandas.Series
        By patch, of its residents at the start; NaN where there are none. Migrants count where
        they are infected, so it can exceed 1. See also `by_group`.
    lower, upper : pandas.Series
        A floating-point enclosure of ``share``. For a simulation it is only what is certain:
        from nobody to everyone who is not infected at the start (with migration, in any patch).
    proved : bool
        True if ``share`` solves the final-size equation, and False if it was simulated.
    method : str
    """

    share: pd.Series
    lower: pd.Series
    upper: pd.Series
    proved: bool
    method: str
    _model: Model = field(kw_only=True)
    _cases: Floats = field(kw_only=True)
    _residents: Floats = field(kw_only=True)

    @property
    def by_group(self) -> pd.Series:
        """`share` for each patch and group."""
        homes = self._model._homes
        homes.require_groups("by_group")
        shares = homes.in_order(ratio(self._cases, self._residents, np.nan))
        return pd.Series(shares, index=homes.index, name="share")

    @property
    def infections(self) -> float:
        """The number of people infected, in all patches."""
        return float(self._cases.sum())

    @property
    def overall(self) -> float:
        """The share of all people who are infected."""
        return float(ratio(self.infections, self._residents.sum(), np.nan))

    def to_dict(self) -> dict[str, Any]:
        """The figures that are not by patch, ready for JSON."""
        names = "infections", "overall", "proved", "method"
        return {name: getattr(self, name) for name in names}

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        rows = [("by patch", f"{self.share.min():.2%} to {self.share.max():.2%}")]
        if self.proved:
            rows.append(("widest enclosure", f"{(self.upper - self.lower).max():.1g}"))
        heading = f"Final size: {self.overall:.2%} infected ({self.infections:,.0f} people)"
        return heading, [*rows, ("method", self.method)]


def final_size(
    model: Model, infected: PerPatch | None = None, initial: Any | None = None
) -> FinalSize:
    """The share of each patch's residents that an outbreak infects before it burns out.

    In a mixing model in which nobody dies, with no media, and in which only infection takes
    people from S, this solves ``ln(S(0) / S(inf)) = M inv(V) (x(0) + phi (S(0) - S(inf)))``, with
    an enclosure. Any other model that burns out is simulated to its end, and labelled so.

    Parameters
    ----------
    model : Model
        One in which nobody is born and nobody is infected twice.
    infected, initial : optional
        The start, as for `simulate`. If nobody is infected at it, and ``infected`` is not given,
        the result is the limit of a vanishing seed in every patch.

    Returns
    -------
    FinalSize

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.MixingModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.4, gamma=0.2))
    >>> size = ne.final_size(model)
    >>> round(float(size.share["NY"]), 4), size.proved
    (0.7968, True)
    """
    system = structure.pruned(system_of(model))
    if not structure.burns_out(system):
        raise InputError(
            "This model has no final size: that needs an infection that ends, no births, and "
            "nobody who is infected twice. Use certify for its long run, or the attack_rate in "
            "simulate(...).summary() for a period."
        )
    rows = list(system.infected)
    seeds: Any = {} if infected is None else infected
    run = simulate(model, 0, seeds, initial=initial, interventions=(), compiled=False)
    start = next(replay(run)).state
    vanishing = infected is None and not start[rows].any()
    residents = system.by_home(start.sum(axis=0))
    if proved := has_equation(system):
        cases, method = _by_equation(system, start, vanishing), "the final-size equation"
    else:
        seeds = _few_everywhere(model, start) if vanishing else seeds
        found, days = _by_simulation(model, system, seeds, initial)
        well = residents - system.by_home(start[rows].sum(axis=0))
        if system.migration:  # Cases count where they occur, and anyone may move there.
            well = np.full(system.n_homes, well.sum() / system.movement.n_groups)
        cases, method = [found, 0 * found, np.maximum(well, found)], f"simulated for {days:,} days"
        method += f", from a seed of {_VANISHING_SEED:g} in every patch" if vanishing else ""
    ids, people = model.network.ids, system.by_patch(residents)
    share, lower, upper = (
        pd.Series(ratio(system.by_patch(each), people, np.nan), ids, name=name)
        for each, name in zip(cases, ("share", "lower", "upper"), strict=True)
    )
    return FinalSize(
        share, lower, upper, proved, method, _model=model, _cases=cases[0], _residents=residents
    )


def has_equation(system: System) -> bool:
    """Whether the final-size equation holds for a system that burns out."""
    force = system.forces[0]
    return (
        len(system.forces) == 1
        and not any(system.movement.arcs(c).nnz for c in range(system.shape[0]))
        and not system.death.any()
        and (force.media is None or not force.media.reduction.any())
        and (system.equal_travel or not force.standard)
        and all(step.source == 0 for step in system.infections)
        and all(0 not in step[:2] for step in system.transitions)
    )


class _Equation:
    """``y = f(y)`` for the force on each pool summed over all time; f is rising and concave."""

    def __init__(self, system: System, start: Floats, vanishing: bool) -> None:
        self._system, self._next = system, NextGeneration(system, start)
        self._seeds, self._targets = start[list(system.infected)], self._next.targets
        self._targets *= start[0] > 0
        self._susceptibility = sum(system.at_sites(step.rate) for step in system.infections)
        longest = longest_sum(system.forces[0].meetings.presence)
        self.accuracy = self._next.transitions.accuracy + 4 * EPS * (
            longest + system.movement.n_groups + 8
        )
        self.reached = np.ones(self._next.size, dtype=bool)
        if not vanishing:
            graph = self._next.pencil().graph()
            sources = np.isin(np.arange(graph.shape[0]), np.flatnonzero(self._seeds))
            self.reached = reachable(graph, sources)[-self._next.size :]

    def _felt(self, y: Floats) -> Floats:
        return self._system.hazards(y)[0]

    def cases(self, y: Floats) -> Floats:
        """Those ever infected, by the compartment that they enter and site."""
        caught = -np.expm1(-self._susceptibility * self._felt(y))
        return self._targets * ratio(caught, self._susceptibility)

    def _force(self, cases: Floats) -> Floats:
        return self._next.gather(self._next.transitions.solve(cases)) * self.reached

    def __call__(self, y: Floats) -> Floats:
        return self._force(self._seeds + self.cases(y))

    def solve(self, y: Floats, b: Floats) -> Floats:
        """``inv(1 - f'(y)) @ b``."""
        spared = self._targets * np.exp(-self._susceptibility * self._felt(y))
        matrix = LinearOperator(
            (len(y), len(y)), matvec=lambda x: x - self._force(spared * self._felt(x)), dtype=float
        )
        return gmres(matrix, b, rtol=1e-8, restart=min(len(y), 200), maxiter=5)[0] * self.reached


def _by_equation(system: System, start: Floats, vanishing: bool) -> list[Floats]:
    """The cases by home, and bounds on them.

    Among the pools that infection reaches, whatever f does not lower is below the solution, and
    whatever it lowers is above. Newton's method, which falls to the solution, only proposes them.
    """
    if not system.infections:
        return [np.zeros(system.n_homes)] * 3
    f = _Equation(system, start, vanishing)
    y = f(1e300 * f.reached)
    for _ in range(80):
        step = f.solve(y, f(y) - y)
        y = f(np.maximum(y + step, 0))
        if np.abs(step).max() <= 1e-14 * y.max() + 1e-18:
            break
    direction = f.solve(y, 1.0 * f.reached)
    direction = ratio(np.abs(direction), np.abs(direction).max())
    for width in (f.accuracy * y.max() + 1e-17) * 4.0 ** np.arange(1, 28):
        lower, upper = np.maximum(y - width * direction, 0), y + width * direction
        rises = np.all(f(lower) * (1 - f.accuracy) >= lower)
        if rises and np.all((f(upper) * (1 + f.accuracy) < upper)[f.reached]):
            y = y * (lower > 0) if vanishing else y
            pairs = (y, 1), (lower, 1 - f.accuracy), (upper, 1 + f.accuracy)
            return [system.by_home(f.cases(each).sum(axis=0)) * room for each, room in pairs]
    raise ConvergenceError(
        "The final size could not be enclosed: a part of the network is at its threshold."
    )


def _few_everywhere(model: Model, start: Floats) -> Any:
    system, names = system_of(model), model._homes.names
    sources = list({step.source for step in structure.pruned(system).new_infections})
    seeds = _VANISHING_SEED * start[sources, : system.n_homes].sum(axis=0)
    return ByGroup(dict(zip(names, np.split(seeds, len(names)), strict=True))) if names else seeds


def _by_simulation(model: Model, system: System, seeds: Any, initial: Any) -> tuple[Floats, int]:
    """Run for longer and longer, until hardly anyone is infected and no patch has a new wave."""
    options: dict[str, Any] = {"interventions": (), "tolerance": 1e-6}
    infected = [name for name, rows in model._rows.items() if rows[0] in system.infected]
    for days in _HORIZONS.tolist():
        # A small, short run ends sooner than the compiler would.
        options["compiled"] = days > 2000 or system.shape[0] * system.shape[1] > _MOST_UNCOMPILED
        run = simulate(model, days, seeds, days / 8, initial=initial, **options)
        sick = np.array([run[name] for name in infected]).sum(axis=0)
        incidence = run.counts("incidence", by="group") if model._homes.names else run.incidence
        cases = incidence.sum().to_numpy().reshape(system.n_patches, -1).T.ravel()
        rising = sick[-1] > np.maximum(sick[-2], 1e-30)
        if sick[-1].sum() <= _SETTLED * (cases.sum() + sick[0].sum()) and not rising.any():
            return cases, days
    raise ConvergenceError(
        f"The outbreak has not ended after {days:,} days: R0 is very near 1, or some rate is very "
        "slow. Use simulate for a period."
    )
