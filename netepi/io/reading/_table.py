"""A table with named columns, whose rows remember where they came from."""

from __future__ import annotations

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Bools, Ints
from netepi._display import counted
from netepi._errors import InputError, is_integer, listed, show, suggest
from netepi.io.reading import _words
from netepi.io.reading._column import Column, cell_text, tidy
from netepi.io.reading._options import Columns, Log, Options, as_list


@dataclass(frozen=True, eq=False)
class Table:
    """Cells from one or more files.

    ``names`` gives each column's name followed by its other labels, if the header has several
    rows; it is empty for a column without a header. For each row, ``file`` indexes ``files``,
    ``rows`` is its number there, and ``widths`` is how many cells it was written with.
    """

    columns: list[Column]
    names: list[tuple[str, ...]]
    files: list[str]
    file: Ints
    rows: Ints
    widths: Ints
    options: Options
    separator: str | None = None
    shapes: Any = None
    title: str = ""

    @classmethod
    def of(cls, columns: list[Column], name: str, length: int, options: Options) -> Table:
        """The table of one file's columns, as yet without names."""
        return cls(
            columns,
            [()] * len(columns),
            [name],
            np.broadcast_to(np.int32(0), length),
            np.arange(1, length + 1, dtype=np.int32),
            np.broadcast_to(np.int32(len(columns)), length),
            options,
        )

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def source(self) -> str:
        """The table's file, for messages."""
        more = f" and {counted(len(self.files) - 1, 'more file')}" if len(self.files) > 1 else ""
        return self.files[0] + more

    @property
    def headed(self) -> bool:
        """Whether the table has a header."""
        return any(self.names)

    def require_rows(self) -> None:
        """Refuse a table without data, or one whose cells were not told apart."""
        if not len(self):
            raise InputError(
                f"There are no rows of data in {self.source}. If its only row is not a header, "
                f"set {self.options.remedy('header', False)}."
            )
        if len(self.columns) == 1 and self.separator:
            raise InputError(
                f"{self.source} has only one column, starting {self.columns[0][0][:40]!r}. Check "
                f"that it is the right file, or set {self.options.remedy('separator', ...)}."
            )

    def refuse_header(self, what: str) -> None:
        """Refuse an inferred header that seems to be a row of data."""
        if self.separator and self.options.header is None:
            raise InputError(
                f"The header of {self.source} ({self.menu()}) looks like {what}. Correct it "
                f"and set {self.options.remedy('header', False)}, or give the header's row there."
            )

    def at(self, row: int | np.integer[Any]) -> str:
        """Where a row stands, for messages."""
        return f"{self.files[self.file[row]]}, row {self.rows[row]}"

    def line(self, row: int | np.integer[Any]) -> list[str]:
        """The cells of one row."""
        return [column[row] for column in self.columns]

    def quote(self, row: int | np.integer[Any]) -> str:
        """The start of a row and its place, for messages."""
        return f"{' | '.join(filter(None, self.line(row)))[:50]!r} ({self.at(row)})"

    def name(self, position: int) -> str:
        """A column's name. If others share it: its whole header, or the name and position."""
        names = self.names[position]
        if not names:
            return f"column {position}"
        alone = (names[i] for i in (0, -1) if [n[i] for n in self.names if n].count(names[i]) == 1)
        return next(alone, f"{names[0]} (column {position})")

    def argument(self, positions: Sequence[int]) -> Any:
        """What an argument should be to name some columns."""
        keys = [n[0] if (n := self.names[p]) and self._named(n[0]) == [p] else p for p in positions]
        return keys[0] if len(keys) == 1 else keys

    def use(self, role: str, positions: Sequence[int], log: Log) -> None:
        """Record the columns that play a role."""
        log.used(role, " + ".join(map(self.name, positions)))
        log.inferred[role] = self.argument(positions)

    def choosing(self, position: int, value: str | None = None) -> str:
        """The argument that would keep the rows of one value in a column, for messages."""
        where = {self.argument([position]): value or max(self.columns[position].labels)}
        return self.options.remedy("where", {**self.options.where, **where})

    def heading(self, position: int, taken: Container[str]) -> str:
        """A column's name in a data frame, in which other names are taken."""
        name = self.names[position][0] if self.names[position] else f"column_{position}"
        return f"{name}_{position}" if name in taken else name

    def menu(self, positions: Sequence[int] | None = None) -> str:
        """Columns by position and name, or by their first cell, for messages."""
        shown = range(len(self.columns)) if positions is None else positions
        first = self.line(0) if len(self) else [""] * len(self.columns)
        items = [
            f"{p} {self.names[p][0]!r}" if self.names[p] else f"{p} ({first[p]!r}, ...)"
            for p in shown[:15]
        ]
        return ", ".join(items) + (f" and {len(shown) - 15:,} more" if len(shown) > 15 else "")

    def words(self, position: int) -> frozenset[str]:
        """The words in a column's labels."""
        return _words.words(" ".join(self.names[position]))

    def take(self, rows: Ints | Bools | slice) -> Table:
        """The table of some rows."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            file=self.file[rows],
            rows=self.rows[rows],
            widths=self.widths[rows],
            shapes=None if self.shapes is None else self.shapes[rows],
        )

    def find(self, columns: Columns, argument: str) -> list[int]:
        """The positions of the columns that an argument names."""
        positions = [self._find(column, argument) for column in as_list(columns)]
        if not positions or len(set(positions)) < len(positions):
            raise InputError(f"{argument} is {show(columns)}; name one or more different columns.")
        return positions

    def _find(self, column: Any, argument: str) -> int:
        if not isinstance(column, str) and not is_integer(column):
            raise InputError(f"{argument} is {show(column)}; give a column's name or position.")
        width = len(self.columns)
        if not isinstance(column, str) and -width <= column < width:
            return int(column % width)
        found = self._named(tidy(str(column)))
        if len(found) > 1:
            raise InputError(
                f"{argument} is {show(column)}, but {self.source} has several such columns: "
                f"{self.menu(found)}. Give the position instead, such as {found[0]}."
            )
        if found:
            return found[0]
        # Keys in TOML and values on a command line are always text.
        if str(column).isdecimal() and int(column) < width:
            return int(column)
        header = (
            "" if self.headed else f" To name its header, set {self.options.remedy('header', 1)}."
        )
        raise InputError(
            f"{argument} is {show(column)}, but {self.source} has no such column. By position it "
            f"has {self.menu()}.{suggest(column, [n[0] for n in self.names if n])}{header}"
        )

    def _named(self, name: str) -> list[int]:
        exact = [p for p, names in enumerate(self.names) if names[:1] == (name,)]
        keys, key = [[*map(name_key, names)] for names in self.names], name_key(name)
        first = [p for p, own in enumerate(keys) if own[:1] == [key]]
        return exact or first or [p for p, own in enumerate(keys) if key in own]


def name_key(name: str) -> str:
    """A column's name without case, accents, spaces or underscores."""
    return re.sub(r"[\s_]+", "", _words.fold(name))


def concatenate(tables: list[Table]) -> Table:
    """One table from several files, whose columns are matched by name."""
    first = tables[0]
    if len(tables) == 1:
        return first
    orders = [_order(first, table) for table in tables]
    shapes = None
    if all(table.shapes is not None for table in tables):
        shapes = pd.concat([pd.Series(t.shapes.to_crs(first.shapes.crs)) for t in tables]).array
    return replace(
        first,
        columns=[
            Column.stack([t.columns[order[p]] for t, order in zip(tables, orders, strict=True)])
            for p in range(len(first.columns))
        ],
        files=[table.files[0] for table in tables],
        file=np.concatenate([table.file + number for number, table in enumerate(tables)]),
        rows=np.concatenate([table.rows for table in tables]),
        widths=np.concatenate([table.widths for table in tables]),
        separator=first.separator if len({t.separator for t in tables}) == 1 else None,
        shapes=shapes,
    )


def _order(first: Table, other: Table) -> list[int]:
    """Where each column of the first table stands in another."""
    wanted, present = ([name_key(n[0]) if n else "" for n in t.names] for t in (first, other))
    places: dict[str, list[int]] = {}
    for position, key in enumerate(present):
        places.setdefault(key, []).append(position)
    order = [places[key].pop(0) for key in wanted if places.get(key)]
    if len(order) < len(wanted):
        raise InputError(
            f"{other.source} has the columns {other.menu()}, but {first.source} has "
            f"{first.menu()}. Every file of a list needs the columns of the first, in any order."
        )
    return order


def selected(table: Table, log: Log) -> Table:
    """The rows that the option ``where`` keeps."""
    for name, values in table.options.where.items():
        position = table.find(name, f"A column in {table.options.argument}['where']")[0]
        column = table.columns[position]
        wanted = {_words.fold(tidy(cell_text(value))) for value in as_list(values)}
        kept = np.array(
            [_words.fold(label).removesuffix(".0") in wanted for label in column.labels]
        )
        if not kept.any():
            raise InputError(
                f"No row of {table.source} has {show(values)} under {table.name(position)!r}, "
                f"which holds {listed(sorted(column.labels), 10)}. Correct 'where' in "
                f"{table.options.argument}."
            )
        before, table = len(table), table.take(kept[column.codes])
        log.note(
            f"Kept {len(table):,} of {counted(before, 'row')} of {table.source}, where "
            f"{table.name(position)} is {show(values)}."
        )
    return table
