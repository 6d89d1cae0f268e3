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

from netepi._errors import InputError
from netepi._files import journals_of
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
    from pyproj.exceptions import CRSError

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
        except CRSError as error:
            raise InputError(
                "The shapes' reference system cannot be written to a GeoPackage. Give them one "
                "with an EPSG code, as in patches.to_crs(4326)."
            ) from error


def _for_gdal(column: pd.Series) -> Any:
    kind = column.dtype.kind
    if kind == "f":
        return column.to_numpy(float, na_value=np.nan)
    if kind in "biu":
        return column.astype("boolean" if kind == "b" else "Int64").array
    return pd.Series(column.to_numpy(object, na_value=None), dtype=object)


@contextmanager
def opened(file: Path) -> Iterator[sqlite3.Connection]:
    """A GeoPackage as it stands at one moment, with the edits in its ``-wal`` file, to read."""
    file = file.resolve()
    with file.open("rb") as stream:
        writes_ahead = stream.read(19)[18:] == b"\2"
    # Otherwise SQLite would make journals, and leave them, or fail in a folder that is read-only.
    mode = "immutable=1" if writes_ahead and not journals_of(file) else "mode=ro"
    with closing(sqlite3.connect(f"{file.as_uri()}?{mode}", uri=True)) as database:
        database.execute("BEGIN")
        yield database


def has_layer(database: sqlite3.Connection, name: str) -> bool:
    """Whether there is a table of this name."""
    query = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?"
    return database.execute(query, [name]).fetchone() is not None


def layer_crs(database: sqlite3.Connection, name: str) -> str | None:
    """The reference system that a layer's shapes are in now, as WKT; None if it names none."""
    rows = database.execute(
        "SELECT s.* FROM gpkg_geometry_columns JOIN gpkg_spatial_ref_sys s USING (srs_id) "
        "WHERE table_name = ?",
        [name],
    )
    system = dict(zip([column for column, *_ in rows.description], rows.fetchone(), strict=True))
    if system["srs_id"] in (0, -1) or system["srs_name"] == "Undefined SRS":
        return None
    # The second holds what the first, older kind of WKT cannot express.
    texts = [system.get("definition_12_063"), system["definition"]]
    return next((text for text in texts if text and text != "undefined"), None)


def read_layer(database: sqlite3.Connection, name: str, shapes: bool = False) -> dict[str, Any]:
    """Each field's cells, None where empty; the shapes, if asked for, under ``"geom"``."""
    if not has_layer(database, name):
        raise LookupError(f"there is no layer {name!r}")
    query = "SELECT column_name FROM gpkg_geometry_columns WHERE table_name = ?"
    (geometry,) = database.execute(query, [name]).fetchone() or ["geom"]
    layer = {}
    for (field,) in database.execute("SELECT name FROM pragma_table_info(?)", [name]).fetchall():
        if field not in ("fid", geometry) or (shapes and field == geometry):
            quoted = field.replace('"', '""')
            rows = database.execute(f'SELECT "{quoted}" FROM {name} ORDER BY fid')
            layer["geom" if field == geometry else field] = [cell for (cell,) in rows]
    if shapes:
        # Each shape is well-known binary, after a header whose flags give its length.
        binary = [b and b[8 + _ENVELOPE_BYTES[b[3] >> 1 & 7] :] for b in layer["geom"]]
        layer["geom"] = shapely.from_wkb(np.array(binary, dtype=object))
    return layer
