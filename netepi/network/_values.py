"""Per-patch values in any accepted form, put into patch order."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from netepi._arrays import Floats, Ints
from netepi._errors import InputError, listed, require_number, show, suggest
from netepi.network._network import PatchNetwork
from netepi.network._validate import non_negative, require_columns

PerPatch: TypeAlias = float | str | Mapping[Any, float] | pd.Series | Sequence[float] | Floats
"""A number, a mapping or Series by id, an array in patch order, or a patch column's name."""


def patch_positions(network: PatchNetwork, ids: Iterable[Hashable], name: str) -> Ints:
    """Where these ids stand among the patches; ``name`` is the argument that held them."""
    ids = list(ids)
    if nested := [patch for patch in ids if not pd.api.types.is_hashable(patch)]:
        raise InputError(f"{name} holds {listed(nested)}, which is no id. Give a flat list of ids.")
    wanted = pd.Index(ids, dtype=object, tupleize_cols=False)
    position = network.ids.get_indexer(wanted)
    if (position < 0).any():
        unknown = wanted[position < 0]
        raise InputError(
            f"{name} names ids that are no patch: {listed(unknown)}. Patch ids look like "
            f"{listed(network.ids[:3])}.{suggest(unknown[0], network.ids)}"
        )
    return position


def per_patch(
    network: PatchNetwork, value: PerPatch, name: str, default: float | None = None
) -> Floats:
    """A per-patch value as a new array of finite, non-negative floats in patch order.

    A mapping must name every patch unless there is a ``default`` for those it leaves out.
    """
    ids = network.ids
    if isinstance(value, list | tuple):
        value = np.array(value, dtype=object)
    if isinstance(value, str):
        patches = network.patches
        try:
            require_columns(patches, "patch", [value])
        except InputError as error:
            raise InputError(f"{name} is {value!r}, which names a column. {error}") from None
        column = patches[value]
    elif isinstance(value, Mapping | pd.Series):
        column = _by_id(network, value, name, default)
    elif np.ndim(value) == 0:
        number = value[()] if isinstance(value, np.ndarray) else value
        return np.full(len(ids), require_number(name, number))
    elif np.shape(value) == (len(ids),):
        column = pd.Series(np.asarray(value))
    else:
        raise InputError(
            f"{name} has shape {np.shape(value)}, but there are {len(ids):,} patches. Give a "
            "number, one value per patch, a mapping by id, or a patch column's name."
        )
    return non_negative(column, name, lambda row: f"patch {show(ids[row])}")


def _by_id(
    network: PatchNetwork, value: Mapping[Any, float] | pd.Series, name: str, default: float | None
) -> pd.Series:
    keys = list(value.keys())
    given = list(value.values()) if isinstance(value, Mapping) else value.tolist()
    position = patch_positions(network, keys, name)
    times = np.bincount(position, minlength=network.n_patches)
    if (times > 1).any():
        raise InputError(f"{name} repeats {listed(network.ids[times > 1])}. Give each patch once.")
    if default is None and (times == 0).any():
        raise InputError(
            f"{name} has no value for {listed(network.ids[times == 0])}. Give one for every patch."
        )
    column = np.full(network.n_patches, default, dtype=object)
    column[position] = pd.Series(given, dtype=object).to_numpy()
    return pd.Series(column)
