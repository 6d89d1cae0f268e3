"""Flow tables: from rows of cells to people between patches."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress, permutations
from typing import Any

import numpy as np

from netepi._arrays import Bools, Ints
from netepi._days import Days
from netepi._display import counted
from netepi._errors import InputError, listed, require_choice, require_number
from netepi.io.reading import _ids, _roles, _words
from netepi.io.reading._column import Column, looked_up
from netepi.io.reading._ids import UNKNOWN, Known
from netepi.io.reading._numbers import People, read_people
from netepi.io.reading._options import Columns, Log, Options
from netepi.io.reading._table import Table

TOTAL = -3
EXCLUDED = -4
_MOST_LISTED = 100


@dataclass(frozen=True)
class FlowChoices:
    """The arguments that bear on the flows, as `read_network` describes them."""

    kind: str
    period_days: Days | None
    origin: Columns | None
    destination: Columns | None
    count: Columns | None
    matrix_rows: str | None
    unknown: str
    shares: bool | None
    count_scale: float | None
    prefix: int | None
    exclude: Any
    options: Options
    with_patches: bool

    def __post_init__(self) -> None:
        require_choice("unknown", self.unknown, ["error", "drop", "keep"])
        require_choice("matrix_rows", self.matrix_rows, [None, "origin", "destination"])
        require_choice("shares", self.shares, [None, True, False])
        if self.count_scale is not None:
            require_number("count_scale", self.count_scale, positive=True)


@dataclass(frozen=True, eq=False)
class Flows:
    """The rows of a long table, with the ids at both ends. ``used`` are the columns read."""

    origin: Column
    destination: Column
    people: People
    used: tuple[int, ...]

    @property
    def table(self) -> Table:
        """The cells."""
        return self.people.table


def read_flows(table: Table, choices: FlowChoices, known: Known | None, log: Log) -> Flows:
    """Find the origin, destination and count of each row of a long table."""
    stated = [choices.origin, choices.destination]
    ends = _roles.end_columns(table, stated, choices.kind, known, choices.prefix)
    if choices.count is None:
        counts = [_roles.count_column(table, ends[0] + ends[1])]
    elif set(counts := table.find(choices.count, "count")) & {*ends[0], *ends[1]}:
        raise InputError(f"count is {table.menu(counts)}, which also holds an end of the flows.")
    people = read_people(table, counts, log)
    for role, positions in zip(("origin", "destination"), ends, strict=True):
        log.used(role, " + ".join(map(table.name, positions)))
    log.used("count", people.name)
    if not table.headed and choices.origin is None:
        log.note(f"{table.source} has no header: its first column was taken for the origin.")

    parts = [
        [_filled(people, position, other, side, log) for position in own]
        for side, (own, other) in enumerate([ends, ends[::-1]])
    ]
    origin, destination = _ids.build_ends(parts, choices.prefix, known)
    return Flows(origin, destination, people, (*ends[0], *ends[1], *counts))


def _filled(people: People, position: int, other: list[int], side: int, log: Log) -> Column:
    """A column of ids, copied down if it is written only on the first row of each block."""
    table, column = people.table, people.table.columns[position]
    if not column.blank.any():
        return column
    flows = ~np.isnan(people.values) & ~table.columns[other[-1]].blank
    gaps = (column.blank & flows).sum()
    written = column.codes[~column.blank]
    once_each = not (np.diff(written) == 0).any() and side == 0
    if not gaps or not (once_each or gaps > flows.sum() / 2):
        return column
    starts = np.append(True, np.diff(table.file) != 0)
    above = np.maximum.accumulate(np.where(~column.blank | starts, np.arange(len(table)), 0))
    log.note(
        f"Filled {counted(int(gaps), 'blank cell')} under {table.name(position)} in {table.source} "
        "from the row above."
    )
    return column.take(np.where(table.columns[other[-1]].blank, np.arange(len(table)), above))


def own_ids(flows: Flows, choices: FlowChoices, keep: Any) -> list[str]:
    """The patches of flows that come without a patch table: the ids found at both ends.

    An id at one end only is often a total or "abroad", so the user must ask for it.
    """
    numbered = ~np.isnan(flows.people.values)
    homes, visited = (end.take(numbered).labels for end in (flows.origin, flows.destination))
    ids = _ids.restore_zeros(homes, visited)
    if choices.unknown == "keep":
        ids += [visited[i] for i in np.flatnonzero(Known(ids).find(visited) == UNKNOWN)]
    else:
        ids = [ids[i] for i in np.flatnonzero(Known(visited).find(ids) != UNKNOWN)]
    odd = np.array([_words.is_total(i) or _words.is_remainder(i) or not i for i in ids], bool)
    gone = (odd & ~_ids.named_by(ids, keep)) | _ids.named_by(ids, choices.exclude)
    return sorted({ids[i] for i in np.flatnonzero(~gone)})


def locate(
    flows: Flows, known: Known, totals: tuple[str, ...], exclude: Any, log: Log
) -> tuple[Ints, Ints]:
    """Each row's two patches; `UNKNOWN`, `TOTAL` or `EXCLUDED` for an end that is none."""
    ends = []
    for column, other in permutations([flows.origin, flows.destination]):
        excluded = _ids.named_by(column.labels, exclude)
        wanted = list(compress(column.labels, (~excluded).tolist()))
        position = np.full(len(excluded), EXCLUDED, np.int32)
        position[~excluded] = known.match(wanted, flows.table.source, log, other.labels)
        unknown = np.flatnonzero(position == UNKNOWN)
        labels = [column.labels[code] for code in unknown]
        named = np.array([_words.is_total(label) for label in labels], bool)
        position[unknown[named | (Known(totals).find(labels) >= 0)]] = TOTAL
        ends.append(looked_up(position, column.codes))
    nameless = flows.origin.blank & flows.destination.blank
    ends[0][nameless] = TOTAL
    return ends[0], ends[1]


def usable_rows(
    flows: Flows, origin: Ints, destination: Ints, known: Known, choices: FlowChoices, log: Log
) -> Bools:
    """The rows that count people between two patches. All others are reported, or refused."""
    people, table = flows.people, flows.table
    numbered, placed = ~np.isnan(people.values), (origin >= 0) & (destination >= 0)
    _refuse_cut_rows(flows, origin, placed, known)
    if (bad := people.faulty & (placed | numbered)).any():
        row = bad.argmax()
        raise InputError(
            f"{table.at(row)}: the count from {flows.origin[row]!r} to {flows.destination[row]!r} "
            f"is {people.cell(row)!r}{f' (and {bad.sum() - 1:,} more)' * int(bad.sum() > 1)}. Give "
            f"a number of at least 0.{people.notation_hint(row)}"
        )
    if (notes := ~numbered & ~placed).any() and choices.matrix_rows is None:
        log.note(
            f"Skipped {counted(int(notes.sum()), 'row')} with neither a count nor two patches, "
            f"such as {table.quote(notes.argmax())}."
        )
    total = numbered & ((origin == TOTAL) | (destination == TOTAL))
    excluded = numbered & ~total & ((origin == EXCLUDED) | (destination == EXCLUDED))
    unknown = numbered & ~placed & ~total & ~excluded
    described = _described_as_totals(flows, origin, destination, unknown)
    everyone = float(people.values.sum(where=numbered & ~total & ~described))
    log.figures.update(flow_people=everyone, total_rows=int((total | described).sum()))

    refused = choices.unknown == "error" or not (placed & numbered).any()
    if refused and unknown.any():
        raise _unknown_error(flows, origin, destination, unknown, described, known, choices)
    if not (placed & numbered).any():
        raise InputError(
            f"No row of {table.source} has a number under {people.name} and two patches. Check "
            f"origin=, destination= and count=; its columns are {table.menu()}."
        )
    if (total := total | described).any():
        log.note(
            f"Set aside {counted(int(total.sum()), 'flow')} to or from a total: "
            f"{listed(_total_ids(flows, origin, destination, described))}."
        )
    dropped = (unknown | excluded) & ~described
    _report_dropped(flows, _people_by_id(flows, origin, destination, dropped), dropped, log)
    _report_suppressed(people, placed & people.withheld & (origin != destination), log)
    return placed & numbered


def _refuse_cut_rows(flows: Flows, origin: Ints, placed: Bools, known: Known) -> None:
    table = flows.table
    short = table.widths <= max(flows.used)
    last = np.append(table.file[1:] != table.file[:-1], True)
    for row in np.flatnonzero(short & (placed | (last & (origin >= 0)))):
        if placed[row] or any(label.startswith(flows.destination[row]) for label in known.ids):
            raise InputError(
                f"The row {table.quote(row)} is cut short, with {table.widths[row]} of "
                f"{len(table.columns)} cells. Complete it, or download the file again."
            )


def _described_as_totals(flows: Flows, origin: Ints, destination: Ints, unknown: Bools) -> Bools:
    """The rows whose unknown id, such as 96, is called a total wherever it stands."""
    rows = np.flatnonzero(unknown)
    if not rows.size:
        return unknown
    called = np.zeros(len(rows), bool)
    for position, column in enumerate(flows.table.columns):
        if position not in flows.used:
            total = column.test(_words.is_total) if column.numeric.mean() < 0.5 else None
            # A column that also calls real flows totals is a breakdown, by age or the like.
            if total is not None and not (total & (origin >= 0) & (destination >= 0)).any():
                called |= total[rows]
    found = np.zeros(len(unknown), bool)
    for column, end in ((flows.origin, origin), (flows.destination, destination)):
        codes, own = column.codes[rows], end[rows] == UNKNOWN
        found[rows] |= own & ~np.isin(codes, codes[own & ~called])
    return found


def _people_by_id(flows: Flows, origin: Ints, destination: Ints, rows: Bools) -> dict[str, float]:
    """The people in some rows under each id that is no patch, the largest first."""
    people: dict[str, float] = {}
    for column, end in ((flows.origin, origin), (flows.destination, destination)):
        own = rows & (end < 0)
        if column is flows.destination:  # a flow from an id to itself is listed once
            own[own] = column.take(own).values() != flows.origin.take(own).values()
        sums = np.bincount(column.codes[own], weights=flows.people.values[own])
        for code in np.unique(column.codes[own]):
            label = column.labels[code]
            people[label] = people.get(label, 0.0) + float(sums[code])
    return dict(sorted(people.items(), key=lambda item: (-item[1], item[0])))


def _total_ids(flows: Flows, origin: Ints, destination: Ints, described: Bools) -> list[str]:
    ends = ((flows.origin, origin), (flows.destination, destination))
    totals = [ids.take((end == TOTAL) | (described & (end < 0))).labels for ids, end in ends]
    return sorted({*totals[0], *totals[1]})


def _shares(people: dict[str, float], everyone: float, most: int = 6) -> str:
    shown = [
        f"{label!r} ({number:,.0f} people, {number / (everyone or 1):.2%})"
        for label, number in list(people.items())[:most]
    ]
    return ", ".join(shown) + (f" and {len(people) - most:,} more" if len(people) > most else "")


def _unknown_error(
    flows: Flows,
    origin: Ints,
    destination: Ints,
    unknown: Bools,
    described: Bools,
    known: Known,
    choices: FlowChoices,
) -> InputError:
    values = flows.people.values
    placed = (origin >= 0) & (destination >= 0)
    everyone = float(np.nansum(values[(placed | unknown) & ~described]))
    places = _people_by_id(flows, origin, destination, unknown & ~described)
    totals = _people_by_id(flows, origin, destination, described)
    found = [_shares(places, everyone), f"the totals {listed(totals)}" if totals else ""]
    remedy = "Add them to the patch table, or drop these flows with unknown='drop'."
    if not placed.any():
        remedy = "No flow joins two patches: check origin=, destination=, id= and prefix=."
    elif not choices.with_patches:
        remedy = (
            "Drop these flows with unknown='drop', or make these ids patches with unknown='keep'."
        )
    return InputError(
        f"{counted(int(unknown.sum()), 'flow')}, the first in {flows.table.at(unknown.argmax())}, "
        f"{'has' if unknown.sum() == 1 else 'have'} an end that is no patch: "
        f"{'; also '.join(filter(None, found))}. Patch ids look like {listed(known.ids[:3])}. "
        + remedy
    )


def _report_dropped(flows: Flows, by_id: dict[str, float], dropped: Bools, log: Log) -> None:
    people, everyone = float(flows.people.values[dropped].sum()), log.figures["flow_people"]
    log.figures.update(
        dropped_rows=int(dropped.sum()),
        dropped_people=people,
        dropped_ids=dict(list(by_id.items())[:_MOST_LISTED]),
    )
    if dropped.any():
        log.note(
            f"Dropped {counted(int(dropped.sum()), 'flow')} with an end that is no patch, "
            f"{people:,.0f} people or {people / (everyone or 1):.2%}: {_shares(by_id, everyone)}."
        )


def _report_suppressed(people: People, suppressed: Bools, log: Log) -> None:
    log.figures["suppressed_rows"] = int(suppressed.sum())
    if suppressed.any():
        signs = sorted({people.cell(row) for row in np.flatnonzero(suppressed)[:1000]})
        log.note(
            f"{counted(int(suppressed.sum()), 'count')} suppressed or missing ({listed(signs)}) "
            f"taken as 0, the first in {people.table.at(suppressed.argmax())}."
        )
