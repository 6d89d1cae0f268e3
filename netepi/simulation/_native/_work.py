"""The numbers of a step, as both the NumPy and the compiled code see them.

Output, and most of the error control, need only *totals*: people by home and by place, and counts
of events by home. These are linear in the state, so each stage keeps its own, and the totals
anywhere in a step are a sum of those rows. Where the only sites are the homes, the totals by
place follow from those by home, and are left out.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from netepi._arrays import Bools, Floats, Ints
from netepi.models import System

SMALLEST = 1e-290
"""Below this, floating point runs out of digits and errors are not controlled."""

CLOSED_MARGIN = 30.0
"""A closed trip empties for ever, so its relative errors add up, and are held this much lower."""

EXPLICIT_REACH = 1.2
"""The stiff method leaves a rate explicit, which is more accurate, while its product with the step
is below this. It is brought in gradually, so that the error does not jump with the step."""


class Work(NamedTuple):
    """The state and the stages of a step: row 0 is the state, and row ``i + 1`` is stage ``i``."""

    vectors: Floats
    """In each row, people by compartment and site."""
    totals: Floats
    """In each row, people by compartment and home; then the parts that start at these positions."""
    places: int
    """People by compartment and place."""
    counts: int
    """New infections, then each of the system's other counts, by home. They start a step at 0."""
    ahead: Floats
    """The totals at the end of the step."""
    peaks: Floats
    """The largest of each total at the end of any step; for the counts, of their daily rate."""

    @classmethod
    def empty(cls, system: System, rows: int) -> Work:
        """Room for the steps of a system. Rows that are never written take no memory."""
        (width, sites), n = system.shape, system.n_homes
        counts = width * n * (2 if sites > n else 1)
        totals = np.zeros((rows + 2, counts + n * (1 + len(system.counted))))
        return cls(np.zeros((rows, width * sites)), totals[2:], width * n, counts, *totals[:2])


class Scratch(NamedTuple):
    """What the kernels of a step pass to one another."""

    read: Bools
    """The compartments whose ``people`` are needed, by unit."""
    people: Floats
    summed: Floats
    """The people of one reading, by layer and unit."""
    crowds: Floats
    """The crowd and the cases by place."""
    readings: int
    """1 if only those met need be gathered, 2 if the crowd too, and 3 if the cases too."""
    coefficients: Floats
    force: Floats
    """From each pool; and on each, if there are groups."""
    seasons: Floats
    """For each of the ``periods``, the amplitudes of a cosine and a sine by patch."""
    periods: Floats
    hazards: Floats
    first_hazards: Floats
    implicit: Floats
    """The share of each step that the stiff method solves for."""
    tiles: Floats
    """Each share's room for a tile's people, their change and a flow; and a row of ones."""
    by_share: Floats
    worst: Floats
    errors: Floats
    scales: Floats
    infected: Floats
    """By home and then by place."""
    weights: Floats
    rows: Ints
    """Where the totals hold each stage."""


Control: TypeAlias = Any
"""A record of the fields below, which compiled code can change in place."""

_FLOATS = (
    # The period, the part of it that is done, and the day at which to stop.
    *("start", "end", "elapsed", "until"),
    # The step in hand, the size planned for the next, and the longest allowed.
    *("day", "step", "planned", "longest"),
    # A step so short that what it fills from 0 needs no control.
    "opening",
    # The relative error allowed in a step, and the last step's as a share of that.
    *("allowed", "last_error"),
    # A total that grows by the factor g may err (g / free_growth) ** discount more.
    *("discount", "free_growth"),
    # A total that is below its peak may err as much more, up to this factor.
    "leeway",
    # Takes back the margin for errors that add up, which those of the counts do not.
    "count_weight",
    # Bounds on the growth of infection and on the decay of anything; the fastest infection.
    *("growth", "decay", "strongest"),
)
_WHOLE = (
    # The first stage that is not yet known, and the output rows that lie in the step.
    *("first", "row", "next_row"),
    # Steps in a row near the edge of stability, and how many of those end `take_steps`.
    *("held", "patience"),
    *("steps", "rejected", "evaluations"),
)
_CONTROL = np.dtype(
    (np.record, [*((name, "f8") for name in _FLOATS), *((name, "i8") for name in _WHOLE)]),
    align=True,
)


def new_control() -> Control:
    """A record of zeros."""
    return np.zeros(1, _CONTROL)[0]


class Task(IntEnum):
    """What the one compiled function can be asked to do."""

    TAKE_STEPS, MEET, SWEEP, ADD_UP, ERROR, TRIP_ERROR, RECORD, MOVE_ON = range(8)
