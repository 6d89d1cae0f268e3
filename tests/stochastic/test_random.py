import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from netepi.simulation.stochastic._compiled import kernel
from netepi.simulation.stochastic._elementary import exp, log
from netepi.simulation.stochastic._kernel import settle
from netepi.simulation.stochastic._random import Room, _height, binomials, uniform, word
from netepi.simulation.stochastic._tables import choices
from tests.stochastic.exact import fit


def stream():
    return np.random.SeedSequence(1).generate_state(4, np.uint64)


@kernel
def draw(stream, n, p, counts, hit, listed, at_once):
    for first in range(0, len(n), at_once):
        part = slice(first, first + at_once)
        for j in range(binomials(stream, n[part], p[part], counts[part], hit)):
            listed[first + hit[j]] += 1


@kernel
def evaluate(x, y, z, values):
    for k in range(len(x)):
        values[0, k], values[1, k] = log(x[k], x[k] - 1), log(1 - y[k], -y[k])
        values[2, k], values[3, k] = exp(-x[k])
        values[4, k] = _height(x[k], y[k], z[k])


def test_the_generators_give_their_published_words():
    state, seed = np.array([1, 2, 3, 4], dtype=np.uint64), np.uint64(1234567)
    xoshiro = [41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205]
    splitmix = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    with np.errstate(over="ignore"):
        assert [word.py_func(state) for _ in xoshiro] == xoshiro
        assert [uniform.py_func(seed, k) for k in (1, 2, 3)] == [
            ((w >> 12) + 0.5) / 2**52 for w in splitmix
        ]


def test_logarithms_and_exponentials_are_good_to_rounding():
    x, y = np.geomspace(1e-200, 700, 50_000), np.geomspace(1e-30, 0.5, 50_000)
    evaluate(x, y, 0 * x, values := np.empty((5, len(x))))
    expected = np.log(x), np.log1p(-y), np.exp(-x), np.expm1(-x)
    np.testing.assert_allclose(values[:4], expected, rtol=1e-15)


@pytest.mark.parametrize(("n", "p"), [(32, 0.5), (60, 0.3), (10**4, 0.002), (10**13, 2e-11)])
def test_rejection_is_against_the_binomial_law(n, p):
    k = np.arange(min(n, 300) + 1.0)
    evaluate(n + 0 * k, p + 0 * k, k, values := np.empty((5, len(k))))
    logs = np.append(0, np.cumsum(np.log((n - k[:-1]) / k[1:] * p / (1 - p))))
    np.testing.assert_allclose(values[4], logs - logs.max(), atol=1e-10)


CASES = [
    *[(1, 0.3), (1, 0.9), (3, 0.01), (31, 0.5), (32, 0.5), (34, 0.53), (70, 0.8), (90, 0.8)],
    *[(511, 0.031), (1000, 0.999), (5000, 0.3), (10**9, 3e-9), (10**13, 2e-11)],
    *[(2**52, 15.9 / 2**52), (2**52, 40 / 2**52)],
]
CERTAIN = [(0, 0.5), (0, 1.0), (9, 0.0), (9, 1.0), (10**13, 1.0), (10**13, 0.0)]


@pytest.mark.parametrize("at_once", [5, 21, 1000])
def test_binomial_counts_among_others(at_once):
    cases = CASES + CERTAIN
    case = np.random.default_rng(0).integers(len(cases), size=2_000_000)
    n, p = (np.array(each)[case] for each in zip(*cases, strict=True))
    counts, listed = np.full_like(n, -1), np.zeros_like(n)
    draw(stream(), n, p, counts, Room.of(at_once).hit, listed, at_once)
    assert listed.max() == 1 and listed[counts > 0].all()
    assert np.array_equal(counts[case >= len(CASES)], (n * p)[case >= len(CASES)])
    for k, (trials, chance) in enumerate(CASES):
        seen = np.bincount(counts[case == k], minlength=min(trials, 5000) + 1)
        expected = seen.sum() * stats.binom.pmf(np.arange(len(seen)), trials, chance)
        bins = np.clip(np.arange(len(seen)), *np.flatnonzero(expected > 10)[[0, -1]])
        pooled = (np.bincount(bins, each)[bins[0] :] for each in (seen, expected))
        assert stats.chisquare(*pooled).pvalue > 1e-3 / len(CASES)
    noise = ((counts - n * p) / np.sqrt(n * p * (1 - p) + 1e-9))[case < len(CASES)]
    for lag in (1, 2, 8, 64):
        assert abs(np.mean(noise[lag:] * noise[:-lag])) < 4 / np.sqrt(len(noise))


@pytest.mark.parametrize("people", [1, 2, 6])
@pytest.mark.parametrize("rows", [1, 100])
def test_dealing_is_multinomial(people, rows):
    weight, runs = np.array([0.1, 0, 3, 1, 0.5, 2]), 10_000 // rows
    row, option = np.indices((rows, 6)).reshape(2, -1)
    table = choices(row + 1, 6 * row + option, weight[option], rows + 1)
    counts = np.zeros((runs, 1, 6 * rows), dtype=np.int64)
    streams = np.random.SeedSequence(1).generate_state(4 * runs, np.uint64).reshape(-1, 4)
    settle(streams, counts, np.array([[0] + [people] * rows]), table, Room.of(6 * rows))
    values = np.array([v for v in np.ndindex((people + 1,) * 6) if sum(v) == people])
    law = stats.multinomial.pmf(values, people, weight / weight.sum())
    assert fit(counts.reshape(-1, 6), values, law) > 1e-3


def test_the_laws_hold_where_the_private_interface_of_numba_fails():
    script = (
        "import pytest, netepi as ne; from netepi.simulation import _jit\n"
        "_jit.on_stack = lambda typing: 1 / 0\n"
        "with pytest.warns(ne.NetepiWarning, match='slower'):\n"
        "    from tests.stochastic import test_random\n"
        "test_random.test_logarithms_and_exponentials_are_good_to_rounding()\n"
        "test_random.test_binomial_counts_among_others(1000)\n"
    )
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], check=True)
