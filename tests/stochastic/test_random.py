import numba
import numpy as np
import pytest
from scipy import stats

from netepi.simulation.stochastic._random import binomial, deal, poisson, uniform
from netepi.simulation.stochastic._tables import choices
from tests.stochastic.exact import fit


def stream():
    return np.random.SeedSequence(1).generate_state(4, np.uint64)


@numba.njit
def binomials(stream, n, p, counts):
    for k in range(len(counts)):
        counts[k] = binomial(stream, n, p)


def test_the_generator_is_xoshiro256_plus_plus():
    state = np.array([1, 2, 3, 4], dtype=np.uint64)
    words = [41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205]
    assert [uniform(state) for _ in words] == [((word >> 12) + 0.5) / 2**52 for word in words]


@pytest.mark.parametrize(
    ("n", "p"),
    [
        (1, 0.3),
        (19, 0.5),
        (20, 0.5),
        (70, 0.8),
        (511, 0.019),
        (1000, 0.999),
        (5000, 0.3),
        (10**9, 3e-9),
        (10**13, 2e-11),
        (2**52, 40 / 2**52),
    ],
)
def test_binomial_counts(n, p):
    counts = np.empty(200_000, dtype=np.int64)
    binomials(stream(), n, p, counts)
    values = np.arange(min(n, 5000) + 1)
    law = stats.binom.pmf(values, n, p) if n < 10**9 else stats.poisson.pmf(values, n * p)
    assert fit(counts, values, law) > 1e-3


def test_certain_counts():
    state = stream()
    assert [binomial(state, n, p) for n, p in [(0, 0.5), (9, 0.0), (9, 1.0)]] == [0, 0, 9]
    assert poisson(state, 0.0) == 0


@pytest.mark.parametrize("people", [1, 2, 6])
def test_dealing_is_multinomial(people):
    weight = np.array([0.1, 0, 3, 1, 0.5, 2])
    table = choices(np.ones(6, dtype=int), np.arange(6), weight, 2)
    counts, state = np.zeros((10_000, 6), dtype=np.int64), stream()
    for row in counts:
        deal(state, people, table, 1, row)
    values = np.array([v for v in np.ndindex((people + 1,) * 6) if sum(v) == people])
    assert fit(counts, values, stats.multinomial.pmf(values, people, weight / weight.sum())) > 1e-3
