"""Where patches lie on the Earth, and which lie near each other."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netepi._arrays import Floats, Ints
from netepi._errors import InputError, listed, require_number, show
from netepi.network._sphere import directions
from netepi.network._validate import has_shapes

MOST_PAIRS = 20_000_000
TIE = 1e-9
"""Distances that differ by less than this share are equal, whatever the order of the patches."""

_EQUATOR_KM = 6378.137
_ECCENTRICITY_SQUARED = 6.69437999014e-3


class Pairs(NamedTuple):
    """Ordered pairs of patches by position, and the geodesic between them on WGS 84."""

    origin: Ints
    destination: Ints
    km: Floats


def centres(patches: pd.DataFrame) -> tuple[Floats, Floats]:
    """Longitudes and latitudes: the columns ``lon`` and ``lat``, or else the shapes' centres.

    A patch with neither has NaN, and so has one whose shape has no reference system.
    """
    lon, lat = np.full((2, len(patches)), np.nan)
    if {"lon", "lat"} <= set(patches.columns):
        table = pd.DataFrame(patches[["lon", "lat"]]).apply(pd.to_numeric, errors="coerce")
        lon, lat = table.to_numpy(float, na_value=np.nan, copy=True).T
    missing = np.isnan(lon + lat)
    if missing.any() and has_shapes(patches) and is_on_earth(patches.crs):
        from netepi.network._shapes import shape_centres

        lon[missing], lat[missing] = shape_centres(patches.geometry[missing])
    return lon, lat


def places(patches: pd.DataFrame) -> tuple[Floats, Floats]:
    """The centres, which every patch must have."""
    lon, lat = centres(patches)
    if (missing := np.isnan(lon + lat)).any():
        remedy = "Give the patches shapes, or the columns 'lon' and 'lat' in degrees."
        if has_shapes(patches) and not is_on_earth(patches.crs):
            remedy = "Give the shapes a reference system, as in patches.set_crs('EPSG:4326')."
        raise InputError(f"There is no location for {listed(patches.index[missing])}. {remedy}")
    if (outside := np.flatnonzero((abs(lon) > 360) | (abs(lat) > 90))).size:
        row = outside[0]
        raise InputError(
            f"Patch {show(patches.index[row])} lies at lon {lon[row]:g}, lat {lat[row]:g}, which "
            "is not on the Earth. Give degrees, and check that the two are not swapped."
        )
    return lon, lat


def _measured(lon: Floats, lat: Floats, origin: Ints, destination: Ints) -> Pairs:
    """These pairs, with their distances."""
    from pyproj import Geod

    # The padding keeps pyproj from taking an array of one pair for a scalar.
    start, end = np.append(origin, [0, 0]), np.append(destination, [0, 0])
    metres = Geod(ellps="WGS84").inv(lon[start], lat[start], lon[end], lat[end])[2]
    return Pairs(origin, destination, metres[:-2] / 1000)


def near_pairs(patches: pd.DataFrame, nearest: int | None, max_km: float | None) -> Pairs:
    """From each patch to its ``nearest`` others (and any that tie) within ``max_km``."""
    from scipy.spatial import KDTree

    if nearest is not None and require_number("nearest", nearest, positive=True) % 1:
        raise InputError(f"nearest is {show(nearest)}; give a whole number, or None for all.")
    limit = np.inf if max_km is None else require_number("max_km", max_km, positive=True)
    lon, lat = places(patches)
    points = _in_space(lon, lat)
    tree = KDTree(points)
    # A straight line is shorter than the geodesic, so the search misses nothing within the limit.
    radius = np.full(len(points), limit)
    if nearest is not None and nearest < len(points) - 1:
        radius = np.minimum(radius, tree.query(points, [int(nearest) + 1])[0][:, 0])
    radius *= 1 + TIE
    lengths = tree.query_ball_point(points, radius, return_length=True)
    if (count := int(lengths.sum()) - len(points)) > MOST_PAIRS:
        raise InputError(
            f"That is {count:,} pairs of patches, and the limit is {MOST_PAIRS:,}. Lower nearest "
            "or max_km."
        )
    found = itertools.chain.from_iterable(tree.query_ball_point(points, radius))
    origin, destination = np.repeat(np.arange(len(points)), lengths), np.fromiter(found, np.intp)
    pairs = _measured(lon, lat, origin, destination)
    kept = (origin != destination) & (pairs.km <= limit)
    return Pairs(origin[kept], destination[kept], pairs.km[kept])


def gabriel_pairs(lon: Floats, lat: Floats) -> tuple[Ints, Ints]:
    """The pairs with no third place in the circle that has them at the ends of a diameter."""
    from scipy.spatial import ConvexHull, KDTree

    points = directions(lon, lat)
    if len(points) <= 50:
        first, second = np.triu_indices(len(points), 1)
    else:
        # Such pairs are edges of the points' hull. Stretching it to equal axes keeps its edges,
        # and stops a small region from being flat to within rounding.
        stretched = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[0]
        faces = ConvexHull(stretched, qhull_options="QJ").simplices
        sides = np.sort(faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
        first, second = np.unique(sides, axis=0).T
    radius = np.linalg.norm(points[first] - points[second], axis=1) / 2 * (1 + TIE)
    middle = (points[first] + points[second]) / 2
    clear = KDTree(points).query_ball_point(middle, radius, return_length=True) <= 2
    return np.r_[first[clear], second[clear]], np.r_[second[clear], first[clear]]


def refuse_coincident(ids: pd.Index, pairs: Pairs) -> None:
    """Refuse patches at one place, where the model needs a distance between them."""
    if (same := np.flatnonzero(pairs.km < 1e-6)).size:
        first, second = ids[pairs.origin[same[0]]], ids[pairs.destination[same[0]]]
        raise InputError(
            f"Patches {show(first)} and {show(second)} have the same centre, and this model needs "
            "a distance between them. Merge them with aggregate, or set 'lon' and 'lat'."
        )


def is_on_earth(crs: Any) -> bool:
    """Whether shapes in this reference system can be turned into degrees."""
    return crs is not None and (crs.is_geographic or crs.is_projected)


def _in_space(lon: Floats, lat: Floats) -> Floats:
    """Points on the WGS 84 ellipsoid, in kilometres from its centre."""
    unit = directions(lon, lat)
    normal = _EQUATOR_KM / np.sqrt(1 - _ECCENTRICITY_SQUARED * unit[:, 2:] ** 2)
    return normal * unit * [1, 1, 1 - _ECCENTRICITY_SQUARED]
