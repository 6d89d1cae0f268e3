"""Lengths of time, as numbers of days or as durations of Python, NumPy or pandas."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from netepi._errors import InputError, require_number, show

Days: TypeAlias = float | timedelta | np.timedelta64

_UNITS = ("W", "D", "h", "m", "s", "ms", "us", "ns")


def in_days(name: str, value: Any) -> Any:
    """A duration, or each one in a collection, as a number of days. The rest is left as it is."""
    if isinstance(value, timedelta):
        return value / timedelta(days=1)
    if isinstance(value, np.timedelta64):
        if np.datetime_data(value.dtype)[0] not in _UNITS:
            raise InputError(
                f"{name} is {show(value)}, which is no definite number of days. Give a duration "
                "in a unit from weeks to nanoseconds."
            )
        return float(value / np.timedelta64(1, "D"))
    if isinstance(value, Mapping):
        return {key: in_days(name, item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [in_days(name, item) for item in value]
    if getattr(getattr(value, "dtype", None), "kind", None) not in ("m", "O"):
        return value
    days = in_days(name, list(value) if np.ndim(value) else value[()])
    return pd.Series(days, index=value.index) if isinstance(value, pd.Series) else days


def require_days(name: str, value: Any, *, positive: bool = False, most: float = np.inf) -> float:
    """`require_number` for an argument in days, which may be a duration."""
    return require_number(name, in_days(name, value), positive=positive, most=most)
