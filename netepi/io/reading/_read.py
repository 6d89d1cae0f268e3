"""Reading a network from clean tables."""

from typing import Any

import pandas as pd

from netepi.network import Kind, PatchNetwork


def _table(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    text = pd.read_csv(source, dtype=str, keep_default_na=False)
    numeric = [c for c in text.columns[1:] if c not in ("origin", "destination")]
    for column in numeric:
        numbers = pd.to_numeric(text[column], errors="coerce")
        if numbers.notna().all():
            text[column] = numbers
    return text


def read_patches(
    patches: Any, geometry: Any = None, *, id: Any = None, population: Any = "population"
) -> PatchNetwork:
    """Read a patch table and its shapes as a network without edges."""
    table = _table(patches)
    table = table.set_index(id or table.columns[0]).rename(columns={population: "population"})
    if geometry is not None:
        import geopandas

        shapes = geopandas.read_file(geometry)
        key = max(shapes.columns, key=lambda c: table.index.isin(shapes[c].astype(str)).sum())
        table = geopandas.GeoDataFrame(table, geometry=shapes.set_index(key).geometry)
    return PatchNetwork(table)


def read_network(
    flows: Any,
    patches: Any,
    geometry: Any = None,
    *,
    kind: Kind,
    period_days: float | None = None,
    stay_days: float | None = None,
    origin: Any = "origin",
    destination: Any = "destination",
    count: Any = None,
    id: Any = None,
    population: Any = "population",
) -> PatchNetwork:
    """Read flows, a patch table and shapes as a network."""
    table = _table(flows).rename(columns={origin: "origin", destination: "destination"})
    table = table.rename(columns={count or table.columns[2]: "count"})
    places = read_patches(patches, geometry, id=id, population=population).patches
    return PatchNetwork.from_counts(
        table, places, kind=kind, period_days=period_days, stay_days=stay_days
    )
