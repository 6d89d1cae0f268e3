"""Homes: the residents of one patch who are in one group. Values by home, in and out."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Bools, Floats, ratio
from netepi._errors import InputError, listed, require_choice, require_type, show
from netepi.disease import ByGroup, Groups
from netepi.network import PatchNetwork, as_ids, patch_positions, per_patch


class Homes:
    """The first group's patches come first, then the next group's, and so on.

    Without groups, the homes are the patches.
    """

    def __init__(self, network: PatchNetwork, groups: Groups | None) -> None:
        self.network, self.groups = network, groups
        self.names: tuple[Hashable, ...] = ()
        self.shares: Floats = np.ones((1, network.n_patches))
        """Each group's share of each patch's people."""
        if groups is not None:
            require_type("groups", groups, Groups, "Groups(people, contacts)")
            self.names, self.shares = groups.names, _shares(network, groups.people)
        self.population = self.divided(network.population.to_numpy())

    def __len__(self) -> int:
        return self.shares.size

    @cached_property
    def index(self) -> pd.Index:
        """The labels of a table by home: patch ids, or (patch, group), patch by patch."""
        ids = self.network.ids
        if not self.names:
            return ids
        codes = np.indices(self.shares.shape[::-1]).reshape(2, -1)
        return pd.MultiIndex([ids, pd.Index(self.names)], codes, names=["patch", "group"])

    def name(self, home: int | np.integer) -> str:
        """A home, for a message."""
        group, patch = divmod(int(home), self.network.n_patches)
        within = f", group {show(self.names[group])}" if self.names else ""
        return f"patch {show(self.network.ids[patch])}{within}"

    def in_order(self, values: Floats) -> Floats:
        """Values by home (the last axis) in the order of `index`."""
        by_group = values.reshape(*values.shape[:-1], *self.shares.shape)
        return by_group.swapaxes(-1, -2).reshape(values.shape)

    def by_patch(self, values: Floats) -> Floats:
        """Values by home (the last axis) summed over the groups."""
        if len(self.shares) == 1:
            return values
        return values.reshape(*values.shape[:-1], *self.shares.shape).sum(axis=-2)

    def repeated(self, by_patch: Any) -> Any:
        """Values by patch (the last axis), the same for each group."""
        return np.tile(by_patch, len(self.shares))

    def divided(self, by_patch: Floats, groups: Any = None) -> Floats:
        """Counts by patch, divided among all the groups, or some, as the people are."""
        if groups is None:
            return (self.shares * by_patch).ravel()
        chosen = self.chosen_groups(groups)[:, None]
        weights = chosen * np.where((chosen * self.shares).any(axis=0), self.shares, 1.0)
        return (ratio(weights, weights.sum(axis=0)) * by_patch).ravel()

    def named(self, value: Any) -> Bools:
        """The homes that a per-patch value does not leave out."""
        whole, by_group = self._parts(value, "The value") if self.names else (value, {})
        named = self.repeated(self._named(whole, "The value") & (whole is not None))
        for group, part in by_group.items():
            named |= self.chosen(groups=[group]) & self.repeated(self._named(part, "The value"))
        return named

    def chosen_groups(self, groups: Any) -> Bools:
        """Which groups a user names: one, several, or None for all."""
        if groups is None:
            return np.ones(len(self.shares), dtype=bool)
        self.require_groups("groups")
        one = isinstance(groups, str) or not np.iterable(groups)
        for name in (given := [groups] if one else list(groups)):
            require_choice("A group", name, self.names)
        return np.array([name in given for name in self.names])

    def chosen(self, patches: Any = None, groups: Any = None, name: str = "patches") -> Bools:
        """The homes in some patches and groups; None stands for all."""
        among = np.full(self.network.n_patches, patches is None)
        if patches is not None:
            among[patch_positions(self.network, as_ids(self.network, patches), name)] = True
        return np.outer(self.chosen_groups(groups), among).ravel()

    def array(
        self,
        value: Any,
        name: str,
        default: Any = None,
        *,
        counts: bool = False,
        groups: Any = None,
    ) -> Floats:
        """A per-patch value by home. It may be a `ByGroup`, or be keyed by (patch, group).

        What is given for a whole patch is the same for each of its groups; or, if it ``counts``
        people, is `divided` among ``groups``. Whatever a mapping leaves out has any ``default``.
        """
        if not self.names and not isinstance(value, ByGroup) and groups is None:
            return per_patch(self.network, value, name, default)
        whole, by_group = self._parts(value, name)
        keyed = isinstance(whole, Mapping | pd.Series)
        found = np.full(self.shares.shape, np.nan)
        if whole is not None:
            given = per_patch(self.network, whole, name, 0.0)
            found[:] = self.divided(given, groups).reshape(found.shape) if counts else given
            found[:, ~self._named(whole, name)] = np.nan
        for group, part in by_group.items():
            require_choice(f"A group in {name}", group, self.names)
            row, named = self.names.index(group), self._named(part, name)
            if keyed and (twice := named & ~np.isnan(found[row])).any():
                raise InputError(
                    f"{name} gives {listed(self.network.ids[twice])} both whole and by group. "
                    "Give it one way."
                )
            found[row, named] = per_patch(self.network, part, f"{name} of {show(group)}", 0.0)[
                named
            ]
        missing = np.isnan(found.ravel())
        if missing.any() and default is None:
            raise InputError(
                f"{name} has no value for {self.name(missing.argmax())}. Give one for every patch "
                "and group."
            )
        return np.where(missing, default if missing.any() else 0.0, found.ravel())

    def fractions(self, value: Any, name: str, default: float) -> Floats:
        """The `array` of a value that lies between 0 and 1."""
        shares = self.array(value, name, default)
        if shares.max() > 1:
            where = self.name(shares.argmax())
            raise InputError(f"{name} is {shares.max():g} in {where}; give a share from 0 to 1.")
        return shares

    def as_given(self, values: Floats) -> Any:
        """The per-patch value of which these values by home are the `array`."""
        rows = values.reshape(self.shares.shape)
        return ByGroup(dict(zip(self.names, rows, strict=True))) if self.names else values

    def _parts(self, value: Any, name: str) -> tuple[Any, Mapping[Hashable, Any]]:
        """What is given for whole patches, if anything, and what is given by group."""
        if isinstance(value, pd.Series) and value.index.equals(self.index):
            rows = value.to_numpy().reshape(-1, len(self.names)).T
            value = ByGroup(dict(zip(self.names, rows, strict=True)))
        if isinstance(value, ByGroup | pd.DataFrame):
            self.require_groups(f"{name} by group")
            return None, dict(value.items())
        if not isinstance(value, Mapping | pd.Series):
            return value, {}
        ids, whole = self.network.ids, {}
        by_group: dict[Hashable, dict[Any, Any]] = {}
        for key, item in value.items():
            if isinstance(key, tuple) and len(key) == 2 and key not in ids:
                by_group.setdefault(key[1], {})[key[0]] = item
            elif key in self.names and key not in ids:
                raise InputError(
                    f"{name} names the group {show(key)} where a patch belongs. Give "
                    f"ByGroup({{{show(key)}: ...}}), or keys (patch, group)."
                )
            else:
                whole[key] = item
        return (whole if by_group else value), by_group

    def _named(self, value: Any, name: str) -> Bools:
        keys = list(value.keys()) if isinstance(value, Mapping | pd.Series) else None
        return self.chosen(keys, name=name)[: self.network.n_patches]

    def require_groups(self, what: str) -> None:
        """Refuse something that has a meaning only with groups."""
        if not self.names:
            raise InputError(f"{what} needs a model with groups. Build it with groups=Groups(...).")


def _shares(network: PatchNetwork, people: pd.DataFrame | pd.Series) -> Floats:
    if isinstance(people, pd.Series):
        return np.outer(people / people.sum(), np.ones(network.n_patches))
    if (extra := ~people.index.isin(network.ids)).any():
        raise InputError(
            f"The groups' people has rows that are no patch: {listed(people.index[extra])}. Patch "
            f"ids look like {listed(network.ids[:3])}. If the rows are not wanted, give "
            "people.loc[network.ids]."
        )
    counts = people.reindex(network.ids, fill_value=0.0).to_numpy().T
    total = counts.sum(axis=0)
    if (undivided := (total == 0) & (network.population.to_numpy() > 0)).any():
        raise InputError(
            f"The groups' people has nobody for {listed(network.ids[undivided])}, so their "
            "populations cannot be divided. Give each a row of counts or shares."
        )
    return np.where(total > 0, ratio(counts, total), counts.sum(axis=1)[:, None] / total.sum())
