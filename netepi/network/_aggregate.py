"""Patches merged into groups, with people, departures and people away conserved."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats, Ints, ratio, sum_by
from netepi._display import counted
from netepi._errors import InputError, listed, require_choice
from netepi.network._account import worded
from netepi.network._columns import aligned
from netepi.network._derived import flows
from netepi.network._sphere import mean_places
from netepi.network._tables import Draft, Tables
from netepi.network._validate import has_shapes, require_columns


def aggregate(
    network: Tables, by: Any, patch_rules: Mapping[str, str], edge_rules: Mapping[str, str]
) -> Draft:
    """See `PatchNetwork.aggregate`."""
    _check_rules(network._patches, "patch", patch_rules, ["sum", "mean"])
    _check_rules(network._edges, "edge", edge_rules, ["sum", "mean", "rate"])
    group, ids = _groups(network, by)
    # In a group with nobody in it the members count alike, so that its rates are not lost.
    weight = _or_alike(network.population.to_numpy(), group)
    patches = _merged_patches(network._patches, group, ids, weight, patch_rules)
    edges = _merged_edges(network, group, ids, weight, edge_rules)

    within = group[network._origin] == group[network._destination]
    inside = float(flows(network).departures[within].sum())
    notes = [
        f"Merged {counted(network.n_patches, 'patch')} into {len(ids):,}. {worded(inside)} "
        "departures a day within a group became staying at home."
    ]
    for kind, old, new in (("patch", network._patches, patches), ("edge", network._edges, edges)):
        if lost := [name for name in old.columns if name not in new.columns]:
            notes.append(f"Left out {kind} columns with no rule for merging: {listed(lost, 20)}.")
    merged = {"patches": network.n_patches, "groups": len(ids), "departures_within_per_day": inside}
    return Draft(patches, edges, network._account._extended(*notes, merged=merged))


def _check_rules(table: pd.DataFrame, kind: str, rules: Any, choices: list[str]) -> None:
    if not isinstance(rules, Mapping):
        raise InputError(f"{kind}_columns must map columns to rules, as in {{'beds': 'sum'}}.")
    require_columns(table, kind, list(rules))
    for name, rule in rules.items():
        require_choice(f"{kind}_columns[{name!r}]", rule, choices)
        conserved = name in ("population", "travel", "return_rate")
        if conserved or not pd.api.types.is_numeric_dtype(table[name]):
            why = "is merged by a fixed rule" if conserved else "does not hold numbers"
            raise InputError(f"The column {name!r} {why}. Remove it from {kind}_columns.")


def _groups(network: Tables, by: Any) -> tuple[Ints, pd.Index]:
    """Each patch's group number, and the groups' ids, sorted if they can be."""
    if isinstance(by, str):
        require_columns(network._patches, "patch", [by])
        by = network._patches[by]
    elif callable(by):
        by = [by(patch) for patch in network.ids]
    elif isinstance(by, Mapping | pd.Series):
        # A table of groups may well cover more places than the network does.
        known = set(network.ids)
        if isinstance(by, Mapping):
            by = {patch: name for patch, name in by.items() if patch in known}
        else:
            by = by[[patch in known for patch in by.index]]
    labels = pd.Series(aligned(by, network.ids, "by", "patch"), index=network.ids, dtype=object)
    if labels.isna().any():
        raise InputError(
            f"by gives no group for {listed(labels.index[labels.isna()])}. Give each patch one, or "
            "leave these out first with subnetwork."
        )
    names = list(dict.fromkeys(labels))
    try:
        names.sort()
    except TypeError:
        names.sort(key=repr)
    number = {name: position for position, name in enumerate(names)}
    ids = pd.Index(names, tupleize_cols=False, name="id")
    return np.array([number[label] for label in labels]), ids


def _or_alike(weight: Floats, group: Ints) -> Floats:
    """The weights, with 1 throughout any group whose weights are all 0."""
    return np.where(np.bincount(group, weights=weight)[group] > 0, weight, 1.0)


def _merged(column: pd.Series, rule: str, group: Ints, size: int, weight: Floats) -> Floats:
    values = column.to_numpy(float, na_value=np.nan)
    if rule == "sum":
        return sum_by(group, values, size)
    weighted = np.where(weight > 0, values * weight, 0)
    return sum_by(group, weighted, size) / sum_by(group, weight, size)


def _merged_patches(
    patches: pd.DataFrame, group: Ints, ids: pd.Index, weight: Floats, rules: Mapping[str, str]
) -> pd.DataFrame:
    merged = pd.DataFrame(index=ids)
    first = np.unique(group, return_index=True)[1]
    for name, column in patches.items():
        if rule := {"population": "sum", **rules}.get(name):
            merged[name] = _merged(column, rule, group, len(ids), weight)
        elif _is_label(column):
            codes = pd.factorize(column)[0]
            if (codes == codes[first][group]).all():
                merged[name] = column.array[first]
    places = [patches.get(name) for name in ("lon", "lat") if name not in rules]
    if len(places) == 2 and all(pd.api.types.is_numeric_dtype(column) for column in places):
        lon, lat = patches[["lon", "lat"]].to_numpy(float, na_value=np.nan).T
        merged["lon"], merged["lat"] = mean_places(lon, lat, weight, group, len(ids))
    if has_shapes(patches):
        from netepi.network._shapes import with_merged_shapes

        return with_merged_shapes(merged, patches.geometry, group, weight)
    return merged


def _is_label(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) in ("string", "categorical", "boolean")


def _merged_edges(
    network: Tables, group: Ints, ids: pd.Index, people: Floats, rules: Mapping[str, str]
) -> pd.DataFrame:
    origin, destination = group[network._origin], group[network._destination]
    between = origin != destination
    pairs, edge = np.unique((origin * len(ids) + destination)[between], return_inverse=True)
    start, end = np.divmod(pairs, len(ids))

    def total(values: Floats) -> Floats:
        return sum_by(edge, values[between], len(pairs))

    home, departures, away = flows(network, people)
    at_home = sum_by(group, home, len(ids)) + sum_by(origin[~between], away[~between], len(ids))
    old, weight = network._edges[between], _or_alike(departures[between], edge)
    new = pd.DataFrame({"origin": ids[start], "destination": ids[end]})
    new["travel"] = total(departures) / at_home[start]
    unused = _merged(old["return_rate"], "mean", edge, len(pairs), weight)
    new["return_rate"] = np.where(total(away) > 0, ratio(total(departures), total(away)), unused)
    counts = {"count": "sum"} if pd.api.types.is_numeric_dtype(old.get("count")) else {}
    for name, rule in {**counts, **rules}.items():
        if rule == "rate":
            new[name] = total(home[network._origin] * network._edge_values(name)) / at_home[start]
        else:
            new[name] = _merged(old[name], rule, edge, len(pairs), weight)
    return new
