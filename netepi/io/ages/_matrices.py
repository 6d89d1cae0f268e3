"""One file's contacts, as a square table or a long one."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats
from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.io.ages._labels import merely_numbered, named
from netepi.io.reading._column import Column, cell_text, tidy
from netepi.io.reading._numbers import read_measure
from netepi.io.reading._options import as_list
from netepi.io.reading._table import Table
from netepi.io.reading._words import is_total

_PARTICIPANT = {"participant", "participants", "part", "contactor", "respondent", "ego", "from"}
_CONTACT = {"contact", "contacts", "cnt", "contactee", "cotactee", "contacted", "to"}
_COUNT = {"contacts", "mean", "rate", "value", "count", "number"}
_SETTING = {"setting", "settings", "location", "layer", "place"}


def _numbers(table: Table, positions: list[int]) -> Floats:
    """The contacts in some columns, which share one decimal mark."""
    stacked = Column.stack([table.columns[position] for position in positions])
    values = read_measure(replace(table, columns=[stacked], names=[()]), 0)
    if values is None:
        raise InputError(
            f"The decimal mark in {table.source} is unclear. State it, as in "
            f"{table.options.remedy('decimal', '.')}, and use no other."
        )
    if (bad := np.flatnonzero(~(values >= 0) | np.isinf(values))).size:
        raise InputError(
            f"{table.at(bad[0] % len(table))}: {stacked[bad[0]]!r} is no number of contacts. Give "
            "each pair of groups a number of at least 0."
        )
    return values.reshape(len(positions), -1).T


def _numeric(table: Table) -> np.ndarray:
    return np.column_stack([column.numeric[column.codes] for column in table.columns])


def _pairs_of_groups(table: Table) -> list[tuple[int, int]]:
    """Pairs of columns that hold the same labels, in most of their combinations."""
    few = [p for p, c in enumerate(table.columns) if 1 < len(c.labels) ** 2 <= 2 * len(table)]
    found = []
    for a, b in combinations(few, 2):
        one, other = table.columns[a], table.columns[b]
        met = len(np.unique(one.codes * len(other.labels) + other.codes))
        if set(one.labels) == set(other.labels) and met > len(one.labels):
            found.append((a, b))
    return found


def without_totals(grid: Table) -> Table:
    """The table without the rows of numbers that its first column calls totals."""
    totals = grid.columns[0].test(is_total) & _numeric(grid).any(axis=1)
    return grid.take(~totals) if totals.sum() == 1 else grid


def is_long(grid: Table) -> bool:
    """Whether a table has a row for each pair of groups."""
    numeric = _numeric(grid)
    data = grid.take(numeric.any(axis=1) & (numeric.sum(axis=1) >= np.median(numeric.sum(axis=1))))
    square = len(data) <= numeric.any(axis=0).sum() + 1
    return any(not square or not data.columns[a].numeric.any() for a, _ in _pairs_of_groups(data))


def square_form(grid: Table, item: Any, groups: Any) -> pd.DataFrame:
    """A square table, with labels above it, beside it, both or neither."""
    if isinstance(item, pd.DataFrame) and item.shape[0] == item.shape[1]:
        body, side, top = grid, *([tidy(cell_text(x)) for x in axis] for axis in item.axes)
        positions = list(range(len(top)))
    else:
        body, positions, top = _body(grid)
        if top and is_total(top[-1]):
            positions, top = positions[:-1], top[:-1]
        side = []
        first = body.columns[positions[0]]
        if not first.numeric.any() or (len(positions) == len(body) + 1 and _are_labels(first)):
            side, positions = first.values().tolist(), positions[1:]
    if len(positions) != len(body):
        raise InputError(
            f"{grid.source} has {counted(len(body), 'row')} and {counted(len(positions), 'column')}"
            " of numbers. A contact matrix has one of each for every group. If it "
            "is a long table, name its columns with participant=, contact= and count=."
        )
    values, top = _numbers(body, positions), top[-len(body) :]
    if top and len(top) < len(body):
        raise InputError(f"The header of {grid.source} has only {listed(top)}; name each column.")
    real = [labels for labels in (side, top) if labels and not merely_numbered(labels)]
    if not real and groups is None:
        raise InputError(
            f"{grid.source} does not name its {counted(len(body), 'group')}. Give groups=: their "
            "names, or the first age of each band, such as range(0, 80, 5) for 0-4 to 75+."
        )
    real = real or [labels for labels in (side, top) if labels] or [[*map(str, range(len(body)))]]
    (index, order), (columns, _) = (named(real[k], groups, grid.source) for k in (0, -1))
    if set(index) != set(columns) or len(set(index)) < len(index):
        raise InputError(
            f"The rows of {grid.source} are {listed(real[0])}, and its columns {listed(real[-1])}. "
            "Label both with the same groups, each once."
        )
    return pd.DataFrame(values, index=index, columns=columns).loc[order, order]


def _are_labels(cells: Column) -> bool:
    """Whether cells name groups: some are words, or they are whole numbers that rise."""
    texts = cells.values().tolist()
    if all(text.isdecimal() for text in texts):
        return bool((np.diff([*map(int, texts)]) > 0).all())
    return not cells.numeric[cells.codes[-1]] or not cells.numeric.any()


def _body(grid: Table) -> tuple[Table, list[int], list[str]]:
    """The rows of numbers among titles and notes, their filled columns, and any header's cells."""
    stated, numeric = grid.options.header, _numeric(grid)
    filled = ~np.column_stack([column.blank for column in grid.columns])
    usual = numeric.sum(axis=1).max(initial=0)
    rows = np.flatnonzero(numeric.sum(axis=1) > usual / 2)
    if stated:
        rows = rows[rows >= max(as_list(stated))]
    if not rows.size:
        raise InputError(f"{grid.source} has no rows of numbers. Check that it is the right file.")
    first, width = rows[0], filled[rows].any(axis=0).sum()
    cells = Column.of_cells([*filter(None, grid.line(first))][1 - width :] or [""])
    # A header of numbers has no number in its corner, or is one row too many.
    corner = not numeric[first, filled[rows].any(axis=0).argmax()] or filled[first].sum() < width
    if len(rows) == width + (not corner) > 2 and _are_labels(cells) and not grid.headed:
        first += stated is None
    top = [names[-1] for names in grid.names if names]
    above = np.flatnonzero(filled[:first].sum(axis=1) >= max(width - 1, 2))
    if stated or (above.size and stated is None and not top):
        top = [*filter(None, grid.line(max(as_list(stated)) - 1 if stated else above[-1]))]
    body = grid.take(first + np.flatnonzero(filled[first : rows[-1] + 1].any(axis=1)))
    positions = [p for p, column in enumerate(body.columns) if not column.blank.all()]
    return body, positions, top


def long_form(table: Table, groups: Any, roles: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """The square table of each setting in a long table; its name is blank if there is but one."""
    table.require_rows()
    table = table.take(np.sum([~column.blank for column in table.columns], axis=0) > 1)
    at = {role: table.find(name, role)[0] for role, name in roles.items() if name is not None}
    ends = _ends(table, at)
    free = [p for p in range(len(table.columns)) if p not in (*ends, *at.values())]
    if "count" not in at:
        numbers = [p for p in free if table.columns[p].numeric.mean() > 0.5]
        numbers = [p for p in numbers if table.words(p) & _COUNT] or numbers
        if len(numbers) != 1:
            raise InputError(
                f"Which column of {table.source} holds the contacts of one person in a day? Give "
                f"count=; it has {table.menu()}."
            )
        at["count"] = numbers[0]
    varying = [p for p in free if p != at["count"] and len(table.columns[p].labels) > 1]
    labels = list(dict.fromkeys(text for p in ends for text in table.columns[p].labels))
    names, order = named(labels, groups, table.source)
    position = dict(zip(labels, map(order.index, names), strict=True))
    row, column = (np.array([position[text] for text in table.columns[p].values()]) for p in ends)
    # Some tables call urban and rural their settings, and then have a location too.
    places = [p for p in varying if table.words(p) & _SETTING]
    places = [p for p in places if "location" in table.words(p)] or places
    place = at.get("setting", places[0] if places else None)
    settings = np.full(len(table), "") if place is None else table.columns[place].values()
    values, tables = _numbers(table, [at["count"]])[:, 0], {}
    for setting in dict.fromkeys(settings.tolist()):
        own = settings == setting
        seen, matrix = np.zeros((2, len(order), len(order)))
        np.add.at(seen, (row[own], column[own]), 1)
        matrix[row[own], column[own]] = values[own]
        if (seen != 1).any():
            a, b = np.argwhere(seen != 1)[0]
            pair = f"{order[a]!r} with {order[b]!r}" + f" in {setting!r}" * bool(setting)
            rows = table.take(own & (row == a) & (column == b))
            differ = [p for p in varying if len(rows.columns[p].labels) > 1]
            choose = f", or choose rows with {table.choosing(differ[0])}" if differ else ""
            raise InputError(
                f"{table.source} has {counted(len(rows), 'row')} for {pair}. Give each pair one "
                f"row, with 0 if they never meet{choose}."
            )
        tables[setting] = pd.DataFrame(matrix, index=order, columns=order)
    if "" in tables and len(tables) > 1:
        raise InputError(f"{table.at((settings == '').argmax())} has no setting; give it one.")
    return tables


def _ends(table: Table, at: Mapping[str, int]) -> tuple[int, int]:
    """The columns of those who make the contacts and of those whom they meet."""
    if "participant" in at and "contact" in at:
        return at["participant"], at["contact"]

    def leaning(position: int) -> int:
        if position in (at.get("participant"), at.get("contact")):
            return 3 if position == at.get("participant") else -3
        words = table.words(position)
        return 1 if words & _PARTICIPANT else -bool(words & _CONTACT)

    stated = {at[role] for role in ("participant", "contact") if role in at}
    pairs = [(a, b) for a, b in _pairs_of_groups(table) if leaning(a) != leaning(b)]
    if len(pairs := [pair for pair in pairs if stated <= set(pair)]) != 1:
        raise InputError(
            f"Which column of {table.source} is the group that makes the contacts, and which the "
            f"group met? Give participant= and contact=; it has {table.menu()}."
        )
    a, b = pairs[0]
    return (a, b) if leaning(a) > leaning(b) else (b, a)
