"""Per-patch values in any accepted form, put into patch order."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import is_hashable

from netepi._arrays import Floats, Ints
from netepi._errors import InputError, listed, require_number, show
from netepi.network._columns import positions
from netepi.network._network import PatchNetwork
from netepi.network._validate import _return_rates, edge_namer, non_negative, require_columns

PerPatch: TypeAlias = float | str | Mapping[Any, float] | pd.Series | Sequence[float] | Floats
"""A number, a mapping or Series by id, an array in patch order, or a patch column's name."""


def patch_positions(network: PatchNetwork, ids: Iterable[Hashable], name: str) -> Ints:
    """Where these ids stand among the patches; ``name`` is the argument that held them."""
    return positions(network.ids, ids, name, "patch")


def as_ids(network: PatchNetwork, given: Any) -> list[Any]:
    """One id, or several, as a list."""
    one = isinstance(given, str) or not isinstance(given, Iterable)
    is_tuple_id = isinstance(given, tuple) and is_hashable(given) and given in network.ids
    return [given] if one or is_tuple_id else list(given)


def edge_positions(network: PatchNetwork, edges: Any, name: str) -> Ints:
    """The rows of the edge table of one ``(origin, destination)`` pair, or of several."""
    pairs = list(edges) if isinstance(edges, Iterable) and not isinstance(edges, str) else [edges]
    if len(pairs) == 2 and all(is_hashable(end) and end in network.ids for end in pairs):
        pairs = [pairs]
    if odd := [p for p in pairs if not isinstance(p, tuple | list) or len(p) != 2]:
        raise InputError(f"{name} holds {listed(odd)}; give (origin, destination) pairs.")
    origin, destination = (patch_positions(network, (p[e] for p in pairs), name) for e in (0, 1))
    known = pd.Index(network._origin.astype(np.int64) * network.n_patches + network._destination)
    found = known.get_indexer(origin * network.n_patches + destination)
    if (found < 0).any():
        missing = dict.fromkeys(tuple(pairs[row]) for row in np.flatnonzero(found < 0))
        raise InputError(
            f"{name} names pairs that are no edge: {listed(missing)}. Give edges of "
            "network.edges, as (origin, destination)."
        )
    return found


def per_patch(
    network: PatchNetwork, value: PerPatch, name: str, default: float | Floats | None = None
) -> Floats:
    """A per-patch value as a new array of finite, non-negative floats in patch order.

    A mapping must name every patch unless there is a ``default`` for those it leaves out.
    """
    ids = network.ids
    if isinstance(value, list | tuple):
        value = np.array(value, dtype=object)
    if isinstance(value, str):
        patches = network.patches
        try:
            require_columns(patches, "patch", [value])
        except InputError as error:
            raise InputError(f"{name} is {value!r}, which names a column. {error}") from None
        column = patches[value]
    elif isinstance(value, Mapping | pd.Series):
        column = _by_id(network, value, name, default)
    elif np.ndim(value) == 0:
        number = value[()] if isinstance(value, np.ndarray) else value
        return np.full(len(ids), require_number(name, number))
    elif np.shape(value) == (len(ids),):
        column = pd.Series(np.asarray(value))
    else:
        raise InputError(
            f"{name} has shape {np.shape(value)}, but there are {len(ids):,} patches. Give a "
            "number, one value per patch, a mapping by id, or a patch column's name."
        )
    return non_negative(column, name, lambda row: f"patch {show(ids[row])}")


def per_edge(network: PatchNetwork, value: Any, name: str, default: Floats | None = None) -> Floats:
    """Like `per_patch`, in edge order. A mapping goes by ``(origin, destination)``."""
    if isinstance(value, str):
        return network._edge_values(value) if network.n_edges else np.zeros(0)
    if isinstance(value, pd.Series) and value.index.equals(pd.RangeIndex(network.n_edges)):
        column = value
    elif isinstance(value, Mapping | pd.Series):
        position = edge_positions(network, list(value.keys()), name)
        if len(np.unique(position)) < len(position):
            raise InputError(f"{name} repeats an edge. Give each edge once.")
        given = np.full(network.n_edges, default, dtype=object)
        given[position] = pd.Series([item for _, item in value.items()], dtype=object).to_numpy()
        column = pd.Series(given)
    elif np.ndim(value) == 0:
        return np.full(network.n_edges, require_number(name, np.asarray(value).item()))
    elif np.shape(value) == (network.n_edges,):
        column = pd.Series(np.asarray(value))
    else:
        raise InputError(
            f"{name} has shape {np.shape(value)}, but there are {network.n_edges:,} edges. Give a "
            "number, one value per edge, a mapping by (origin, destination), or a column's name."
        )
    return non_negative(column, name, _edge_namer(network))


def require_returns(network: PatchNetwork, travel: Floats, return_rate: Floats) -> None:
    """Refuse rates under which some travellers never come home."""
    _return_rates(pd.Series(return_rate), travel, _edge_namer(network))


def _edge_namer(network: PatchNetwork) -> Callable[[int], str]:
    return edge_namer(network.ids, network._origin, network._destination)


def _by_id(
    network: PatchNetwork, value: Mapping[Any, float] | pd.Series, name: str, default: Any
) -> pd.Series:
    if isinstance(value, pd.Series) and value.index.equals(network.ids):
        return value
    keys = list(value.keys())
    given = list(value.values()) if isinstance(value, Mapping) else value.tolist()
    position = patch_positions(network, keys, name)
    times = np.bincount(position, minlength=network.n_patches)
    if (times > 1).any():
        raise InputError(f"{name} repeats {listed(network.ids[times > 1])}. Give each patch once.")
    if default is None and (times == 0).any():
        raise InputError(
            f"{name} has no value for {listed(network.ids[times == 0])}. Give one for every patch."
        )
    column = np.full(network.n_patches, default, dtype=object)
    column[position] = pd.Series(given, dtype=object).to_numpy()
    return pd.Series(column)
