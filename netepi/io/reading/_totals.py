"""Rows that add up other rows, and would count people twice."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from netepi._arrays import Bools, Floats, Ints
from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.io.reading._options import Log
from netepi.io.reading._table import Table
from netepi.io.reading._words import is_total


def labelled_totals(labels: Sequence[str]) -> Bools:
    """Which labels name a total. If most do, the word is part of the places' names."""
    found = np.array([is_total(label) for label in labels], dtype=bool)
    return found if found.sum() <= len(found) / 2 else np.zeros(len(found), bool)


def parent_codes(ids: Sequence[str], people: Floats) -> Bools:
    """Which codes, such as ``01`` or ``01000``, stand above others in a hierarchy of codes.

    A parent has the population of the codes that extend it. That must hold for most parents of
    its length, so that a coincidence among ids such as 1, 10 and 11 does not count.
    """
    text = pd.Series(ids, dtype=object)
    lengths = text.str.len()
    parents = np.zeros(len(ids), bool)
    if text.str.isdecimal().all() and lengths.nunique() == 2 and not text.str.startswith("0").any():
        text = text.str.zfill(lengths.max()) if np.ptp(lengths) == 1 else text
    for stems in (text, text.str.rstrip("0")):
        size = stems.str.len().to_numpy()
        for length in np.unique(size)[::-1][1:] if np.ptp(size) < 20 else []:
            own = (size <= length) & (people > 0) & ~parents
            own &= (size == length) | ((stems is not text) & (text.str.len() > length).to_numpy())
            if not own.any() or length == 0:
                continue
            below = (size > length) & ~parents
            heads = text.str[:length]
            groups = pd.Series(people[below]).groupby(heads[below].to_numpy())
            total = heads.map(groups.sum()).to_numpy(float)
            parts = heads.map(groups.size()).to_numpy(float)
            equal = own & _equal(people, total, parts)
            if (equal & (parts > 1)).any() and equal.sum() > 0.75 * (own & (parts > 0)).sum():
                parents |= equal
    return parents


def _equal(total: Floats | float, added: Floats | float, parts: Floats | int) -> Bools:
    """Whether a total is the sum of its parts, up to their rounding."""
    return np.asarray(np.abs(total - added) <= np.minimum(parts * 50, 2e-4 * np.abs(total)))


def grand_total(people: Floats) -> int | None:
    """The row that holds about as many people as all others together, if one does."""
    top, others = int(np.argmax(people)), int((people > 0).sum()) - 1
    rest = float(people.sum() - people[top])
    if others >= 10:
        # A national row often leaves out a territory that the table lists.
        return top if abs(people[top] - rest) <= 0.02 * rest else None
    telling = others > 2 or (others == 2 and people[top] % 100 != 0)
    return top if telling and _equal(float(people[top]), rest, others) else None


def varying(table: Table, group: Ints, used: Sequence[int]) -> list[int]:
    """The other columns that differ between rows of one group."""
    order = np.argsort(group, kind="stable")
    same = np.diff(group[order]) == 0
    return [
        position
        for position, column in enumerate(table.columns)
        if position not in used and (same & (np.diff(column.codes[order]) != 0)).any()
    ]


def without_double_counts(
    table: Table, group: Ints, values: Floats, breakdowns: Sequence[int], log: Log
) -> Bools:
    """The rows to add up in each group, when columns such as age and sex break it down.

    Where a group has a row for the total it stands for the parts, which may overlap or be
    incomplete.
    """
    kept = np.ones(len(table), bool)
    for position in breakdowns:
        column = table.columns[position]
        total = column.test(lambda label: is_total(label) or label in ("T", "_T", "ALL"))
        total &= kept & ~np.isnan(values)
        parts = kept & ~total & np.isin(group, group[total])
        if parts.any():
            log.note(
                f"Used the totals under {table.name(position)} in {table.source}, and not the "
                f"{counted(int(parts.sum()), 'row')} that they add up."
            )
            kept &= ~parts
        else:
            _refuse_unlabelled_total(table, position, group, np.nan_to_num(values) * kept)
    return kept


def _refuse_unlabelled_total(table: Table, position: int, group: Ints, values: Floats) -> None:
    column = table.columns[position]
    sums = np.bincount(column.codes, weights=values)
    top = int(sums.argmax())
    if column.numeric.all() and len(sums) > 200:
        return
    _, group = np.unique(group, return_inverse=True)
    own = np.bincount(group, weights=values * (column.codes == top))
    rest = np.bincount(group, weights=values) - own
    if (sums > 0).sum() > 2 and (own > 0).sum() > 1 and np.allclose(own, rest, rtol=2e-3):
        raise InputError(
            f"In {table.source}, the rows with {column.labels[top]!r} under {table.name(position)} "
            f"equal the sum of those with {listed(sorted(set(column.labels) - {column.labels[top]}))}"
            ", so adding all would count people twice. Choose rows with "
            f"{table.options.remedy('where', {table.name(position): column.labels[top]})}."
        )
