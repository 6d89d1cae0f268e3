"""Taking in a per-patch parameter before the network is known."""

from collections.abc import Mapping
from copy import deepcopy

import numpy as np
import pandas as pd

from netepi._errors import InputError, require_number
from netepi.network import PerPatch


def kept(name: str, value: PerPatch) -> PerPatch:
    """A private copy of a per-patch value. A number is checked now, the rest by the model."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, str | pd.Series | np.ndarray | list | tuple):
        return deepcopy(value)
    if isinstance(value, int | float | np.number) or value is None:
        return require_number(name, value)
    if hasattr(value, "__array__") or isinstance(value, range):
        return np.array(value)
    raise InputError(
        f"{name} is a {type(value).__name__}; give a number, a mapping or Series by patch id, "
        "an array in patch order, or the name of a patch column."
    )


def described(value: PerPatch) -> str:
    """A per-patch value in a few words."""
    if isinstance(value, str):
        return f"column {value!r}"
    return f"{value:.6g}" if isinstance(value, float) else "by patch"
