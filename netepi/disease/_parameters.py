"""Taking in a per-patch parameter before the network is known."""

from collections.abc import Hashable, Iterator, Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from netepi._errors import InputError, require_number, require_type
from netepi.network import PerPatch


class ByGroup(Mapping[Hashable, Any]):
    """A per-patch value for each of a model's `Groups`, wherever a rate or a count goes.

    Parameters
    ----------
    values : mapping
        From the name of a group to its per-patch value. A rate must name every group.

    Examples
    --------
    >>> ByGroup({"0-64": 0.001, "65+": 0.02})
    ByGroup({'0-64': 0.001, '65+': 0.02})
    """

    def __init__(self, values: Mapping[Any, Any] | pd.Series | pd.DataFrame) -> None:
        wanted = "a mapping from group to value"
        require_type("ByGroup's argument", values, Mapping | pd.Series | pd.DataFrame, wanted)
        self._values = {name: kept(f"The value of {name!r}", v) for name, v in values.items()}

    def __getitem__(self, group: Hashable) -> Any:
        return self._values[group]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"ByGroup({{{', '.join(f'{g!r}: {described(v)}' for g, v in self.items())}}})"


def kept(name: str, value: PerPatch) -> PerPatch:
    """A private copy of a per-patch value. A number is checked now, the rest by the model."""
    if isinstance(value, ByGroup | pd.DataFrame):
        return ByGroup(value)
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
    if isinstance(value, ByGroup):
        return "by group"
    if isinstance(value, str):
        return f"column {value!r}"
    return f"{value:.6g}" if isinstance(value, float) else "by patch"
