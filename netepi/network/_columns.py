"""Columns of any type: setting them by label, and comparing them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Ints
from netepi._errors import InputError, listed, suggest
from netepi.network._account import Account
from netepi.network._tables import Draft, Tables
from netepi.network._validate import has_shapes


def with_patches(network: Tables, columns: dict[str, Any]) -> Draft:
    """See `PatchNetwork.with_patches`."""
    _refuse_labels(columns, ["id"])
    patches = network.patches
    for name, value in columns.items():
        value = value(patches.copy()) if callable(value) else value
        patches[name] = aligned(value, patches.index, name, "patch", patches.get(name))
    if "geometry" in columns and patches["geometry"].dtype.name == "geometry":
        patches = patches.set_geometry("geometry")
    return Draft(patches, network.edges, _noted(network, "patch", columns))


def with_edges(network: Tables, columns: dict[str, Any]) -> Draft:
    """See `PatchNetwork.with_edges`."""
    _refuse_labels(columns, ["origin", "destination"])
    edges = network.edges
    for name, value in columns.items():
        value = value(edges.copy()) if callable(value) else value
        labels = edges.index
        if isinstance(value, Mapping) or (isinstance(value, pd.Series) and value.index.nlevels > 1):
            labels = _labels(zip(edges["origin"], edges["destination"], strict=True))
        column = aligned(value, labels, name, "edge", edges.get(name))
        edges[name] = column.set_axis(edges.index) if isinstance(column, pd.Series) else column
    return Draft(network._patches, edges, _noted(network, "edge", columns))


def aligned(
    value: Any, labels: pd.Index, name: str, kind: str, before: pd.Series | None = None
) -> Any:
    """A value for each label, in order. Those that a mapping leaves out keep ``before``."""
    if not isinstance(value, Mapping | pd.Series):
        if pd.api.types.is_list_like(value) and (
            not hasattr(value, "__getitem__") or len(value) != len(labels)
        ):
            raise InputError(
                f"{name} must be one value, a mapping, or a list of {len(labels):,} values in "
                f"{kind} order."
            )
        return value
    given = value if isinstance(value, pd.Series) else pd.Series(list(value.values()))
    keys = _labels(value.keys())
    position = positions(labels, keys, name, kind)
    if keys.has_duplicates:
        raise InputError(
            f"{name} repeats {listed(keys[keys.duplicated()])}. Give each {kind} once."
        )
    given = given.set_axis(position)
    missing = np.setdiff1d(np.arange(len(labels)), position)
    if missing.size:
        if before is None:
            raise InputError(
                f"{name} has no value for {listed(labels[missing])}. Give one for every {kind}."
            )
        kept = before.iloc[missing].set_axis(missing)
        given = pd.concat([given, kept]) if len(given) else kept
    return given.sort_index().set_axis(labels)


def positions(labels: pd.Index, keys: Iterable[Any], name: str, kind: str) -> Ints:
    """Where the keys stand among the labels; ``name`` is the argument that held them."""
    keys = list(keys)
    if nested := [key for key in keys if not pd.api.types.is_hashable(key)]:
        raise InputError(f"{name} holds {listed(nested)}, which is no id. Give a flat list of ids.")
    position = labels.get_indexer(_labels(keys))
    if unknown := [keys[row] for row in np.flatnonzero(position < 0)]:
        hint = suggest(unknown[0], labels) if kind == "patch" else ""
        raise InputError(
            f"{name} names what is no {kind}: {listed(unknown)}. They should look like "
            f"{listed(labels[:3])}.{hint}"
        )
    return position


def same_table(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    """Whether the labels and values agree, whatever the columns' order and storage types."""
    if first.shape != second.shape or set(first.columns) != set(second.columns):
        return False
    if has_shapes(first) != has_shapes(second) or (has_shapes(first) and first.crs != second.crs):
        return False
    return _same(first.index, second.index) and all(
        _same(first[name], second[name]) for name in first.columns
    )


def _same(first: pd.Series | pd.Index, second: pd.Series | pd.Index) -> bool:
    if first.dtype.name == second.dtype.name == "geometry":
        import shapely

        if (first.isna().to_numpy() != second.isna().to_numpy()).any():
            return False
        return bool(shapely.equals_exact(first.dropna().array, second.dropna().array).all())
    if first.dtype == second.dtype and first.array.equals(second.array):
        return True
    known = ~np.asarray(first.isna())
    return np.array_equal(known, ~np.asarray(second.isna())) and all(
        np.array_equal(a, b) if isinstance(a, np.ndarray) or isinstance(b, np.ndarray) else a == b
        for a, b in zip(first[known], second[known], strict=True)
    )


def _labels(keys: Any) -> pd.Index:
    return pd.Index(list(keys), dtype=object, tupleize_cols=False)


def _refuse_labels(columns: dict[str, Any], labels: list[str]) -> None:
    for name in labels:
        if name in columns:
            raise InputError(
                f"{name!r} labels the rows and cannot be set. Build a new PatchNetwork from "
                "the changed tables."
            )


def _noted(network: Tables, kind: str, columns: dict[str, Any]) -> Account:
    return network._account._extended(f"Set {kind} columns: {listed(columns, 20)}.")
