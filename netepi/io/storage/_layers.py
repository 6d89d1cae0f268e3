"""GeoPackage layers: written by GDAL, so that GIS programs open them, and read as SQLite."""

import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from netepi.network import centres, has_shapes

OWN_FIELDS = ("fid", "geom")
"""The names that a GeoPackage layer keeps for its row numbers and its shapes."""

_ENVELOPE_BYTES = (0, 32, 48, 48, 64)


def patch_geometry(patches: pd.DataFrame) -> Any:
    """The shapes, or else points at ``lon`` and ``lat``, or else None."""
    import geopandas

    if has_shapes(patches):
        return patches.geometry.array
    lon, lat = centres(patches)
    if np.isnan(lon + lat).all():
        return None
    points = np.where(np.isnan(lon + lat), None, shapely.points(lon, lat))
    return geopandas.array.from_shapely(points, crs=4326)


def write_layer(file: Path, name: str, table: pd.DataFrame, geometry: Any = None) -> None:
    """Add a table of numbers and text to a GeoPackage, with a geometry array if there is one."""
    import geopandas
    import pyogrio

    table = pd.DataFrame({field: _for_gdal(column) for field, column in table.items()})
    if geometry is not None:
        table = geopandas.GeoDataFrame(table.assign(geom=geometry), geometry="geom")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        try:
            # Version 1.2 is the newest that long-term releases of QGIS open without a warning.
            pyogrio.write_dataframe(
                table,
                file,
                layer=name,
                driver="GPKG",
                promote_to_multi=False,
                dataset_options={"VERSION": "1.2"},
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(str(error)) from error


def _for_gdal(column: pd.Series) -> Any:
    kind = column.dtype.kind
    if kind == "f":
        return column.to_numpy(float, na_value=np.nan)
    if kind in "biu":
        return column.astype("boolean" if kind == "b" else "Int64").array
    return pd.Series(column.to_numpy(object, na_value=None), dtype=object)


@contextmanager
def opened(file: Path) -> Iterator[sqlite3.Connection]:
    """A GeoPackage, for reading only."""
    with closing(sqlite3.connect(f"{file.resolve().as_uri()}?mode=ro", uri=True)) as database:
        yield database


def has_layer(database: sqlite3.Connection, name: str) -> bool:
    """Whether there is a table of this name."""
    query = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?"
    return database.execute(query, [name]).fetchone() is not None


def read_layer(database: sqlite3.Connection, name: str, shapes: bool = False) -> dict[str, Any]:
    """Each field's cells, None where empty; the shapes, if asked for, under ``"geom"``."""
    if not has_layer(database, name):
        raise LookupError(f"there is no layer {name!r}")
    layer = {}
    for (field,) in database.execute("SELECT name FROM pragma_table_info(?)", [name]).fetchall():
        if field not in OWN_FIELDS or (shapes and field == "geom"):
            quoted = field.replace('"', '""')
            rows = database.execute(f'SELECT "{quoted}" FROM {name} ORDER BY fid')
            layer[field] = [cell for (cell,) in rows]
    if shapes:
        # Each shape is well-known binary, after a header whose flags give its length.
        binary = [b and b[8 + _ENVELOPE_BYTES[b[3] >> 1 & 7] :] for b in layer["geom"]]
        layer["geom"] = shapely.from_wkb(np.array(binary, dtype=object))
    return layer
