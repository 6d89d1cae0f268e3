"""Equal-area projections of shapes in degrees, safe across the antimeridian."""

from typing import Any

import numpy as np
import shapely
from pyproj import Proj

from netepi._arrays import Floats
from netepi.network import degrees_of, directions

Shapes = np.ndarray[Any, np.dtype[np.object_]]

_WIDEST_REGION = np.radians(62)
_OPEN_SEA_DEGREES = 40
_GRID_DEGREES = (20, 10, 5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
_METRES_PER_DEGREE, _RIM_METRES = 111e3, 12e6


def mended(parts: Shapes) -> Shapes:
    """Polygons and points in degrees, with any ring that leaps round the globe made continuous."""
    xy, part = shapely.get_coordinates(parts, return_index=True)
    leap = np.abs(np.diff(xy[:, 0])) * (np.diff(part) == 0)
    # An edge of exactly 360 degrees is meant: it runs along a pole or a parallel.
    torn = np.isin(part, part[1:][(leap > 180) & (leap < 360 - 1e-6)])
    first = xy[np.searchsorted(part, part), 0]
    xy[torn, 0] -= 360 * np.round((xy[torn, 0] - first[torn]) / 360)
    return shapely.segmentize(shapely.set_coordinates(parts.copy(), xy), 1.0)


def on_sphere(parts: Shapes) -> Floats:
    """Every vertex as a unit vector."""
    return directions(*shapely.get_coordinates(parts).T)


def enclosing_cap(points: Floats) -> tuple[Floats, float]:
    """The centre and angular radius of nearly the smallest circle that holds some unit vectors."""
    sample = points[:: 1 + len(points) // 5000]
    centre = sample[0]
    for step in range(2, 200):
        centre = centre + (sample[np.argmin(sample @ centre)] - centre) / step
    centre = centre / (np.linalg.norm(centre) or 1)
    return centre, float(np.arccos(np.clip((points @ centre).min(), -1, 1)))


def is_regional(points: Floats) -> bool:
    """Whether these unit vectors are close enough together for an azimuthal map."""
    return enclosing_cap(points)[1] <= _WIDEST_REGION


def regional(parts: Shapes) -> Shapes:
    """Lambert's azimuthal equal-area projection about the parts' own centre, in metres."""
    return _projected(parts, _azimuthal(parts))


def graticule(parts: Shapes, bounds: Floats) -> tuple[list[Floats], float]:
    """Meridians and parallels within some bounds of the `regional` map, and their spacing."""
    projection, span = _azimuthal(parts), (bounds[2:] - bounds[:2]).max() / _METRES_PER_DEGREE
    step = next(step for step in _GRID_DEGREES if step <= span / 3 or step == _GRID_DEGREES[-1])
    lon, lat = step * np.round(np.array(projection(0, 0, inverse=True)) / step)
    across = step * np.arange(-min(40, 180 // step), min(40, 180 // step) + 1)
    lons, lats = lon + across, (lat + across)[np.abs(lat + across) <= 90]
    grid = [[(x, lats[0]), (x, lats[-1])] for x in lons] + [
        [(lons[0], y), (lons[-1], y)] for y in lats
    ]
    xy = np.array([np.linspace(start, end, 361) for start, end in grid])
    lines = np.stack(projection(xy[..., 0], xy[..., 1]), axis=-1)
    # Far from the centre, lines leap across the projection's rim.
    lines[~(np.linalg.norm(lines, axis=-1) < _RIM_METRES)] = np.nan
    runs = [np.ma.clump_unmasked(np.ma.masked_invalid(line[:, 0])) for line in lines]
    pieces = [line[run] for line, found in zip(lines, runs, strict=True) for run in found]
    inside = [shapely.clip_by_rect(shapely.LineString(p), *bounds) for p in pieces if len(p) > 1]
    return [shapely.get_coordinates(line) for line in shapely.get_parts(inside)], step


def worldwide(parts: Shapes) -> tuple[Shapes, list[Floats]]:
    """The Equal Earth projection, cut where it parts the fewest shapes, and its graticule."""
    middle = _central_meridian(parts)
    west, _, east, _ = shapely.bounds(parts).T
    turns = np.round(((west + east) / 2 - middle) / 360)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    xy[:, 0] -= middle + 360 * turns[part]
    parts = shapely.set_coordinates(parts.copy(), xy)
    for row in np.unique(part[np.abs(xy[:, 0]) > 180 + 1e-6]):
        parts[row] = _cut_at_seam(parts[row])
    projection = Proj(proj="eqearth", ellps="WGS84", over=True)
    meridians = [-180, *((np.arange(0, 360, 30) - middle + 180) % 360 - 180), 180]
    grid = [[(lon, -90), (lon, 90)] for lon in np.unique(meridians)]
    grid += [[(-180, lat), (180, lat)] for lat in range(-90, 91, 30)]
    lines = _projected(shapely.segmentize(shapely.linestrings(grid), 2.0), projection)
    return _projected(parts, projection), [shapely.get_coordinates(line) for line in lines]


def _azimuthal(parts: Shapes) -> Proj:
    lon, lat = degrees_of(enclosing_cap(on_sphere(parts))[0])
    return Proj(proj="laea", lon_0=lon, lat_0=lat, ellps="WGS84")


def _central_meridian(parts: Shapes) -> float:
    """Opposite the widest stretch of longitude with nothing in it; else as the data is centred."""
    given = shapely.get_coordinates(parts)[:, 0]
    lon = np.unique(given % 360)
    gaps = np.diff(lon, append=lon[0] + 360)
    widest = np.argmax(gaps)
    if gaps[widest] >= _OPEN_SEA_DEGREES:
        return float(lon[widest] + gaps[widest] / 2 - 180)
    return 180.0 if given.min() >= 0 else 0.0


def _cut_at_seam(polygon: shapely.Geometry) -> shapely.Geometry:
    whole = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
    pieces = [
        shapely.transform(
            whole & shapely.box(shift - 180, -90, shift + 180, 90), lambda xy, s=shift: xy - [s, 0]
        )
        for shift in (-360, 0, 360)
    ]
    kept = [piece for piece in shapely.get_parts(pieces) if piece.area > 0]
    return shapely.segmentize(shapely.MultiPolygon(kept), 1.0)


def _projected(parts: Shapes, projection: Proj) -> Shapes:
    # Lists keep pyproj from taking an array of one point for a scalar.
    return shapely.transform(parts, lambda xy: np.column_stack(projection(*xy.T.tolist())))
