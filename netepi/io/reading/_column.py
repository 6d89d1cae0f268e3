"""A column of cells, held as its distinct texts so that cleaning costs little on long tables."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netepi._arrays import Bools, Floats, Ints

_UNTIDY = r'[^ -~]|^ | $|  |^=?"'
_INVISIBLE = re.compile("[\x00\x1a\u200b\u200e\u200f\ufeff]|\x1b\\[[0-9;]*m")
# Most numbers are whole, or have a point that cannot separate thousands.
_PLAIN = r"^-?\d+(\.(\d\d?|\d{4,}))?$"
_POWERS = 10 ** np.arange(19)
_MANY_ROWS = 5000


def _notation(decimal: str, group: str) -> str:
    """The pattern of a number with these marks; the last form of grouping is India's."""
    whole = rf"\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}}"
    return rf"^[+-]?(({whole})([{decimal}]\d+)?|[{decimal}]\d+)([eE][+-]?\d+)?$"


@dataclass(frozen=True, eq=False)
class Column:
    """Row ``i`` holds ``text[codes[i]]``. Every text is tidy, distinct and used by some row.

    ``typed`` marks the texts that were stored as numbers, whose point is surely a decimal point.
    """

    codes: Ints
    text: pa.Array
    typed: Bools

    @classmethod
    def of_text(cls, cells: pa.Array | pa.ChunkedArray) -> Column:
        """The column of these strings."""
        codes, text = _encode(cells)
        untidy = pc.match_substring_regex(text, _UNTIDY)
        if pc.any(untidy).as_py():
            tidied = pa.array(map(tidy, text.filter(untidy).to_pylist()), pa.string())
            merged, text = _encode(pc.replace_with_mask(text, untidy, tidied))
            codes = merged[codes]
        return cls(codes, text, np.zeros(len(text), bool))

    @classmethod
    def of_chunks(cls, chunks: Sequence[pa.Array]) -> Column:
        """The column of runs of strings, some of which may be `packed`."""
        runs = []
        for is_text, run in groupby(chunks, lambda chunk: chunk.type == pa.string()):
            cells = pa.chunked_array(list(run))
            if is_text:
                runs.append(cls.of_text(cells))
            else:
                codes, keys = _encode(cells)
                text = pc.utf8_slice_codeunits(pc.cast(keys, pa.string()), 1)
                runs.append(cls(codes, text, np.zeros(len(text), bool)))
        return cls.stack(runs) if runs else cls.of_cells([])

    @classmethod
    def of_cells(cls, cells: Sequence[Any]) -> Column:
        """The column of these values of any type."""
        column = cls.of_text(pa.array(map(cell_text, cells), pa.string()))
        is_number = np.fromiter((isinstance(c, float | np.floating) for c in cells), bool)
        column.typed[column.codes[is_number]] = True
        return column

    @classmethod
    def of_series(cls, series: pd.Series | pd.Index) -> Column:
        """The column of a data frame."""
        try:
            codes, values = pd.factorize(series, use_na_sentinel=False)
        except TypeError:  # lists and other cells that cannot be hashed
            return cls.of_cells(list(series))
        distinct = cls.of_cells(values.tolist())
        return cls(distinct.codes[codes], distinct.text, distinct.typed)

    @classmethod
    def stack(cls, columns: Sequence[Column]) -> Column:
        """Several columns, one below the other."""
        if len(columns) == 1:
            return columns[0]
        merged, text = _encode(pa.chunked_array([column.text for column in columns]))
        typed = np.zeros(len(text), bool)
        typed[merged[np.concatenate([column.typed for column in columns])]] = True
        starts = np.cumsum([0] + [len(column.text) for column in columns])
        codes = np.empty(sum(len(column.codes) for column in columns), np.int32)
        row = 0
        for start, column in zip(starts, columns, strict=False):
            looked_up(merged[start:], column.codes, codes[row : row + len(column.codes)])
            row += len(column.codes)
        return cls(codes, text, typed)

    def __getitem__(self, row: int | np.integer[Any]) -> str:
        return str(self.text[int(self.codes[row])].as_py())

    def take(self, rows: Ints | Bools | slice) -> Column:
        """The column of some rows."""
        codes = self.codes[rows]
        # Texts are numbered as they appear, so a header that stands nowhere else is text 0.
        beheaded = isinstance(rows, slice) and rows == slice(1, None) and len(codes) > _MANY_ROWS
        if beheaded and self.codes[0] == 0 and codes.all():
            return Column(codes - 1, self.text[1:], self.typed[1:])
        used = np.zeros(len(self.text), bool)
        used[codes] = True
        if used.all():
            return Column(codes, self.text, self.typed)
        renumbered = np.cumsum(used, dtype=np.int32) - 1
        return Column(
            looked_up(renumbered, codes), self.text.filter(pa.array(used)), self.typed[used]
        )

    def relabelled(self, labels: Iterable[str]) -> Column:
        """The column with each distinct text replaced."""
        merged, text = _encode(pa.array(labels, pa.string()))
        return Column(merged[self.codes], text, np.zeros(len(text), bool))

    @cached_property
    def labels(self) -> list[str]:
        """The distinct texts."""
        return list(self.text.to_numpy(False))

    @cached_property
    def sizes(self) -> Ints:
        """How many rows hold each distinct text."""
        return np.bincount(self.codes, minlength=len(self.text))

    @cached_property
    def blank(self) -> Bools:
        """Which rows are blank."""
        code = pc.index(self.text, "").as_py()
        return self.codes == code if code >= 0 else np.zeros(len(self.codes), bool)

    def values(self) -> np.ndarray:
        """Each row's text."""
        return np.array(self.labels, dtype=object)[self.codes]

    def matches(self, pattern: str) -> Bools:
        """Which distinct texts hold a regular expression."""
        return np.asarray(pc.match_substring_regex(self.text, pattern).to_numpy(False))

    def test(self, predicate: Callable[[str], Any]) -> Bools:
        """Which rows' text passes a test."""
        return np.array([bool(predicate(label)) for label in self.labels], bool)[self.codes]

    @cached_property
    def readings(self) -> dict[str, Floats]:
        """Each distinct text as a number with either decimal mark; NaN where it is none."""
        plain = self.matches(_PLAIN)
        if self.typed.any():
            plain = plain | (self.typed & self.matches(r"\d"))
        out = {".": np.full(len(plain), np.nan), ",": np.full(len(plain), np.nan)}
        out["."][plain] = pc.cast(self.text.filter(pa.array(plain)), pa.float64()).to_numpy()
        either = plain & (self.typed | ~pc.match_substring(self.text, ".").to_numpy(False))
        out[","][either] = out["."][either]
        rest, text = np.flatnonzero(~plain), self.text.filter(pa.array(~plain))
        for decimal, group in (".,", ",."):
            valid = pc.match_substring_regex(text, _notation(decimal, group))
            digits = text.filter(valid)
            for mark, new in [*((mark, "") for mark in f"{group} '’+"), (decimal, ".")]:
                digits = pc.replace_substring(digits, mark, new)
            out[decimal][rest[valid.to_numpy(False)]] = pc.cast(digits, pa.float64()).to_numpy()
        return out

    def numbers(self, decimal: str) -> Floats:
        """Each row's number; NaN where it has none."""
        return self.readings[decimal][self.codes]

    @cached_property
    def numeric(self) -> Bools:
        """Which distinct texts are numbers in some notation."""
        return np.isfinite(self.readings["."]) | np.isfinite(self.readings[","])


def packed(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Many long strings of digits as integers, which are quicker to tell apart; others as they are.

    A 1 is put before each, so that ``007`` (1007) and ``7`` (17) stay different.
    """
    if len(cells) < _MANY_ROWS or cells.num_chunks != 1:
        return cells
    text = cells.chunk(0)
    lengths = pc.binary_length(text).to_numpy()
    shortest, longest = lengths.min(), lengths.max()
    if longest < 4 or longest >= len(_POWERS) or pc.ascii_is_decimal(text).false_count:
        return cells
    ones = _POWERS[longest] if shortest == longest else _POWERS.take(lengths)
    return pa.chunked_array([pc.cast(text, pa.int64()).to_numpy() + ones])


def looked_up(values: np.ndarray, codes: Ints, out: np.ndarray | None = None) -> np.ndarray:
    """``values[codes]``, in steps that stay in the processor's cache."""
    out = np.empty(len(codes), values.dtype) if out is None else out
    for start in range(0, len(codes), 2**15):
        step = slice(start, start + 2**15)
        values.take(codes[step], out=out[step], mode="clip")
    return out


def _encode(cells: pa.Array | pa.ChunkedArray) -> tuple[Ints, pa.Array]:
    encoded = pc.dictionary_encode(cells)
    chunks = encoded.chunks if isinstance(encoded, pa.ChunkedArray) else [encoded]
    if not chunks:
        return np.zeros(0, np.int32), pa.array([], pa.string())
    return np.concatenate([chunk.indices.to_numpy() for chunk in chunks]), chunks[-1].dictionary


def tidy(text: str) -> str:
    """A cell without stray spaces, quotes or invisible marks, and with composed accents."""
    text = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())
    if quoted := re.fullmatch(r'=?"([^"]*)"', text):
        text = quoted[1].strip()
    # Full-width digits and the typographic minus become ASCII, in numbers only.
    plain = unicodedata.normalize("NFKC", text).replace("−", "-")
    return plain if re.fullmatch(r"-?[\d.,．， ]+", text.replace("−", "-")) else text


def cell_text(value: Any) -> str:
    """A value as a cell's text: blank if it is missing, and 9001 for 9001.0."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        number = float(value)
        return "" if number != number else str(int(number) if number.is_integer() else number)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
