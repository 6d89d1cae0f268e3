"""One table from whatever was given: text, workbooks, Parquet, boundary files, data frames."""

import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from netepi._errors import InputError, listed
from netepi._files import PathLike
from netepi.io.reading import _boundaries, _words
from netepi.io.reading._bytes import MOST_CELLS, File, damaged, expand, open_file, require_room
from netepi.io.reading._column import Column, cell_text, tidy
from netepi.io.reading._layout import with_header, without_blanks
from netepi.io.reading._options import Log, Options, as_list
from netepi.io.reading._table import Table, concatenate, name_key, selected
from netepi.io.reading._text import read_text

Source: TypeAlias = PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame]

ROW_LABELS = "(index)"
"""The name given to a data frame's index if it has none."""


def read_table(source: Any, options: Options, asked: list[Any], log: Log) -> Table:
    """The rows of data in an input. ``asked`` holds the user's arguments that name columns."""
    names = [name for spec in asked for name in as_list(spec) if isinstance(name, str)]
    tables = [headed(grid, names, log) for grid in read_grids(source, options, names, log)]
    for table in tables:
        if not len(table) and len(tables) > 1:
            log.note(f"{table.source} has no rows of data.")
    return selected(concatenate(tables), log)


def headed(grid: Table, names: list[str], log: Log) -> Table:
    """A file's rows of data. Data frames and Parquet files come with their names."""
    if grid.names == [(str(position),) for position in range(len(grid.columns))]:
        grid = replace(grid, names=[()] * len(grid.columns))  # as read with header=None
    if grid.headed or not len(grid):
        return grid if grid.shapes is not None else without_blanks(grid)
    return with_header(grid, names, log)


def read_grids(source: Any, options: Options, names: list[str], log: Log) -> list[Table]:
    """Every row of each file or data frame of an input."""
    items = expand(source, options.input)
    seen: dict[int, str] | None = {} if len(items) > 1 else None
    layers = (read_layers(item, options, names, log, seen) for item in items)
    return [_one(tables, "layer", names, log) for tables in layers]


def read_layers(
    item: Any, options: Options, names: list[str], log: Log, seen: dict[int, str] | None = None
) -> dict[str, Table]:
    """The tables in a file or data frame, by name. ``seen`` holds the input's earlier files."""
    if isinstance(item, pd.DataFrame):
        return {"": from_frame(item, f"the {options.input} data frame", options)}
    file = open_file(item, options)
    if seen is not None:
        if (content := hash(file.data)) in seen:
            raise InputError(
                f"{seen[content]} and {file.name} have the same contents, which would be counted "
                f"twice. Remove one from {options.input}."
            )
        seen[content] = file.name
    if file.kind == "workbook":
        return {"": _one(_sheets(file, options), "sheet", names, log)}
    if file.kind == "text":
        return {"": read_text(file, options, log)}
    if file.kind == "parquet":
        table = from_frame(_parquet(file), file.name, options)
        # A text that is stored once takes room in every row that repeats it.
        require_room(file.name, sum(int(c.sizes @ [*map(len, c.labels)]) for c in table.columns))
        return {"": table}
    frames = _boundaries.layers(file, options, log)
    label = "{} ({})" if len(frames) > 1 else "{}"
    return {n: from_frame(f, label.format(file.name, n), options) for n, f in frames.items()}


def _one(tables: dict[str, Table], key: str, names: list[str], log: Log) -> Table:
    """The only sheet or layer that could be the table; or else, as a guess, the one with shapes."""
    fitting = [name for name, grid in tables.items() if len(tables) == 1 or _fits(grid, names)]
    shaped = [name for name in fitting or tables if tables[name].shapes is not None]
    name = (shaped or fitting or list(tables))[0]
    table = tables[name]
    if len(fitting) != 1:
        text = (
            f"Beside {table.source} there are the {key}s {listed(n for n in tables if n != name)}."
        )
        if len(shaped) != 1:
            raise InputError(f"{text} Choose one, as in {table.options.remedy(key, name)}.")
        if fitting:
            log.guess(f"{text} Took the one with shapes.", table.options.argument, {key: name})
    log.found(table.options, key, name or None)
    return table


def from_frame(frame: pd.DataFrame, name: str, options: Options) -> Table:
    """A data frame as a table. An index that may hold ids follows the columns."""
    shapes = None
    columns, names = [], []
    for position, label in enumerate(frame.columns):
        series = frame.iloc[:, position]
        if series.dtype.name == "geometry":
            if shapes is None or label == getattr(frame, "active_geometry_name", None):
                shapes = series.array
            continue
        columns.append(Column.of_series(series))
        parts = [tidy(cell_text(part)) for part in (label if isinstance(label, tuple) else [label])]
        names.append(tuple(dict.fromkeys([" ".join(parts), *parts])))
    for level, label in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        row_numbers = index.dtype.kind in "iu" and index.isin(range(len(index))).all()
        if (label is not None and label not in frame.columns) or (
            label is None and not row_numbers
        ):
            columns.append(Column.of_series(index))
            names.append((ROW_LABELS if label is None else str(label),))
    if not columns:
        raise InputError(f"There are no columns of ids or numbers in {name}.")
    return replace(Table.of(columns, name, len(frame), options), names=names, shapes=shapes)


def _parquet(file: File) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with damaged(file.name, "Parquet file", pa.ArrowException):
        about = pq.read_metadata(pa.BufferReader(file.data))
        groups = [about.row_group(number) for number in range(about.num_row_groups)]
        cells = sum(g.column(c).num_values for g in groups for c in range(g.num_columns))
        require_room(file.name, sum(g.total_byte_size for g in groups), about.num_rows, cells)
        if b"geo" in (about.metadata or {}):
            import geopandas

            return geopandas.read_parquet(io.BytesIO(file.data))
        # Repeated texts are not spelt out before their size is known.
        texts = range(about.num_columns)
        return pq.ParquetFile(pa.BufferReader(file.data), read_dictionary=texts).read().to_pandas()


def _sheets(file: File, options: Options) -> dict[str, Table]:
    from python_calamine import CalamineError, CalamineWorkbook

    with damaged(file.name, "workbook", CalamineError):
        _refuse_vast_sheets(file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.data))
        sheets, grids = book.sheet_names, {}
        for sheet in _boundaries.chosen(file, "sheet", sheets, options.sheet):
            rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            if columns := [Column.of_cells(cells) for cells in zip(*rows, strict=True)]:
                name = f"{file.name} ({sheet})" if len(sheets) > 1 else file.name
                grids[sheet] = Table.of(columns, name, len(rows), options)
    if not grids:
        raise InputError(f"{file.name} has no cells{' in that sheet' if options.sheet else ''}.")
    return grids


def _fits(grid: Table, names: list[str]) -> bool:
    """Whether a sheet or layer could be the table: it has numbers, and the columns wanted."""
    top = grid.take(slice(100)).columns
    headings = [name for own in grid.names for name in own]
    cells = set(map(name_key, headings or [label for column in top for label in column.labels]))
    wanted = _words.ORIGIN | _words.HOME if grid.options.input == "flows" else _words.POPULATION
    if headings and not names and not _words.words(" ".join(headings)) & wanted:
        return False
    has_numbers = any(column.sizes[column.numeric].sum() > 1 for column in top)
    return has_numbers and len(top) > 1 and all(name_key(name) in cells for name in names)


def _refuse_vast_sheets(file: File) -> None:
    """A sheet is held as a full rectangle, however few of its cells are filled."""
    if not file.data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        for member in archive.namelist():
            with archive.open(member) as stream:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', stream.read(4096))
            letters, rows = (corner[1], int(corner[2])) if corner else (b"", 0)
            cells = rows * sum(26**i * (letter - 64) for i, letter in enumerate(letters[::-1]))
            if cells > MOST_CELLS:
                raise InputError(
                    f"A sheet of {file.name} reaches to cell {letters.decode()}{rows}, above the "
                    f"limit of {MOST_CELLS:,} cells. Save the table as CSV."
                )
            require_room(file.name, 0, rows, 4 * cells)
