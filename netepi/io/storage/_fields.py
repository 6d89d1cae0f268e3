"""Columns of any pandas type as the numbers and text that other programs read, and back."""

import json
import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from netepi._errors import InputError
from netepi.io.storage._json import decode, encode

# SQLite cuts text at a zero byte, and half a surrogate pair is no UTF-8.
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")


def distinct_names(names: Iterable[Hashable], taken: Iterable[str] = ()) -> list[str]:
    """The names as text, changed where need be to differ, even if letter case is ignored."""
    used, fields = {name.lower() for name in taken}, []
    for name in names:
        field = _NOT_TEXT.sub("_", str(name)) or "_"
        while field.lower() in used:
            field += "_"
        used.add(field.lower())
        fields.append(field)
    return fields


def plain(column: pd.Series) -> pd.Series:
    """A column as numbers or text, for export: other values become their ``str``."""
    if _is_number(column):
        return column
    return column.astype(object).map(_printed, na_action="ignore").astype("string")


def _printed(value: Any) -> str:
    return _NOT_TEXT.sub("\ufffd", str(value))


def stored(column: pd.Series) -> tuple[pd.Series, dict[str, Any]]:
    """A column as numbers or text, and the description from which `restored` rebuilds it."""
    description = _described(column)
    if _is_number(column):
        return column, description | {"as": "number"}
    if isinstance(column.dtype, pd.DatetimeTZDtype) or _is_numpy(column, "M"):
        text = column.astype(object).map(pd.Timestamp.isoformat, na_action="ignore")
        return text.astype("string"), description | {"as": "time"}
    values = column.to_numpy(dtype=object)
    missing = values[column.isna().to_numpy()]
    if len(set(map(type, missing))) <= 1 and all(map(_is_text, column.dropna())):
        blank = encode(missing[0]) if len(missing) else None
        return pd.Series(values, dtype="string"), description | {"as": "text", "missing": blank}
    try:
        texts = [json.dumps(encode(value)) for value in values]
    except InputError as error:
        raise InputError(f"In the column {column.name!r}, {error}") from None
    return pd.Series(texts, dtype="string"), description | {"as": "json"}


def restored(cells: Iterable[Any], description: dict[str, Any]) -> pd.Series:
    """The column that `stored` was given, from its cells with None for the missing ones."""
    form, name = description["as"], description["dtype"]
    if form == "json":
        cells = (None if cell is None else decode(json.loads(cell)) for cell in cells)
    elif form == "text":
        blank = decode(description["missing"])
        cells = (blank if cell is None else cell for cell in cells)
    column = pd.Series(np.fromiter(cells, object), dtype=object)
    if name == "category":
        categories = restored(decode(description["categories"]), description["of"])
        return column.astype(pd.CategoricalDtype(categories, description["ordered"]))
    if name == "geometry":
        import geopandas

        return geopandas.GeoSeries(column, crs=description["crs"])
    if name in ("object", "str"):
        # "str" is the text type of pandas 3; earlier versions keep text as objects.
        return column.astype(pd.Series([""]).dtype) if name == "str" else column
    dtype = pd.api.types.pandas_dtype(name)
    if form == "time":
        times = pd.to_datetime(column, format="ISO8601", utc=True)
        return times.dt.tz_convert(getattr(dtype, "tz", None)).astype(dtype)
    if form == "number" and dtype.kind == "b":
        column = column.map(bool, na_action="ignore")
    if isinstance(dtype, np.dtype) and dtype.kind in "biu" and column.isna().any():
        return column.astype(float)  # A cell was emptied in another program.
    return column.astype(dtype)


def _described(column: pd.Series) -> dict[str, Any]:
    description: dict[str, Any] = {"dtype": str(column.dtype)}
    if isinstance(column.dtype, pd.CategoricalDtype):
        cells, of = stored(pd.Series(column.cat.categories, name=column.name))
        description |= {
            "categories": encode(cells.tolist()),
            "of": of,
            "ordered": column.cat.ordered,
        }
    elif description["dtype"] == "geometry":
        description["crs"] = column.array.crs and column.array.crs.to_wkt()
    else:
        try:
            pd.api.types.pandas_dtype(description["dtype"])
        except (TypeError, NotImplementedError):
            description["dtype"] = "object"
    return description


def _is_number(column: pd.Series) -> bool:
    kind = column.dtype.kind
    return kind in "bif" or (kind == "u" and not (column >= 2**63).any())


def _is_numpy(column: pd.Series, kind: str) -> bool:
    return isinstance(column.dtype, np.dtype) and column.dtype.kind == kind


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and not _NOT_TEXT.search(value)
