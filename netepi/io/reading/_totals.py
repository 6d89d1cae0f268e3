"""Rows that add up other rows, and would count people twice."""

from collections.abc import Sequence

import numpy as np
from scipy.special import pdtrc

from netepi._arrays import Bools, Floats, Ints
from netepi.io.reading._words import is_total

# How seldom chance must explain a sum. A place without flows is suspect already.
RARELY, SELDOM = 0.002, 0.05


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


def are_sums(people: Floats, parts: Bools, *, rounded: bool = True) -> Bools:
    """Which rows add up all the ``parts``, or a run of them just above or below."""
    sums, rows = np.append(0, np.cumsum(np.nan_to_num(people) * parts)), np.arange(len(people))
    found = _equal(people, sums[-1], int(parts.sum()) * rounded) & ~parts
    for start, wanted in ((rows, sums[:-1] - people), (rows + 1, sums[1:] + people)):
        above = np.searchsorted(sums, wanted).clip(1, len(people))
        for end in (above - 1, above):
            length, run = abs(end - start), abs(sums[end] - sums[start])
            found |= _equal(people, run, length * rounded) & (length > 1 - rounded)
    return found


def block_totals(people: Floats, among: Bools, chance: float) -> Bools:
    """Which rows, ``among`` some, add up the two or more rows just above or below them.

    None are given unless so many would occur by accident with a probability below ``chance``.
    A running sum meets a given number about once in (a typical row / the rounding unit) tries.
    """
    found, rows = np.zeros(len(people), bool), (people >= 1) & (people < 2**40)
    if len(whole := np.rint(people[rows])) < 3:
        return found
    found[rows] = are_sums(whole, rows[rows], rounded=False) & among[rows]
    expected = 2 * among.sum() * np.gcd.reduce(whole.astype(np.int64)) / np.median(whole)
    return found & bool(found.any() and pdtrc(found.sum() - 1, expected) < chance)


def upper_level(people: Floats, groupings: list[Ints]) -> Bools:
    """A few rows that hold exactly the people of many others, where chance is an unlikely cause.

    Those tried are the first, the last and the largest rows, and each group of a grouping.
    """
    whole, each = np.rint(people.clip(max=2**40)).astype(np.int64), np.arange(len(people))
    if tries := np.median(whole) // (500 * np.gcd.reduce(whole) or 1):
        for order in (each, each[::-1], np.argsort(-whole)):
            sums = np.cumsum(whole[order])
            ends = np.searchsorted(sums, 2 * sums, "right") - 1
            twice = (sums[ends] == 2 * sums) & (sums > 0) & (ends > 2 * each + 1)
            if (twice := twice & ((each < tries) | (ends == each[-1]))).any():
                return np.isin(each, order[: each[twice].max() + 1])
        for group in groupings:
            held, sizes = np.bincount(group, whole), np.bincount(group)
            if (same := (held == held[sizes.argmax()]) & (sizes < sizes.max()) & (held > 0)).any():
                return same[group]
    return each < 0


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
