"""Whole people from numbers that may have fractions."""

from __future__ import annotations

import numpy as np

from netepi._arrays import Floats, Ints
from netepi._errors import InputError, show
from netepi.models import Model

_MOST_PEOPLE = 1e14
_MOST_SHARE_MOVED = 0.01


def whole_residents(residents: Floats) -> tuple[Ints, str | None]:
    """Residents by compartment and patch in whole people, and a sentence if any were rounded.

    The total is rounded to the nearest person and shared among the patches by largest remainders;
    each patch's people are shared among its compartments in the same way. So every count, and
    every patch's population, is rounded either up or down. Ties go to the earlier.
    """
    total = float(residents.sum())
    if total > _MOST_PEOPLE:
        raise InputError(
            f"There are {total:.3g} people, and stochastic runs count up to {_MOST_PEOPLE:g}. "
            "Use simulate, from which such a run could not be told apart."
        )
    by_patch = _apportioned(residents.sum(axis=0)[:, None], np.array([round(total)]))[:, 0]
    whole = _apportioned(residents, by_patch)
    change = np.abs(whole - residents)
    if not (rounded := np.count_nonzero(change > 1e-9)):
        return whole, None
    if np.abs(by_patch - residents.sum(axis=0)).sum() > _MOST_SHARE_MOVED * total:
        raise InputError(
            f"A stochastic run needs whole people, and rounding these populations, which sum to "
            f"{total:,.6g}, would change them by more than {_MOST_SHARE_MOVED:.0%}. Give whole "
            "numbers of people, not shares or thousands."
        )
    return whole, (
        f"Rounded {rounded:,} of the starting counts to whole people by largest remainders, none "
        f"by more than {change.max():.2g}; the total of {total:,.2f} became {whole.sum():,}."
    )


def require_whole_cases(model: Model, cases: Floats, day: float) -> None:
    """Refuse fractions of a case in a patch: they are too few, and matter too much, to round."""
    cases = model._homes.by_patch(cases)
    if (broken := np.flatnonzero(np.abs(cases - np.rint(cases)) > 1e-9)).size:
        patch = broken[0]
        raise InputError(
            f"infected is {cases[patch]:.10g} in patch {show(model.network.ids[patch])} on day "
            f"{day:g}. A stochastic run needs a whole number of cases."
        )


def whole_cases(cases: Floats, chance: Floats) -> Ints:
    """By run and home, cases by group and patch that are rounded up or down by a chance by run.

    Each patch keeps its total, and each group its mean.
    """
    passed = np.minimum(cases.cumsum(axis=0), 2.0**62)
    passed = np.where(np.abs(passed - np.rint(passed)) <= 1e-9, np.rint(passed), passed)
    whole = np.floor(passed).astype(np.int64) + (passed % 1 > chance[:, None, None])
    return np.diff(whole, axis=1, prepend=0).reshape(len(chance), -1)


def _apportioned(values: Floats, totals: Ints) -> Ints:
    """Each column rounded so that it sums to its total."""
    floors = np.floor(values)
    rank = np.argsort(np.argsort(floors - values, axis=0, kind="stable"), axis=0)
    return floors.astype(np.int64) + (rank < totals - floors.sum(axis=0))
