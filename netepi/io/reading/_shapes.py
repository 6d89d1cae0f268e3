"""Shapes, joined to patches by id."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Ints
from netepi._display import counted
from netepi._errors import InputError, listed, show
from netepi.io.reading import _ids, _words
from netepi.io.reading._bytes import expand, open_file
from netepi.io.reading._ids import Known
from netepi.io.reading._numbers import read_measure
from netepi.io.reading._options import Log, Options
from netepi.io.reading._patches import Places
from netepi.io.reading._sources import ROW_LABELS, from_frame, headed, read_layers
from netepi.io.reading._table import Table, name_key, selected


def from_source(source: Any, ids: list[str], prefix: int | None, options: Options, log: Log) -> Any:
    """Each patch's shape, from boundary files or a table of coordinates."""
    known = Known(ids)
    shapes, patches, files = [], [], []
    for item in expand(source, "geometry"):
        if isinstance(item, pd.DataFrame):
            layers = {"": from_frame(item, "the geometry data frame", options)}
        else:
            layers = read_layers(open_file(item, options), options, [], log)
        tables = {name: selected(headed(grid, [], log), log) for name, grid in layers.items()}
        table, patch = _best_join(tables, known, prefix, options, log)
        own = _shapes_of(table, patch, options, log)
        if own is None:
            raise InputError(
                f"{table.source} has neither shapes nor coordinates; its columns are "
                f"{table.menu()}. Name the coordinates with geometry_options={{'lon': ..., "
                "'lat': ...}, or give a boundary file."
            )
        shapes.append(pd.Series(own.to_crs(shapes[0].array.crs) if shapes else own))
        patches.append(patch)
        files.append(table.source)
    log.figures["geometry_files"] = files
    patch = np.concatenate(patches)
    if unused := int((patch < 0).sum()):
        log.note(f"Left out {counted(unused, 'shape')} with an id that is no patch.")
    return _by_patch(pd.concat(shapes).array, patch, ids, log)


def from_patches(places: Places, options: Options, log: Log) -> Any:
    """Each patch's shape from the patch table itself, or None if that has none."""
    shapes = _shapes_of(places.table, places.patch, options, log)
    return None if shapes is None else _by_patch(shapes, places.patch, places.ids, log)


def _best_join(
    tables: dict[str, Table], known: Known, prefix: int | None, options: Options, log: Log
) -> tuple[Table, Ints]:
    """The layer and column that match the most patches, and the patch of each of its rows."""
    joins = []
    for layer, table in tables.items():
        choices = [[position] for position in range(len(table.columns))]
        for positions in (
            choices if options.id is None else [table.find(options.id, "The shapes' id")]
        ):
            column = _ids.build([table.columns[p] for p in positions], prefix, known)
            found = known.find(column.labels)
            names = [name_key(name) for p in positions for name in table.names[p]]
            counter = bool({"fid", "objectid", "ogcfid", ROW_LABELS} & set(names))
            exact = len(set(column.labels) & set(known.ids))
            score = len(np.unique(found[found >= 0])), not counter, exact
            joins.append((score, layer, positions, column, found[column.codes]))
    best, layer, positions, column, patch = max(joins, key=lambda join: join[0])
    table = tables[layer]
    enough = 1 if options.id is not None else max(min(len(known.ids), len(table)) / 2, 1)
    if best[0] < enough:
        raise InputError(
            f"No column of {table.source} holds the patch ids, which look like "
            f"{listed(known.ids[:3])}; the nearest, {table.name(positions[0])}, matches "
            f"{best[0]:,} of {len(known.ids):,}. Its columns are {table.menu()}. Give the right "
            f"file, or name the column or columns with {options.remedy('id', ...)}."
        )
    for score, other_layer, other, _, other_patch in joins:
        if score == best and other_layer != layer:
            raise InputError(
                f"The layers {layer!r} and {other_layer!r} match the patches equally well. Choose "
                f"one, as in {options.remedy('layer', layer)}."
            )
        if score == best and not np.array_equal(patch, other_patch):
            raise InputError(
                f"The columns {table.menu([*positions, *other])} of {table.source} both match the "
                f"patch ids, in different ways. Choose one with {options.remedy('id', ...)}."
            )
    log.used("geometry_id", " + ".join(map(table.name, positions)))
    return table, known.match(column.labels, table.source, log)[column.codes]


def _shapes_of(table: Table, patch: Ints, options: Options, log: Log) -> Any:
    """A table's shapes, or points at its coordinates, in a known reference system."""
    stated = options.lon is not None or options.lat is not None
    shapes = table.shapes
    if shapes is None or stated:
        shapes = _points(table, patch >= 0, options, log)
    if shapes is None:
        return None
    if options.crs is not None:
        shapes = _with_crs(shapes, options.crs)
    if shapes.crs is None:
        raise InputError(
            f"{table.source} has no coordinate reference system (a shapefile keeps it in a .prj "
            f"file). Name it, as in {options.remedy('crs', 'EPSG:4326')} for longitude and latitude."
        )
    west, south, east, north = np.nan_to_num(shapes.bounds.T)
    outside = (np.maximum(-south, north) > 90.01) | (np.maximum(-west, east) > 360.01)
    if shapes.crs.is_geographic and (outside := outside & (patch >= 0)).any():
        row = outside.argmax()
        raise InputError(
            f"{table.at(row)}: ({east[row]:g}, {north[row]:g}) is no longitude and latitude. Check "
            f"that the two are not swapped, or name the projection with {options.remedy('crs', ...)}."
        )
    return shapes


def _with_crs(shapes: Any, crs: Any) -> Any:
    import geopandas
    from pyproj.exceptions import CRSError

    try:
        return geopandas.GeoSeries(shapes).set_crs(crs, allow_override=True).array
    except CRSError as error:
        raise InputError(
            f"geometry_options['crs'] is {show(crs)}, which is no known reference system. Give a "
            "code such as 'EPSG:4326'."
        ) from error


def _points(table: Table, wanted: np.ndarray, options: Options, log: Log) -> Any:
    positions = []
    for role, vocabulary in (("lon", _words.LONGITUDE), ("lat", _words.LATITUDE)):
        if (stated := getattr(options, role)) is not None:
            positions += table.find(stated, f"geometry_options[{role!r}]")[:1]
        else:
            found = [p for p in range(len(table.columns)) if table.words(p) & vocabulary]
            positions += found if len(found) == 1 else []
    if len(positions) < 2:
        if options.lon is not None or options.lat is not None:
            raise InputError("geometry_options needs both 'lon' and 'lat'.")
        return None
    import geopandas

    coordinates = []
    for role, position in zip(("lon", "lat"), positions, strict=True):
        column = table.columns[position]
        numbers = read_measure(table, position, degrees=options.crs is None)
        gaps = column.test(_words.is_marker)
        bad = wanted & ~gaps & (True if numbers is None else ~np.isfinite(numbers))
        if bad.any():
            raise InputError(
                f"{table.at(bad.argmax())}: cannot read {column[bad.argmax()]!r} under "
                f"{table.name(position)} as a coordinate. Write the column in decimal numbers with "
                f"one decimal mark, stated if need be with {table.options.remedy('decimal', ...)}."
            )
        log.used(role, table.name(position))
        coordinates.append(numbers)
    points = geopandas.points_from_xy(*coordinates, crs=4326)
    points[np.isnan(coordinates).any(axis=0)] = None
    return points


def _by_patch(shapes: Any, patch: Ints, ids: list[str], log: Log) -> Any:
    """One valid shape for each patch, or None."""
    import geopandas
    import shapely

    kept = (patch >= 0) & ~shapes.isna() & ~shapes.is_empty
    parts, patch = np.asarray(shapes[kept]), patch[kept]
    if (invalid := ~shapely.is_valid(parts)).any():
        parts[invalid] = shapely.make_valid(parts[invalid], method="structure")
        repaired = sorted({ids[position] for position in patch[invalid]})
        log.note(f"Repaired the invalid shapes of {listed(repaired)}.")
    out = np.full(len(ids), None, dtype=object)
    out[patch] = parts
    several = np.bincount(patch, minlength=len(ids))[patch] > 1
    merged = pd.Series(parts[several], dtype=object).groupby(patch[several])
    for position, pieces in merged:
        out[position] = shapely.union_all(sorted(pieces, key=shapely.to_wkb))
    if several.any():
        log.note(f"Merged {several.sum():,} shapes into those of {counted(len(merged), 'patch')}.")
    bare = sorted(ids[position] for position in np.flatnonzero(shapely.is_missing(out)))
    log.figures["patches_without_shape"] = bare
    if bare:
        log.note(f"Kept {counted(len(bare), 'patch')} without a shape: {listed(bare)}.")
    return geopandas.array.from_shapely(out, crs=shapes.crs)
