"""Rows that add up other rows, and would count people twice."""

from collections.abc import Sequence

import numpy as np
from scipy.special import pdtrc

from netepi._arrays import Bools, Floats, Ints
from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.io.reading._options import Log
from netepi.io.reading._table import Table
from netepi.io.reading._words import TIME, is_total

_DATE = r"^(\d\d?[./]\d\d?[./])?(19[5-9]|20[0-4])\d($|\D|[01]\d([0-3]\d)?$)"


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


def level_in_use(ids: Sequence[str], parents: Bools, used: Bools) -> tuple[Bools, Bools]:
    """The parents that are the patches, because the flows use their level; and the codes below."""
    text, none = np.array(ids), np.zeros(len(ids), bool)
    lengths = np.strings.str_len(text)
    length = lengths.max(initial=0, where=parents & used)
    level = parents & used & (lengths == length)
    if level.sum() <= max((used & ~parents).sum(), 1):
        return none, none
    if length == lengths.max():  # padded with zeros, as 01000 is
        length = np.strings.str_len(np.strings.rstrip(text[level], "0")).max()
    heads = text.astype(f"U{length}")
    below = np.isin(heads, heads[level]) & ~level
    return (none, none) if (below & used).any() else (level, below)


def block_totals(people: Floats, among: Bools, chance: float) -> Bools:
    """Which rows, ``among`` some, add up the two or more rows just above or below them.

    None are given unless so many would occur by accident with a probability below ``chance``.
    A running sum meets a given number about once in (a typical row / the rounding unit) tries.
    """
    found = np.zeros(len(people), bool)
    rows = np.flatnonzero((people >= 1) & (people < 2**40))
    if len(rows) < 3:
        return found
    whole = np.rint(people[rows]).astype(np.int64)
    for step in (1, -1):
        sums = np.cumsum(whole[::step])
        wanted = sums + whole[::step]
        last = np.searchsorted(sums, wanted).clip(max=len(sums) - 1)
        found[rows[::step]] |= (sums[last] == wanted) & (last > np.arange(len(sums)) + 1)
    found &= among
    expected = 2 * among.sum() * np.gcd.reduce(whole) / np.median(whole)
    return found & bool(found.any() and pdtrc(found.sum() - 1, expected) < chance)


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


def holds_times(table: Table, position: int) -> bool:
    """Whether a column is named as a time, or holds only years and dates such as ``2021Q1``."""
    dates = table.columns[position].matches(_DATE)
    return bool(table.words(position) & TIME or dates.all())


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
