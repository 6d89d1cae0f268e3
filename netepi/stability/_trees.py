"""Spanning-tree weights: in floating point, exactly, and tree by tree."""

from collections.abc import Hashable, Iterator
from fractions import Fraction
from math import prod
from numbers import Rational

import numpy as np
import pandas as pd

from netepi._arrays import Floats
from netepi._errors import InputError, require_choice
from netepi.linalg import log_tree_weights
from netepi.stability._digraph import Digraph, Graph, digraph

_MOST_EXACT_NODES = 60
_MOST_TREES = 200_000


def tree_weights(
    graph: Graph, weight: Hashable | None = "weight", log: bool = False, *, exact: bool = False
) -> pd.Series:
    """The weights ``c`` of Li and Shuai: for each root, the total weight of its spanning trees.

    Trees point *away* from their root, and a tree's weight is the product of its edges'. With
    ``W[i, j]`` the weight of the edge ``j -> i``, ``c`` is the left null vector of
    ``diag(W @ 1) - W``. Nothing is subtracted, so every weight is accurate however small it is.

    Parameters
    ----------
    graph : networkx graph, PatchNetwork, or square matrix
        In a sparse matrix, array or data frame, ``M[u, v]`` is the edge ``u -> v``. Loops are
        ignored, parallel edges add up, and an undirected edge runs both ways.
    weight : str or None
        The edge attribute or column. If no edge has the default one, ``travel`` is used; if none
        has that either, or with None, every edge weighs 1.
    log : bool
        Return the natural logarithms of the unscaled sums, which neither overflow nor underflow.
    exact : bool
        Return the unscaled sums as fractions, for up to 60 nodes. A float is read as the decimal
        that it prints as: 0.1 is 1/10.

    Returns
    -------
    Series
        By node, scaled to sum to 1 unless ``log`` or ``exact``. A node that does not reach all
        others roots no tree, and has weight 0. If no node does, `InputError` is raised.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = nx.DiGraph([("a", "b", {"weight": 3}), ("b", "a", {"weight": 1})])
    >>> tree_weights(graph).round(12).to_dict()
    {'a': 0.75, 'b': 0.25}
    >>> tree_weights(graph, exact=True).to_dict()
    {'a': Fraction(3, 1), 'b': Fraction(1, 1)}
    """
    require_choice("log", log, [False, True])
    require_choice("exact", exact, [False, True])
    if log and exact:
        raise InputError("A logarithm is not a fraction: give log=True or exact=True, not both.")
    arcs = digraph(graph, weight)
    if exact:
        return pd.Series(_exact_weights(arcs), index=arcs.ids, name="weight", dtype=object)
    if log:
        return pd.Series(_logs(arcs), index=arcs.ids, name="log_weight")
    return pd.Series(scaled_weights(arcs), index=arcs.ids, name="weight")


def spanning_trees(graph: Graph, weight: Hashable | None = "weight") -> pd.DataFrame:
    """Every spanning tree of a small graph, pointing away from its root.

    The arguments are those of `tree_weights`. Up to 60 nodes and 200,000 trees are listed.

    Returns
    -------
    DataFrame
        A row for each tree: its ``root``, its ``edges`` as (origin, destination) pairs, and its
        ``weight`` as a fraction.

    Examples
    --------
    >>> spanning_trees([[0, 2, 0], [0, 0, 3], [5, 0, 0]])
       root             edges weight
    0     0  ((0, 1), (1, 2))      6
    1     1  ((2, 0), (1, 2))     15
    2     2  ((2, 0), (0, 1))     10
    """
    arcs = digraph(graph, weight)
    into, ids = _fractions(arcs), arcs.ids.tolist()
    pairs = np.array([(tail, head) for head, tails in enumerate(into) for tail in tails], int)
    tails, heads = pairs.reshape(-1, 2).T
    counts = log_tree_weights(len(ids), tails, heads, np.zeros(len(pairs)), arcs.root())
    if (total := np.exp(counts).sum()) > _MOST_TREES:
        raise InputError(
            f"This graph has {total:.3g} rooted spanning trees, and at most {_MOST_TREES:,} are "
            "listed. tree_weights sums them without listing them."
        )
    rows = [
        (
            ids[root],
            tuple((ids[tail], ids[head]) for head, tail in parent.items()),
            prod((into[head][tail] for head, tail in parent.items()), start=Fraction(1)),
        )
        for root in np.flatnonzero(counts > -np.inf).tolist()
        for parent in _trees(into, root, {})
    ]
    return pd.DataFrame(rows, columns=["root", "edges", "weight"])


def scaled_weights(arcs: Digraph) -> Floats:
    """The tree weights, summing to 1."""
    logs = _logs(arcs)
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _logs(arcs: Digraph) -> Floats:
    return log_tree_weights(len(arcs.ids), arcs.tail, arcs.head, np.log(arcs.weight), arcs.root())


def _fractions(arcs: Digraph) -> list[dict[int, Fraction]]:
    """For each node, the exact weight of the arc from each node that leads to it."""
    if len(arcs.ids) > _MOST_EXACT_NODES:
        raise InputError(
            f"This graph has {len(arcs.ids):,} nodes, and exact arithmetic is offered for up to "
            f"{_MOST_EXACT_NODES}. Use tree_weights(graph, log=True)."
        )
    into: list[dict[int, Fraction]] = [{} for _ in arcs.ids]
    for tail, head, value in zip(arcs.tail.tolist(), arcs.head, arcs.given.tolist(), strict=True):
        number = Fraction(str(value)) if not isinstance(value, int | Rational) else Fraction(value)
        whole = Fraction(int(number.numerator), int(number.denominator))
        into[head][tail] = into[head].get(tail, 0) + whole
    return into


def _exact_weights(arcs: Digraph) -> list[Fraction]:
    """Eliminate every node but a root; the product of the pivots is that root's weight."""
    into, root = _fractions(arcs), arcs.root()
    remaining, steps = set(range(len(into))), []
    for node in sorted(remaining - {root}):
        remaining.remove(node)
        pivot = sum(into[node].values(), Fraction(0))
        onward = {head: into[head].pop(node) / pivot for head in remaining if node in into[head]}
        for head, share in onward.items():
            for tail, value in into[node].items():
                if tail != head:
                    into[head][tail] = into[head].get(tail, 0) + share * value
        steps.append((node, pivot, onward))
    weights = {root: prod((pivot for _, pivot, _ in steps), start=Fraction(1))}
    for node, _, onward in reversed(steps):
        weights[node] = sum((weights[head] * share for head, share in onward.items()), Fraction(0))
    return [weights[node] for node in range(len(into))]


def _trees(
    into: list[dict[int, Fraction]], root: int, parent: dict[int, int]
) -> Iterator[dict[int, int]]:
    """Every way to give the other nodes parents that lead back to the root.

    The root reaches every node with the parents chosen so far, so no branch is a dead end.
    """
    node = next((k for k in range(len(into)) if k != root and k not in parent), None)
    if node is None:
        yield parent
        return
    choices = [[parent[k]] if k in parent else list(tails) for k, tails in enumerate(into)]
    choices[node], reached = [], {root}
    while more := {k for k, tails in enumerate(choices) if reached.intersection(tails)} - reached:
        reached |= more
    for tail in sorted(reached.intersection(into[node])):
        yield from _trees(into, root, {**parent, node: tail})
