"""CSV files that a spreadsheet opens without taking anyone's text for a formula."""

import codecs
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from netepi._files import PathLike, replacing
from netepi.io.storage._fields import plain

_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def write_csv(table: pd.DataFrame, path: PathLike) -> Path:
    """Write a table, with its index if that is named, and return the path.

    Text that starts as a formula does gets an apostrophe in front. The file is UTF-8, with the
    byte-order mark that Excel needs if it is not all ASCII, and gzipped if named ``.gz``.
    """
    levels = [level for level, name in enumerate(table.index.names) if name is not None]
    labels = [(table.index.names[n], table.index.get_level_values(n).to_series()) for n in levels]
    columns = [*labels, *table.items()]
    names = [_inert(str(name)) for name, _ in columns]
    arrays = [_array(column) for _, column in columns]
    texts = [a.dictionary.to_pylist() for a in arrays if isinstance(a, pa.DictionaryArray)]
    with replacing(path) as file:
        gzip = "gzip" if file.suffix.lower() == ".gz" else None
        with pa.output_stream(str(file), compression=gzip) as stream:
            if not all(text.isascii() for part in [names, *texts] for text in part):
                stream.write(codecs.BOM_UTF8)
            csv.write_csv(pa.Table.from_arrays(arrays, names), stream)
    return Path(path).expanduser()


def _array(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
        return _dates(column)
    column = plain(column)
    if column.dtype != "string":
        return pa.array(column, from_pandas=True)
    codes, texts = pd.factorize(column)
    words = pa.array([_inert(text) for text in texts], pa.string())
    return pa.DictionaryArray.from_arrays(pa.array(codes.astype(np.int32), mask=codes < 0), words)


def _dates(column: pd.Series) -> pa.Array:
    """In ISO form: the day alone if all are at midnight, and otherwise to the second."""
    if (column.dropna() == column.dropna().dt.normalize()).all():
        return pa.array(column, from_pandas=True).cast(pa.date32())
    return pa.array(column.dt.round("s"), from_pandas=True).cast(pa.timestamp("s"))


def _inert(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
