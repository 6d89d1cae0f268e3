"""The probability that one case starts an outbreak, from the multi-type branching process.

A case in the infected compartment and site ``a`` changes type at the rates in V and makes new
cases at the rates in F, so the chance ``u[a]`` that its line never ends is the largest solution
of ``V.T @ u = (1 - u) * (F.T @ u)``. As for R0, the work is done on the pools of the force of
infection. The unknown there is the *stake*: the lasting lines that one unit of force starts.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.linalg import LinearOperator, gmres

from netepi._arrays import Floats, ratio
from netepi._errors import ConvergenceError
from netepi.linalg import Pencil, diagonal
from netepi.models import VANISHING, Model, NextGeneration, System, TransitionMatrix, system_of

_TOLERANCE = 1e-10
_NEGLIGIBLE = 1e-9
_MOST_NEWTON_STEPS = 100
_MOST_KRYLOV_STEPS = 300


def outbreak_probability(
    model: Model, *, compartment: str | None = None, groups: Any = None
) -> pd.Series:
    """The probability that one case, at home in each patch, starts a major outbreak.

    This is the chance that the chain of infections never ends in the continuous-time branching
    process at the disease-free state, with movement, every stage of infection and deaths. It is
    ``1 - 1/R0`` for one SIR patch, and 0 everywhere if R0 is at most 1. Like R0 it refers to
    large populations and the constant model, so media and interventions play no part.

    Parameters
    ----------
    model : Model
    compartment : str, optional
        The infected compartment in which the case starts. By default the first infectious one,
        where ``infected=`` puts the cases of a run.
    groups : names, optional
        The case is a resident drawn at random from these groups; by default from all.

    Returns
    -------
    Series
        By patch id, to within about 1e-9. Smaller probabilities are given as 0.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.ResidenceModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> print(outbreak_probability(model)["NY"].round(6))
    0.6
    """
    system = system_of(model)
    row, homes = model._entry("compartment", compartment), model._homes
    chance = _Branching(system).survival()[system.infected.index(row), : system.n_homes]
    weight = homes.shares.ravel() * homes.chosen(groups=groups)
    chance = ratio(homes.by_patch(weight * chance), homes.by_patch(weight), np.nan)
    chance = np.where(chance < _NEGLIGIBLE, 0.0, np.minimum(chance, 1.0))
    return pd.Series(chance, index=model.network.ids, name="outbreak_probability")


class _Branching:
    """Newton's method on the stakes.

    The map from stakes to stakes is increasing and concave, so from above the steps fall to its
    largest fixed point, in every component of a reducible system at once.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        # The shift gives a meaning to cases that never recover.
        self._next = NextGeneration(system, shift=VANISHING)
        self._krylov_failed = False

    def survival(self) -> Floats:
        """The chance that a line never ends, by its first case's compartment and site."""
        chance: Floats = np.ones(self._next.transitions.leak.shape)
        if (
            not TransitionMatrix(self._system, self._system.infected).singular
            and self._next.root().lower <= 1
        ):
            return 0 * chance
        stake = most = self._next.spread_transposed(chance)
        change = np.inf
        for _ in range(_MOST_NEWTON_STEPS):
            founding = self._next.gather_transposed(stake)  # The rate of founding lines that last.
            flows = TransitionMatrix(self._system, self._system.infected, shift=VANISHING)
            flows.leak += founding
            chance, previous = flows.solve(founding, transpose=True), chance
            # Errors count in proportion to the stake, until that is on its way to 0.
            gap, scale = self._next.spread_transposed(chance) - stake, stake + 1e-12 * most
            settled = max(change, np.abs(chance - previous).max()) <= _TOLERANCE
            if settled and np.all(np.abs(gap) <= _NEGLIGIBLE * scale):
                return chance
            step = self._newton_step(gap, scale, founding, flows, np.maximum(1 - chance, 0))
            change = np.abs(ratio(step, most)).max()
            # A stake of 0 could never rise again, so an inexact step must not reach it.
            stake = np.maximum(stake + step, np.maximum(1e-6 * stake, 1e-150 * most))
        raise ConvergenceError(
            f"The outbreak probabilities still change by {change:.1g} after "
            f"{_MOST_NEWTON_STEPS} steps. Some part of the network may have an R0 of exactly 1."
        )

    def _newton_step(
        self, gap: Floats, scale: Floats, founding: Floats, flows: TransitionMatrix, ending: Floats
    ) -> Floats:
        def relative(change: Floats) -> Floats:
            more = flows.solve(
                ending * self._next.gather_transposed(scale * change), transpose=True
            )
            return change - ratio(self._next.spread_transposed(more), scale)

        if not self._krylov_failed:
            size = len(gap)
            change, self._krylov_failed = gmres(
                LinearOperator((size, size), relative, dtype=float),
                ratio(gap, scale),
                rtol=1e-4,
                atol=1e-15,
                restart=min(size, _MOST_KRYLOV_STEPS),
                maxiter=1,
            )
            if not self._krylov_failed:
                return scale * change
        # Many weakly linked patches are near their thresholds, which only a factorisation resolves.
        pencil = self._pencil
        more = 0, len(pencil.leak) - ending.size
        spread = diagonal(np.pad(ending.ravel(), more)) @ pencil.spread
        slope = replace(pencil, leak=pencil.leak + np.pad(founding.ravel(), more), spread=spread)
        return slope.resolvent(1 + 1e-13)(gap)

    @cached_property
    def _pencil(self) -> Pencil:
        return self._next.pencil(transpose=True)
