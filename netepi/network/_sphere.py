"""Longitudes and latitudes as vectors, and their means."""

import numpy as np

from netepi._arrays import Floats, Ints, sum_by


def directions(lon: Floats, lat: Floats) -> Floats:
    """Unit vectors, a row for each place."""
    lon, lat = np.radians(lon), np.radians(lat)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def degrees_of(vectors: Floats) -> tuple[Floats, Floats]:
    """The longitudes and latitudes that vectors of any length point to: `directions` undone."""
    x, y, z = vectors.T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def mean_places(
    lon: Floats, lat: Floats, weight: Floats, group: Ints, size: int
) -> tuple[Floats, Floats]:
    """Each group's weighted mean on the sphere, over the members whose place is known."""
    known = np.isfinite(lon + lat)
    # The floor lets a member with no weight stand for its group if no other has a place.
    weight = np.maximum(weight[known], 1e-100)
    sums = sum_by(group[known], directions(lon[known], lat[known]).T * weight, size)
    lon, lat = degrees_of(sums.T)
    nowhere = np.where(np.bincount(group[known], minlength=size) > 0, 0, np.nan)
    return lon + nowhere, lat + nowhere
