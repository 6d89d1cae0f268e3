"""Flow tables: from rows of cells to people between patches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, permutations

import numpy as np
import pandas as pd

from netepi._arrays import Bools, Ints
from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.io.reading import _ids, _roles, _totals, _words
from netepi.io.reading._column import Column, looked_up
from netepi.io.reading._ids import UNKNOWN, Known
from netepi.io.reading._numbers import People, read_people
from netepi.io.reading._options import Log, Read, as_list
from netepi.io.reading._patches import Places
from netepi.io.reading._table import Table

TOTAL = -3
EXCLUDED = -4
_MOST_LISTED = 100
_ROLES = ("origin", "destination", "count", "count_back")


@dataclass(frozen=True, eq=False)
class FlowRows:
    """The rows of a long table, with the ids at both ends. ``used`` are the columns read.

    `locate` sets ``ends``: each row's positions in ``ids``, or `UNKNOWN`, `TOTAL` or `EXCLUDED`.
    """

    origin: Column
    destination: Column
    people: People
    used: tuple[int, ...]
    ids: Sequence[str] = ()
    ends: Sequence[Ints] = ()

    @property
    def table(self) -> Table:
        """The cells."""
        return self.people.table

    @cached_property
    def placed(self) -> Bools:
        """Which rows join two patches."""
        return (self.ends[0] >= 0) & (self.ends[1] >= 0)

    def strangers(self, rows: Bools) -> dict[str, float]:
        """The people in some rows under each id that is no patch, the largest first."""
        at = np.flatnonzero(rows)
        home, away = (column.take(at).values() for column in (self.origin, self.destination))
        # A flow from an id to itself is listed once.
        odd = np.append(self.ends[0][at] < 0, (self.ends[1][at] < 0) & (home != away))
        people = pd.Series(np.tile(self.people.values[at], 2), np.append(home, away))[odd]
        return people.groupby(level=0).sum().sort_values(ascending=False, kind="stable").to_dict()


def read_flows(table: Table, places: Places | None, read: Read) -> FlowRows:
    """Find the origin, destination and count of each row of a long table."""
    known = Known(places.ids) if places else None
    ends = _roles.end_columns(table, known, read)
    taken = ends[0] + ends[1]
    back = [] if read.count_back is None else table.find(read.count_back, "count_back")
    if read.count_rows:
        counts = []
    elif read.count is None:
        counts = [_roles.count_column(table, taken + back, read)]
    else:
        counts = table.find(read.count, "count")
    if twice := [p for p in counts + back if (taken + counts + back).count(p) > 1]:
        raise InputError(f"The count {table.menu(twice[:1])} also holds an end or the other count.")
    for role, positions in zip(_ROLES, [*ends, counts, back], strict=True):
        if positions:
            table.use(role, positions, read)
    if not table.headed and read.origin is None:
        read.note(f"{table.source} has no header: its first column was taken for the origin.")

    people = read_people(table, counts, read)
    parts = [
        [_filled(people, position, other, side, read) for position in own]
        for side, (own, other) in enumerate([ends, ends[::-1]])
    ]
    origin, destination = _ids.build_ends(parts, read.prefix, known)
    heading = places.table.name(places.used[0]) if places else None
    if places and heading in origin.labels + destination.labels and heading not in places.ids:
        places.table.refuse_header("a patch that the flows name")
    if back:
        people = people.followed_by(read_people(table, back, read))
        origin, destination = map(Column.stack, permutations([origin, destination]))
    return FlowRows(origin, destination, people, (*taken, *counts, *back))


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


def own_ids(flows: FlowRows, read: Read) -> list[str]:
    """The patches of flows that come without a patch table: the ids found at both ends.

    An id at one end only is often a total or "abroad", so the user must ask for it.
    """
    numbered = ~np.isnan(flows.people.values)
    homes, visited = (end.take(numbered).labels for end in (flows.origin, flows.destination))
    ids = _ids.restore_zeros(homes, visited)
    if read.unknown == "keep":
        ids += [visited[i] for i in np.flatnonzero(Known(ids).find(visited) == UNKNOWN)]
    else:
        ids = [ids[i] for i in np.flatnonzero(Known(visited).find(ids) != UNKNOWN)]
    odd = np.array([_words.is_total(i) or _words.is_remainder(i) or not i for i in ids], bool)
    gone = (odd & ~_ids.named_by(ids, read.keep)) | _ids.named_by(ids, read.exclude)
    return sorted({ids[i] for i in np.flatnonzero(~gone)})


def locate(flows: FlowRows, ids: list[str], totals: tuple[str, ...], read: Read) -> FlowRows:
    """Find each row's two patches."""
    known, ends = Known(ids), []
    for column, other in permutations([flows.origin, flows.destination]):
        excluded = _ids.named_by(column.labels, read.exclude)
        wanted = list(compress(column.labels, (~excluded).tolist()))
        position = np.full(len(excluded), EXCLUDED, np.int32)
        position[~excluded] = known.match(wanted, flows.table.source, read, other.labels)
        unknown = np.flatnonzero(position == UNKNOWN)
        labels = [column.labels[code] for code in unknown]
        named = np.array([_words.is_total(label) for label in labels], bool)
        position[unknown[named | (Known(totals).find(labels) >= 0)]] = TOTAL
        ends.append(looked_up(position, column.codes))
    ends[0][flows.origin.blank & flows.destination.blank & (ends[0] == UNKNOWN)] = TOTAL
    return replace(flows, ids=ids, ends=ends)


def usable_rows(flows: FlowRows, read: Read) -> Bools:
    """The rows that count people between two patches. All others are reported, or refused."""
    people, table, placed = flows.people, flows.table, flows.placed
    origin, destination = flows.ends
    numbered = ~np.isnan(people.values)
    _refuse_faulty_rows(flows, numbered)
    if (notes := ~numbered & ~placed).any() and read.matrix_rows is None:
        read.note(
            f"Skipped {counted(int(notes.sum()), 'row')} with neither a count nor two patches, "
            f"such as {table.quote(notes.argmax())}."
        )
    total = numbered & ((origin == TOTAL) | (destination == TOTAL))
    excluded = numbered & ~total & ((origin == EXCLUDED) | (destination == EXCLUDED))
    unknown = numbered & ~placed & ~total & ~excluded
    described = _described_as_totals(flows, unknown)
    total |= described
    everyone = float(people.values.sum(where=numbered & ~total))
    if unknown.any() and (read.unknown == "error" or not (placed & numbered).any()):
        raise _unknown_error(flows, unknown, described, everyone, read)
    if not (placed & numbered).any():
        raise InputError(
            f"No row of {table.source} has a number under {people.name} and two patches. Check "
            f"origin=, destination= and count=; its columns are {table.menu()}."
        )
    if total.any():
        names = listed(sorted(flows.strangers(total)))
        read.note(f"Set aside {counted(int(total.sum()), 'flow')} to or from a total: {names}.")
        nameless = total & flows.origin.blank & flows.destination.blank
        if nameless.any() and (odd := nameless & ~_totals.are_sums(people.values, ~total)).any():
            row = table.quote(odd.argmax())
            read.guess(f"Left out {row}, which has no ids and is no sum of rows.", "exclude", [""])
    dropped = (unknown | excluded) & ~described
    lost, by_id = float(people.values[dropped].sum()), flows.strangers(dropped)
    if dropped.any():
        read.note(
            f"Dropped {counted(int(dropped.sum()), 'flow')} with an end that is no patch, "
            f"{lost:,.0f} people or {lost / (everyone or 1):.2%}: {_shares(by_id, everyone)}."
        )
    # Those who stay count only where they make up the population.
    suppressed = placed & people.withheld & ((origin != destination) | (read.patches is None))
    if suppressed.any():
        # They hide nobody if the totals by origin, by destination or of all are met without them.
        sums = np.bincount(((origin < 0) + 2 * (destination < 0))[total], people.values[total])
        _report_suppressed(people, suppressed, np.isclose(sums, everyone, 1e-12).any(), read)
    read.figures.update(
        flow_people=everyone,
        total_rows=int(total.sum()),
        dropped_rows=int(dropped.sum()),
        dropped_people=lost,
        dropped_ids=dict(list(by_id.items())[:_MOST_LISTED]),
        suppressed_rows=int(suppressed.sum()),
    )
    return placed & numbered


def _report_suppressed(people: People, rows: Bools, met: np.bool_, read: Read) -> None:
    table, stated = people.table, as_list(read.flow_options.missing)
    cells = Column.stack([table.columns[position].take(rows) for position in people.positions])
    signs = sorted(compress(cells.labels, ~(cells.readings[people.decimal] >= 0))) or stated
    text = f"{counted(int(rows.sum()), 'count')} suppressed or missing ({listed(signs)}) taken as 0"
    read.note(text := f"{text}, the first in {table.at(rows.argmax())}.")
    if (people.unknown & rows).any() and not met:
        missing = {"missing": [*stated, *(sign for sign in signs if sign not in map(str, stated))]}
        read.guess(f"{text} If they hide people, fill them in.", "flow_options", missing)


def _refuse_faulty_rows(flows: FlowRows, numbered: Bools) -> None:
    people, table, placed = flows.people, flows.table, flows.placed
    last = np.append(table.file[1:] != table.file[:-1], True)
    short = (table.widths <= max(flows.used)) & (placed | (last & (flows.ends[0] >= 0)))
    for row in np.flatnonzero(short):
        if placed[row] or any(label.startswith(flows.destination[row]) for label in flows.ids):
            raise InputError(
                f"The row {table.quote(row)} is cut short, with {table.widths[row]} of "
                f"{len(table.columns)} cells. Complete it, or download the file again."
            )
    if (bad := people.faulty & (placed | numbered)).any():
        row = bad.argmax()
        raise InputError(
            f"{table.at(row)}: the count from {flows.origin[row]!r} to {flows.destination[row]!r} "
            f"is {people.cell(row)!r}{f' (and {bad.sum() - 1:,} more)' * int(bad.sum() > 1)}. Give "
            f"a number of at least 0.{people.notation_hint(row)}"
        )


def _described_as_totals(flows: FlowRows, unknown: Bools) -> Bools:
    """The rows whose unknown id, such as 96, is called a total wherever it stands."""
    rows = np.flatnonzero(unknown)
    if not rows.size:
        return unknown
    called = np.zeros(len(rows), bool)
    for position, column in enumerate(flows.table.columns):
        if position not in flows.used and column.numeric.mean() < 0.5:
            total = column.test(_words.is_total)
            # A column that also calls real flows totals is a breakdown, by age or the like.
            called |= total[rows] & ~(total & flows.placed).any()
    found = np.zeros(len(unknown), bool)
    for column, end in zip((flows.origin, flows.destination), flows.ends, strict=True):
        codes, own = column.codes[rows], end[rows] == UNKNOWN
        found[rows] |= own & ~np.isin(codes, codes[own & ~called])
    return found


def _shares(people: dict[str, float], everyone: float, most: int = 6) -> str:
    shown = [
        f"{label!r} ({number:,.0f} people, {number / (everyone or 1):.2%})"
        for label, number in list(people.items())[:most]
    ]
    return ", ".join(shown) + (f" and {len(people) - most:,} more" if len(people) > most else "")


def _unknown_error(
    flows: FlowRows, unknown: Bools, described: Bools, everyone: float, read: Read
) -> InputError:
    places, totals = flows.strangers(unknown & ~described), flows.strangers(described)
    found = [_shares(places, everyone), f"the totals {listed(totals)}" if totals else ""]
    remedy = "Add them to the patch table, or drop these flows with unknown='drop'."
    if not flows.placed.any():
        remedy = (
            "No flow joins two patches: check origin=, destination=, id=, prefix=, matrix_rows=."
        )
    elif read.patches is None:
        remedy = "Drop these flows with unknown='drop', or make them patches with unknown='keep'."
    return InputError(
        f"{counted(int(unknown.sum()), 'flow')}, the first in {flows.table.at(unknown.argmax())}, "
        f"{'has' if unknown.sum() == 1 else 'have'} an end that is no patch: "
        f"{'; also '.join(filter(None, found))}. Patch ids look like {listed(flows.ids[:3])}. "
        + remedy
    )
