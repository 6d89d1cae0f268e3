"""The search for the best point, and what can be said about it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.csgraph import connected_components

from netepi._arrays import Bools, Floats
from netepi._errors import ConvergenceError, listed
from netepi.inference._likelihood import Likelihood

Z = 1.959963984540054
_ENOUGH = 0.01
"""The most log-likelihood that may be left to gain."""
_FIRST_LEG, _MOST_FINENESS = 15, 64
_LOOSE = np.log(100)
_ALIKE = 0.95


class Found(NamedTuple):
    """The end of a search."""

    point: Floats
    converged: bool
    information: Floats | None
    starts: list[float]
    """The log-likelihood, with the priors, that each start reached."""


def starting_points(likelihood: Likelihood, count: int, seed: int | None) -> Iterator[Floats]:
    """The model's own values; and then a Latin hypercube, with one value for each name."""
    low, high, blocks = likelihood.low, likelihood.high, likelihood.blocks
    guess = likelihood.joined({block.name: block.guess for block in blocks})
    inside = (guess >= likelihood.least) & (guess <= likelihood.most) & (guess > 0)
    first = np.where(inside, likelihood.point(np.maximum(guess, 1e-300)), (low + high) / 2)
    yield _with_seeds(likelihood, first)
    fixed = np.repeat(
        [b.name in ("weekday", "dispersion", "sigma") for b in blocks], likelihood.sizes
    )
    random, strata = np.random.default_rng(seed), np.indices((count - 1, len(blocks)))[0]
    for shares in (random.permuted(strata, axis=0) + random.random(strata.shape)) / max(
        count - 1, 1
    ):
        point = low + (high - low) * np.repeat(0.1 + 0.8 * shares, likelihood.sizes)
        yield _with_seeds(likelihood, np.where(fixed, first, point))


def _with_seeds(likelihood: Likelihood, point: Floats) -> Floats:
    """The point with any free seeds scaled to the first fifth of the counts."""
    problem, tables = likelihood.problem, likelihood.tables(likelihood.values(point))
    if (block := problem.blocks.get("infected")) is None:
        return point
    reports = problem.reports
    rows = np.cumsum(reports.known, axis=0) <= np.ceil(reports.known.sum(axis=0) / 5)
    for _ in range(2):
        seen, expected = (
            block.summed(reports.members @ np.where(rows & reports.known, each, 0).sum(axis=0))
            for each in (reports.seen, likelihood.expected(tables))
        )
        factor = np.nan_to_num((np.maximum(seen, 0) + 0.5) / (np.maximum(expected, 0) + 0.5), nan=1)
        tables["infected"] = np.clip(tables["infected"] * factor, block.free.low, block.high)
    return likelihood.point(likelihood.joined(tables))


def search(
    likelihood: Likelihood,
    starts: Iterator[Floats],
    iterations: int,
    intervals: bool,
    tick: Callable[[], None],
) -> Found:
    """L-BFGS-B from each start; then, for the best, Newton's steps on the information."""
    ends = []
    for point in starts:
        point = _descend(likelihood, point, min(_FIRST_LEG, iterations), tick).x
        ends.append(_descend(likelihood, point, iterations - _FIRST_LEG, tick))
    best, reached = min(ends, key=lambda end: end.fun), [-float(end.fun) for end in ends]
    if not np.isfinite(best.fun):
        raise ConvergenceError("The run overflowed from every start. Give narrower bounds.")
    point, information, converged, exact = best.x, None, best.success, False
    while not exact and likelihood.expected.fineness < _MOST_FINENESS:
        exact = not likelihood.refine(point)
    if not intervals and likelihood.expected.fineness > 1 and best.success:
        end = _descend(likelihood, point, iterations, tick)
        point, converged = end.x, end.success
    for _ in range(3 if intervals else 0):
        information = likelihood.information(point, tick)
        point, gained, left = _score(likelihood, point, information, 30 * best.success, tick)
        if ((converged := left < _ENOUGH) and gained < 1) or not best.success:
            break
        if not converged:
            point = _descend(likelihood, point, iterations, tick).x
    return Found(point, bool(converged and exact), information, reached)


def _descend(
    likelihood: Likelihood, start: Floats, iterations: int, tick: Callable[[], None]
) -> Any:
    """SciPy's result, with each coordinate in units of about its own standard error."""
    low, high, costs = likelihood.low, likelihood.high, []
    with np.errstate(all="ignore"):
        scale = np.sqrt(np.nan_to_num(likelihood.diagonal(start), posinf=0) + 1)

    def unscaled(scaled: Floats) -> Floats:
        return np.select(
            [scaled <= low * scale, scaled >= high * scale], [low, high], scaled / scale
        )

    def cost(scaled: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            value, slope = likelihood.cost(unscaled(scaled))
        tick()
        return value, slope / scale

    def stop_when_level(intermediate_result: Any) -> None:
        costs.append(intermediate_result.fun)
        if len(costs) > 10 and costs[-11] - costs[-1] < 1e-4 * len(start):
            raise StopIteration

    options = {"maxiter": max(iterations, 1), "maxcor": 40, "ftol": 0.0, "gtol": 1e-3}
    result = minimize(
        cost,
        start * scale,
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([low, high]) * scale[:, None],
        callback=stop_when_level,
        options=options,
    )
    result.x, result.success = unscaled(result.x), result.nit < options["maxiter"]
    return result


def _score(
    likelihood: Likelihood, point: Floats, information: Floats, most: int, tick: Callable[[], None]
) -> tuple[Floats, float, float]:
    """The point after some steps; the log-likelihood gained; and what seems left to gain."""
    low, high = likelihood.low, likelihood.high
    damped = information + np.diag(np.maximum(high - low, 1e-6) ** -2.0)
    cost, slope = likelihood.cost(point, True)
    first, taken = cost, 0
    while True:
        free = ~((point <= low) & (slope >= 0) | (point >= high) & (slope <= 0))
        step = np.zeros(len(point))
        step[free] = -np.linalg.solve(damped[np.ix_(free, free)], slope[free])
        left = -float(slope @ step) / 2
        if left < 1e-8 * len(point) ** 2 or (taken := taken + 1) > most:
            break
        for length in 1, 0.5, 0.1:
            trial = np.clip(point + length * step, low, high)
            found = likelihood.cost(trial, True)
            tick()
            if found[0] < cost:
                point, (cost, slope) = trial, found
                break
        else:
            break
    return point, first - cost, left


class Errors:
    """The normal approximation about a point, on the scale that is searched."""

    def __init__(self, likelihood: Likelihood, point: Floats, information: Floats) -> None:
        self._likelihood, self._point, self._information = likelihood, point, information
        self._width = np.maximum(likelihood.high - likelihood.low, 1e-6)
        scale = np.sqrt(np.maximum(np.diag(information), 1e-12))
        sizes, directions = np.linalg.eigh(information / np.outer(scale, scale))
        root = directions / np.sqrt(np.maximum(sizes, 1e-13)) / scale[:, None]
        self._errors = np.linalg.norm(root, axis=1)
        self._root = root / self._errors[:, None]
        # Near a bound of 0 the likelihood is more nearly normal in the value than in its logarithm.
        self._linear = (likelihood.least == 0) & (self._errors > 0.5)

    def interval(self) -> tuple[Floats, Floats]:
        """The values at the ends of the 95% intervals, within the bounds."""
        return self._moved(-Z * self._errors), self._moved(Z * self._errors)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Random values. The bounds act as a prior, and a value on a bound stays there."""
        likelihood, point = self._likelihood, self._point
        free = (point > likelihood.low) & (point < likelihood.high)
        precision = (self._information + np.diag(12 / self._width**2))[np.ix_(free, free)]
        normal, moves = random.normal(size=(free.sum(), count)), np.zeros((count, len(point)))
        moves[:, free] = np.linalg.solve(np.linalg.cholesky(precision).T, normal).T
        return self._moved(moves)

    def loose(self) -> Bools:
        """The values whose interval spans a factor of 100, or both bounds.

        A value that may be 0 counts only if its interval is half as wide as its bounds.
        """
        likelihood, (lower, upper) = self._likelihood, self.interval()
        share = (upper - lower) / np.maximum(likelihood.most - likelihood.least, 1e-300)
        wide = (2 * Z * self._errors > _LOOSE) | (share >= 1)
        return np.where(self._linear, share > 0.5, wide)

    def doubts(self) -> Iterator[str]:
        """Sentences about the `loose` values."""
        loose, names = self.loose(), np.array(self._likelihood.names)
        alike = np.abs(self._root @ self._root.T) > _ALIKE
        count, cluster = connected_components(alike & (loose | loose[:, None]))
        sizes = np.bincount(cluster)
        for k in [k for k in range(count) if sizes[k] > 1][:5]:
            loose = loose & (cluster != k)
            yield (
                f"The data cannot tell {listed(names[cluster == k])} apart: a change in one is "
                "made up by the others. Fix one of them, or add data."
            )
        if loose.any():
            yield (
                f"The data do not determine {listed(names[loose])}. Fix such values, or join them "
                "to others with smooth= or pool=."
            )

    def _moved(self, moves: Floats) -> Floats:
        likelihood = self._likelihood
        factor = np.where(self._linear, 1 + moves, np.exp(np.clip(moves, -200, 200)))
        values = np.exp(self._point) * factor - likelihood.offset
        return np.clip(values, likelihood.least, likelihood.most)
