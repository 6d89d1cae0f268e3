"""Compiled random numbers.

A *stream* is the four words of a xoshiro256++ generator (Blackman and Vigna). Each run owns one,
so its draws depend on nothing but its seed: not on threads, other runs or NumPy's samplers.
"""

import math
from typing import NamedTuple

import numpy as np

from netepi._arrays import Floats, Ints
from netepi.simulation.stochastic._compiled import inner, kernel

_MANY_TRIALS = 2**52


class Choices(NamedTuple):
    """Rows of weighted options, laid out like a CSR matrix."""

    first: Ints
    option: Ints
    weight: Floats
    tail: Floats
    """The weight of an option and of those after it in its row."""


@kernel
def sum_tails(first: Ints, tail: Floats) -> None:
    """Turn the weights of `Choices` into their ``tail``."""
    for row in range(len(first) - 1):
        for k in range(first[row + 1] - 2, first[row] - 1, -1):
            tail[k] += tail[k + 1]


@inner
def uniform(stream: Ints) -> float:
    """A number strictly between 0 and 1."""
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    bits = a + d
    bits = ((bits << np.uint64(23)) | (bits >> np.uint64(41))) + a
    c ^= a
    d ^= b
    stream[0], stream[1] = a ^ d, b ^ c
    stream[2] = c ^ (b << np.uint64(17))
    stream[3] = (d << np.uint64(45)) | (d >> np.uint64(19))
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inner
def binomial(stream: Ints, n: int, p: float) -> int:
    """The successes in ``n`` trials."""
    if n == 0 or p <= 0:
        return 0
    if p >= 1:
        return n
    rarer = min(p, 1 - p)
    count = _by_inversion(stream, n, rarer) if n * rarer < 10 else _by_rejection(stream, n, rarer)
    return count if p <= 0.5 else n - count


@inner
def poisson(stream: Ints, mean: float) -> int:
    """A Poisson count, as a binomial one that differs with a probability below mean / 2**52."""
    return binomial(stream, _MANY_TRIALS, mean / _MANY_TRIALS)


@inner
def deal(stream: Ints, n: int, choices: Choices, row: int, counts: Ints) -> None:
    """Add to ``counts`` a multinomial draw of ``n`` people among one row's options."""
    first, option, weight, tail = choices
    k, end = first[row], first[row + 1]
    while n > 0 and 2 * n > end - k:
        count = binomial(stream, n, weight[k] / tail[k])
        counts[option[k]] += count
        n -= count
        k += 1
    # With few people left for many options, it is quicker to place each one.
    for _ in range(n):
        low, high, mark = k, end, uniform(stream) * tail[k]
        while high - low > 1:
            middle = (low + high) // 2
            if tail[middle] > mark:
                low = middle
            else:
                high = middle
        counts[option[low]] += 1


@inner
def _by_inversion(stream: Ints, n: int, p: float) -> int:
    while True:
        mark = uniform(stream)
        if mark < 1 - n * p:  # At most the chance of no success, and far cheaper.
            return 0
        mass = (1 - p) ** n if n < 512 else math.exp(n * math.log1p(-p))
        odds = p / (1 - p)
        for k in range(min(n, 100) + 1):
            if mark < mass:
                return k
            mark -= mass
            mass *= odds * (n - k) / (k + 1)


@inner
def _by_rejection(stream: Ints, n: int, p: float) -> int:
    """Hörmann's transformed rejection (BTRS), for ``n * p >= 10`` and ``p <= 1/2``."""
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        place = (2 * a / edge + b) * u + n * p + 0.5
        if place < 0 or place >= n + 1:
            continue
        k = int(place)
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return k
        mode = int((n + 1) * p)
        height = _log_factorial_ratio(mode, k) + _log_factorial_ratio(n - mode, n - k)
        height += (k - mode) * math.log(p / (1 - p))
        if math.log(v * (2.83 + 5.1 / b) * spread / (a / edge**2 + b)) <= height:
            return k


@inner
def _log_factorial_ratio(x: int, y: int) -> float:
    """``log(x! / y!)``, without the cancellation that large numbers would bring."""
    if min(x, y) < 30:
        return math.lgamma(x + 1.0) - math.lgamma(y + 1.0)
    u, v = 1 / (x + 1.0), 1 / (y + 1.0)
    stirling = (u - v) / 12 - (u**3 - v**3) / 360 + (u**5 - v**5) / 1260
    return (x + 0.5) * math.log1p((x - y) * v) + (x - y) * (math.log(y + 1.0) - 1) + stirling
