"""One table from whatever was given: text, workbooks, Parquet, boundary files, data frames."""

import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from netepi._errors import InputError, is_integer, listed, show, suggest
from netepi._files import PathLike
from netepi.io.reading import _boundaries
from netepi.io.reading._bytes import MOST_CELLS, File, damaged, expand, open_file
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
    grids = []
    seen: dict[tuple[int, int], str] = {}
    items = expand(source, options.input)
    for item in items:
        if isinstance(item, pd.DataFrame):
            grids.append(from_frame(item, f"the {options.input} data frame", options))
            continue
        file = open_file(item, options)
        if (content := (len(file.data), hash(file.data) if len(items) > 1 else 0)) in seen:
            raise InputError(
                f"{seen[content]} and {file.name} have the same contents, which would be counted "
                f"twice. Remove one from {options.input}."
            )
        seen[content] = file.name
        layers = read_layers(file, options, names, log)
        if len(layers) > 1:
            raise InputError(
                f"{file.name} has the layers {listed(layers, 10)}. Choose one, as in "
                f"{options.remedy('layer', next(iter(layers)))}."
            )
        grids.extend(layers.values())
    return grids


def read_layers(file: File, options: Options, names: list[str], log: Log) -> dict[str, Table]:
    """The tables in a file, by name. Only boundary files give more than one."""
    if file.kind == "workbook":
        return {"": _sheet(file, options, names)}
    if file.kind == "text":
        return {"": read_text(file, options, log)}
    frames = (
        {"": _parquet(file)} if file.kind == "parquet" else _boundaries.layers(file, options, log)
    )
    return {
        layer: from_frame(
            frame, f"{file.name} ({layer})" if frames.keys() - {layer} else file.name, options
        )
        for layer, frame in frames.items()
    }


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
    import pyarrow.parquet

    with damaged(file.name, "Parquet file", pa.ArrowException):
        stored = pyarrow.parquet.ParquetFile(pa.BufferReader(file.data))
        if b"geo" in (stored.schema_arrow.metadata or {}):
            import geopandas

            return geopandas.read_parquet(io.BytesIO(file.data))
        return stored.read().to_pandas()


def _sheet(file: File, options: Options, names: list[str]) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    with damaged(file.name, "workbook", CalamineError):
        _refuse_vast_sheets(file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.data))
        sheets = book.sheet_names
        grids = {}
        for sheet in sheets if options.sheet is None else [_chosen(file, sheets, options.sheet)]:
            rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            if columns := [Column.of_cells(cells) for cells in zip(*rows, strict=True)]:
                name = f"{file.name} ({sheet})" if len(sheets) > 1 else file.name
                grids[sheet] = Table.of(columns, name, len(rows), options)
    if not grids:
        raise InputError(f"{file.name} has no cells{' in that sheet' if options.sheet else ''}.")
    fitting = [sheet for sheet, grid in grids.items() if len(grids) == 1 or _fits(grid, names)]
    if len(fitting) != 1:
        raise InputError(
            f"{file.name} has the sheets {listed(grids, 10)}. Choose one, as in "
            f"{options.remedy('sheet', (fitting or sheets)[0])}."
        )
    return grids[fitting[0]]


def _chosen(file: File, sheets: list[str], sheet: Any) -> str:
    if is_integer(sheet) and 0 <= sheet < len(sheets):
        return str(sheets[sheet])
    for name in sheets:
        if name_key(name) == name_key(str(sheet)):
            return name
    raise InputError(
        f"{file.name} has no sheet {show(sheet)}; it has {listed(sheets, 10)}."
        f"{suggest(sheet, sheets)}"
    )


def _fits(grid: Table, names: list[str]) -> bool:
    """Whether a sheet could be the table: it has numbers, and the columns that were named."""
    top = grid.take(slice(100)).columns
    cells = {name_key(label) for column in top for label in column.labels}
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
            if corner:
                width = sum(26**i * (letter - 64) for i, letter in enumerate(corner[1][::-1]))
                if width * int(corner[2]) > MOST_CELLS:
                    raise InputError(
                        f"A sheet of {file.name} reaches to cell {(corner[1] + corner[2]).decode()}"
                        f", above the limit of {MOST_CELLS:,} cells. Save the table as CSV."
                    )
