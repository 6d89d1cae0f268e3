"""Cells turned into numbers, whichever decimal mark and thousands separator they use."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from netepi._arrays import Bools, Floats, Ints
from netepi._errors import InputError
from netepi.io.reading import _words
from netepi.io.reading._column import Column, cell_text, looked_up, tidy
from netepi.io.reading._options import Log, as_list
from netepi.io.reading._table import Table

_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True)
class People:
    """One or more columns of people, added up in each row.

    ``values`` is NaN where no column has a number. ``withheld`` marks the rows with a blank or a
    sign of suppression, and ``faulty`` those with any other text or a negative number. Withheld
    rows are ``unknown`` unless they say that nothing is there: a dash, or a value in ``missing``.
    """

    table: Table
    positions: list[int]
    values: Floats
    withheld: Bools
    faulty: Bools
    unknown: Bools
    decimal: str = "."

    def cell(self, row: int | np.integer) -> str:
        """What a row holds, for messages."""
        return " + ".join(self.table.columns[position][row] for position in self.positions)

    def absent(self) -> Bools:
        """The rows with gaps, all of which say that nothing is there."""
        return self.withheld & ~self.unknown & ~self.faulty

    def notation_hint(self, row: int | np.integer) -> str:
        """A remedy for a cell that is no number."""
        options, cell = self.table.options, self.cell(row)
        if options.decimal and re.fullmatch(r"[\d.,]+", cell):
            return f" It does not fit {options.remedy('decimal', options.decimal)}."
        if cell and row == 0 and not self.table.headed:
            return f" If it is the header, set {options.remedy('header', self.table.rows[0])}."
        return cell and f" If it marks a missing value, set {options.remedy('missing', [cell])}."

    @property
    def name(self) -> str:
        """The columns' names, for messages."""
        return " + ".join(map(self.table.name, self.positions))

    def followed_by(self, other: "People") -> "People":
        """Each row twice: with these people, and then with those of other columns."""
        table = self.table.take(np.tile(np.arange(len(self.table)), 2))
        halves = ((p.values, p.withheld, p.faulty, p.unknown) for p in (self, other))
        values, withheld, faulty, unknown = map(np.concatenate, zip(*halves, strict=True))
        return People(table, self.positions + other.positions, values, withheld, faulty, unknown)


def read_people(table: Table, positions: list[int], log: Log) -> People:
    """Read columns that count people. With no column, each row is one person."""
    if not positions:
        never = np.zeros(len(table), bool)
        return People(table, [], np.where(table.widths > 1, 1.0, np.nan), never, never, never)
    column = Column.stack([table.columns[position] for position in positions])
    log.found(table.options, "decimal", mark := _decimal(table, column, positions, log))
    numbers = column.readings[mark].copy()
    withheld, stated = numbers == -1, np.zeros(len(numbers), bool)
    missing = _words.DASHES | {tidy(cell_text(value)) for value in as_list(table.options.missing)}
    for code in np.flatnonzero(~(numbers >= 0) | (missing != _words.DASHES)):
        label = column.text[code].as_py()
        stated[code] = label in missing or label.removesuffix(".0") in missing
        withheld[code] |= stated[code] or _words.is_marker(label)
    faulty = ~withheld & ~(np.isfinite(numbers) & (numbers >= 0))
    numbers[withheld | ~np.isfinite(numbers)] = np.nan

    codes = column.codes.reshape(len(positions), -1)
    values = looked_up(numbers, codes[0])
    for more in codes[1:]:
        values = np.where(np.isnan(values), numbers[more], values + np.nan_to_num(numbers[more]))
    if len(positions) > 2:
        _refuse_total_among(table, positions, np.nan_to_num(numbers[codes]))
    withheld, faulty, unknown = (
        marked[codes].any(axis=0) if marked.any() else np.zeros(len(values), bool)
        for marked in (withheld, faulty, withheld & ~stated)
    )
    return People(table, positions, values, withheld, faulty, unknown, mark)


def _refuse_total_among(table: Table, positions: list[int], parts: Floats) -> None:
    top = int(parts.sum(axis=1).argmax())
    name = table.name(positions[top])
    telling = len(np.unique(parts[top])) > 3 or _words.is_total(name)
    if telling and (parts.any(axis=1)).sum() > 2 and np.allclose(2 * parts[top], parts.sum(axis=0)):
        raise InputError(
            f"{name} in {table.source} is the sum of the other columns that it would be added to, "
            "which counts people twice. Give it alone, or only the others."
        )


def scale_of(people: People, scale: float | None, argument: str, log: Log) -> float:
    """The factor that turns a column into people."""
    if scale is not None:
        log.note(f"Multiplied {people.name} by {scale:g}.")
        return scale
    labels = [label for position in people.positions for label in people.table.names[position]]
    text = (
        f"{people.name} in {people.table.source} may not count single people. If it is in "
        f"thousands, give {argument}=1000."
    )
    if any(map(_words.names_a_multiple, labels)):
        raise InputError(f"{text} To take it as it is, give {argument}=1.")
    # Small numbers with decimals are how larger units are published.
    some = people.values[:1000][people.values[:1000] > 0]
    short = argument == "population_scale" and (some.round(3) == some).all()
    small = (some % 1).any() and some.max() > 1 and np.median(some) < (1e5 if short else 1)
    if small or _words.names_a_multiple(people.table.title):
        log.guess(f"{text} Its title or its decimals suggest so.", argument, 1)
    return 1.0


def read_measure(
    table: Table, position: int, *, degrees: bool = False, rows: Ints | slice = slice(None)
) -> Floats | None:
    """A column of any quantity, NaN where it has no number; None if its notation is unclear."""
    column = table.columns[position].take(rows)
    marks = {table.options.decimal} if table.options.decimal else _shown(column)
    if not marks and _ambiguous(column).any():
        marks = {_mark(column)} if degrees else _shown_elsewhere(table, [position])
        marks = marks or ({"."} if table.separator == "," else set(_OTHER))
    return None if len(marks) > 1 else column.numbers(max(marks, default="."))


def holds_measures(column: Column) -> bool:
    """Whether a column has numbers and gaps only, and no codes such as 007."""
    words = (column.labels[code] for code in np.flatnonzero(~column.numeric))
    is_numeric = column.numeric.any() and all(map(_words.is_marker, words))
    return bool(is_numeric and not column.matches(r"^(0\d+|\d{16,})$").any())


def typed_values(table: Table, position: int, log: Log) -> Any:
    """A column as numbers if it holds nothing else, and as text if it holds codes or words."""
    column = table.columns[position]
    if holds_measures(column):
        if (numbers := read_measure(table, position)) is not None:
            whole = (numbers % 1 == 0).all() and np.abs(numbers).max() < 2**53
            return numbers.astype(np.int64) if whole else numbers
        log.note(f"Kept {table.name(position)} as text, because its decimal mark is unclear.")
    if set(column.labels) <= {"True", "False"}:
        return column.values() == "True"
    return np.array([label or None for label in column.labels], object)[column.codes]


def _shown(column: Column) -> set[str]:
    """The decimal marks that some cell of a column can only be read with."""
    valid = {mark: np.isfinite(numbers) for mark, numbers in column.readings.items()}
    return {mark for mark in valid if (valid[mark] & ~valid[_OTHER[mark]]).any()}


def _shown_elsewhere(table: Table, positions: list[int]) -> set[str]:
    others = [column for p, column in enumerate(table.columns) if p not in positions]
    return {mark for c in others if c.numeric.mean() > 0.5 for mark in _shown(c)}


def _ambiguous(column: Column) -> Bools:
    """The texts, such as 1.234, that are different numbers with either mark."""
    point, comma = column.readings["."], column.readings[","]
    return np.isfinite(point) & np.isfinite(comma) & (point != comma)


def _mark(column: Column) -> str:
    return "." if "." in column.labels[_ambiguous(column).argmax()] else ","


def _decimal(table: Table, column: Column, positions: list[int], log: Log) -> str:
    """The decimal mark of columns of people, if their cells or the rest of the table show it."""
    if table.options.decimal:
        return table.options.decimal
    shown, ambiguous = _shown(column), _ambiguous(column)
    if len(shown) == 1 or not (shown or ambiguous.any()):
        return max(shown, default=".")

    name, remedy = table.name(positions[0]), partial(table.options.remedy, "decimal")
    if shown:
        point, comma = (np.isfinite(column.readings[mark]) for mark in ".,")
        one, other = (column.labels[only.argmax()] for only in (point & ~comma, comma & ~point))
        raise InputError(
            f"{name} in {table.source} mixes decimal points and decimal commas: {one!r} and "
            f"{other!r}. Write all its numbers one way."
        )
    mark, cell = _mark(column), int(ambiguous[column.codes].argmax())
    if not _separates_thousands(table, column, positions, mark):
        raise InputError(
            f"{table.at(cell % len(table))}: {column[cell]!r} under {name} is ambiguous. Say if "
            f"{mark!r} is the decimal mark, with {remedy('.')} or {remedy(',')}."
        )
    log.note(f"Read {mark!r} in {name} of {table.source} as thousands; if not, set {remedy(mark)}.")
    return _OTHER[mark]


def _separates_thousands(table: Table, column: Column, positions: list[int], mark: str) -> bool:
    unclear = [column.labels[code] for code in np.flatnonzero(_ambiguous(column))]
    if any(mark not in label for label in unclear):
        return False
    whole = [int(label) for label in column.labels if label.isdecimal()]
    # Whoever wrote 35 for 35.000 would write 1.2 for 1.200.
    if any(whole) and max(whole) < 1000 and any(label.endswith("0") for label in unclear):
        return True
    elsewhere = _shown_elsewhere(table, positions)
    return elsewhere == {_OTHER[mark]} or (not elsewhere and mark == table.separator)
