"""The values that a fit chooses, and their places in the vector that is searched."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats, Ints, sum_by
from netepi._days import Calendar, Days, Moment, as_moment, require_days
from netepi._errors import InputError, listed, require_choice, require_number, require_type
from netepi.models import Model

_NEAR_ZERO = 1e-4


@dataclass(frozen=True)
class Free:
    """A parameter that `fit` chooses, between two bounds.

    Parameters
    ----------
    low, high : float
        For an edge rate or a table of contacts, they bound a factor on the model's own.
    by : str, optional
        One value for each ``"patch"``, each ``"group"``, or each value of a patch column.
    every : days, or a list of days or dates, optional
        One value for each period of this length; or a new value from each of these days.
    smooth : float, optional
        The standard deviation of the change in the logarithm from one period to the next, as a
        prior. A forecast then lets the value go on changing so.
    pool : float, optional
        The standard deviation of the logarithms about their mean over ``by``, as a prior. With
        periods it holds for the first and for each change, and ``smooth`` for the mean change.

    Examples
    --------
    >>> Free(0.1, 2, every=14, smooth=0.3).every
    14.0
    """

    low: float
    high: float
    by: str | None = None
    every: Days | Sequence[Moment] | None = None
    _: KW_ONLY
    smooth: float | None = None
    pool: float | None = None

    def __post_init__(self) -> None:
        if require_number("low", self.low) >= require_number("high", self.high):
            raise InputError(f"low is {self.low:g} and high is {self.high:g}; give a higher high.")
        require_type("by", self.by, str | None, "'patch', 'group' or the name of a patch column")
        if self.every is not None:
            every: Any = self.every
            if np.ndim(every):
                every = tuple(as_moment("A day in every", day) for day in every)
            elif (every := require_days("every", every, positive=True)) < 1:
                raise InputError(f"every is {every:g}; give a period of at least a day.")
            object.__setattr__(self, "every", every)
            if not self.low:
                raise InputError("A value by period changes by factors; give a low above 0.")
        for name, needed in ("smooth", "every"), ("pool", "by"):
            if getattr(self, name) is not None:
                require_number(name, getattr(self, name), positive=True)
                if getattr(self, needed) is None:
                    raise InputError(f"{name} needs several values: give {needed}= too.")


@dataclass(frozen=True, eq=False)
class Block:
    """One name's values, as a table of periods by labels."""

    name: str
    free: Free
    starts: Floats
    """The first day of each period."""
    labels: pd.Index | None
    index: Ints
    """The label of each patch or home."""
    guess: Floats
    """By label."""
    high: Floats
    """By label."""

    @property
    def shape(self) -> tuple[int, int]:
        """That of the table."""
        return len(self.starts), len(self.guess)

    @property
    def offset(self) -> float:
        """What keeps the logarithm of a lower bound of 0 finite."""
        return 0.0 if self.free.low else min(_NEAR_ZERO * self.free.high, 1.0)

    def period(self, day: Any) -> Any:
        """The row that holds on a day."""
        return np.maximum(self.starts.searchsorted(day, "right") - 1, 0)

    def summed(self, by_item: Floats) -> Floats:
        """Values by patch or home (the last axis), summed by label."""
        return sum_by(self.index, by_item, self.shape[1])

    def names(self, calendar: Calendar) -> list[str]:
        """Such as ``beta``, ``infected[NY]`` or ``beta[NY, 2020-03-16]``, row by row."""
        labels = [[]] if self.labels is None else [[str(label)] for label in self.labels]
        periods = [[calendar.text(day)] * (self.free.every is not None) for day in self.starts]
        parts = (", ".join(label + period) for period in periods for label in labels)
        return [f"{self.name}[{part}]" if part else self.name for part in parts]

    def pull(self, logs: Floats) -> Floats:
        """The gradient of the prior's penalty, which is half this times ``logs``."""
        smooth, pool = self.free.smooth, self.free.pool
        changes = np.diff(logs, axis=0, prepend=0)
        common = changes.mean(axis=1, keepdims=True) if pool else changes
        pull = (changes - common) / (pool or 1) ** 2
        if smooth:
            pull[1:] += common[1:] / smooth**2 / (self.shape[1] if pool else 1)
        return -np.diff(pull, axis=0, append=0)

    def wander(self, periods: int, random: np.random.Generator) -> Floats:
        """Factors on the last values for some more periods, drawn from the prior."""
        smooth, pool, shape = self.free.smooth or 0.0, self.free.pool, (periods, self.shape[1])
        changes = random.normal(0, pool or smooth, shape)
        if pool:
            changes += random.normal(0, smooth, (periods, 1)) - changes.mean(axis=1, keepdims=True)
        return np.exp(changes.cumsum(axis=0))


def single(name: str, low: float, high: float, guess: float, labels: Any = None) -> Block:
    """The block of a number that belongs to no place, or of one for each label."""
    size = 1 if labels is None else len(labels)
    index = None if labels is None else pd.Index(labels)
    filled = np.full(size, guess), np.full(size, high)
    return Block(name, Free(low, high), np.zeros(1), index, np.arange(size), *filled)


def labelled(model: Model, name: str, by: str | None, size: int) -> tuple[pd.Index | None, Ints]:
    """The labels of a value that has ``size`` entries (1, patches or homes), and each entry's."""
    network, homes = model.network, model._homes
    if by is None:
        return None, np.zeros(size, int)
    group, patch = np.divmod(np.arange(size), network.n_patches)
    require_choice(f"by, for {name},", by, ["patch", "group", *network._patches.columns])
    if by == "group":
        homes.require_groups("by='group'")
        if size < len(homes):
            raise InputError(f"{name} belongs to the place, not to a group. Choose another by.")
        return pd.Index(homes.names, name="group"), group
    if by == "patch":
        return network.ids, patch
    codes, labels = pd.factorize(network._patches[by], sort=True)
    if (codes < 0).any():
        raise InputError(f"The column {by!r} has no value for {listed(network.ids[codes < 0])}.")
    return pd.Index(labels, name=by), codes[patch]


def periods(free: Free, calendar: Calendar, first: float, last: float) -> Floats:
    """The periods' first days, where ``last`` is the last day that the data say anything about.

    A last period of under half the length joins the one before.
    """
    if free.every is None:
        return np.array([first])
    if isinstance(free.every, float):
        return np.arange(first, max(last - free.every / 2, first) + 1e-9, free.every)
    assert isinstance(free.every, tuple)
    days = np.array([calendar.day("A day in every", day) for day in free.every])
    if (outside := (days < first) | (days >= last)).any():
        raise InputError(
            f"every has {calendar.text(days[outside][0])}, but the data bear only on "
            f"{calendar.text(first)} to {calendar.text(last)}. Leave it out."
        )
    return np.union1d([first], days)
