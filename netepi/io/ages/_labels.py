"""The names of the groups in a file."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.disease import band_name, bands_of, group_names

_NUMBERED = re.compile(r"(?:[XV]|\[?,?|Column ?)(\d+)(?:[.,]0+)?,?\]?").fullmatch


def _numbers(labels: Sequence[str]) -> list[int] | None:
    """The numbers in labels such as ``3``, or R's ``V3`` and ``X3``; None if some have none."""
    found = [int(match[1]) for match in map(_NUMBERED, labels) if match]
    return found if len(set(found)) == len(labels) else None


def merely_numbered(labels: Sequence[str]) -> bool:
    """Whether labels count up from 0 or 1, in any order."""
    numbers = sorted(_numbers(labels) or [])
    return any(numbers == [*range(first, first + len(labels))] for first in (0, 1))


def named(labels: Sequence[str], groups: Any, source: str) -> tuple[list[Hashable], list[Hashable]]:
    """The name of each of a file's distinct labels, and the names in order.

    Age bands are spelt one way and sorted. Numbers that do not count up are bands' first ages.
    """
    numbers, names = _numbers(labels), list[Hashable](labels)
    if numbers and merely_numbered(labels) and groups is not None:
        order = group_names(groups)
        if len(order) != len(labels):
            raise InputError(
                f"{source} has {counted(len(labels), 'group')}, but groups names {len(order)}: "
                f"{listed(order, 20)}. Give a name, or a first age, for each."
            )
        return [order[number - min(numbers)] for number in numbers], order
    if numbers and not merely_numbered(labels) and not _single_years(numbers):
        by_age = dict(zip(sorted(numbers), group_names(sorted(numbers)), strict=True))
        names = [by_age[number] for number in numbers]
    order = list(names)
    if bands := bands_of(names):
        names, order = [*map(band_name, bands)], [*map(band_name, sorted(set(bands)))]
    if groups is None:
        return names, order
    order = group_names(groups)
    wanted = bands_of(order) if bands else None
    spelt = dict(zip(map(band_name, wanted) if wanted else order, order, strict=True))
    if spelt.keys() != set(names):
        raise InputError(
            f"{source} has the groups {listed(labels)}, but groups names {listed(order)}. Leave "
            "groups out; Groups.merge makes fewer of them."
        )
    return [spelt[name] for name in names], order


def _single_years(ages: list[int]) -> bool:
    return len(ages) > (max(ages) - min(ages)) / 2 + 1
