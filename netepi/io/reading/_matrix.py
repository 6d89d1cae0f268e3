"""Wide matrices with labelled rows and columns, turned into long tables."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netepi._arrays import Ints
from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.io.reading import _ids, _words
from netepi.io.reading._column import Column
from netepi.io.reading._flows import FlowChoices, Flows
from netepi.io.reading._ids import Known
from netepi.io.reading._numbers import read_people
from netepi.io.reading._options import Log, as_list
from netepi.io.reading._table import Table, concatenate, name_key, selected

_TOP_ROWS = 50
_LEFT_COLUMNS = 5


@dataclass(frozen=True)
class _Header:
    """Each column's label, the word below it (such as ``Estimate``), and the first row of data."""

    labels: list[str]
    below: list[str]
    start: int


def label_hints(grids: list[Table]) -> list[Column]:
    """The columns that may hold the row labels."""
    return [grids[0].columns[position] for position in _label_positions(grids[0])]


def _label_positions(grid: Table) -> list[int]:
    """The first columns; a data frame's index stands last."""
    width = len(grid.columns)
    return sorted({*range(min(width, _LEFT_COLUMNS)), *([width - 1] if grid.headed else [])})


def read_matrices(grids: list[Table], choices: FlowChoices, known: Known | None, log: Log) -> Flows:
    """The cells of one or more matrices, as flows."""
    table = concatenate([_melt(grid, choices, known, log) for grid in grids])
    ends = [_ids.build([column], choices.prefix) for column in table.columns[:2]]
    people = read_people(table, [2], log)
    nameless = ends[0].blank
    if nameless.any() and np.isclose(
        2 * np.nansum(people.values[nameless]), np.nansum(people.values)
    ):
        ends[0] = ends[0].relabelled(label or "Total" for label in ends[0].labels)
    origin, destination = ends if choices.matrix_rows == "origin" else ends[::-1]
    return Flows(origin, destination, people, (0, 1, 2))


def _melt(grid: Table, choices: FlowChoices, known: Known | None, log: Log) -> Table:
    grid.require_rows()
    if known is None:
        # In a data frame whose first column is itself a patch, the labels are the index.
        indexed = grid.headed and grid.names[0][0] in grid.columns[-1].labels
        first = grid.columns[-1 if indexed else 0]
        known = Known(_ids.build([first], choices.prefix).labels)
    header = _header(grid, known, choices.prefix)
    names: list[tuple[str, ...]] = [(label,) if label else () for label in header.labels]
    body = selected(replace(grid.take(slice(header.start, None)), names=names), log)
    key = _row_labels(body, header, choices, known)
    positions = _value_columns(body, header, key, choices, known, log)
    _refuse_ragged(body, key, positions, known)
    _note_one_sided(body.columns[key].labels, [header.labels[p] for p in positions], known, log)
    across = "destination" if choices.matrix_rows == "origin" else "origin"
    log.used(str(choices.matrix_rows), f"the row labels in column {key}")
    log.used(across, f"the labels of {counted(len(positions), 'column')}")

    row = np.tile(np.arange(len(body), dtype=np.int32), len(positions))
    column = np.repeat(np.arange(len(positions), dtype=np.int32), len(body))
    cells = Column.stack([body.columns[position] for position in positions])
    labels = Column.of_cells([header.labels[position] for position in positions])
    long = replace(
        body,
        columns=[body.columns[key].take(row), labels.take(column), cells],
        names=[("the row labels",), ("the column labels",), ("the cells",)],
        file=body.file[row],
        rows=body.rows[row],
        widths=np.full(len(row), 3, np.int32),
        shapes=None,
    )
    return long.take(~cells.blank)


def _note_one_sided(rows: list[str], columns: list[str], known: Known, log: Log) -> None:
    positions = set(known.find(rows).tolist()) ^ set(known.find(columns).tolist())
    if lone := sorted(known.ids[position] for position in positions if position >= 0):
        log.note(f"The matrix has a row but no column, or the reverse, for {listed(lone)}.")


def _matches(labels: list[str], known: Known, prefix: int | None) -> Ints:
    column = _ids.build([Column.of_cells(labels)], prefix)
    return known.find(column.labels)[column.codes]


def _header(grid: Table, known: Known, prefix: int | None) -> _Header:
    """The first row that names many patches: rows of counts may match ids by chance."""
    if grid.headed:
        labels = [names[1] if len(names) > 2 else names[0] if names else "" for names in grid.names]
        return _Header(labels, [names[2] if len(names) > 2 else "" for names in grid.names], 0)
    top = np.column_stack([column.take(slice(_TOP_ROWS)).values() for column in grid.columns])
    stated = [row - 1 for row in as_list(grid.options.header or None)]
    if stated and stated[0] < len(grid):
        row = stated[0]
    else:
        found = np.array([len(set(_matches(list(line), known, prefix)) - {-1}) for line in top])
        row = int((found >= max(found.max() / 2, 2)).argmax())
        labels = [label for label in top[row] if label]
        has_numbers = Column.of_cells(labels).numeric.any()
        if found[row] < min(2, len(known.ids)) or (
            has_numbers and found[row] < len(set(labels)) / 3
        ):
            raise InputError(
                f"No row near the top of {grid.source} names the patches, whose ids look like "
                f"{listed(known.ids[:3])}. A matrix needs ids above its columns and beside its "
                "rows; for a long table, leave matrix_rows out."
            )
    labels = grid.line(row)
    below = grid.line(row + 1) if row + 1 < len(grid) else []
    words = [cell for cell in below[1:] if not _words.is_marker(cell)]
    if len(words) < 2 or Column.of_cells(words).numeric.any():
        if grid.separator and (grid.widths[row + 1 :] == grid.widths[row] + 1).all():
            labels = ["", *labels[:-1]]  # R writes no name above its row names
        return _Header(labels, [""] * len(labels), row + 1)
    # A label above a pair of columns is written in the first only.
    for position in range(1, len(labels)):
        if not labels[position] and below[position] and below[position - 1]:
            labels[position] = labels[position - 1]
    return _Header(labels, below, row + 2)


def _row_labels(body: Table, header: _Header, choices: FlowChoices, known: Known) -> int:
    stated = choices.origin if choices.matrix_rows == "origin" else choices.destination
    if stated is not None:
        return body.find(stated, str(choices.matrix_rows))[0]
    is_patch = _matches(header.labels, known, choices.prefix) >= 0
    found = {
        position: len(set(_matches(body.columns[position].labels, known, choices.prefix)) - {-1})
        for position in _label_positions(body)
        if not is_patch[position]
    }
    if not any(found.values()):
        raise InputError(
            f"No column at the left of {body.source} names the patches, whose ids look like "
            f"{listed(known.ids[:3])}. Label each row of the matrix with its id."
        )
    return max(found, key=lambda position: found[position])


def _value_columns(
    body: Table, header: _Header, key: int, choices: FlowChoices, known: Known, log: Log
) -> list[int]:
    is_patch = _matches(header.labels, known, choices.prefix) >= 0
    numeric = [
        p for p, c in enumerate(body.columns) if p != key and (c.numeric.any() or is_patch[p])
    ]
    about_rows = _words.POPULATION | _words.ID
    positions = [
        p
        for p in numeric
        if is_patch[p] or (header.labels[p] and not _words.words(header.labels[p]) & about_rows)
    ]
    measures = sorted({header.below[p] for p in positions if is_patch[p]})
    if choices.count is not None:
        chosen = [m for m in measures if name_key(m) == name_key(str(choices.count))]
    else:
        chosen = [m for m in measures if not _words.words(m) & _words.MARGIN]
    if len(chosen) != 1:
        raise InputError(
            f"Under each patch, {body.source} has {listed(measures)}. Give count= the one to read."
            if any(measures)
            else f"Every cell of the matrix {body.source} is a count: leave count= out."
        )
    positions = [p for p in positions if header.below[p] == chosen[0]]
    log.used("count", chosen[0] or "the cells")
    if skipped := len(numeric) - len(positions):
        log.note(f"Skipped {counted(skipped, 'column')} of other numbers in {body.source}.")
    labels = [header.labels[p] for p in positions if is_patch[p]]
    _refuse_repeats(labels, "column", body)
    return positions


def _refuse_ragged(body: Table, key: int, positions: list[int], known: Known) -> None:
    labels = body.columns[key]
    is_patch = (known.find(labels.labels) >= 0)[labels.codes]
    _refuse_repeats(list(labels.values()[is_patch]), "row", body)
    if not body.separator or not is_patch.any():
        return
    last = max(p for p, names in enumerate(body.names) if names)
    spilled = np.any([~column.blank for column in body.columns[last + 1 :]], axis=0)
    uneven = body.widths != np.median(body.widths[is_patch])
    if (bad := is_patch & ((body.widths <= max(positions)) | (spilled & uneven))).any():
        raise InputError(
            f"The row {body.quote(bad.argmax())} has {body.widths[bad.argmax()]} cells, but the "
            f"header has {last + 1}. Give every row a cell, if only a blank, under each column."
        )


def _refuse_repeats(labels: list[str], what: str, body: Table) -> None:
    index = pd.Index(labels, dtype=object)
    if index.has_duplicates:
        raise InputError(
            f"The matrix {body.source} has more than one {what} for "
            f"{listed(index[index.duplicated()].unique())}. Keep one matrix in a file or sheet."
        )
