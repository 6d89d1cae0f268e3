"""Age bands: what their labels mean, and people moved from one set of bands to another."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats
from netepi._errors import InputError, is_integer, listed, show, warn

Band = tuple[float, float]
"""The first age in a band, and the first beyond it."""

_FILLER = re.compile(
    r"(?<![a-z])(aged?s?|years?|yrs?|y|old|of|from|group|pop(ulation)?|jahren?|von|alter|de"
    r"|ans?|a[nñ]os?|anni|jaar|[aå]r)(?![a-z])|[_:]"
)
_AGE = r"(1[0-4]\d|0?\d\d?)(?:\.0+)?"
_UNDER = r"(?:<|under|unter|below|lt|less than|moins|menos)"
_OVER = r"(?:\+|plus|p|(?:and|or|und|et|ou|o|e) (?:over|older|above|up|more|mehr|älter|plus|más))"
_FORMS = [
    (re.compile(pattern).fullmatch, kind)
    for pattern, kind in {
        _AGE: "year",
        rf"{_UNDER} ?{_AGE}": "under",
        rf"{_AGE} ?{_OVER}|(?:>=|≥|ge|ab) ?{_AGE}|\[{_AGE}, ?inf[)\]]": "over",
        rf"\[{_AGE}, ?{_AGE}\)|{_AGE} ?(?:-|to|bis) ?{_UNDER} ?{_AGE}": "until",
        rf"\[{_AGE}, ?{_AGE}\]|{_AGE} ?(?:[-–—/ ]|t|to|bis|à|a|and) ?{_AGE}": "range",
        r"(?:over|über|>|mehr als) ?" + _AGE: "above",
    }.items()
]


def _parsed(label: Any) -> tuple[str, float, float] | None:
    text = " ".join(_FILLER.sub(" ", str(label).lower()).split())
    for matches, kind in _FORMS:
        if found := matches(text):
            ages = [float(age) for age in found.groups() if age]
            first = 0.0 if kind == "under" else ages[0]
            last = inf if kind in ("over", "above") else ages[-1]
            return (kind, first, last) if first <= last else None
    return None


def is_band(label: Any) -> bool:
    """Whether a label, such as ``5-9``, ``[5,10)``, ``under 5`` or ``75+``, is an age band."""
    return _parsed(label) is not None


def bands_of(labels: Iterable[Any]) -> list[Band] | None:
    """The band of each label; None unless all are bands.

    ``5-10`` ends before 10 if every such band is followed by one that starts at its last number,
    and ``over 64`` starts where the others end.
    """
    parsed = [_parsed(label) for label in labels]
    found = [each for each in parsed if each]
    if not found or len(found) < len(parsed):
        return None
    starts = {first for kind, first, _ in found if kind != "above"}
    ends = [last for kind, first, last in found if kind == "range" and first < max(starts)]
    extra = {"year": 1, "range": 0 if ends and starts.issuperset(ends) else 1}
    bands = [(first, last + extra.get(kind, 0)) for kind, first, last in found]
    closed = {end for _, end in bands}
    return [
        (first + (kind == "above" and first not in closed), end)
        for (kind, _, _), (first, end) in zip(found, bands, strict=True)
    ]


def band_name(band: Band) -> str:
    """A band as ``7``, ``5-9`` or ``75+``."""
    first, end = band
    return f"{first:g}" + ("+" if end == inf else f"-{end - 1:g}" * (end - first > 1))


def group_names(groups: Any, what: str = "groups") -> list[Hashable]:
    """Names as given; or, for the first age of each band, names such as ``5-9`` and ``75+``."""
    names = [] if isinstance(groups, str) or not np.iterable(groups) else list(groups)
    if not names or not all(isinstance(n, Hashable) for n in names) or len({*names}) < len(names):
        raise InputError(
            f"{what} is {show(groups)}; give different names, or the first age of each band, such "
            "as [0, 20, 65]."
        )
    if not all(map(is_integer, names)):
        return names
    if names != sorted(names) or names[0] < 0:
        raise InputError(f"{what} is {listed(names)}; give the bands' first ages in rising order.")
    return [band_name(band) for band in pairwise([*names, inf])]


def require_unbroken(bands: Sequence[Band], what: str, remedy: str) -> None:
    """Refuse bands that overlap, or leave a gap."""
    for one, other in pairwise(sorted(bands)):
        if one[1] != other[0]:
            fault = "overlap" if one[1] > other[0] else "leave a gap"
            raise InputError(
                f"The age bands {band_name(one)!r} and {band_name(other)!r} of {what} {fault}. "
                f"{remedy}"
            )


def banded(people: Any, names: Sequence[Hashable], split: Any) -> Any:
    """People in the bands of the contacts; as they are if either has labels that are no bands."""
    labels = people.axes[-1].tolist()
    own, wanted = bands_of(labels), bands_of(names)
    if set(labels) == set(names) or own is None or wanted is None:
        return people
    for bands, what in ((own, "people"), (wanted, "contacts")):
        require_unbroken(bands, what, "Give each age one band, labelled like '5-9' or '75+'.")
    first, last = min(own), max(own)
    if first[0] != min(wanted)[0] or not max(wanted)[0] < last[1] <= max(wanted)[1]:
        raise InputError(
            f"people has the ages {band_name(first)!r} to {band_name(last)!r}, but contacts has "
            f"{band_name(min(wanted))!r} to {band_name(max(wanted))!r}. Give both the same span of "
            "ages. If the groups are merely numbered, name them with groups= when reading them."
        )
    if last[1] < min(max(wanted)[1], 85):
        warn(
            f"people ends with the ages {band_name(last)!r}, so nobody older is in "
            f"{band_name(max(wanted))!r}. If it includes them, label it '{last[0]:g}+'."
        )
    shares = np.array([_shares(band, wanted, split) for band in own])
    values = people.to_numpy() @ shares
    if people.ndim == 1:
        return pd.Series(values, index=list(names))
    return pd.DataFrame(values, index=people.index, columns=list(names))


def _shares(band: Band, wanted: list[Band], split: Any) -> Floats:
    """The share of a band's people in each wanted band."""
    edges = np.clip(wanted, *band)
    within = edges[:, 0] < edges[:, 1]
    if within.sum() == 1:
        return within.astype(float)
    parts = listed(band_name(wanted[k]) for k in np.flatnonzero(within))
    text = f"The people aged {band_name(band)!r} lie across the contacts' bands {parts}."
    finer = "split= a Series of people by finer ages, such as the nation's"
    if split is False:
        raise InputError(
            f"{text} To divide them, give split=True, which spreads a band evenly over its "
            f"years, or {finer}."
        )
    cut = edges[within]
    people = np.diff(cut if split is True else _younger(split, cut))[:, 0]
    if not 0 < people.sum() < inf:
        cause = "An open band has no even spread" if split is True else "split does not divide it"
        raise InputError(f"{text} {cause}; give {finer}.")
    shares = np.zeros(len(wanted))
    shares[within] = people / people.sum()
    return shares


def _younger(people: pd.Series, ages: Floats) -> Floats:
    """How many people are below some ages, if each closed band is evenly spread; else NaN."""
    bands = bands_of(people.index)
    if bands is None:
        raise InputError(f"split has {listed(people.index)}; label it by age, like '5-9' or '75+'.")
    require_unbroken(bands, "split", "Give each age one band.")
    edges = np.unique(bands)
    below = np.append(0, people.to_numpy()[np.argsort([first for first, _ in bands])].cumsum())
    closed = np.isfinite(edges)
    found = np.interp(ages, edges[closed], below[closed], left=np.nan, right=np.nan)
    return np.where(ages == inf, below[-1], found)
