"""The last word on which places are patches, given the flows, and the table that they make."""

from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Bools
from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.io.reading import _ids, _totals
from netepi.io.reading._flows import FlowRows
from netepi.io.reading._numbers import typed_values
from netepi.io.reading._options import Read
from netepi.io.reading._patches import Places
from netepi.io.reading._repeats import varying
from netepi.io.reading._sources import ROW_LABELS
from netepi.io.reading._totals import RARELY, SELDOM


def select(places: Places, flows: FlowRows | None, read: Read) -> Places:
    """The patches. Rows that may add up others are left out, refused or warned of."""
    linked, absent = np.full(len(places.ids), flows is None), np.isnan(places.people)
    if flows is not None:
        named = (flows.placed & (not read.matrix_rows)) | ~np.isnan(flows.people.values)
        for end in flows.ends:
            if not linked.all():
                linked[end if (flows.placed & named).all() else end[(end >= 0) & named]] = True
        if needed := places.named(absent & linked):
            row = (places.patch == places.ids.index(needed[0])).argmax()
            raise InputError(
                f"{places.table.at(row)}: patch {needed[0]!r} has flows but no population. Give "
                f"it one, or leave it out with exclude={needed[:1]!r}."
            )
    places, linked = places.without(absent, "that have no population", read), linked[~absent]
    doubted = ~_ids.named_by(places.ids, read.keep)
    if (top := _totals.grand_total(places.people)) is not None and doubted[top]:
        people, gone = places.people[top], np.arange(len(linked)) == top
        if flows is None or (not linked[top] and len(linked) < 10 and people % 100 == 0):
            raise InputError(_either(places, gone, "about that of all other rows together"))
        if not linked[top] or _flows_are_totals(np.flatnonzero(~absent)[top], flows):
            if not _totals.are_sums(places.people, ~gone)[top]:
                places.guess_left_out(gone, read)
            places = places.without(gone, "as the total of all others", read, totals=True)
            linked, doubted = linked[~gone], doubted[~gone]

    alone = doubted & ~linked
    if flows is not None and read.unlinked != "drop":
        _report_unlinked(places, alone, read)
    for among, chance in [(alone & (read.unlinked is None), SELDOM), (doubted & linked, RARELY)]:
        if (found := _totals.block_totals(places.people, among, chance)).any():
            raise InputError(_either(places, found, "the sum of the rows just above or below"))
    if read.unlinked == "drop":
        places, doubted = places.without(alone, "that no flow names", read), doubted[~alone]
    elif read.unlinked == "keep":
        doubted &= linked
    rows = np.unique(places.patch, return_index=True)[1][-len(places.ids) :]
    levels = [column.codes[rows] for column in places.table.columns if len(column.text) < 10]
    if (upper := _totals.upper_level(places.people, levels) & doubted).any():
        text = _either(places, upper, "exactly that of other rows, yet all are counted")
        read.guess(text, "keep", places.named(upper))
    return places


def _either(places: Places, which: Bools, what: str) -> str:
    names = places.named(which)
    return (
        f"In {places.table.source}, the population of {listed(names)} is {what}. Give "
        f"exclude={names!r} for totals of regions, or keep={names!r} for patches."
    )


def _flows_are_totals(position: int, flows: FlowRows) -> bool:
    """Whether the flows into a place, or out of it, equal those among all others."""
    ends, counts = flows.ends, np.where(flows.placed, flows.people.values, 0)
    leaves, enters = (end == position for end in ends)
    others = ~leaves & ~enters
    among = [np.nansum(counts[rows]) for rows in (others, others & (ends[0] != ends[1]))]
    own = [np.nansum(counts[rows]) for rows in (leaves & ~enters, enters & ~leaves)]
    return any(mine > 0 and abs(mine - total) <= 0.02 * total for mine in own for total in among)


def _report_unlinked(places: Places, alone: Bools, read: Read) -> None:
    read.figures["patches_without_flows"] = names = sorted(places.named(alone))
    if not names:
        return
    apart, rest = places.people[alone], places.people[~alone]
    share = f"{apart.sum():,.0f} people, {apart.sum() / (places.people.sum() or 1):.2%}"
    larger = apart.max() > rest.max(initial=0) and apart.sum() > rest.sum() / 2
    as_many = len(apart) < len(rest) and abs(apart.sum() - rest.sum()) < 2e-4 * rest.sum()
    if read.unlinked is None and len(rest) > 3 and (larger or as_many):
        largest = [places.ids[i] for i in np.argsort(-places.people * alone)[: len(names)]]
        sign = "some are larger than any patch" if larger else "they add up to every patch"
        raise InputError(
            f"No flow names {listed(largest)} in {places.table.source} ({share}), and {sign} "
            "that has flows: they may be totals of regions. Give unlinked='drop' to leave them "
            "out, or unlinked='keep' if they are patches."
        )
    read.note(f"Kept {counted(len(names), 'patch')} that no flow names ({share}): {listed(names)}.")


def patch_frame(places: Places, read: Read) -> pd.DataFrame:
    """The population, and every other column that has one value for each patch."""
    rows = np.flatnonzero(places.patch >= 0)
    table, patch = places.table.take(rows), places.patch[rows]
    differing = varying(table, patch, places.used)
    if differing:
        read.note(
            f"Left out the columns {listed(map(table.name, differing))}, which differ between the "
            "rows of one patch."
        )
    table = table.take(np.unique(patch, return_index=True)[1])
    columns: dict[str, Any] = {"population": places.people}
    for position, names in enumerate(table.names):
        nothing = names == (ROW_LABELS,) or (not names and table.columns[position].blank.all())
        if position not in (*differing, *places.used) and not nothing:
            name = table.heading(position, [*columns, "id", "geometry"])
            columns[name] = typed_values(table, position, read)
    for name, part in places.parts.fillna(0).items():
        columns[f"{name}_part" if name in [*columns, "id"] else str(name)] = part.to_numpy()
    return pd.DataFrame(columns, index=pd.Index(places.ids, name="id"))
