"""How counts scatter about their expected values. ``spread`` is each law's own parameter."""

from __future__ import annotations

import numpy as np
from scipy.special import digamma, gammaln, xlogy

from netepi._arrays import Floats
from netepi.inference._free import Block, single

LEAST_MEAN = 1e-9
"""Added to every expected count, so that one which the model cannot make has a finite cost."""


class Poisson:
    """The variance is the mean."""

    counts = True

    def blocks(self, seen: Floats) -> list[Block]:
        """The law's own parameter, if it has one."""
        return []

    def variance(self, mean: Floats, spread: float) -> Floats:
        """In all three laws, the log-likelihood's slope in the mean is the residual over this."""
        return mean

    def log_likelihood(self, seen: Floats, mean: Floats, spread: float) -> tuple[float, float]:
        """The sum, and its slope in ``spread``."""
        return float((xlogy(seen, mean) - mean - gammaln(seen + 1)).sum()), 0.0

    def draw(self, mean: Floats, spread: float, random: np.random.Generator) -> Floats:
        """Random counts."""
        return random.poisson(mean).astype(float)


class NegativeBinomial(Poisson):
    """The variance is ``mean + mean**2 / dispersion``."""

    def blocks(self, seen: Floats) -> list[Block]:
        return [single("dispersion", 1e-2, 1e5, 5.0)]

    def variance(self, mean: Floats, spread: float) -> Floats:
        return mean + mean**2 / spread

    def log_likelihood(self, seen: Floats, mean: Floats, spread: float) -> tuple[float, float]:
        k, log_odds = spread, np.log1p(mean / spread)
        ways = gammaln(seen + k) - gammaln(k) - gammaln(seen + 1)
        slope = digamma(seen + k) - digamma(k) - log_odds + (mean - seen) / (k + mean)
        return float((ways - k * log_odds + xlogy(seen, mean / (k + mean))).sum()), float(
            slope.sum()
        )

    def draw(self, mean: Floats, spread: float, random: np.random.Generator) -> Floats:
        return random.poisson(random.gamma(spread, mean / spread)).astype(float)


class Normal(Poisson):
    """One standard deviation, ``sigma``, for all counts: least squares."""

    counts = False

    def blocks(self, seen: Floats) -> list[Block]:
        size = float(np.sqrt(np.mean(seen**2)))
        return [single("sigma", 1e-4 * size, 10 * size, size / 2)]

    def variance(self, mean: Floats, spread: float) -> Floats:
        return np.full(mean.shape, spread**2)

    def log_likelihood(self, seen: Floats, mean: Floats, spread: float) -> tuple[float, float]:
        squares, n = float(((seen - mean) ** 2).sum()) / spread**2, seen.size
        return -squares / 2 - n * np.log(spread * np.sqrt(2 * np.pi)), (squares - n) / spread

    def draw(self, mean: Floats, spread: float, random: np.random.Generator) -> Floats:
        return random.normal(mean, spread)


NOISES = {"negative_binomial": NegativeBinomial(), "poisson": Poisson(), "normal": Normal()}
