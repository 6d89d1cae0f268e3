"""Finding the header and the data among titles and blank rows."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from netepi._display import counted
from netepi._errors import InputError
from netepi.io.reading import _words
from netepi.io.reading._options import Log, as_list
from netepi.io.reading._table import Table, name_key

TOP_ROWS = 300
# A code such as 2A004 or a mistyped number such as 12O, but no period such as 2021Q1.
_NEARLY_A_NUMBER = re.compile(r"(?!(19|20)\d\d)\d[\w.,]*").fullmatch


class _Top:
    """The first rows of a file, with each cell classed as a number, a word or neither."""

    def __init__(self, grid: Table, asked: list[str]) -> None:
        columns = grid.take(slice(TOP_ROWS)).columns
        self.asked = {name_key(name) for name in asked}
        self.cells = np.column_stack([column.values() for column in columns])
        self.filled = self.cells != ""
        self.number = np.column_stack([column.numeric[column.codes] for column in columns])
        self.word = ~self.number & ~np.column_stack([c.test(_words.is_marker) for c in columns])
        counts = self.filled.sum(axis=1)
        details = columns[0].test(lambda cell: cell.endswith(":"))  # as in "date :", 2011
        numbered = self.number.any(axis=1) & (counts > 1) & ~details
        usual = np.median(counts[numbered]) if numbered.any() else 2
        body = numbered & (counts > usual / 2)
        numbers, words = self.number[body].sum(axis=0), self.word[body].sum(axis=0)
        self.numeric = (numbers > 0) & (numbers >= words)
        # A row of data has numbers, and no words, in the columns that mostly hold numbers.
        self.data = body & ~self.word[:, self.numeric].any(axis=1)
        if numbered.any() and self._is_numbered_header(first := int(self.data.argmax())):
            self.data[first] = False

    def hits(self, row: int) -> int:
        """How many cells of a row read as the name of a column."""
        return sum(
            name_key(cell) in self.asked
            or (len(cell) < 40 and any(len(w) > 1 for w in _words.words(cell) & _words.HEADINGS))
            for cell in set(self.cells[row][self.word[row]])
        )

    def _is_numbered_header(self, row: int) -> bool:
        """Whether a row of numbers is a header, of years or ages."""
        cells = self.cells[row][self.number[row]]
        if not all(cell.isdecimal() for cell in cells):
            return False
        values = [int(cell) for cell in cells]
        years = all(1900 <= value <= 2100 for value in values)
        steps = {after - before for before, after in pairwise(values)}
        if years and not self.filled[row, 0] and steps <= {1, 5, 10}:
            return True
        known = self.asked | _words.ID | _words.PLACE
        if any(name_key(cell) in known for cell in self.cells[row][self.word[row]]):
            return years or steps == {1}
        named = _words.words(" ".join(self.cells[row]))
        if years and all(
            named & end for end in (_words.ORIGIN | _words.HOME, _words.DESTINATION | _words.WORK)
        ):
            return not np.isin(self.cells[row][self.word[row]], self.cells[row + 1 :]).any()
        if any(self.word[above, self.numeric].any() for above in range(row) if self.hits(above)):
            return False
        labelled = not self.number[row, 0]
        return labelled and steps == {1} and (years or len(values) > 4)

    def _is_withheld(self, row: int) -> bool:
        """Whether a row is data with a sign, a code or a slip in place of a number."""
        signs = self.cells[row][self.numeric & self.filled[row] & ~self.number[row]]
        if 0 < len(signs) < 3 and all(map(_NEARLY_A_NUMBER, signs)):
            return bool(self.filled[row, 0] and not self.hits(row))
        marked = all(
            _words.is_marker(sign) and not (len(sign) == 1 and sign.isalpha()) for sign in signs
        )
        return bool(len(signs) == 1 and marked and self.filled[row, 0] and not self.hits(row))

    def header(self) -> tuple[int | None, list[int]]:
        """The row that names the columns, and the rows beside it that label them too."""
        counts = self.filled.sum(axis=1)
        first = int(self.data.argmax()) if self.data.any() else min(len(self.data), 30)
        labels = [r for r in range(first) if self.filled[r, self.numeric].any() or counts[r] > 1]
        # Details of an export, such as "Year, 2020", can look like data above the header.
        below = np.flatnonzero(~self.data & (counts > 1) & ~self.number.any(axis=1)).tolist()
        later = [r for r in below if first < r < 30 and self.hits(r) > 1 and self.data[r:].any()]
        if later and self.hits(later[0]) > max(map(self.hits, labels), default=0):
            first = int(later[0] + self.data[later[0] :].argmax())
            labels = [int(later[0])]
        labels = [r for r in labels if counts[r] > 1 or not self.filled[r, 0]]
        labels = [r for r in labels if not self._is_withheld(r)]
        if not labels:
            return None, []
        block = [labels[-1]]
        while block[0] - 1 in labels:
            block.insert(0, block[0] - 1)
        main = max(
            labels,
            key=lambda r: (
                counts[r] > counts[labels].max() / 2,
                self.hits(r) if r in block or self.hits(r) > 1 else 0,
                r in block,
                len(set(self.cells[r])),
            ),
        )
        if self.number[block[-1]].any() and not self.filled[block[-1], 0]:
            main = block[-1]  # years under one heading
        return main, [r for r in block if r >= main or counts[r] > 1 or not self.filled[r, 0]]


def with_header(grid: Table, asked: list[str], log: Log) -> Table:
    """The rows below a file's header, under its names. ``asked`` are names that the user gave."""
    stated = grid.options.header
    if stated is None:
        main, block = _Top(grid, asked).header()
    else:
        block = [] if stated is False else sorted(row - 1 for row in as_list(stated))
        main = block[-1] if block else None
        if main is not None and main >= len(grid):
            raise InputError(
                f"{grid.options.remedy('header', stated)} lies past the end of {grid.source}, "
                f"which has {counted(len(grid), 'row')}."
            )
    rows = [row + 1 for row in block if main is not None and row <= main]
    log.found(grid.options, "header", rows if len(rows) > 1 else main is not None and main + 1)
    if main is None:
        body = without_blanks(grid)
        return _within(body, int(np.bincount(body.widths, minlength=1).argmax()) or 1, log)
    cells = " | ".join(filter(None, grid.line(main)))
    if stated is None and (main > 0 or not _words.words(cells) & _words.HEADINGS):
        log.note(f"Took row {main + 1} for the header in {grid.options.input}: {cells[:50]!r}.")
    title = " ".join(cell for row in range(main) for cell in grid.line(row))
    body = replace(grid.take(slice(main + 1, None)), names=_names(grid, main, block), title=title)
    return _within(without_blanks(body), int(grid.widths[main]), log)


def _names(grid: Table, main: int, block: list[int]) -> list[tuple[str, ...]]:
    lines = {row: grid.line(row) for row in sorted({main, *block})}
    names = []
    group = ""
    for position in range(len(grid.columns)):
        own = [line[position] for line in lines.values()]
        # A merged cell above several columns is written in the first only.
        group = own[0] or group
        whole = " ".join(filter(None, [group, *own[1:]])) if any(own) else ""
        names.append(tuple(dict.fromkeys(filter(None, [lines[main][position], *own, whole]))))
    return names


def _within(table: Table, width: int, log: Log) -> Table:
    """The first columns. Data that spill past them are refused, since their cells have shifted."""
    spilled = np.any([np.zeros(len(table), bool), *(~c.blank for c in table.columns[width:])], 0)
    if spilled.any() and table.separator in (" ", "\t") and (table.widths == width + 1).all():
        return replace(table, names=[(), *table.names[:-1]])  # R does not name its row names
    last = table.columns[width - 1]
    if last.blank.sum() > len(table) / 2 < (table.widths == width).sum():
        spilled |= (table.widths > width) & ~last.blank
    if spilled.any():
        numbers = np.sum([column.numeric[column.codes] for column in table.columns], axis=0)
        usual = np.median(numbers[~spilled]) if not spilled.all() else 1
        prose = table.columns[0].test(re.compile(r"^[#*©]|:( |$)").search)
        if (data := spilled & (numbers >= max(usual, 1)) & ~prose).any():
            raise InputError(
                f"The row {table.quote(data.argmax())} has {table.widths[data.argmax()]} cells, "
                f"but the table has {width} columns. Put quotes round cells that hold "
                f"{table.separator!r}, or set {table.options.remedy('separator', ...)} or "
                f"{table.options.remedy('header', ...)}."
            )
        log.note(
            f"Skipped {counted(int(spilled.sum()), 'row')} of notes wider than the table, such as "
            f"{table.quote(spilled.argmax())}."
        )
    return replace(table, columns=table.columns[:width], names=table.names[:width]).take(~spilled)


def without_blanks(table: Table) -> Table:
    """The table without its blank rows."""
    return table.take(~np.all([column.blank for column in table.columns], axis=0))
