"""The total weight of the spanning trees at each root, in logarithms.

The weights are the stationary vector of the Markov chain that runs against the arcs, scaled by
the product of the pivots. They come from the elimination of Grassmann, Taksar and Heyman (1985),
which never subtracts, so each is accurate however small it is. Below, ``rate`` is the logarithm
of that chain's rate from ``row`` to ``column``, and the last node is a root.
"""

from collections.abc import Iterator
from math import fsum
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netepi._arrays import Bools, Floats, Ints
from netepi.linalg._elimination import MOST_CORE_NODES, CoreTooLarge, independent_set

_BLOCK = 96
_DENSE_ENOUGH = 0.04
_MOST_ENTRIES = 12_000_000
_SAFE = 1e-150
"""No product of two numbers above this underflows."""


class _Chain(NamedTuple):
    """Distinct entries off the diagonal, sorted by row, among ``nodes``."""

    nodes: Ints
    row: Ints
    column: Ints
    rate: Floats


class _Level(NamedTuple):
    """Nodes eliminated together, and the rates into them from the nodes that remain."""

    nodes: Ints
    pivots: Floats
    source: Ints
    target: Ints  # a position in ``nodes``
    rate: Floats


def log_tree_weights(size: int, tail: Ints, head: Ints, log_weight: Floats, root: int) -> Floats:
    """For each node, the logarithm of the total weight of the trees that point away from it.

    Arcs run from ``tail`` to ``head``; parallel arcs add up and loops are ignored. Every node
    must be reachable from ``root``. A node that roots no tree gets ``-inf``.
    """
    nodes = np.append(np.delete(np.arange(size), root), root)
    position = np.argsort(nodes)
    chain = _merged(nodes, position[head], position[tail], log_weight)
    levels = []
    while len(chain.nodes) > _BLOCK and len(chain.rate) < _DENSE_ENOUGH * len(chain.nodes) ** 2:
        chosen, fill = _next_level(chain)
        if len(chain.rate) + fill > max(_MOST_ENTRIES, 4 * size):
            break
        chain, level = _eliminated(chain, chosen)
        levels.append(level)

    weights = np.empty(size)
    weights[chain.nodes], total = _dense_weights(chain)
    for level in reversed(levels):
        arriving = _log_sums(level.target, weights[level.source] + level.rate, len(level.nodes))
        weights[level.nodes] = arriving - level.pivots
    return weights + fsum([total, *(fsum(level.pivots) for level in levels)])


def _log_sums(group: Ints, logs: Floats, size: int) -> Floats:
    """The logarithm of the sum of ``exp(logs)`` in each group."""
    top = np.full(size, -np.inf)
    np.maximum.at(top, group, logs)
    top[np.isinf(top)] = 0.0
    with np.errstate(divide="ignore"):
        return top + np.log(np.bincount(group, np.exp(logs - top[group]), size))


def _merged(nodes: Ints, row: Ints, column: Ints, rate: Floats) -> _Chain:
    kept = row != column
    keys = row[kept].astype(np.int64) * len(nodes) + column[kept]
    order = np.argsort(keys, kind="stable")
    keys, rate = keys[order], rate[kept][order]
    first = np.flatnonzero(np.diff(keys, prepend=-1))
    row, column = np.divmod(keys[first], len(nodes))
    return _Chain(nodes, row, column, np.logaddexp.reduceat(rate, first))


def _next_level(chain: _Chain) -> tuple[Bools, int]:
    """Nodes to eliminate together, never the root, and the entries that this would add."""
    size = len(chain.nodes)
    leaving, entering = (np.bincount(end, minlength=size) for end in (chain.row, chain.column))
    pointers = np.append(0, np.cumsum(leaving))
    pattern = sparse.csr_array((np.ones(len(chain.row), bool), chain.column, pointers), (size,) * 2)
    chosen = np.append(independent_set(pattern[:-1, :-1]), False)
    return chosen, int(leaving[chosen] @ entering[chosen])


def _eliminated(chain: _Chain, chosen: Bools) -> tuple[_Chain, _Level]:
    nodes, row, column, rate = chain
    number = np.where(chosen, np.cumsum(chosen), np.cumsum(~chosen)) - 1
    out, into = np.flatnonzero(chosen[row]), np.flatnonzero(chosen[column])
    owner, target, count = number[row[out]], number[column[into]], int(chosen.sum())
    pivots = _log_sums(owner, rate[out], count)

    # Each entry into a chosen node is continued by each entry out of it.
    ways = np.bincount(owner, minlength=count)
    repeats, first_way = ways[target], (np.cumsum(ways) - ways)[target]
    first = np.repeat(into, repeats)
    second = np.arange(len(first)) + np.repeat(first_way - np.cumsum(repeats) + repeats, repeats)
    kept = ~chosen[row] & ~chosen[column]
    remaining = _merged(
        nodes[~chosen],
        number[np.append(row[kept], row[first])],
        number[np.append(column[kept], column[out][second])],
        np.append(rate[kept], rate[first] + (rate[out] - pivots[owner])[second]),
    )
    return remaining, _Level(nodes[chosen], pivots, nodes[row[into]], target, rate[into])


def _dense_weights(chain: _Chain) -> tuple[Floats, float]:
    """The core's weights beside its root's, and the root's own."""
    size = len(chain.nodes)
    if size > MOST_CORE_NODES:
        raise CoreTooLarge(
            f"The tree weights of this graph leave a dense core of up to {size:,} nodes "
            f"({8e-9 * size**2:.1f} GB); the limit is {MOST_CORE_NODES:,}. Merge nodes with "
            "aggregate, or study a subnetwork."
        )
    scale = np.nan_to_num(_log_sums(chain.row, chain.rate, size), neginf=0.0)
    shares = chain.rate - scale[chain.row]
    factors = np.zeros((size, size))
    factors[chain.row, chain.column] = np.exp(shares)
    if shares.min(initial=0.0) > np.log(_SAFE) and _factor_in_floats(factors):
        with np.errstate(divide="ignore"):
            np.log(factors, out=factors)
    else:
        factors[:] = -np.inf
        factors[chain.row, chain.column] = shares
        _factor_in_logs(factors)

    weights = np.zeros(size)
    for k in range(size - 2, -1, -1):
        weights[k] = _log_sum(weights[k + 1 :] + factors[k + 1 :, k]) - factors[k, k]
    return weights + (scale[-1] - scale), fsum([*factors.diagonal()[:-1], *scale[:-1]])


def _log_sum(logs: Floats) -> float:
    top = logs.max()
    return float(top + np.log(np.exp(logs - top).sum())) if top > -np.inf else -np.inf


def _blocks(start: int, stop: int) -> Iterator[slice]:
    return (slice(first, min(first + _BLOCK, stop)) for first in range(start, stop, _BLOCK))


def _factor_in_floats(rates: Floats) -> bool:
    """Eliminate in place, with the pivots on the diagonal; give up if a product could underflow."""
    size = len(rates)
    for block in _blocks(0, size - 1):
        for k in range(block.start, block.stop):
            done, rest = slice(block.start, k), slice(k + 1, size)
            out, into = rates[k, rest], rates[rest, k]
            out += rates[k, done] @ rates[done, rest]
            into += rates[rest, done] @ rates[done, k]
            if any(np.any((part > 0) & (part < _SAFE)) for part in (out, into)):
                return False
            rates[k, k] = out.sum()
            out /= rates[k, k]
        rest = slice(block.stop, size)
        for rows in _blocks(block.stop, size):
            rates[rows, rest] += rates[rows, block] @ rates[block, rest]
    return True


def _factor_in_logs(rates: Floats) -> None:
    for k in range(len(rates) - 1):
        rows, columns = (
            k + 1 + np.flatnonzero(part > -np.inf)
            for part in (rates[k + 1 :, k], rates[k, k + 1 :])
        )
        rates[k, k] = _log_sum(rates[k, columns])
        onward = rates[k, columns] - rates[k, k]
        for part in _blocks(0, len(rows)):
            among = np.ix_(rows[part], columns)
            rates[among] = np.logaddexp(rates[among], rates[rows[part], k, None] + onward)
