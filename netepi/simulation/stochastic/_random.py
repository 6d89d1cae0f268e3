"""Compiled random numbers, drawn many at a time in loops without branches.

A *stream* is the four words of a xoshiro256++ generator (Blackman and Vigna). Each run owns one,
so its draws depend on nothing but its seed: not on threads, other runs or NumPy's samplers. An
array of draws takes one word of it as the seed of SplitMix64 (Steele, Lea and Flood), whose
outputs can be had in any order.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from netepi._arrays import Floats, Ints
from netepi.simulation._jit import LANES
from netepi.simulation.stochastic._compiled import fma, inlined, inner, lanes
from netepi.simulation.stochastic._elementary import exp, log

MANY_TRIALS = 2**52
"""A Poisson count is drawn as a binomial one, which differs with a chance below mean / 2**52."""

NODE = np.dtype([("chance_of_first", float), ("first", np.int32), ("second", np.int32)])

_LARGE_MEAN = 16
_FEW = 8
_DRAWS_IN_CACHE, _ROWS_IN_CACHE = 4096, 256
_NEGLIGIBLE = 1e-20
_RECIPROCALS = 1 / np.arange(1.0, 129)
_STIRLING = np.array(
    [math.lgamma(x) - (x - 0.5) * math.log(x) + x - math.log(math.tau) / 2 for x in range(1, 17)]
)
_u = np.uint64  # As an index, it spares the test for a negative one.


class Choices(NamedTuple):
    """Rows of weighted options, each a binary tree. ``~option`` stands for a leaf."""

    root: Ints
    """By row."""
    nodes: Any
    """Records of `NODE`, so that a node is read in one visit to memory."""


class Room(NamedTuple):
    """Working space for arrays of draws."""

    people: Ints
    chance: Floats
    drawn: Ints
    hit: Ints
    nodes: Ints

    @classmethod
    def of(cls, draws: int) -> Room:
        """Enough for so many draws, or for `Choices` with so many nodes."""
        size = 2 * draws + 2
        count, hit = np.zeros(size, np.int64), np.zeros(size, np.uint32)
        people, nodes = np.zeros((3, size), np.int64), np.zeros((3, size), np.uint32)
        return cls(people, np.zeros(size), count, hit, nodes)


@inner
def word(stream: Ints) -> Any:
    """The next 64 bits."""
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    bits = a + d
    c ^= a
    d ^= b
    stream[0], stream[1] = a ^ d, b ^ c
    stream[2] = c ^ (b << _u(17))
    stream[3] = (d << _u(45)) | (d >> _u(19))
    return ((bits << _u(23)) | (bits >> _u(41))) + a


@inlined
def uniform(seed: Any, index: int) -> float:
    """The number at an index of a seed's sequence, strictly between 0 and 1."""
    z = seed + _u(index) * _u(0x9E3779B97F4A7C15)
    z = (z ^ (z >> _u(30))) * _u(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> _u(27))) * _u(0x94D049BB133111EB)
    z ^= z >> _u(31)
    return _u((z >> _u(12)) | _u(1023 << 52)).view(np.float64) - (1 - 2.0**-53)


@inner
def binomial(stream: Ints, n: int, p: float) -> int:
    """The successes in ``n`` trials."""
    if n == 0 or p <= 0:
        return 0
    if p >= 1:
        return n
    rarer, count = min(p, 1 - p), -1
    if n * rarer < _LARGE_MEAN:
        mark, count = uniform(word(stream), n), 0
        if mark >= 1 - n * rarer:  # At most the chance of no success, and far cheaper.
            mass = (1 - rarer) ** n if n < 512 else math.exp(n * math.log1p(-rarer))
            while mark >= mass > _NEGLIGIBLE and count < n:
                mark -= mass
                mass *= rarer * (n - count) / ((1 - rarer) * (count + 1))
                count += 1
    while count < 0:
        k, mark, certain = _propose(float(n), rarer, word(stream), n)
        if certain or log(mark, mark - 1) <= _height(float(n), rarer, k):
            count = int(k)
    return count if p <= 0.5 else n - count


@inner
def binomials(stream: Ints, n: Ints, p: Floats, count: Ints, hit: Ints) -> int:
    """Fill ``count`` with a draw for each of ``n``, and return how many are listed in ``hit``.

    The list has every position whose count is not zero, and few others, in no order.
    """
    listed = 0
    if len(n) < _FEW:
        for i in range(len(n)):
            count[i], hit[listed] = binomial(stream, n[i], p[i]), i
            listed += count[i] > 0
        return listed
    seed = word(stream)
    for start in range(0, len(n), _DRAWS_IN_CACHE):
        end, kinds = min(start + _DRAWS_IN_CACHE, len(n)), 0
        for i in range(_u(start), _u(end)):
            possible = (n[i] > 0) & ((p[i] > 0.5) | (uniform(seed, i) >= 1 - n[i] * p[i]))
            count[i] = kind = 2 if n[i] * min(p[i], 1 - p[i]) >= _LARGE_MEAN else int(possible)
            kinds |= kind
        if not kinds:
            continue
        small, large = listed, end + 1  # The two kinds are listed from opposite ends.
        some = count[start:end]
        for j in range(len(some)):
            kind = some[j]
            hit[_u(small)] = hit[_u(large)] = start + j
            small += kind & 1
            large -= kind >> 1
        for first in range(listed, small, LANES):
            _invert(seed, n, p, count, hit[first : min(first + LANES, small)])
        listed = small + end + 1 - large
        for k in range(listed - small):
            hit[_u(small + k)] = hit[_u(large + 1 + k)]
        _reject(stream, n, p, count, hit[small:listed])
    return listed


@inlined
def _load(n: Ints, p: Floats, which: Ints, trials: Any, chances: Any, places: Any) -> int:
    """Copy up to ``LANES`` draws, and return how many lanes they fill in whole vectors."""
    width = (len(which) + 7) & -8
    for j in range(width):
        if j == len(which):  # A second way out also spares the loop slow vector gathers.
            break
        i = which[j]
        trials[j], chances[j], places[j] = n[i], p[i], i
    for j in range(len(which), width):
        trials[j], chances[j], places[j] = trials[0], chances[0], places[0]
    return width


@inlined
def _invert(seed: Any, n: Ints, p: Floats, count: Ints, which: Ints) -> None:
    """Up to ``LANES`` draws with small means, by taking each count's chance off a uniform mark."""
    trials, odds, marks, masses, found = lanes(), lanes(), lanes(), lanes(), lanes()
    width = _load(n, p, which, trials, odds, marks)
    for j in range(width):
        marks[j], found[j] = uniform(seed, np.int64(marks[j])), 0.0
        odds[j] = max(min(odds[j], 1 - odds[j]), 0.0)
    for j in range(width):
        masses[j] = trials[j] * log(1 - odds[j], -odds[j])
    for j in range(width):
        masses[j], odds[j] = exp(masses[j])[0], odds[j] / (1 - odds[j])
        trials[j] = (trials[j] + 1) * odds[j]
    for k in range(0, len(_RECIPROCALS), 4):
        going = 0
        for j in range(width):
            mark, mass, total = marks[j], masses[j], found[j]
            for ahead in range(4):
                mark -= mass
                mass *= fma(trials[j], _RECIPROCALS[_u(k + ahead)], -odds[j])
                total = total + 1 if mark >= 0 else total
            more = (mark >= 0) & (mass > _NEGLIGIBLE)
            marks[j], masses[j], found[j] = mark if more else -1.0, mass if more else 0.0, total
            going += more
        if not going:
            break
    for j in range(len(which)):
        i = which[j]
        rarer = min(int(found[j]), n[i])
        count[i] = rarer if p[i] <= 0.5 else n[i] - rarer


@inlined
def _reject(stream: Ints, n: Ints, p: Floats, count: Ints, which: Ints) -> None:
    """Draws with large means. Those that fail move to the front of ``which``, to try again."""
    trials, chances, found, marks, heights = lanes(), lanes(), lanes(), lanes(), lanes()
    left = len(which)
    while left >= _FEW:
        failed = 0
        for first in range(0, left, LANES):
            seed, some = word(stream), which[first : min(first + LANES, left)]
            width = _load(n, p, some, trials, chances, marks)
            for j in range(width):
                chances[j] = min(chances[j], 1 - chances[j])
                found[j], marks[j], _ = _propose(trials[j], chances[j], seed, j)
            for j in range(width):
                marks[j] = log(marks[j], marks[j] - 1)
            for j in range(width):
                heights[j] = _height(trials[j], chances[j], found[j])
            for j in range(len(some)):
                i = some[j]
                count[i] = int(found[j]) if p[i] <= 0.5 else n[i] - int(found[j])
                some[j], which[_u(failed)] = which[_u(failed)], i
                failed += marks[j] > heights[j]
        left = failed
    for i in which[:left]:
        count[i] = binomial(stream, n[i], p[i])


@inlined
def _propose(n: float, p: float, seed: Any, index: int) -> tuple[float, float, bool]:
    """Hörmann's transformed rejection (BTRS), for a large mean and ``p <= 1/2``.

    Returns a count, a mark whose logarithm `_height` must reach, and whether it surely does.
    """
    u, v = uniform(seed, 2 * index) - 0.5, uniform(seed, 2 * index + 1)
    spread, edge = math.sqrt(n * p * (1 - p)), 0.5 - abs(u)
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    k = np.floor((2 * a / edge + b) * u + n * p + 0.5)
    mark = v * (2.83 * b + 5.1) * spread * edge * edge / (b * (a + b * edge * edge))
    within = min(max(k, 0.0), n)
    return within, mark if k == within else 2.0, (edge >= 0.07) & (v * b <= 0.92 * b - 4.2)


@inlined
def _height(n: float, p: float, k: float) -> float:
    """The logarithm of the chance of ``k`` over that of the mode, free of cancellation."""
    mode = np.floor((n + 1) * p)
    below, above, odds = 1 / (k + 1), 1 / (n - k + 1), p * (n - k + 1) / ((1 - p) * (k + 1))
    height = (mode + 0.5) * log((mode + 1) * below, (mode - k) * below)
    height += (n - mode + 0.5) * log((n - mode + 1) * above, (k - mode) * above)
    height += (k - mode) * log(odds, odds - 1)
    height += _series(1 / (mode + 1)) + _series(1 / (n - mode + 1))
    least = _STIRLING[np.uint32(min(k, n - k, 15.0))]
    return (
        height - (least if k < 16 else _series(below)) - (least if n - k < 16 else _series(above))
    )


@inlined
def _series(r: float) -> float:
    """What Stirling's formula lacks of ``lgamma(1 / r)``, for ``r < 1 / 16``."""
    return r * fma(fma(fma(-1 / 1680, r * r, 1 / 1260), r * r, -1 / 360), r * r, 1 / 12)


@inner
def deal(
    stream: Ints, people: Ints, choices: Choices, first_row: int, counts: Ints, room: Room
) -> None:
    """Add to ``counts`` a multinomial draw of each of ``people`` among its row's options."""
    (root, tree), (parties, p, count, hit, nodes) = choices, room
    landed, options = parties[2], nodes[2]
    for start in range(0, len(people), _ROWS_IN_CACHE):
        size, side = 0, 0
        for i in range(start, min(start + _ROWS_IN_CACHE, len(people))):
            if people[i] and root[first_row + i] < 0:
                counts[~root[first_row + i]] += people[i]
            elif people[i]:
                parties[0, size], nodes[0, size] = people[i], root[first_row + i]
                size += 1
        while size:
            n, node = parties[side][:size], nodes[side]
            for i in range(size):
                p[i] = tree[node[i]].chance_of_first
            binomials(stream, n, p, count, hit)
            size, leaves, side = 0, 0, 1 - side
            next_n, next_node = parties[side], nodes[side]
            for i in range(len(n)):
                shares, fork = (count[i], n[i] - count[i]), tree[node[i]]
                pair = fork.first, fork.second
                for k in range(2):  # Each goes on both lists, but lengthens one at most.
                    next_n[_u(size)], next_node[_u(size)] = shares[k], pair[k]
                    landed[_u(leaves)], options[_u(leaves)] = shares[k], ~pair[k]
                    size += (shares[k] > 0) & (pair[k] >= 0)
                    leaves += pair[k] < 0
            for i in range(leaves):
                counts[options[i]] += landed[i]
