"""Delimited text, split into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from netepi._errors import InputError
from netepi.io.reading._bytes import MOST_COLUMNS, File, damaged, require_room
from netepi.io.reading._column import Column, packed
from netepi.io.reading._encoding import as_utf8
from netepi.io.reading._options import Log, Options
from netepi.io.reading._table import Table

_SAMPLE_BYTES = 2**20
_SAMPLE_ROWS = 300
_BLOCK_BYTES = 2**21


def read_text(file: File, options: Options, log: Log) -> Table:
    """Every row of a text file, titles and notes included."""
    data = as_utf8(file, options, log)
    if not data.endswith((b"\n", b"\r")):
        data += b"\n"
    if re.match(rb"\w+(,\w+)+\\\w+\t", data):
        data = _from_eurostat(data)
        log.note(f"{file.name} was read in Eurostat's layout, without the flags on its numbers.")
    with damaged(file.name, "table", csv.Error):
        separator = options.separator or _separator(_sample(data))
        if separator == " ":
            data = _single_spaced(data)
        widths = Counter([len(row) for row in _split(_sample(data), separator) if row] or [1])
        if (width := max(widths)) > MOST_COLUMNS:
            raise InputError(
                f"{file.name} has {width:,} columns, above the limit of {MOST_COLUMNS:,}. Give "
                "the flows as a long table, with a row for each pair that has any."
            )
        rows, usual = data.count(b"\n") or data.count(b"\r"), widths.most_common(1)[0][0]
        # A row of another width is split in Python, and takes the memory of several.
        odd = abs(rows * (usual - 1) - data.count(separator.encode())) * (b'"' not in data)
        require_room(file.name, len(data), rows + 4 * min(odd, rows), rows * width)
        log.found(options, "separator", separator)
        return _parse(data, separator, usual, file.name, options)


def _from_eurostat(data: bytes) -> bytes:
    """Plain tab-separated text, from keys joined by commas and numbers with flags (``52 p``)."""
    data = re.sub(rb"\\\w+", b"", data, count=1)
    return re.sub(rb"(?<=[\d:]) [a-z]+(?=[\t\r\n])", b"", data).replace(b",", b"\t")


def _sample(data: bytes) -> str:
    return data[:_SAMPLE_BYTES].decode(errors="ignore").replace("\0", "")


def _split(text: str, separator: str) -> list[list[str]]:
    rows = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    found: list[list[str]] = []
    with suppress(csv.Error):  # an enormous cell: the wrong separator, or a quote left open
        found.extend(islice(rows, _SAMPLE_ROWS))
    return found


def _separator(sample: str) -> str:
    """The separator that gives the most rows of one width with a number among their cells."""
    if declared := re.match(r'"?sep=(.)"?\s*[\r\n]', sample):
        return declared[1]
    lines = "\n".join(sample.splitlines()[:_SAMPLE_ROWS])

    def score(separator: str) -> int:
        text = _single_spaced(lines.encode()).decode() if separator == " " else lines
        rows = [row for row in _split(text, separator) if len(row) > 1]
        widths = Counter(len(row) for row in rows if any(map(_is_number, row)))
        if not widths:
            return 0
        width, regular = widths.most_common(1)[0]
        headed = any(len(row) == width and not any(map(_is_number, row)) for row in rows)
        return regular + headed

    # Commas also stand in numbers and names, and spaces anywhere, so they need a clear lead.
    odds = {"\t": 1.0, ";": 0.99, "|": 0.98, ",": 0.7, " ": 0.45}
    scores = {separator: weight * score(separator) for separator, weight in odds.items()}
    if 0 < scores[","] <= score(" ") * 0.7 and re.search(r"(?m)^[^,]+ [^,]+ \d+,\d+$", lines):
        scores[","] = scores[","] if re.search(r",\D", lines) else 0
    if not any(scores.values()):
        return max("\t;|,", key=lines.count)
    return max(scores, key=lambda separator: scores[separator])


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\.?\d[\d.,'’]*(\s\d{3}[\d.,]*)*([eE][-+]?\d+)?", cell.strip()))


def _single_spaced(data: bytes) -> bytes:
    data = data.replace(b"\t", b" ")
    while b"  " in data:
        data = data.replace(b"  ", b" ")
    for end in (b"\n", b"\r"):
        data = data.replace(b" " + end, end).replace(end + b" ", end)
    return data.strip(b" ")


def _blocks(data: bytes) -> Iterator[memoryview]:
    """Runs of whole lines. The first is short, so that few rows share it with the header."""
    start = 0
    while start < len(data):
        end = data.find(b"\n", start + (_BLOCK_BYTES if start else _BLOCK_BYTES // 64)) + 1
        yield memoryview(data)[start : end or None]
        start = end or len(data)


def _parse_block(
    block: memoryview, separator: str, width: int, quoted: bool
) -> tuple[list[pa.ChunkedArray], dict[int, list[str]]]:
    """The columns of the rows of the usual width, and the other rows by position."""
    ragged: dict[int, list[str]] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number - 1] = next(iter(_split(row.text, separator)), [row.text])
        return "skip"

    names = [str(position) for position in range(width)]
    regular = pyarrow.csv.read_csv(
        pa.BufferReader(block),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2 * _BLOCK_BYTES),
        pyarrow.csv.ParseOptions(
            delimiter=separator,
            quote_char='"' if quoted else False,
            newlines_in_values=quoted,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()), check_utf8=False
        ),
    )
    return [cells if quoted else packed(cells) for cells in regular.columns], ragged


def _parse(data: bytes, separator: str, width: int, name: str, options: Options) -> Table:
    """Arrow splits the rows of the usual width; the few others are put back in their places."""
    quoted = b'"' in data  # then a line may end within a cell
    blocks = [memoryview(data)] if quoted else _blocks(data)
    ragged: dict[int, list[str]] = {}
    parts, length = [], 0
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        for cells, others in pool.map(lambda b: _parse_block(b, separator, width, quoted), blocks):
            parts.append(cells)
            ragged.update({length + row: line for row, line in others.items()})
            length += len(cells[0]) + len(others)
        regular = length - len(ragged)
        odd = np.zeros(length, bool)
        odd[list(ragged)] = True
        order = np.where(odd, regular + np.cumsum(odd), np.cumsum(~odd)) - 1 if ragged else None

        def column(position: int) -> Column:
            if position < width:
                chunks = [chunk for cells in parts for chunk in cells[position].chunks]
            else:
                chunks = [pa.repeat("", regular)]
            if extra := [row[position] if position < len(row) else "" for row in ragged.values()]:
                chunks.append(pa.array(extra, pa.string()))
            if quoted:
                _refuse_open_quote(pa.chunked_array(chunks), order, separator, width, name)
            whole = Column.of_chunks(chunks)
            return whole if order is None else whole.take(order)

        widest = min(max([width, *map(len, ragged.values())]), 2 * width + 50)
        columns = list(pool.map(column, range(widest)))
    table = Table.of(columns, name, length, options)
    if ragged:
        table = replace(table, widths=np.full(length, width, np.int32))
        table.widths[odd] = [len(row) for row in ragged.values()]
    return replace(table, separator=separator)


def _refuse_open_quote(
    cells: pa.ChunkedArray, order: np.ndarray | None, separator: str, width: int, name: str
) -> None:
    """A quote that is not closed swallows the rows below it into one cell."""
    mark = re.escape(separator)
    whole_row = rf"[\r\n]([^\r\n{mark}]*{mark}){{{min(max(width - 1, 1), 100)}}} ?[^\r\n{mark}]*"
    pattern = r"[\r\n][^\r\n]*\d[^\r\n]*[\r\n]" if separator == " " else whole_row
    if not any(
        b"\n" in (text := chunk.buffers()[2].to_pybytes()) or b"\r" in text
        for chunk in cells.chunks
    ):
        return
    ends_as_row = rf"(?m)({mark} ?[\d.]+|^[\d.]+{mark}.*)\r?$"
    title = rf"^([^\s{mark}]+ ){{7}}[^\d\s]"  # eight words, and no separator among them
    found = [pc.match_substring_regex(cells, sign) for sign in (pattern, ends_as_row, title)]
    swallowed = pc.and_not(pc.and_(*found[:2]), found[2])
    if (first := pc.index(swallowed, True).as_py()) >= 0:
        row = first if order is None else (order == first).argmax()
        raise InputError(
            f"{name}, row {row + 1}: a quotation mark opens and is "
            f"not closed, at {cells[first].as_py()[:30]!r}. Close or remove it."
        )
