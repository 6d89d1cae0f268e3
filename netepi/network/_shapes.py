"""Centres, unions and shared borders of shapes. Importing this loads geopandas."""

import geopandas
import numpy as np
import pandas as pd
import shapely

from netepi._arrays import Floats, Ints, ratio, sum_by
from netepi._errors import InputError, listed
from netepi.network._sphere import mean_places


def shape_centres(shapes: geopandas.GeoSeries) -> tuple[Floats, Floats]:
    """The longitude and latitude of each centre of area, also across the antimeridian."""
    parts, owner = shapely.get_parts(shapes.to_numpy(), return_index=True)
    drawn = ~shapely.is_empty(parts)
    parts, owner = parts[drawn], owner[drawn]
    if shapes.crs.is_geographic:
        west, _, east, _ = shapely.bounds(parts).T
        torn = (east - west > 180) & (east - west < 360)
        parts[torn] = shapely.transform(parts[torn], lambda xy: np.c_[xy[:, 0] % 360, xy[:, 1]])
    points = geopandas.GeoSeries(shapely.centroid(parts), crs=shapes.crs).to_crs(4326)
    lon, lat = points.x.to_numpy(), points.y.to_numpy()
    area = shapely.area(parts) * (np.cos(np.radians(lat)) if shapes.crs.is_geographic else 1)
    return mean_places(lon, lat, area, owner, len(shapes))


def only_points(shapes: geopandas.GeoSeries) -> bool:
    """Whether every shape that is there is a point."""
    return bool((shapes.dropna().geom_type == "Point").all())


def with_merged_shapes(
    table: pd.DataFrame, shapes: geopandas.GeoSeries, group: Ints, weight: Floats
) -> geopandas.GeoDataFrame:
    """The table of groups with the union of each one's shapes, or the mean of its points."""
    drawn = ~(shapes.isna() | shapes.is_empty).to_numpy()
    shapes, group, weight = shapes[drawn], group[drawn], np.maximum(weight[drawn], 1e-100)
    merged = np.full(len(table), None, dtype=object)
    if only_points(shapes):
        x, y = shapes.x.to_numpy(), shapes.y.to_numpy()
        if shapes.crs is not None and shapes.crs.is_geographic:
            x, y = mean_places(x, y, weight, group, len(table))
        else:
            totals = sum_by(group, [x * weight, y * weight, weight], len(table))
            x, y = ratio(totals[:2], totals[2])
        merged[group] = shapely.points(x[group], y[group])
    else:
        for number, members in pd.Series(_valid(shapes)).groupby(group):
            merged[number] = shapely.union_all(members.to_numpy())
    return geopandas.GeoDataFrame(table, geometry=merged, crs=shapes.crs)


def touching_pairs(shapes: geopandas.GeoSeries, corners: bool) -> tuple[Ints, Ints]:
    """The pairs that meet: along a border or by overlapping, or else at a corner too."""
    if (missing := shapes.isna() | shapes.is_empty).any():
        raise InputError(
            f"There is no shape for {listed(shapes.index[missing])}, so their neighbours are "
            "unknown. Give them shapes, or leave them out with subnetwork."
        )
    valid = _valid(shapes)
    first, second = shapely.STRtree(valid).query(valid, predicate="intersects")
    kept = first != second
    if not corners:
        kept &= ~shapely.relate_pattern(valid[first], valid[second], "F***0****")
    return first[kept], second[kept]


def _valid(shapes: geopandas.GeoSeries) -> np.ndarray:
    valid = shapes.to_numpy().copy()
    broken = ~shapely.is_valid(valid)
    valid[broken] = shapely.make_valid(valid[broken], method="structure", keep_collapsed=False)
    return valid
