"""Finding the far-off parts of a region, and setting them beside its mainland."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from netepi._arrays import Floats, Ints
from netepi.network._geography import directions
from netepi.viz._projection import Shapes, enclosing_cap, is_regional, on_sphere, regional

_MOST_INSETS = 6
_SAME_PLACE = 1e-7  # In Earth radii.
_LEAST_MAINLAND_SHARE = 0.75
# Parts belong together unless a gap of this share of the region's typical radius parts them.
_GAP = 0.3
# A group stays in place if the map then grows by less than this factor.
_TOLERATED_GROWTH = 1.2


class Inset(NamedTuple):
    """A frame around far-off parts, which are drawn at ``scale`` times the mainland's."""

    bounds: Floats
    scale: float
    patches: Ints


def far_groups(parts: Shapes, owner: Ints) -> Ints:
    """For each part in degrees, 0 if it stays with the mainland, or else its inset's number."""
    together = np.zeros(len(parts), dtype=int)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    points = directions(*xy.T)
    gap = _gap(points, owner[part], bool((shapely.get_dimensions(parts) == 0).all()))
    if gap < _SAME_PLACE:
        return together
    cluster = _clusters(points, part, gap)
    patches = np.bincount(np.unique(np.c_[cluster, owner], axis=0)[:, 0])
    main = cluster == np.argmax(patches)
    if main.all() or patches.max() < _LEAST_MAINLAND_SHARE * len(np.unique(owner)):
        return together
    mainland = points[main[part]]
    if np.ptp(mainland, axis=0).max() < _SAME_PLACE or not is_regional(mainland):
        return together
    outer = ~main[part]
    group = together.copy()
    group[~main] = 1 + _clusters(
        points[outer], np.unique(part[outer], return_inverse=True)[1], 2.5 * gap
    )
    if group.max() > 4 * _MOST_INSETS:
        return together
    tolerated = _TOLERATED_GROWTH * enclosing_cap(mainland)[1]
    for number in range(1, group.max() + 1):
        if enclosing_cap(np.r_[mainland, on_sphere(parts[group == number])])[1] < tolerated:
            group[group == number] = 0
    group = np.unique(group, return_inverse=True)[1]
    compact = all(is_regional(points[group[part] == k]) for k in range(group.max() + 1))
    return group if compact and group.max() <= _MOST_INSETS else together


def with_insets(parts: Shapes, owner: Ints, group: Ints) -> tuple[Shapes, list[Inset]]:
    """The parts projected, each far-off group in a frame at the mainland's lower left."""
    placed = parts.copy()
    placed[group == 0] = mainland = regional(parts[group == 0])
    bounds = shapely.total_bounds(mainland)
    size = (bounds[2:] - bounds[:2]).max()
    margin = 0.012 * size
    room = size * np.array([min(0.24, 0.85 / max(group.max(), 1)), 0.15])
    groups = {k: regional(parts[group == k]) for k in range(1, group.max() + 1)}
    insets, left = {}, bounds[0]
    for k in sorted(groups, key=lambda k: -_extent(groups[k]).max()):
        scale = _scale(_extent(groups[k]), room)
        width, height = np.maximum(scale * _extent(groups[k]), room[1] / 3) + 2 * margin
        frame = np.array([left, 0, left + width, height])
        insets[k] = Inset(frame, scale, np.unique(owner[group == k]))
        left += width + margin
    frames = np.reshape([inset.bounds for inset in insets.values()], (-1, 4))
    base = _highest_free(frames, mainland, bounds[1], margin)
    for k, (frame, scale, _) in insets.items():
        frame[1::2] += base
        shift = _middle(frame) - scale * _middle(shapely.total_bounds(groups[k]))
        placed[group == k] = shapely.transform(groups[k], lambda xy, a=scale, b=shift: a * xy + b)
    return placed, list(insets.values())


def _gap(points: Floats, patch: Ints, only_points: bool) -> float:
    """The distance, in Earth radii, beyond which a part counts as far off."""
    one_each = points[np.unique(patch, return_index=True)[1]]
    if len(one_each) < 4:
        return 0.0 if only_points else _GAP * enclosing_cap(points)[1]
    radius = np.quantile(np.linalg.norm(one_each - np.median(one_each, axis=0), axis=1), 0.85)
    if not only_points:
        return float(_GAP * radius)
    spacing = KDTree(one_each).query(one_each, [2])[0]
    return float(max(_GAP * radius, 2 * np.quantile(spacing, 0.85)))


def _clusters(points: Floats, part: Ints, gap: float) -> Ints:
    """Number the parts so that those with vertices within about ``gap`` share a number."""
    cells = np.round(points * (6 / gap)).astype(np.int64)
    fresh = np.r_[True, np.diff(cells, axis=0).any(axis=1) | (np.diff(part) != 0)]
    cells, cell = np.unique(cells[fresh], axis=0, return_inverse=True)
    near = KDTree(cells).query_pairs(6, output_type="ndarray")
    first, second = np.r_[near, np.c_[cell.ravel(), len(cells) + part[fresh]]].T
    nodes = len(cells) + part.max() + 1
    links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(nodes, nodes))
    return connected_components(links, directed=False)[1][len(cells) :]


def _scale(extent: Floats, room: Floats) -> float:
    """1 if that suits the room; otherwise a round factor that does."""
    if not extent.any():
        return 1.0
    fits = float((room / np.maximum(extent, 1e-9)).min())
    if 1 <= fits <= 5:
        return 1.0
    wanted = fits if fits < 1 else fits / 2
    unit = 10 ** np.floor(np.log10(wanted))
    return float(np.floor(2 * wanted / unit) / 2 * unit)


def _highest_free(frames: Floats, mainland: Shapes, bottom: float, margin: float) -> float:
    """How high a row of frames can stand, up to the mainland's foot, without touching it."""
    tree, clear = shapely.STRtree(mainland), bottom - frames[:, 3].max(initial=0) - 1.5 * margin
    for base in np.linspace(bottom, clear, 16):
        boxes = shapely.box(*(frames + np.array([0, base, 0, base])).T)
        if not tree.query(boxes, "dwithin", 1.5 * margin).size:
            break
    return float(base)


def _extent(shapes: Shapes) -> Floats:
    bounds = shapely.total_bounds(shapes)
    return bounds[2:] - bounds[:2]


def _middle(bounds: Floats) -> Floats:
    return (bounds[:2] + bounds[2:]) / 2
