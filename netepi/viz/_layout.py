"""Where each patch is drawn. Plots and the report share this."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from netepi._arrays import Bools, Floats, Ints, ratio
from netepi._display import counted
from netepi._errors import InputError, listed, show
from netepi.network import PatchNetwork, centres, has_shapes, is_on_earth
from netepi.viz._graph_layout import graph_positions
from netepi.viz._insets import Inset, far_groups, with_insets
from netepi.viz._projection import Shapes, graticule, is_regional, mended, on_sphere, worldwide
from netepi.viz._wording import patch_names, tick

# On a map of few patches, a shape narrower than this share of the map also gets a dot.
_SPECK, _MOST_WITH_SPECKS = 0.005, 300
_MOST_NAMED = 20
# Points, and shapes that cover less than this share of the map, get a graticule for bearings.
_SCATTERED = 0.1


@dataclass(frozen=True, eq=False)
class Layout:
    """A network on the plane. Every array is in patch order.

    Attributes
    ----------
    shapes : array of MultiPolygon or None
    centres : array
        A point in each patch; NaN if the patch is not drawn.
    radii : array
        Of each patch's circle; 0 if it has none.
    frames : list of (bounds, caption)
        The insets.
    lines : list of arrays
        A background: the graticule, or the links of a network that has no geography.
    labels : dict
        Names to write beside the circles, by position, where there are few.
    notes : tuple of str
        What a reader needs to be told about the drawing.
    """

    shapes: Shapes
    centres: Floats
    radii: Floats
    bounds: Floats
    frames: list[tuple[Floats, str]] = field(default_factory=list)
    lines: list[Floats] = field(default_factory=list)
    labels: dict[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    geographic: bool = True

    @property
    def aspect(self) -> float:
        """Height over width."""
        return float((self.bounds[3] - self.bounds[1]) / (self.bounds[2] - self.bounds[0]))

    @property
    def drawn(self) -> Bools:
        """Which patches appear."""
        return np.isfinite(self.centres[:, 0])

    @property
    def shaped(self) -> Ints:
        """The patches with a shape, largest first so that none hides an enclave."""
        areas = np.nan_to_num(shapely.area(self.shapes))
        return np.argsort(-areas, kind="stable")[: np.count_nonzero(areas)]

    @property
    def circled(self) -> Ints:
        """The patches with a circle, largest first."""
        return np.argsort(-self.radii, kind="stable")[: np.count_nonzero(self.radii)]


def layout_of(network: PatchNetwork, crs: Any = None) -> Layout:
    """Lay a network out: in a suitable equal-area projection, or in ``crs`` if given."""
    parts, owner, on_earth = _parts(network._patches)
    if crs is not None:
        return _assembled(network, _in_crs(parts, crs, on_earth and len(parts) > 0), owner)
    if not len(parts):
        return _of_graph(network)
    if not on_earth:
        return _assembled(network, parts, owner)
    _require_degrees(parts, network.ids[owner])
    parts = mended(parts)
    group = far_groups(parts, owner)
    if not (group.any() or is_regional(on_sphere(parts))):
        projected, lines = worldwide(parts)
        return replace(_assembled(network, projected, owner), lines=lines)
    projected, insets = with_insets(parts, owner, group)
    layout = _assembled(network, projected, owner, insets)
    covered = shapely.area(projected).sum() / np.prod(layout.bounds[2:] - layout.bounds[:2])
    if insets or covered > _SCATTERED or network.n_patches == 1:
        return layout
    lines, step = graticule(parts, layout.bounds)
    return replace(layout, lines=lines, notes=(*layout.notes, f"Grid lines are {step:g}° apart."))


def rings(shape: shapely.MultiPolygon) -> list[Floats]:
    """The vertices of each outline and hole."""
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shape))]


def _parts(patches: pd.DataFrame) -> tuple[Shapes, Ints, bool]:
    """Polygons, or else one point, for each patch; their patches; whether they are in degrees."""
    shapes, on_earth = np.full(len(patches), None, dtype=object), True
    if has_shapes(patches) and not (patches.geometry.isna() | patches.geometry.is_empty).all():
        on_earth = is_on_earth(patches.crs)
        shapes = (patches.geometry.to_crs(4326) if on_earth else patches.geometry).to_numpy()
    parts, owner = _polygons(shapes)
    bare = np.setdiff1d(np.arange(len(patches)), owner)
    if on_earth:
        spots = np.column_stack(centres(patches.iloc[bare]))
    else:
        spots = shapely.bounds(shapely.centroid(shapes[bare]))[:, :2]
    known = ~np.isnan(spots).any(axis=1)
    return np.r_[parts, shapely.points(spots[known])], np.r_[owner, bare[known]], on_earth


def _polygons(shapes: Shapes) -> tuple[Shapes, Ints]:
    """The polygons inside any geometries, and the position that each came from."""
    parts, owner = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, source = shapely.get_parts(parts, return_index=True)
        owner = owner[source]
    kept = (shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)
    return shapely.force_2d(parts[kept]), owner[kept]


def _require_degrees(parts: Shapes, ids: pd.Index) -> None:
    off = ~(np.abs(shapely.bounds(parts)) <= np.array([540, 90 + 1e-6] * 2)).all(axis=1)
    if off.any():
        raise InputError(
            f"The coordinates of {listed(ids[off].unique())} are not on the Earth. Check that "
            "'lon' and 'lat' are degrees and not swapped, or the shapes' reference system."
        )


def _in_crs(parts: Shapes, crs: Any, possible: bool) -> Shapes:
    if not possible:
        raise InputError(
            "crs is given, but the patches have no place on the Earth. Leave it out, or give "
            "them 'lon' and 'lat' or shapes with a reference system."
        )
    try:
        target = CRS.from_user_input(crs)
    except CRSError:
        raise InputError(f"crs is {show(crs)}; give a system such as 'EPSG:5070'.") from None
    parts = geopandas.GeoSeries(parts, crs=4326).to_crs(target).to_numpy()
    if not np.isfinite(shapely.get_coordinates(parts)).all():
        raise InputError(f"Some patches lie outside crs {show(crs)}. Choose another, or none.")
    return parts


def _of_graph(network: PatchNetwork) -> Layout:
    points = graph_positions(network)
    busiest = np.argsort(-network._edge_values("travel"))[: min(3 * network.n_patches, 5000)]
    links = np.stack([points[network._origin[busiest]], points[network._destination[busiest]]], 1)
    layout = _assembled(network, shapely.points(points), np.arange(len(points)))
    notes = ["Patches are placed by their links, not by geography."] * (len(points) > 1)
    return replace(layout, lines=list(links), notes=(*layout.notes, *notes), geographic=False)


def _assembled(
    network: PatchNetwork, parts: Shapes, owner: Ints, insets: Sequence[Inset] = ()
) -> Layout:
    """The layout of parts that are already on the plane."""
    n = network.n_patches
    polygons, source = _polygons(parts)
    shapes = np.full(n, None, dtype=object)
    if len(polygons):
        shapely.multipolygons(shapely.orient_polygons(polygons), indices=owner[source], out=shapes)
    points, names = _inner_points(parts, owner, n), patch_names(network)
    absent = np.isnan(points[:, 0])
    boxes = np.vstack([shapely.total_bounds(parts), *(inset.bounds for inset in insets)])
    bounds = np.r_[boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)]
    size = float((bounds[2:] - bounds[:2]).max()) or 1.0
    people = network.population.to_numpy()
    radii = ~absent * (_dots(shapes, size) if len(polygons) else _proportional(people, size))
    named = not len(polygons) and n <= _MOST_NAMED
    margin = radii.max() + size * (0.08 if named else 0.005)
    # Even a row of points gets a map of some height.
    spare = np.maximum(margin, (0.3 * size - (bounds[2:] - bounds[:2])) / 2)
    return Layout(
        shapes,
        points,
        radii,
        bounds + np.r_[-spare, spare],
        frames=[(inset.bounds, _caption(network, inset, names)) for inset in insets],
        labels={int(p): names[p] for p in np.flatnonzero(~absent)} if named else {},
        notes=_notes(network.ids[absent], proportional=not len(polygons) and n > 1),
    )


def _inner_points(parts: Shapes, owner: Ints, n: int) -> Floats:
    """A point in each patch's largest part, so never in the sea between two."""
    by_area = np.argsort(-shapely.area(parts), kind="stable")
    patches, first = np.unique(owner[by_area], return_index=True)
    points = np.full((n, 2), np.nan)
    largest = parts[by_area[first]]
    middles = shapely.centroid(largest)
    inner = np.where(
        shapely.intersects(largest, middles), middles, shapely.point_on_surface(largest)
    )
    points[patches] = shapely.bounds(inner)[:, :2]
    return points


def _dots(shapes: Shapes, size: float) -> Floats:
    """Radii for the patches with no shape, or with one too small to see."""
    widths, few = np.sqrt(np.nan_to_num(shapely.area(shapes))), len(shapes) <= _MOST_WITH_SPECKS
    return 0.006 * size * (widths < _SPECK * size) if few else 0.003 * size * (widths == 0)


def _proportional(people: Floats, size: float) -> Floats:
    """Radii for areas in proportion to people, down to a least that can still be seen."""
    share = ratio(people, people.max(), 1.0)
    largest = min(0.055, np.sqrt(0.02 / share.sum()))
    return size * np.maximum(largest * np.sqrt(share), min(0.005, 0.1 / np.sqrt(len(people))))


def _caption(network: PatchNetwork, inset: Inset, names: list[str]) -> str:
    """The patch's name, or a text that only these patches share; and the scale."""
    words = [names[inset.patches[0]]] if len(inset.patches) == 1 else []
    for _, column in network._patches.items():
        word = column.iloc[inset.patches[0]]
        if isinstance(word, str) and np.array_equal(
            np.flatnonzero(column.isin([word])), inset.patches
        ):
            words.append(word)
    scale = [f"scale ×{tick(inset.scale)}"] if inset.scale != 1 else []
    return ", ".join(words[:1] + scale)


def _notes(absent: pd.Index, proportional: bool) -> tuple[str, ...]:
    which = f"{counted(len(absent), 'patch')} ({listed(absent, 3)})"
    notes = {
        "Circle areas are in proportion to population.": proportional,
        f"Not drawn, for want of a location: {which}.": len(absent) > 0,
    }
    return tuple(note for note, needed in notes.items() if needed)
