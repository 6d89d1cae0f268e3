"""The log-likelihood, its gradient and its information, on the scale that is searched."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from netepi._arrays import Floats
from netepi.inference._expected import Expected, Problem, Tables
from netepi.inference._noise import LEAST_MEAN, Poisson

_NUDGE = 1e-6
_PROBES = 8


class Likelihood:
    """A *point* holds ``log(value + offset)`` for every block in turn, the noise's last."""

    def __init__(self, problem: Problem, noise: Poisson) -> None:
        self.problem, self.noise, reports = problem, noise, problem.reports
        self.blocks = blocks = list(problem.blocks.values())
        self.sizes = [block.shape[0] * block.shape[1] for block in blocks]
        self.names = [name for block in blocks for name in block.names(reports.calendar)]
        self.offset = np.repeat([block.offset for block in blocks], self.sizes)
        self.least = np.repeat([float(block.free.low) for block in blocks], self.sizes)
        self.most = self.joined({block.name: block.high for block in blocks})
        self.low, self.high = self.point(self.least), self.point(self.most)
        self.expected = Expected(problem, reports.days)
        self._known, self._seen = reports.known, reports.seen[reports.known]
        self._spread = next((block.name for block in noise.blocks(self._seen)), None)
        self.evaluations = 0
        """How many gradients have been taken."""

    def point(self, values: Floats) -> Floats:
        """The point of some values."""
        return np.log(values + self.offset)

    def values(self, point: Floats) -> Floats:
        """The values at a point; on a bound, exactly that."""
        values = np.where(point == self.low, self.least, np.exp(point) - self.offset)
        return np.where(point == self.high, self.most, values)

    def tables(self, flat: Floats) -> dict[str, Floats]:
        """A vector, block by block."""
        parts = zip(self.blocks, np.split(flat, np.cumsum(self.sizes)[:-1]), strict=True)
        return {block.name: part.reshape(block.shape) for block, part in parts}

    def joined(self, tables: Tables) -> Floats:
        """The inverse of `tables`. One row, or one number, serves for all."""
        return np.concatenate(
            [np.broadcast_to(tables[b.name], b.shape).ravel() for b in self.blocks]
        )

    def spread(self, tables: Tables) -> float:
        """The noise's own parameter."""
        return float(tables[self._spread][0, 0]) if self._spread else 1.0

    def mean(self, point: Floats, same_steps: bool = False) -> Floats:
        """The expected value of each count that is known."""
        return self._floored(self.expected(self.tables(self.values(point)), same_steps))

    def __call__(self, point: Floats, same_steps: bool = False) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        mean, spread = self.mean(point, same_steps), self.spread(self.tables(self.values(point)))
        self.evaluations += 1
        if not np.isfinite(mean).all():
            return -np.inf, np.zeros(len(point))
        total, by_spread = self.noise.log_likelihood(self._seen, mean, spread)
        worth = (self._seen - mean) / self.noise.variance(mean, spread)
        slope = self._back(point, worth * (mean > LEAST_MEAN))
        slope[-1] += by_spread * spread
        return total, slope

    def prior(self, point: Floats) -> tuple[float, Floats]:
        """What smoothing and pooling add to the log-likelihood, and its gradient."""
        logs = self.tables(point)
        pull = self.joined({block.name: block.pull(logs[block.name]) for block in self.blocks})
        return -float(pull @ point) / 2, -pull

    def cost(self, point: Floats, same_steps: bool = False) -> tuple[float, Floats]:
        """What the search minimises, and its gradient."""
        (total, slope), (prior, pull) = self(point, same_steps), self.prior(point)
        return -total - prior, -slope - pull

    def information(self, point: Floats, tick: Callable[[], None] = lambda: None) -> Floats:
        """Fisher's information with the priors', at the cost of one run for each value."""
        mean, weight, size = *self._weighted(point), len(point)
        slopes = np.zeros((size, len(mean)))
        for k in range(size - bool(self._spread)):
            nudge = (
                _NUDGE * (np.arange(size) == k) * (1 if point[k] < self.high[k] - _NUDGE else -1)
            )
            slopes[k] = (self.mean(point + nudge, True) - mean) * (weight / nudge[k])
            tick()
        information = slopes @ slopes.T - [self.prior(unit)[1] for unit in np.eye(size)]
        information[-1, -1] += self._about_spread(point, mean)
        return information

    def diagonal(self, point: Floats) -> Floats:
        """Roughly the diagonal of the `information`, from a few gradients with random weights."""
        if len(point) <= 3 * _PROBES:
            return np.diag(self.information(point))
        (mean, weight), random = self._weighted(point), np.random.default_rng(0)
        probes = (weight * random.choice([-1, 1], len(mean)) for _ in range(_PROBES))
        diagonal = np.mean([self._back(point, probe) ** 2 for probe in probes], axis=0)
        diagonal[-1] += self._about_spread(point, mean)
        for block, end in zip(self.blocks, np.cumsum(self.sizes), strict=True):
            if block.free.smooth or block.free.pool:
                last = np.zeros(block.shape)
                last[-1, -1] = 1
                diagonal[end - last.size : end] += block.pull(last)[-1, -1] * min(block.shape[0], 2)
        return diagonal

    def refine(self, point: Floats) -> bool:
        """Halve the steps if that would move the estimates by a noticeable part of their errors."""
        mean, weight = self._weighted(point)
        finer = Expected(self.problem, self.problem.reports.days, 2 * self.expected.fineness)
        moved = (self._floored(finer(self.tables(self.values(point)))) - mean) * weight
        if noticeable := moved @ moved > 1e-4 * len(point):
            self.expected = finer
        return bool(noticeable)

    def impossible(self, point: Floats) -> int:
        """How many counts are above 0 where the model expects nothing at all."""
        return int(((self.mean(point) <= 2 * LEAST_MEAN) & (self._seen > 0)).sum())

    def _floored(self, expected: Floats) -> Floats:
        return np.maximum(expected[self._known], 0) + LEAST_MEAN

    def _weighted(self, point: Floats) -> tuple[Floats, Floats]:
        mean, spread = self.mean(point), self.spread(self.tables(self.values(point)))
        return mean, self.noise.variance(mean, spread) ** -0.5

    def _back(self, point: Floats, by_count: Floats) -> Floats:
        worth = np.zeros(self._known.shape)
        worth[self._known] = by_count
        return self.joined(self.expected.back(worth)) * np.exp(point)

    def _about_spread(self, point: Floats, mean: Floats) -> float:
        """The noise's parameter is orthogonal to the others; this is its own curvature."""
        if not self._spread:
            return 0.0
        up, down = (
            spread * self.noise.log_likelihood(self._seen, mean, spread)[1]
            for spread in np.exp(point[-1] + np.array([0.01, -0.01]))
        )
        return abs(down - up) / 0.02
