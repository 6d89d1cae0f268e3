"""Shapes, joined to patches by id."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netepi._arrays import Ints
from netepi._display import counted
from netepi._errors import InputError, listed, show
from netepi.io.reading import _ids, _names, _words
from netepi.io.reading._bytes import expand, open_file
from netepi.io.reading._column import Column
from netepi.io.reading._ids import Known
from netepi.io.reading._numbers import read_measure
from netepi.io.reading._options import Log, Options
from netepi.io.reading._patches import Places
from netepi.io.reading._sources import ROW_LABELS, from_frame, headed, read_layers
from netepi.io.reading._table import Table, name_key, selected

_ROW_COUNTERS = {"fid", "objectid", "ogcfid", ROW_LABELS}


def from_source(
    source: Any, frame: pd.DataFrame, prefix: int | None, options: Options, log: Log
) -> tuple[Any, pd.DataFrame]:
    """Each patch's shape, from boundaries or coordinates, and the columns that may name it."""
    shapes, patches, names, files = [], [], [], []
    for item in expand(source, "geometry"):
        if isinstance(item, pd.DataFrame):
            layers = {"": from_frame(item, "the geometry data frame", options)}
        else:
            layers = read_layers(open_file(item, options), options, [], log)
        tables = [selected(headed(grid, [], log), log) for grid in layers.values()]
        table, patch = _join(dict(zip(layers, tables, strict=True)), frame, prefix, log)
        own = _shapes_of(table, patch, options, log)
        if own is None:
            raise InputError(
                f"{table.source} has neither shapes nor coordinates; its columns are "
                f"{table.menu()}. Name the coordinates with geometry_options={{'lon': ..., "
                "'lat': ...}, or give a boundary file."
            )
        shapes.append(own)
        patches.append(patch)
        names.append(_names.name_columns(table, patch))
        files.append(table.source)
    log.figures["geometry_files"] = files
    patch = np.concatenate(patches)
    if unused := int((patch < 0).sum()):
        log.note(f"Left out {counted(unused, 'shape')} with an id that is no patch.")
    together = pd.concat([pd.Series(own.to_crs(shapes[0].crs)) for own in shapes]).array
    candidates = _names.by_patch(pd.concat(names), frame.index)
    return _by_patch(together, patch, list(frame.index), log), candidates


def from_patches(places: Places, options: Options, log: Log) -> Any:
    """Each patch's shape from the patch table itself, or None if that has none."""
    shapes = _shapes_of(places.table, places.patch, options, log)
    return None if shapes is None else _by_patch(shapes, places.patch, places.ids, log)


class _Join(NamedTuple):
    """A way to join shapes to patches. ``score`` starts with the number of patches matched."""

    score: tuple[int, bool, int]
    layer: str
    positions: list[int]
    ids: Column
    patch: Ints


def _joins(tables: dict[str, Table], known: Known, prefix: int | None) -> list[_Join]:
    """The joins through every column of every layer, the best first."""
    joins = []
    for layer, table in tables.items():
        stated = table.options.id
        every = [[position] for position in range(len(table.columns))]
        for positions in every if stated is None else [table.find(stated, "The shapes' id")]:
            ids = _ids.build([table.columns[p] for p in positions], prefix, known)
            found = known.find(ids.labels)
            counts_rows = any(name_key(table.name(p)) in _ROW_COUNTERS for p in positions)
            exact = len(set(ids.labels) & set(known.ids))
            score = len(np.unique(found[found >= 0])), not counts_rows, exact
            joins.append(_Join(score, layer, positions, ids, found[ids.codes]))
    return sorted(joins, key=lambda join: join.score, reverse=True)


def _join(
    tables: dict[str, Table], frame: pd.DataFrame, prefix: int | None, log: Log
) -> tuple[Table, Ints]:
    """The layer that matches the patches best, and the patch of each of its rows."""
    known = Known(list(frame.index))
    joins = _joins(tables, known, prefix)
    table = tables[joins[0].layer]
    half = max(min(len(frame), len(table)) / 2, 1)
    # Failing the ids, the shapes may carry the patch table's names or abbreviations.
    for name, values in frame.items():
        if joins[0].score[0] < half and values.is_unique and values.dtype.kind == "O":
            other = Known(values.fillna("").tolist())
            if (tried := _joins(tables, other, None))[0].score[0] >= half:
                known, joins, table = other, tried, tables[tried[0].layer]
                log.note(f"No column of the shapes has the ids, so they were joined by {name}.")
    best = joins[0]
    if best.score[0] < (half if table.options.id is None else 1):
        raise InputError(
            f"No column of {table.source} holds the patch ids, which look like "
            f"{listed(known.ids[:3])}; at best {best.score[0]:,} of {len(frame):,} match. Its "
            f"columns are {table.menu()}. Give the right file, or name the column or columns with "
            f"{table.options.remedy('id', ...)}."
        )
    _refuse_ties(joins, table)
    log.used("geometry_id", " + ".join(map(table.name, best.positions)))
    return table, known.match(best.ids.labels, table.source, log)[best.ids.codes]


def _refuse_ties(joins: list[_Join], table: Table) -> None:
    best, *others = (join for join in joins if join.score == joins[0].score)
    for other in others:
        if other.layer != best.layer:
            raise InputError(
                f"The layers {best.layer!r} and {other.layer!r} match the patches equally well. "
                f"Choose one, as in {table.options.remedy('layer', best.layer)}."
            )
        if not np.array_equal(best.patch, other.patch):
            raise InputError(
                f"The columns {table.menu(best.positions + other.positions)} of {table.source} "
                "both match the patch ids, in different ways. Choose one with "
                f"{table.options.remedy('id', ...)}."
            )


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
            f"file). Name it, as in {options.remedy('crs', 'EPSG:4326')} for degrees."
        )
    west, south, east, north = np.nan_to_num(shapes.bounds.T)
    outside = (np.maximum(-south, north) > 90.01) | (np.maximum(-west, east) > 360.01)
    if shapes.crs.is_geographic and (outside := outside & (patch >= 0)).any():
        row = outside.argmax()
        raise InputError(
            f"{table.at(row)}: ({east[row]:g}, {north[row]:g}) is no longitude and latitude. Check "
            "that the two are not swapped, or name the projection with "
            f"{options.remedy('crs', ...)}."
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
            every = range(len(table.columns))
            found = [p for p in every if table.words(p) & vocabulary]
            found = found or [
                p for p in every if role == "lon" and name_key(table.name(p)) == "long"
            ]
            positions += found if len(found) == 1 else []
    if len(positions) < 2:
        if options.lon is not None or options.lat is not None:
            raise InputError("geometry_options needs both 'lon' and 'lat'.")
        return None
    import geopandas

    coordinates: list[Any] = []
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
