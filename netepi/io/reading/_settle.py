"""The last word on which places are patches, given the flows, and the table that they make."""

from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Bools, Floats, Ints
from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.io.reading import _ids, _totals
from netepi.io.reading._numbers import typed_values
from netepi.io.reading._options import Log
from netepi.io.reading._patches import Places
from netepi.io.reading._sources import ROW_LABELS

# How seldom chance must explain a sum. A place without flows is suspect already.
_RARELY = 0.002
_SELDOM = 0.05


def settle_alone(places: Places, keep: Any, log: Log) -> Places:
    """The patches of a table that comes without flows."""
    places = places.without(np.isnan(places.people), "that have no population", log)
    if (top := _grand_total(places, keep)) is not None:
        raise _total_or_patch(places, top)
    _refuse_block_totals(places, ~_ids.named_by(places.ids, keep), _RARELY)
    return places


def settle(
    places: Places,
    ends: tuple[Ints, Ints],
    counts: Floats,
    unlinked: str | None,
    keep: Any,
    log: Log,
) -> Places:
    """The patches, given each flow's two positions among the places (negative for none)."""
    between = (ends[0] >= 0) & (ends[1] >= 0)
    linked = np.zeros(len(places.ids), bool)
    named = between | ~np.isnan(counts)
    for end in ends:
        if not linked.all():
            linked[end if between.all() else end[(end >= 0) & named]] = True
    absent = np.isnan(places.people)
    if (needed := np.flatnonzero(absent & linked)).size:
        label = places.ids[needed[0]]
        raise InputError(
            f"{places.table.at((places.patch == needed[0]).argmax())}: patch {label!r} has flows "
            f"but no population. Give it one, or leave it out with exclude=[{label!r}]."
        )
    places, kept = places.without(absent, "that have no population", log), np.flatnonzero(~absent)
    linked = linked[kept]
    if (top := _grand_total(places, keep)) is not None:
        if not linked[top] and len(kept) < 10 and places.people[top] % 100 == 0:
            raise _total_or_patch(places, top)
        if not linked[top] or _flows_are_totals(kept[top], ends, np.where(between, counts, 0)):
            gone = np.arange(len(kept)) == top
            places = places.without(gone, "as the total of all others", log, totals=True)
            linked = linked[~gone]
    doubted = ~_ids.named_by(places.ids, keep)
    settled = _unlinked(places, doubted & ~linked, unlinked, log)
    if unlinked is None:
        _refuse_block_totals(places, doubted & ~linked, _SELDOM, "unlinked='drop' or ")
    _refuse_block_totals(places, doubted & linked, _RARELY)
    return settled


def _refuse_block_totals(places: Places, among: Bools, chance: float, remedy: str = "") -> None:
    found = np.flatnonzero(_totals.block_totals(places.people, among, chance))
    if names := [places.ids[position] for position in found]:
        raise InputError(
            f"In {places.table.source}, the population of {listed(names, 30)} is the sum of the "
            f"rows just above or below. Give {remedy}exclude=[{names[0]!r}, ...] for totals of "
            f"regions, or keep=[{names[0]!r}, ...] for patches."
        )


def _grand_total(places: Places, keep: Any) -> int | None:
    top = _totals.grand_total(places.people)
    return None if top is None or _ids.named_by(places.ids, keep)[top] else top


def _total_or_patch(places: Places, top: int) -> InputError:
    label = places.ids[top]
    return InputError(
        f"{label!r} in {places.table.source} has {places.people[top]:,.0f} people, about as many "
        f"as all other rows together. Give exclude=[{label!r}] if it is their total, or "
        f"keep=[{label!r}] if it is a patch."
    )


def _flows_are_totals(position: int, ends: tuple[Ints, Ints], counts: Floats) -> bool:
    """Whether the flows into a place, or out of it, equal those among all others."""
    leaves, enters = (end == position for end in ends)
    others = ~leaves & ~enters
    among = [np.nansum(counts[rows]) for rows in (others, others & (ends[0] != ends[1]))]
    own = [np.nansum(counts[rows]) for rows in (leaves & ~enters, enters & ~leaves)]
    return any(mine > 0 and abs(mine - total) <= 0.02 * total for mine in own for total in among)


def _unlinked(places: Places, alone: Bools, unlinked: str | None, log: Log) -> Places:
    if unlinked == "drop":
        return places.without(alone, "that no flow names", log)
    names = sorted(places.ids[position] for position in np.flatnonzero(alone))
    log.figures["patches_without_flows"] = names
    if not names:
        return places
    apart, rest = places.people[alone], places.people[~alone]
    share = f"{apart.sum():,.0f} people, {apart.sum() / (places.people.sum() or 1):.2%}"
    larger = apart.max() > rest.max(initial=0) and apart.sum() > rest.sum() / 2
    as_many = len(apart) < len(rest) and abs(apart.sum() - rest.sum()) < 2e-4 * rest.sum()
    if unlinked is None and len(rest) > 3 and (larger or as_many):
        largest = [places.ids[i] for i in np.argsort(-places.people * alone)[: len(names)]]
        sign = "some are larger than any patch" if larger else "they add up to every patch"
        raise InputError(
            f"No flow names {listed(largest)} in {places.table.source} ({share}), and {sign} "
            "that has flows: they may be totals of regions. Give unlinked='drop' to leave them "
            "out, or unlinked='keep' if they are patches."
        )
    log.note(f"Kept {counted(len(names), 'patch')} that no flow names ({share}): {listed(names)}.")
    return places


def patch_frame(places: Places, log: Log) -> pd.DataFrame:
    """The population, and every other column that has one value for each patch."""
    rows = np.flatnonzero(places.patch >= 0)
    table, patch = places.table.take(rows), places.patch[rows]
    differing = _totals.varying(table, patch, places.used)
    if differing:
        log.note(
            f"Left out the columns {listed(map(table.name, differing))}, which differ between the "
            "rows of one patch."
        )
    table = table.take(np.unique(patch, return_index=True)[1])
    columns: dict[str, Any] = {"population": places.people}
    for position, names in enumerate(table.names):
        nothing = names == (ROW_LABELS,) or (not names and table.columns[position].blank.all())
        if position not in (*differing, *places.used) and not nothing:
            name = table.heading(position, [*columns, "id", "geometry"])
            columns[name] = typed_values(table, position, log)
    if (places.people % 1 != 0).any():
        log.note("Some populations are not whole numbers: check that they are not in thousands.")
    return pd.DataFrame(columns, index=pd.Index(places.ids, name="id"))
