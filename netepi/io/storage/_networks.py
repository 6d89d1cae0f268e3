"""A network as a GeoPackage."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from netepi._files import PathLike, replacing, require_suffix
from netepi.io.storage._fields import distinct_names, restored, stored
from netepi.io.storage._json import decode, encode
from netepi.io.storage._layers import (
    OWN_FIELDS,
    has_layer,
    layer_crs,
    opened,
    patch_geometry,
    read_layer,
    write_layer,
)
from netepi.io.storage._versions import Foreign, header, loading, require_header
from netepi.network import Account, PatchNetwork, as_network, centres, has_shapes

if TYPE_CHECKING:
    import networkx as nx

MOST_LINES = 1_000_000


def save_network(network: PatchNetwork | nx.DiGraph, path: PathLike) -> Path:
    """Save a network as a GeoPackage (``.gpkg``), which QGIS opens, and return the path.

    The layers are ``patches``, ``edges`` (as lines, if the patches have places) and ``netepi``
    (the format's version, the columns' types and the account). `load_network` returns an equal
    network, with the same types of ids and columns.

    Examples
    --------
    >>> import netepi as ne, tempfile
    >>> network = ne.datasets.us_air_travel()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     load_network(save_network(network, f"{folder}/states.gpkg")) == network
    True
    """
    network = as_network(network)
    require_suffix(path, ".gpkg")
    with replacing(path) as file:
        write_geopackage(network, file, lines=network.n_edges <= MOST_LINES)
    return Path(path).expanduser()


def load_network(path: PathLike) -> PatchNetwork:
    """Load what `save_network` wrote. What was edited, added or reprojected in a GIS comes too."""
    with loading(path, "network") as file:
        return read_geopackage(file)


def write_geopackage(network: PatchNetwork, file: Path, *, lines: bool) -> None:
    """Write the three layers to a new file."""
    patches, shaped = network._patches, has_shapes(network._patches)
    ids, id_description = stored(network.ids.to_series(index=range(network.n_patches)))
    ends = {"origin": ids.array[network._origin], "destination": ids.array[network._destination]}
    patch_table, patch_columns = _table({"id": ids.array}, patches, ["geometry"] if shaped else [])
    edge_table, edge_columns = _table(ends, network._edges, [])
    write_layer(file, "patches", patch_table, patch_geometry(patches))
    write_layer(file, "edges", edge_table, _lines(network) if lines else None)

    about = header("network") | {
        "ids": id_description,
        "patch_columns": patch_columns,
        "edge_columns": edge_columns,
        "shapes": {
            "position": patches.columns.get_loc("geometry"),
            "crs": patches.crs and patches.crs.to_wkt(),
        }
        if shaped
        else None,
        "figures": encode(dict(network._account.figures)),
        "notes": list(network._account.notes),
    }
    values = [json.dumps(value) for value in about.values()]
    write_layer(file, "netepi", pd.DataFrame({"key": list(about), "value": values}))


def read_geopackage(file: Path) -> PatchNetwork:
    """The network in a file that `write_geopackage` wrote."""
    with opened(file) as database:
        if not has_layer(database, "netepi"):
            raise Foreign
        entries = read_layer(database, "netepi")
        about = dict(zip(entries["key"], map(json.loads, entries["value"]), strict=True))
        require_header(about, "network")
        patch_cells = read_layer(database, "patches", shapes=about["shapes"] is not None)
        edge_cells = read_layer(database, "edges")
        crs = about["shapes"] and _crs(about["shapes"]["crs"], layer_crs(database, "patches"))

    ids = pd.Index(restored(patch_cells.pop("id"), about["ids"]), name="id", tupleize_cols=False)
    shapes = patch_cells.pop("geom", None)
    patches = _frame(patch_cells, about["patch_columns"])
    if shapes is not None:
        import geopandas

        patches.insert(about["shapes"]["position"], "geometry", shapes)
        patches = geopandas.GeoDataFrame(patches, crs=crs)
    ends = {end: _ends(edge_cells.pop(end), about["ids"]) for end in ("origin", "destination")}
    edges = _frame(edge_cells, about["edge_columns"]).assign(**ends)
    account = Account(decode(about["figures"]), tuple(about["notes"]))
    return PatchNetwork(patches.set_axis(ids), edges, account=account)


def _crs(saved: str | None, layer: str | None) -> str | None:
    """The layer's system, which a GIS may have changed; in the saved words if it has not."""
    from pyproj import CRS

    same = saved and layer and CRS(layer).equals(saved, ignore_axis_order=True)
    return saved if same else layer or saved


def _table(
    labels: dict[str, Any], table: pd.DataFrame, skipped: list[str]
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """A layer's fields, and the descriptions of the columns that they hold."""
    columns = [(name, column) for name, column in table.items() if name not in skipped]
    # Our own columns choose first, so that 'Population' cannot displace 'population'.
    first = sorted((name for name, _ in columns), key=lambda name: name != "population")
    field_of = dict(zip(first, distinct_names(first, [*OWN_FIELDS, *labels]), strict=True))
    fields, descriptions = dict(labels), []
    for name, column in columns:
        cells, description = stored(column)
        fields[field_of[name]] = cells.array
        descriptions.append({"name": encode(name), "field": field_of[name], **description})
    return pd.DataFrame(fields), descriptions


def _frame(cells: dict[str, list[Any]], descriptions: list[dict[str, Any]]) -> pd.DataFrame:
    columns = {}
    for description in descriptions:
        if description["field"] in cells:
            columns[decode(description["name"])] = restored(
                cells.pop(description["field"]), description
            )
    columns |= {field: pd.Series(added) for field, added in cells.items()}
    names = pd.Index(list(columns), tupleize_cols=False)
    return pd.DataFrame(dict(enumerate(columns.values()))).set_axis(names, axis=1)


def _ends(cells: list[Any], description: dict[str, Any]) -> pd.Series:
    codes, distinct = pd.factorize(np.array(cells, dtype=object), use_na_sentinel=False)
    return restored(distinct, description).take(codes).reset_index(drop=True)


def _lines(network: PatchNetwork) -> Any:
    """A line between the centres of each edge's ends, the short way round; None if unknown."""
    import geopandas

    places = np.column_stack(centres(network._patches))
    start, end = places[network._origin], places[network._destination]
    known = np.isfinite(start + end).all(axis=1)
    if not known.any():
        return None
    end[:, 0] -= 360 * np.round((end[:, 0] - start[:, 0]) / 360)
    lines = np.full(network.n_edges, None, dtype=object)
    lines[known] = shapely.linestrings(np.stack([start, end], axis=1)[known])
    return geopandas.array.from_shapely(lines, crs=4326)
