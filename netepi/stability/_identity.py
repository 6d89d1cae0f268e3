"""The tree identity of Li and Shuai, checked for a user's own weights and functions."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netepi._arrays import Floats, ratio, sum_by
from netepi._display import Printable
from netepi._errors import InputError, listed
from netepi.stability._digraph import Graph, digraph
from netepi.stability._trees import scaled_weights

ByNode: TypeAlias = Callable[[Any], float] | Mapping[Any, float] | pd.Series | ArrayLike

_TOLERANCE = 1e-10
_NEGLIGIBLE = 1e-280


@dataclass(frozen=True, repr=False, eq=False)
class TreeIdentity(Printable):
    """The two sides of ``sum c[i] w[i, j] G[i] = sum c[i] w[i, j] G[j]``.

    Attributes
    ----------
    left, right : float
    holds : bool
        Whether they agree, to 1e-10 of the terms that they sum.
    coefficients : pandas.Series
        The ``c`` that was used.
    imbalance : pandas.Series
        By node, the factor of ``G`` on the left less that on the right, over their sum.
    """

    left: float
    right: float
    holds: bool
    coefficients: pd.Series
    imbalance: pd.Series

    @property
    def holds_for_all(self) -> bool:
        """Whether every imbalance is within 1e-10 of 0, so that it holds for any functions."""
        return bool(self.imbalance.abs().max() <= _TOLERANCE)

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        worst = self.imbalance.abs()
        every = "yes" if self.holds_for_all else f"no: see node {listed([worst.idxmax()])}"
        return f"The tree identity {'holds' if self.holds else 'fails'}", [
            ("left, right", f"{self.left:.12g}, {self.right:.12g}"),
            ("for all functions", f"{every} (largest imbalance {worst.max():.1e})"),
        ]


def tree_identity(
    graph: Graph,
    values: ByNode,
    *,
    weight: Hashable | None = "weight",
    coefficients: ByNode | None = None,
) -> TreeIdentity:
    """Check identity (A.2) of Li and Shuai, with which coupling terms cancel in a proof.

    With ``w[i, j]`` the weight of the edge ``j -> i``, it says that for any functions G::

        sum_ij c[i] w[i, j] G_i(x_i)  =  sum_ij c[i] w[i, j] G_j(x_j)

    Parameters
    ----------
    graph, weight
        As for `tree_weights`. Loops add the same to both sides, and are left out.
    values : function, mapping, Series or array
        ``G_i(x_i)`` for each node ``i``; a function is called with the node.
    coefficients : function, mapping, Series or array, optional
        Your own ``c``, to test in place of the tree weights.

    Examples
    --------
    >>> graph, x = [[0, 2, 0], [0, 0, 3], [5, 1, 0]], [0.5, 2.0, 7.0]
    >>> tree_identity(graph, lambda i: x[i] - np.log(x[i])).holds
    True
    >>> tree_identity(graph, x, coefficients=[1, 1, 1]).holds
    False
    """
    arcs = digraph(graph, weight)
    ids, functions = arcs.ids, _by_node("values", values, arcs.ids)
    c = (
        scaled_weights(arcs)
        if coefficients is None
        else _by_node("coefficients", coefficients, ids)
    )
    terms = c[arcs.head] * arcs.weight
    left, right = (sum_by(end, terms, len(ids)) for end in (arcs.head, arcs.tail))
    # Weights that have underflowed leave an imbalance among terms that count for nothing.
    size = np.abs(left) + np.abs(right) + _NEGLIGIBLE * np.abs(terms).max(initial=0.0)
    return TreeIdentity(
        float(left @ functions),
        float(right @ functions),
        bool(abs((left - right) @ functions) <= _TOLERANCE * (size @ np.abs(functions))),
        pd.Series(c, index=ids, name="coefficient"),
        pd.Series(ratio(left - right, size), index=ids, name="imbalance"),
    )


def _by_node(name: str, given: Any, ids: pd.Index) -> Floats:
    if isinstance(given, Mapping | pd.Series):
        if missing := [node for node in ids if node not in given]:
            raise InputError(f"{name} has nothing for {listed(missing)}; give every node a number.")
        given = [given[node] for node in ids]
    elif callable(given):
        given = [given(node) for node in ids]
    try:
        array = np.array(given, dtype=float)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.shape != (len(ids),):
        raise InputError(f"{name} must give one number for each of the {len(ids):,} nodes.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} is not finite at {listed(ids[~np.isfinite(array)])}.")
    return array
