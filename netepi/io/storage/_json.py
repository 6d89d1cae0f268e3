"""Python values as JSON and back, with their types. Reading builds only the types listed here.

What JSON lacks is written ``{"$": tag, "value": ...}``.
"""

import base64
import datetime
import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from pathlib import Path, PurePath
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
import pandas as pd
import shapely

from netepi._compatible import stored_fields
from netepi._errors import InputError

_NUMERIC = "biufc"


class Form(NamedTuple):
    """How one type is stored: what it is reduced to, and how it is made from that again."""

    kind: Any
    reduce: Callable[[Any], Any]
    rebuild: Callable[[Any], Any]


def form_of_dataclass(kind: type) -> Form:
    """The form of a dataclass: the arguments of its constructor."""

    def arguments(value: Any) -> dict[str, Any]:
        return {each.name: getattr(value, each.name) for each in stored_fields(value) if each.init}

    return Form(kind, arguments, lambda x: kind(**x))


def _reduce_array(array: np.ndarray) -> list[Any]:
    if array.dtype.kind in _NUMERIC + "mM":
        return [array.dtype.str, list(array.shape), array.tobytes()]
    return ["object", list(array.shape), array.ravel().tolist()]


def _rebuild_array(parts: list[Any]) -> np.ndarray:
    dtype, shape, data = parts
    flat = np.fromiter(data, object) if dtype == "object" else np.frombuffer(data, dtype).copy()
    return flat.reshape(shape)


def _reduce_index(index: pd.Index) -> list[Any]:
    return [index.tolist(), list(index.names)]


def _rebuild_index(parts: list[Any]) -> pd.Index:
    labels, names = parts
    if len(names) > 1:
        return pd.MultiIndex.from_tuples(labels, names=names)
    return pd.Index(labels, name=names[0], tupleize_cols=False)


def _iso(kind: Any) -> Form:
    return Form(kind, kind.isoformat, kind.fromisoformat)


# A subclass stands before its base.
FORMS = {
    "float": Form(float, repr, float),
    "complex": Form(complex, repr, complex),
    "tuple": Form(tuple, list, tuple),
    "set": Form(set, lambda x: sorted(x, key=repr), set),
    "frozenset": Form(frozenset, lambda x: sorted(x, key=repr), frozenset),
    "range": Form(range, lambda x: [x.start, x.stop, x.step], lambda x: range(*x)),
    "dict": Form(Mapping, lambda x: [list(item) for item in x.items()], dict),
    "bytes": Form(bytes, lambda x: base64.b64encode(x).decode(), base64.b64decode),
    "NA": Form(type(pd.NA), lambda x: None, lambda x: pd.NA),
    "NaT": Form(type(pd.NaT), lambda x: None, lambda x: pd.NaT),
    "Timestamp": Form(pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
    "Timedelta": Form(datetime.timedelta, lambda x: str(pd.Timedelta(x)), pd.Timedelta),
    "Period": Form(pd.Period, lambda x: [str(x), x.freqstr], lambda x: pd.Period(*x)),
    "Interval": Form(pd.Interval, lambda x: [x.left, x.right, x.closed], lambda x: pd.Interval(*x)),
    "datetime": _iso(datetime.datetime),
    "date": _iso(datetime.date),
    "time": _iso(datetime.time),
    "Decimal": Form(Decimal, str, Decimal),
    "Fraction": Form(Fraction, lambda x: x.as_integer_ratio(), lambda x: Fraction(*x)),
    "UUID": Form(UUID, str, UUID),
    "Path": Form(PurePath, str, Path),
    "shape": Form(shapely.Geometry, shapely.to_wkb, shapely.from_wkb),
    "array": Form(np.ndarray, _reduce_array, _rebuild_array),
    "Index": Form(pd.Index, _reduce_index, _rebuild_index),
    "Series": Form(
        pd.Series,
        lambda x: [x.to_numpy(), x.index, x.name],
        lambda x: pd.Series(x[0], index=x[1], name=x[2]),
    ),
    "DataFrame": Form(
        pd.DataFrame,
        lambda x: [[column.to_numpy() for _, column in x.items()], x.index, x.columns],
        lambda x: pd.DataFrame(dict(enumerate(x[0])), index=x[1]).set_axis(x[2], axis=1),
    ),
}


def encode(value: Any, forms: Mapping[str, Form] = FORMS) -> Any:
    """The value in the types of strict JSON."""
    if isinstance(value, np.generic) and value.dtype.kind in _NUMERIC + "US":
        value = value.item()
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, list):
        return [encode(part, forms) for part in value]
    if type(value) is dict and all(isinstance(key, str) and key != "$" for key in value):
        return {key: encode(part, forms) for key, part in value.items()}
    for tag, form in forms.items():
        if isinstance(value, form.kind):
            return {"$": tag, "value": encode(form.reduce(value), forms)}
    raise InputError(
        f"{repr(value)[:60]} is a {type(value).__name__}, which cannot be stored as data. Replace "
        "it with numbers, text, dates, or tuples of them."
    )


def decode(stored: Any, forms: Mapping[str, Form] = FORMS) -> Any:
    """The value that `encode` was given."""
    if isinstance(stored, list):
        return [decode(part, forms) for part in stored]
    if not isinstance(stored, dict):
        return stored
    if "$" not in stored:
        return {key: decode(part, forms) for key, part in stored.items()}
    return forms[stored["$"]].rebuild(decode(stored["value"], forms))
