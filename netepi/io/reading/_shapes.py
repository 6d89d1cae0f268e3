"""Shapes, joined to patches by id."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netepi._arrays import Ints
from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.io.reading import _ids, _names, _words
from netepi.io.reading._bytes import expand
from netepi.io.reading._column import Column
from netepi.io.reading._ids import Known
from netepi.io.reading._numbers import read_measure
from netepi.io.reading._options import Log, Options, Read
from netepi.io.reading._sources import ROW_LABELS, headed, read_layers
from netepi.io.reading._table import Table, name_key, selected

_ROW_COUNTERS = {"fid", "objectid", "ogcfid", ROW_LABELS}


def from_source(frame: pd.DataFrame, read: Read) -> pd.DataFrame:
    """The patch table with shapes from boundaries or coordinates, and names if it lacks them."""
    shapes, joined = [], []
    for item in expand(read.geometry, "geometry"):
        layers = read_layers(item, read.geometry_options, [], read)
        tables = {layer: selected(headed(grid, [], read), read) for layer, grid in layers.items()}
        table, patch = _join(tables, frame, read.prefix, read)
        if (own := shapes_of(table, patch, read.geometry_options, read)) is None:
            raise InputError(
                f"{table.source} has neither shapes nor coordinates; its columns are "
                f"{table.menu()}. Name the coordinates with geometry_options={{'lon': ..., "
                "'lat': ...}, or give a boundary file."
            )
        shapes.append(own)
        joined.append((table, patch))
    read.figures["geometry_files"] = [table.source for table, _ in joined]
    patch = np.concatenate([patch for _, patch in joined])
    if unused := int((patch < 0).sum()):
        read.note(f"Left out {counted(unused, 'shape')} with an id that is no patch.")
    together = pd.concat([pd.Series(own.to_crs(shapes[0].crs)) for own in shapes]).array
    frame = _names.with_names(frame, _names.by_patch(joined, frame.index), "the boundaries", read)
    return with_shapes(together, patch, frame, read)


class _Join(NamedTuple):
    """A way to join shapes to patches. ``score`` starts with the number of patches matched."""

    score: tuple[int, bool, int]
    layer: str
    positions: list[int]
    ids: Column


def _two_columns(table: Table, known: Known) -> list[list[int]]:
    """The pairs of columns of which one may start the ids, and the other end them."""
    ids = "".join(f"<{label.lstrip('0')}>" for label in known.ids)
    cells = [[_ids.whole(t).lstrip("0") for t in column.labels[:20]] for column in table.columns]
    heads, tails = (
        [p for p, own in enumerate(cells) if 2 * sum(form % t in ids for t in own if t) > len(own)]
        for form in ("<%s", "%s>")
    )
    return [[head, tail] for head in heads for tail in tails if head != tail][:30]


def _joins(
    tables: dict[str, Table], known: Known, prefix: int | None, pairs: bool = False
) -> list[_Join]:
    """The joins through every column of every layer, the best first."""
    joins = []
    for layer, table in tables.items():
        stated = table.options.id
        every = [[position] for position in range(len(table.columns))]
        every += _two_columns(table, known) if pairs else []
        for positions in every if stated is None else [table.find(stated, "The shapes' id")]:
            ids = _ids.build([table.columns[p] for p in positions], prefix, known)
            matched, exact = known.fit(ids.labels)
            named = not any(name_key(table.name(p)) in _ROW_COUNTERS for p in positions)
            joins.append(_Join((matched, named, exact), layer, positions, ids))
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
    if joins[0].score[0] < half:
        joins = _joins(tables, known, prefix, pairs=True)
    best, table = joins[0], tables[joins[0].layer]
    if best.score[0] < (half if table.options.id is None else 1):
        raise InputError(
            f"No column of {table.source} holds the patch ids, which look like "
            f"{listed(known.ids[:3])}; at best {best.score[0]:,} of {len(frame):,} match. Its "
            f"columns are {table.menu()}. Give the right file, or name the column or columns with "
            f"{table.options.remedy('id', ...)}."
        )
    for tie in (join for join in joins if join.score == best.score):
        own, theirs = (known.find(join.ids.labels)[join.ids.codes] for join in (best, tie))
        if tie.layer != best.layer or not np.array_equal(own, theirs):
            ways = [f"{j.layer} {tables[j.layer].menu(j.positions)}".strip() for j in (best, tie)]
            choice = ("id", ...) if tie.layer == best.layer else ("layer", best.layer)
            raise InputError(
                f"In {table.source}, {' and '.join(ways)} match the patch ids equally well, in "
                f"different ways. Choose one with {table.options.remedy(*choice)}."
            )
    log.found(table.options, "id", table.argument(best.positions))
    log.found(table.options, "layer", best.layer or None)
    log.used("geometry_id", " + ".join(map(table.name, best.positions)))
    return table, known.match(best.ids.labels, table.source, log)[best.ids.codes]


def shapes_of(table: Table, patch: Ints, options: Options, log: Log) -> Any:
    """A table's shapes, or points at its coordinates, in a known reference system."""
    stated = options.lon is not None or options.lat is not None
    shapes = table.shapes
    if shapes is None or stated:
        shapes = _points(table, patch >= 0, options, log)
    if shapes is None and stated:
        raise InputError("geometry_options needs both 'lon' and 'lat'.")
    if shapes is None:
        return None
    if options.crs is not None:
        shapes = type(shapes)(np.asarray(shapes), crs=options.crs)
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


def _points(table: Table, wanted: np.ndarray, options: Options, log: Log) -> Any:
    positions, every = [], range(len(table.columns))
    for role, vocabulary in (("lon", _words.LONGITUDE), ("lat", _words.LATITUDE)):
        found = [p for p in every if table.words(p) & vocabulary]
        found = found or [p for p in every if role == "lon" and name_key(table.name(p)) == "long"]
        if (stated := getattr(options, role)) is not None:
            found = table.find(stated, f"geometry_options[{role!r}]")[:1]
        positions += found if len(found) == 1 else []
    if len(positions) < 2:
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
        log.found(options, role, table.argument([position]))
        coordinates.append(numbers)
    points = geopandas.points_from_xy(*coordinates, crs=4326)
    points[np.isnan(coordinates).any(axis=0)] = None
    return points


def with_shapes(shapes: Any, patch: Ints, frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """The patch table with one valid shape for each patch, or None."""
    import geopandas
    import shapely

    ids, kept = frame.index, (patch >= 0) & ~shapes.isna() & ~shapes.is_empty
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
    return geopandas.GeoDataFrame(frame, geometry=geopandas.array.from_shapely(out, shapes.crs))
