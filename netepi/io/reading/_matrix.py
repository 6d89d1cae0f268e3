"""Wide matrices with labelled rows and columns, turned into long tables."""

from collections import Counter
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from netepi._arrays import Bools, Ints
from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.io.reading import _ids, _words
from netepi.io.reading._column import Column
from netepi.io.reading._flows import FlowRows
from netepi.io.reading._ids import Known
from netepi.io.reading._layout import without_blanks
from netepi.io.reading._numbers import read_people
from netepi.io.reading._options import Read, as_list
from netepi.io.reading._patches import Places
from netepi.io.reading._table import Table, concatenate, name_key, selected

_TOP_ROWS = 50
_LEFT_COLUMNS = 5


def label_positions(grid: Table) -> list[int]:
    """The columns that may hold the row labels: the first. A data frame's index stands last."""
    width = len(grid.columns)
    return sorted({*range(min(width, _LEFT_COLUMNS)), *([width - 1] if grid.headed else [])})


def read_matrices(grids: list[Table], places: Places | None, read: Read) -> FlowRows:
    """The cells of one or more matrices, as flows."""
    table = concatenate([_melt(grid, places, read) for grid in grids])
    ends = [_ids.build([column], read.prefix) for column in table.columns[:2]]
    people = read_people(table, [2], read)
    if np.isclose(2 * np.nansum(people.values[ends[0].blank]), np.nansum(people.values)):
        ends[0] = ends[0].relabelled(label or "Total" for label in ends[0].labels)
    origin, destination = ends if read.matrix_rows == "origin" else ends[::-1]
    return FlowRows(origin, destination, people, (0, 1, 2))


def _labelled(grid: Table, places: Places) -> Table:
    """A matrix without ids, given those of the patch table, with or without its totals."""
    for ids in (places.listed, places.ids):
        own, rest = grid.columns[: len(ids)], grid.columns[len(ids) :]
        if len(grid) == len(own) == len(ids) and all(column.blank.all() for column in rest):
            names = [*((label,) for label in ids), ()]
            return replace(grid, columns=[*own, Column.of_cells(ids)], names=names)
    raise InputError(
        f"{grid.source} has {len(grid):,} rows and {len(grid.columns):,} columns. A matrix in the "
        f"order of the patches needs {len(places.ids):,} of each, and no ids or titles."
    )


def _melt(grid: Table, places: Places | None, read: Read) -> Table:
    grid.require_rows()
    grid = _labelled(without_blanks(grid), places) if places and read.matrix_order else grid
    # In a data frame whose first column is itself a patch, the labels are the index.
    first = grid.columns[-1 if grid.headed and grid.names[0][0] in grid.columns[-1].labels else 0]
    known = Known(places.ids if places else _ids.build([first], read.prefix).labels)
    body = selected(_below_header(grid, known, read.prefix), read)
    labels = [names[0] if names else "" for names in body.names]
    is_patch = _matches(labels, known, read.prefix) >= 0
    key = _row_labels(body, is_patch, known, read)
    positions = _value_columns(body, labels, is_patch, key, read)
    sides = {"row": list(body.columns[key].values()), "column": [labels[p] for p in positions]}
    found = {side: known.find(own) for side, own in sides.items()}
    for side, own in sides.items():
        if twice := [n for n, k in Counter(compress(own, found[side] >= 0)).items() if k > 1]:
            raise InputError(
                f"The matrix {body.source} has more than one {side} for {listed(twice)}. Keep one "
                "matrix in a file or sheet."
            )
    _refuse_ragged(body, found["row"] >= 0, max(positions))
    if lone := sorted(known.ids[p] for p in np.setxor1d(found["row"], found["column"]) if p >= 0):
        read.note(f"The matrix has a row but no column, or the reverse, for {listed(lone)}.")
    across = "destination" if read.matrix_rows == "origin" else "origin"
    read.used(read.matrix_rows, f"the row labels in column {key}")
    read.used(across, f"the labels of {counted(len(positions), 'column')}")

    row = np.tile(np.arange(len(body), dtype=np.int32), len(positions))
    column = np.repeat(np.arange(len(positions), dtype=np.int32), len(body))
    cells = Column.stack([body.columns[position] for position in positions])
    long = replace(body, columns=[body.columns[key]], widths=np.full(len(body), 3)).take(row)
    columns = [*long.columns, Column.of_cells(sides["column"]).take(column), cells]
    names: Any = [("the row labels",), ("the column labels",), ("the cells",)]
    return replace(long, columns=columns, names=names, shapes=None)


def _matches(labels: list[str], known: Known, prefix: int | None) -> Ints:
    column = _ids.build([Column.of_cells(labels)], prefix)
    return known.find(column.labels)[column.codes]


def _below_header(grid: Table, known: Known, prefix: int | None) -> Table:
    """The rows of counts. A column's names are its label, and any word below, as ``Estimate``.

    The header is the first row that names many patches: rows of counts may match ids by chance.
    """
    if grid.headed:
        return replace(grid, names=[n[1:3] if len(n) > 2 else n[:1] for n in grid.names])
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
                "rows, or matrix_order='patches' if it is in the order of the patch table. For a "
                "long table, leave matrix_rows= out."
            )
    labels, grid = grid.line(row), replace(grid, title=" ".join(top[:row].flat))
    below = grid.line(row + 1) if row + 1 < len(grid) else []
    words = [cell for cell in below[1:] if not _words.is_marker(cell)]
    if len(words) < 2 or Column.of_cells(words).numeric.any():
        if grid.separator and (grid.widths[row + 1 :] == grid.widths[row] + 1).all():
            labels = ["", *labels[:-1]]  # R writes no name above its row names
        return replace(grid.take(slice(row + 1, None)), names=[(n,) * bool(n) for n in labels])
    # A label above a pair of columns is written in the first only.
    for position in range(1, len(labels)):
        if not labels[position] and below[position] and below[position - 1]:
            labels[position] = labels[position - 1]
    return replace(grid.take(slice(row + 2, None)), names=list(zip(labels, below, strict=True)))


def _row_labels(body: Table, is_patch: Bools, known: Known, read: Read) -> int:
    if (stated := getattr(read, read.matrix_rows)) is not None:
        return body.find(stated, read.matrix_rows)[0]
    found = {
        position: len(set(_matches(body.columns[position].labels, known, read.prefix)) - {-1})
        for position in label_positions(body)
        if not is_patch[position]
    }
    if not any(found.values()):
        raise InputError(
            f"No column at the left of {body.source} names the patches, whose ids look like "
            f"{listed(known.ids[:3])}. Label each row of the matrix with its id."
        )
    return max(found, key=lambda position: found[position])


def _value_columns(body: Table, labels: list[str], is_patch: Bools, key: int, read: Read) -> Any:
    below = ["".join(names[1:]) for names in body.names]
    about_rows = [not n or _words.words(n) & (_words.POPULATION | _words.ID) for n in labels]
    numeric = [
        p for p, c in enumerate(body.columns) if p != key and (c.numeric.any() or is_patch[p])
    ]
    measures = sorted({below[p] for p in numeric if is_patch[p]})
    if read.count is not None:
        chosen = [m for m in measures if name_key(m) == name_key(str(read.count))]
    else:
        chosen = [m for m in measures if not _words.words(m) & _words.MARGIN]
    if len(chosen) != 1:
        raise InputError(
            f"Under each patch, {body.source} has {listed(measures)}. Give count= the one to read."
            if any(measures)
            else f"Every cell of the matrix {body.source} is a count: leave count= out."
        )
    positions = [p for p in numeric if below[p] == chosen[0] and (is_patch[p] or not about_rows[p])]
    read.used("count", chosen[0] or "the cells")
    read.inferred["count"] = chosen[0] or None
    if skipped := len(numeric) - len(positions):
        read.note(f"Skipped {counted(skipped, 'column')} of other numbers in {body.source}.")
    return positions


def _refuse_ragged(body: Table, is_patch: Bools, needed: int) -> None:
    if not body.separator or not is_patch.any():
        return
    last = max(p for p, names in enumerate(body.names) if names and names[0])
    spilled = np.any([~column.blank for column in body.columns[last + 1 :]], axis=0)
    uneven = body.widths != np.median(body.widths[is_patch])
    if (bad := is_patch & ((body.widths <= needed) | (spilled & uneven))).any():
        raise InputError(
            f"The row {body.quote(bad.argmax())} has {body.widths[bad.argmax()]} cells, but the "
            f"header has {last + 1}. Give every row a cell, if only a blank, under each column."
        )
