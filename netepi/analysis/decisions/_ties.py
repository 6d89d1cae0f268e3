"""Whether one strong component alone sets R0, which is when R0 is differentiable."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from netepi._arrays import Floats, Ints
from netepi.linalg import component_roots
from netepi.models import NextGeneration

_TIE = 1e-8
"""Roots that are this near, relatively, cannot be told apart by their enclosures."""


def tied_patches(
    generations: NextGeneration, value: float, weight: Floats, ids: pd.Index
) -> tuple[tuple[Hashable, ...], ...]:
    """The patches of each component whose root is R0, if there are several; otherwise nothing.

    ``weight`` is the product of the left and right Perron vectors.
    """
    label = _pool_components(generations)
    others = label != label[np.argmax(weight)]
    if not others.any() or generations.root_among(others) < value * (1 - _TIE):
        return ()
    roots = component_roots(generations.pencil())
    patch = generations.system.pool_home % len(ids)
    leading = np.flatnonzero(roots.upper >= value * (1 - 2 * _TIE))
    members = sorted(np.unique(patch[roots.group_label == c]).tolist() for c in leading)
    return tuple(tuple(ids[rows].tolist()) for rows in members) if len(members) > 1 else ()


def _pool_components(generations: NextGeneration) -> Ints:
    system = generations.system
    if (plain := system.without_positive_mixing()) is not system:
        place = system.forces[0].meetings.pool_place
        return _pool_components(NextGeneration(plain, generations.state))[place]
    label = connected_components(generations.pencil().graph(), connection="strong")[1]
    return label[-generations.size :]
