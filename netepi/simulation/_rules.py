"""Threshold rules: where each is on, and when a run next switches one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from netepi._arrays import Bools, Floats
from netepi._errors import InputError, require_choice, show
from netepi.models import Model
from netepi.simulation._interventions import When

_MOST_SWITCHES_A_DAY = 20
_SAME_TIME = 1e-9

# Between close values, a margin is taken to follow the polynomial through five of them.
_KNOTS, _FINE = np.linspace(0, 1, 5), np.linspace(0, 1, 65)
_BETWEEN = np.vander(_FINE, 5) @ np.linalg.inv(np.vander(_KNOTS, 5))


class Rule(NamedTuple):
    """A `When` on a model."""

    declared: When
    position: int
    """Among the run's interventions."""
    rows: list[int]
    patches: Bools
    groups: Bools
    start: float
    end: float

    @classmethod
    def of(cls, one: When, position: int, model: Model, start: float, end: float) -> Rule:
        """The rule that holds from ``start`` up to ``end``."""
        rows = {"prevalence": model._system.infectious} | model._rows
        require_choice("quantity", one.quantity, rows)
        patches = model._homes.chosen(one.patches)[: model.network.n_patches]
        groups = model._homes.chosen_groups(one.groups)
        return cls(one, position, list(rows[one.quantity]), patches, groups, start, end)


class Switch(NamedTuple):
    """A rule is switched on or off in a patch."""

    day: float
    rule: int
    patch: int
    on: bool


class Switches:
    """The switches of a run so far, in order. Arrays are by rule and patch."""

    def __init__(
        self, rules: Sequence[Rule], model: Model, on: Bools, known: Sequence[Switch]
    ) -> None:
        self._rules, self._model, self._made = rules, model, list(known)
        self._first = on if on.size else np.zeros((len(rules), model.network.n_patches), bool)
        self._on, self._passed = self._first.copy(), 0

    def __iter__(self) -> Iterator[Switch]:
        return iter(self._made)

    def on(self, day: float) -> Bools:
        """Where the rules are on from a day, after its switches."""
        if self._passed and self._made[self._passed - 1].day > day:
            self._on, self._passed = self._first.copy(), 0
        while self._passed < len(self._made) and (made := self._made[self._passed]).day <= day:
            self._on[made.rule, made.patch], self._passed = made.on, self._passed + 1
        return self._on.copy()

    def flip(self, day: float, flips: Bools) -> None:
        """Record switches on a day that is no earlier than any before."""
        on = self.on(day)
        self._made += [Switch(day, int(r), int(p), not on[r, p]) for r, p in np.argwhere(flips)]

    def require_no_chatter(self, day: float, flips: Bools) -> None:
        """Refuse a rule whose measures take it straight back across its other threshold."""
        recent = np.zeros(flips.shape, dtype=int)
        for made in reversed(self._made):
            if made.day < day - 1:
                break
            recent[made.rule, made.patch] += 1
        if (busy := np.argwhere(flips & (recent >= _MOST_SWITCHES_A_DAY))).size:
            rule, patch = busy[0]
            raise InputError(
                f"{self._rules[rule].declared!r} chatters: it switches {_MOST_SWITCHES_A_DAY} "
                f"times within a day in patch {show(self._model.network.ids[patch])}, near day "
                f"{day:.4g}. Widen the gap between below and above."
            )

    def margins(self, day: float, people: Floats) -> Floats:
        """How far people by compartment and home are from each switch; below 0 it is due.

        The rules stand as they do on ``day``. With an axis of times before the homes, the result
        has one before the rules.
        """
        on, n = self.on(day), self._model.network.n_patches
        by_group = people.reshape(*people.shape[:-1], -1, n)
        margins = np.ones((*people.shape[1:-1], *on.shape))
        for k, rule in enumerate(self._rules):
            if not rule.start <= day < rule.end:
                margins[..., k, on[k]] = -1
                continue
            one, counted = rule.declared, by_group[..., rule.groups, :].sum(axis=-2)
            unit = 1 if one.per is None else counted.sum(axis=0) / one.per
            level = counted[rule.rows].sum(axis=0)
            falling = 1 if one.below is None else level - one.below * unit
            margin = np.where(on[k], falling, one.above * unit - level)
            margins[..., k, :] = np.where(rule.patches, margin, 1)
        return margins


def first_crossing(times: Floats, margins: Floats) -> tuple[float, Bools] | None:
    """When a margin first falls below 0, and which do then; None if none does.

    The times are evenly spaced, with a multiple of 4 intervals.
    """
    windows = np.lib.stride_tricks.sliding_window_view(margins, 5, axis=0)[::4]
    near = windows.min(axis=-1) <= np.ptp(windows, axis=-1)
    for k in np.flatnonzero(near.any(axis=(1, 2))):
        known = windows[k][near[k]].T
        between = np.vstack([_BETWEEN[1:-1] @ known, known[-1]])
        if not (crossed := np.flatnonzero((between < 0).any(axis=1))).size:
            continue
        first, (low, high) = between[crossed[0]] < 0, _FINE[crossed[0] :][:2]
        curves = np.linalg.solve(np.vander(_KNOTS, 5), known[:, first])
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (low, middle) if np.polyval(curves, middle).min() < 0 else (middle, high)
        start, end = times[4 * k], times[4 * k + 4]
        high = min(high + _SAME_TIME / (end - start), 1.0)
        values, flips = np.polyval(curves, high), np.zeros(near[k].shape, dtype=bool)
        flips.flat[np.flatnonzero(near[k])[first]] = values <= max(values.min(), 0)
        return float(min(start + (end - start) * high, end)), flips
    return None
