"""The arrays of one step, as both the NumPy and the compiled code see them.

Error control and output need only *totals*: people by home and by place. These are linear in the
state, so each stage keeps its own, and the totals anywhere in a step are a sum of those rows. The
sites themselves are then visited once a stage. Where the only sites are the homes, the totals by
place follow from those by home, and are left out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from netepi._arrays import Floats
from netepi.models import System

BLOCK = 8
"""Rows of totals are padded to a multiple of this many numbers, a cache line."""

TILE = 2048
"""The sites whose stages are summed at a time, unless one home has more."""

SMALLEST = 1e-290
"""Below this, floating point runs out of digits and errors are not controlled."""


class Work(NamedTuple):
    """The state and the stages of a step: row 0 is the state, and row ``i + 1`` is stage ``i``."""

    vectors: Floats
    """By row, site and compartment."""
    totals: Floats
    """By row: people by home and compartment, then the parts that start at these positions."""
    places: int
    """People by place and compartment."""
    cases: int
    """New infections by home, since the step began."""
    met: int
    """The infectious by place, weighted, if their infectiousness differs between homes."""
    ahead: Floats
    """The totals at the end of the step."""
    peaks: Floats
    """The largest of each total at the end of any step; for the cases, of their daily rate."""

    @classmethod
    def empty(cls, system: System, rows: int) -> Work:
        """Room for the steps of a system. Rows that are never written take no memory."""
        (width, sites), n = system.shape, system.n_patches
        n_places = n if sites > n else 0
        cases = (n + n_places) * width
        length = padded(cases + n + n_places * weighs_homes(system))
        return cls(
            aligned_zeros(rows, sites, width),
            aligned_zeros(rows, length),
            n * width,
            cases,
            cases + n,
            aligned_zeros(length),
            np.zeros(cases + n),
        )


class Attempt(NamedTuple):
    """One try at a step."""

    day: float
    size: float
    first: int
    """1 if the first stage is already known, else 0."""
    discount: float
    """A total that grows by the factor ``g`` may err ``(g / free_growth) ** discount`` more."""
    free_growth: float
    leeway: float
    """A total that is below its peak may err as much more, up to this factor."""
    case_weight: float
    """Takes back the margin for errors that add up, which those of incidence do not."""


def weighs_homes(system: System) -> bool:
    """Whether infectiousness differs between homes."""
    return bool(any(np.ptp(weight) for weight in system.forces[0].infectiousness.values()))


def padded(length: int) -> int:
    """The next multiple of `BLOCK`."""
    return -(-length // BLOCK) * BLOCK


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape))
    memory = np.zeros(size + BLOCK)
    skip = -(memory.ctypes.data // memory.itemsize) % BLOCK
    return memory[skip : skip + size].reshape(shape)
