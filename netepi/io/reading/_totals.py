"""Rows that add up other rows, and would count people twice."""

from collections.abc import Sequence

import numpy as np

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
    text = np.array(ids, dtype="U24")
    lengths = np.strings.str_len(text)
    if np.ptp(lengths) == 1 and np.strings.isdecimal(text).all():
        text = np.strings.zfill(text, lengths.max())  # the shorter have lost a leading zero
    order = np.argsort(text)
    text, people = text[order], people[order]
    lengths = np.strings.str_len(text)
    parents = np.zeros(len(ids), bool)
    for size in (lengths, np.strings.str_len(np.strings.rstrip(text, "0"))):
        for length in range(lengths.max() - 1, max(size.min(), 1) - 1, -1):
            own = np.flatnonzero((size <= length) & (lengths >= length) & (people > 0) & ~parents)
            heads = text[own].astype(f"U{length}")
            first = np.searchsorted(text, heads)
            last = np.searchsorted(text, np.strings.add(heads, "\uffff"))
            below = np.append(False, (size > length) & ~parents)
            sums, counts = np.cumsum(np.append(0, people) * below), np.cumsum(below)
            parts = counts[last] - counts[first]
            equal = _equal(people[own], sums[last] - sums[first], parts) & (parts > 0)
            if (equal & (parts > 1)).any() and equal.sum() > 0.75 * (parts > 0).sum():
                parents[own[equal]] = True
    return parents[np.argsort(order)]


def _equal(total: Floats | float, added: Floats | float, parts: Ints | int) -> Bools:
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
        others = sorted(set(column.labels) - {column.labels[top]})
        raise InputError(
            f"In {table.source}, the rows with {column.labels[top]!r} under {table.name(position)} "
            f"equal the sum of those with {listed(others)}, so adding all would count people "
            "twice. Choose rows with "
            f"{table.options.remedy('where', {table.name(position): column.labels[top]})}."
        )
