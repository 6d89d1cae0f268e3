"""Cells turned into numbers, whichever decimal mark and thousands separator they use."""

import re
from dataclasses import dataclass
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
    sign of suppression, and ``faulty`` those with any other text or a negative number.
    """

    table: Table
    positions: list[int]
    values: Floats
    withheld: Bools
    faulty: Bools

    def cell(self, row: int | np.integer) -> str:
        """What a row holds, for messages."""
        return " + ".join(self.table.columns[position][row] for position in self.positions)

    def absent(self) -> Bools:
        """The rows whose gaps all say that nothing is there: a dash, or a value in ``missing``."""
        signs = _words.DASHES | _missing(self.table)
        columns = [self.table.columns[position] for position in self.positions]
        stated = [c.test(signs.__contains__) for c in columns]
        numbers = [(c.numeric & ~(c.readings["."] < 0))[c.codes] for c in columns]
        return np.asarray(np.logical_or(stated, numbers).all(axis=0) & np.any(stated, axis=0))

    def notation_hint(self, row: int | np.integer) -> str:
        """A remedy for a cell that is no number."""
        options, cell = self.table.options, self.cell(row)
        if options.decimal and re.fullmatch(r"[\d.,]+", cell):
            return f" It does not fit {options.remedy('decimal', options.decimal)}."
        if not cell:
            return ""
        if row == 0 and not self.table.headed:
            return (
                f" If this is the header, set {options.remedy('header', int(self.table.rows[0]))}."
            )
        return f" If it marks a missing value, say so with {options.remedy('missing', [cell])}."

    @property
    def name(self) -> str:
        """The columns' names, for messages."""
        return " + ".join(map(self.table.name, self.positions))


def read_people(table: Table, positions: list[int], log: Log) -> People:
    """Read columns that count people."""
    column = Column.stack([table.columns[position] for position in positions])
    numbers = column.readings[_decimal(table, column, positions, log)].copy()
    missing = _missing(table)
    withheld = numbers == -1
    for code in np.flatnonzero(~np.isfinite(numbers)):
        label = column.text[code].as_py()
        withheld[code] = _words.is_marker(label)
    if missing:
        withheld |= [label.removesuffix(".0") in missing for label in column.labels]
    faulty = ~withheld & ~(np.isfinite(numbers) & (numbers >= 0))
    numbers[withheld | ~np.isfinite(numbers)] = np.nan

    codes = column.codes.reshape(len(positions), -1)
    values = looked_up(numbers, codes[0])
    for more in codes[1:]:
        values = np.where(np.isnan(values), numbers[more], values + np.nan_to_num(numbers[more]))
    if len(positions) > 2:
        _refuse_total_among(table, positions, np.nan_to_num(numbers[codes]))
    withheld, faulty = (
        marked[codes].any(axis=0) if marked.any() else np.zeros(len(values), bool)
        for marked in (withheld, faulty)
    )
    return People(table, positions, values, withheld, faulty)


def _refuse_total_among(table: Table, positions: list[int], parts: Floats) -> None:
    top = int(parts.sum(axis=1).argmax())
    name = table.name(positions[top])
    telling = len(np.unique(parts[top])) > 3 or _words.is_total(name)
    if telling and (parts.any(axis=1)).sum() > 2 and np.allclose(2 * parts[top], parts.sum(axis=0)):
        raise InputError(
            f"{name} in {table.source} is the sum of the other columns that it would be added to, "
            "which counts people twice. Give it alone, or only the others."
        )


def _missing(table: Table) -> set[str]:
    return {tidy(cell_text(value)) for value in as_list(table.options.missing)}


def scale_of(people: People, scale: float | None, argument: str, log: Log) -> float:
    """The factor that turns a column into people."""
    if scale is not None:
        log.note(f"Multiplied {people.name} by {scale:g}.")
        return scale
    labels = [label for position in people.positions for label in people.table.names[position]]
    if any(map(_words.names_a_multiple, labels)):
        raise InputError(
            f"{people.name} in {people.table.source} does not seem to count single people. Give "
            f"{argument}=1000 if it is in thousands, or {argument}=1 to take it as it is."
        )
    return 1.0


def read_measure(
    table: Table, position: int, *, degrees: bool = False, rows: Ints | slice = slice(None)
) -> Floats | None:
    """A column of any quantity, NaN where it has no number; None if its notation is unclear."""
    column = table.columns[position].take(rows)
    marks = {table.options.decimal} if table.options.decimal else _shown(column)
    if not marks and _ambiguous(column).any():
        mark = _mark(column)
        marks = {mark} if degrees else _shown_elsewhere(table, [position])
        marks = marks or ({"."} if table.separator == "," else set())
        if not marks:
            return None
    if len(marks) > 1:
        return None
    return column.readings[marks.pop() if marks else "."][column.codes]


def typed_values(table: Table, position: int, log: Log) -> Any:
    """A column as numbers if it holds nothing else, and as text if it holds codes or words."""
    column = table.columns[position]
    others = [column.labels[code] for code in np.flatnonzero(~column.numeric)]
    if column.numeric.any() and all(map(_words.is_marker, others)):
        numbers = read_measure(table, position)
        if numbers is None:
            log.note(f"Kept {table.name(position)} as text, because its decimal mark is unclear.")
        elif not any(re.fullmatch(r"0\d+|\d{16,}", label) for label in column.labels):
            whole = not others and (numbers % 1 == 0).all() and np.abs(numbers).max() < 2**53
            return numbers.astype(np.int64) if whole else numbers
    if set(column.labels) <= {"True", "False"}:
        return column.values() == "True"
    text = column.values()
    text[column.blank] = None
    return text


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
    if len(shown) == 1:
        return shown.pop()
    if not shown and not ambiguous.any():
        return "."

    name = table.name(positions[0])
    settle = f"{table.options.remedy('decimal', '.')} or {table.options.remedy('decimal', ',')}"
    if shown:
        point, comma = (np.isfinite(column.readings[mark]) for mark in ".,")
        one, other = (column.labels[only.argmax()] for only in (point & ~comma, comma & ~point))
        raise InputError(
            f"{name} in {table.source} mixes decimal points and decimal commas: {one!r} and "
            f"{other!r}. Write all its numbers one way."
        )
    mark, code = _mark(column), int(ambiguous.argmax())
    if _separates_thousands(table, column, positions, mark):
        log.note(
            f"In {name} of {table.source}, {mark!r} was read as a thousands separator. If it is "
            f"the decimal mark, set {table.options.remedy('decimal', mark)}."
        )
        return _OTHER[mark]
    row = int((column.codes == code).argmax()) % len(table)
    raise InputError(
        f"{table.at(row)}: {column.labels[code]!r} under {name} is ambiguous, because {mark!r} may "
        f"be a decimal mark or a thousands separator. State the decimal mark with {settle}."
    )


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
