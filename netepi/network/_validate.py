"""Checks on the patch and edge tables that a network is built from."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats, Ints
from netepi._errors import InputError, listed, show, suggest


def checked_patches(patches: pd.DataFrame) -> pd.DataFrame:
    """A copy of the patch table, indexed by unique ids, with a float ``population``."""
    require_columns(patches, "patch", ["population"])
    if patches.empty:
        raise InputError("The patch table has no rows; a network needs at least one patch.")
    table = patches.copy()
    if "id" in table.columns and table.index.name is None:
        table = table.set_index("id")
    if isinstance(table.index, pd.CategoricalIndex):
        table.index = pd.Index(table.index.to_numpy())
    table.index = table.index.to_flat_index().rename("id")
    if getattr(table, "active_geometry_name", None) not in (None, "geometry"):
        if "geometry" in table.columns:
            raise InputError(
                f"The patches' shapes are in {table.active_geometry_name!r}, but another column "
                "is called 'geometry'. Drop or rename that one."
            )
        table = table.rename_geometry("geometry")
    if table.index.hasnans:
        row = int(np.flatnonzero(table.index.isna())[0])
        raise InputError(f"Row {row + 1} of the patch table has no id; give every patch one.")
    if table.index.has_duplicates:
        repeated = table.index[table.index.duplicated()].unique()
        raise InputError(f"Patch ids repeat: {listed(repeated)}. Give each patch one row.")
    table["population"] = non_negative(
        table["population"], "population", lambda row: f"patch {show(table.index[row])}"
    )
    return table


def has_shapes(patches: pd.DataFrame) -> bool:
    """Whether a checked patch table is a GeoDataFrame."""
    return getattr(patches, "active_geometry_name", None) == "geometry"


def edge_ends(edges: pd.DataFrame, ids: pd.Index) -> tuple[Ints, Ints]:
    """The positions, among the patches, of each edge's origin and destination."""
    ends = []
    for end in ("origin", "destination"):
        column = edges[end]
        if isinstance(column.dtype, pd.CategoricalDtype):
            position = column.array.codes
            if not column.cat.categories.equals(ids):
                # The extra -1 is for the code -1, which marks a missing value.
                position = np.append(ids.get_indexer(column.cat.categories), -1)[position]
        else:
            position = ids.get_indexer(column)
        if (position < 0).any():
            raise InputError(
                f"Edges have an {end} that is no patch: {listed(column[position < 0].unique())}. "
                f"Patch ids look like {listed(ids[:3])}. Index the patch table by id, and add or "
                "correct these."
            )
        ends.append(position)
    return ends[0], ends[1]


def edge_namer(ids: pd.Index, origin: Ints, destination: Ints) -> Callable[[int], str]:
    """A function that names the edge in a given row, for messages."""
    return lambda row: f"edge {show(ids[origin[row]])} -> {show(ids[destination[row]])}"


def checked_edges(
    edges: pd.DataFrame, ids: pd.Index, *, copy: bool = True
) -> tuple[pd.DataFrame, Ints, Ints]:
    """The edges, sorted and without loops: their other columns, and the positions of both ends.

    With ``copy=False`` the result may share memory with ``edges``.
    """
    require_columns(edges, "edge", ["origin", "destination", "travel"])
    origin, destination = edge_ends(edges, ids)
    table = pd.DataFrame(edges, copy=False)
    moves = origin != destination
    onward = (origin[1:] == origin[:-1]) & (destination[1:] > destination[:-1])
    if not (moves.all() and (onward | (origin[1:] > origin[:-1])).all()):
        key = origin.astype(np.int64) * len(ids) + destination
        order = np.argsort(key, kind="stable")
        order = order[moves[order]]
        table, origin, destination = table.iloc[order], origin[order], destination[order]
        if (repeats := np.flatnonzero(np.diff(key[order]) == 0)).size:
            edge = edge_namer(ids, origin, destination)(repeats[0])
            raise InputError(f"The {edge} appears twice. Merge its rows into one.")
    name = edge_namer(ids, origin, destination)

    travel = non_negative(table["travel"], "travel", name, copy=False)
    columns: dict[Any, Any] = {
        "travel": travel,
        "return_rate": _return_rates(table.get("return_rate"), travel, name),
    }
    rows = pd.RangeIndex(len(table))
    for column in table.columns.difference(["origin", "destination", *columns], sort=False):
        columns[column] = pd.Series(table[column].array, rows, table[column].dtype, copy=False)
    checked = pd.DataFrame(columns, index=rows, copy=copy)
    return checked, origin.astype(np.intp), destination.astype(np.intp)


def _return_rates(given: pd.Series | None, travel: Floats, name: Callable[[int], str]) -> Floats:
    if given is None or given.isna().all():
        return np.full(len(travel), np.nan)
    rates = non_negative(given, "return_rate", name, copy=False)
    if (stuck := np.flatnonzero((rates == 0) & (travel > 0))).size:
        raise InputError(
            f"return_rate is 0 for {name(stuck[0])}, so its travellers never come home. Give "
            "1 / (days of stay), or leave return_rate off every edge if these are one-way moves."
        )
    return rates


def require_columns(table: pd.DataFrame, kind: str, columns: list[str]) -> None:
    """Refuse anything but a data frame with these columns."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"The {kind} table is a {type(table).__name__}; give a pandas DataFrame, "
            "or read files with read_network."
        )
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()]
        raise InputError(f"The {kind} table repeats the column {listed(repeated)}. Rename one.")
    for column in columns:
        if column not in table.columns:
            raise InputError(
                f"The {kind} table has no column {column!r}; it has "
                f"{listed(table.columns, 12) or 'none'}.{suggest(column, table.columns)}"
            )


def non_negative(
    values: pd.Series, what: str, name: Callable[[int], str], *, copy: bool = True
) -> Floats:
    """A column as finite floats of at least 0; ``name`` describes the row that is not."""
    # As objects, dates and durations are no numbers; in their own types they would be nanoseconds.
    plain = values.astype(object) if values.dtype.kind in "mM" else values
    parsed = plain if plain.dtype.kind == "f" else pd.to_numeric(plain, errors="coerce")
    if parsed.dtype.kind == "c":
        parsed = pd.Series([z.real if z.imag == 0 else np.nan for z in map(complex, values)])
    if parsed.dtype == float:
        numbers: Floats = parsed.to_numpy(copy=copy)
    else:
        numbers = parsed.to_numpy(float, na_value=np.nan, copy=True)
    if not (numbers.min(initial=0) >= 0 and numbers.max(initial=0) < np.inf):
        bad = np.flatnonzero(~(np.isfinite(numbers) & (numbers >= 0)))
        value = values.iloc[bad[0]]
        missing = pd.api.types.is_scalar(value) and pd.isna(value)
        others = f" (and {bad.size - 1:,} more)" if bad.size > 1 else ""
        raise InputError(
            f"{what} is {'missing' if missing else show(value)} for {name(bad[0])}{others}; "
            "give a finite number of at least 0."
        )
    return numbers
