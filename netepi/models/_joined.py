"""One movement and one set of meetings, from the layouts of each group and compartment.

Each group has its own copy of the network's sites and places. Only contacts and ageing link them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace

import numpy as np

from netepi._arrays import Floats, Ints
from netepi._errors import InputError
from netepi.models._autodiff import Weights, concatenate, plain, same, stack, sum_by, traced
from netepi.models._homes import Homes
from netepi.models._meetings import Layout, Meetings
from netepi.models._movement import Movement

Layouts = Sequence[Sequence[Layout]]
"""By way of travelling, and then by group."""


def joined(layouts: Layouts, way: Sequence[int], homes: Homes) -> Meetings:
    """The meetings of compartments that each travel in one of these ways."""
    first, groups = layouts[0][0], len(layouts[0])
    if not (isinstance(first, Layout) and first.places):
        raise InputError("A model class's layout must return a Layout with at least one Places.")
    if first.pairs is not None and groups > 1:
        raise InputError("A mixing array cannot be combined with groups. Leave out one of them.")
    movement = _movement(layouts, way, homes)
    if all(all(map(_same_places, layouts[0], row)) for row in layouts[1:]):
        layouts, way = layouts[:1], [0] * len(way)
    # A set of places without contacts is left out, unless the slope in its share is wanted.
    sets = [k for k, p in enumerate(first.places) if not k or traced(p.share) or p.share]
    n, size = first.movement.n_homes, len(movement.site_home)
    gathered, scattered = [], []
    for layer, group in np.ndindex(len(layouts), groups):
        site = layer * size + _sites(first.movement, group, groups)
        for row, k in enumerate(sets):
            presence, share, exposure = layouts[layer][group].places[k]
            felt, place = presence if exposure is None else exposure, (row * groups + group) * n
            gathered.append((presence.rows + place, site[presence.columns], presence.values))
            scattered.append((site[felt.columns], felt.rows + place, share * felt.values))
    shape = len(sets) * movement.n_homes, len(layouts) * size
    return Meetings(
        movement,
        tuple(way),
        Weights.joined(gathered, shape),
        concatenate([first.places[k].share * np.ones(movement.n_homes) for k in sets]),
        Weights.joined(scattered, shape[::-1]),
        first.pairs,
        all(places.exposure is None for places in first.places),
    )


def _sites(one: Movement, group: int, groups: int) -> Ints:
    """Where a group's sites stand: all homes come first, and then each group's other sites."""
    n, away = one.n_homes, len(one.site_home) - one.n_homes
    return np.append(group * n + np.arange(n), groups * n + group * away + np.arange(away))


def _movement(layouts: Layouts, way: Sequence[int], homes: Homes) -> Movement:
    first, groups = layouts[0][0].movement, len(layouts[0])
    if len(layouts) == groups == 1:
        return first
    names = (each.name for each in fields(first)[1:] if not each.kw_only)
    routes = {n: concatenate([getattr(e.movement, n) for e in layouts[0]], -1) for n in names}
    for end in ("origin", "destination"):
        routes[end] = routes[end] + np.repeat(first.n_homes * np.arange(groups), len(first.edge))
    if len(layouts) > 1:
        by_way = [concatenate([each.movement.travel[0] for each in row]) for row in layouts]
        routes["travel"] = stack([by_way[k] for k in way])
    ageing = None
    if homes.groups is not None and homes.groups.ageing is not None and homes.groups.ageing.any():
        ageing = np.repeat(homes.groups.ageing.to_numpy(), first.n_homes)
    return replace(first, n_homes=len(homes), n_groups=groups, ageing=ageing, **routes)


def _same_places(first: Layout, second: Layout) -> bool:
    return all(
        one is None or other is None or same(one.values, other.values)
        for ours, theirs in zip(first.places, second.places, strict=True)
        for one, other in ((ours.presence, theirs.presence), (ours.exposure, theirs.exposure))
    )


def travel_by_group(homes: Homes, rates: Mapping[str, Floats]) -> Callable[[int], Floats] | None:
    """The factor on each edge's rate for a group; None if all groups travel alike.

    A group with ``m`` times the mean weight has ``m`` times the mean share of its people on each
    edge. On round trips fewer of them are then at home to set out, which the rate makes up for.
    """
    if homes.groups is None or (not np.ptp(w := homes.groups.travel.to_numpy()) and w[0]):
        return None
    network, n = homes.network, homes.network.n_patches
    leaving, away = sum_by(network._origin, rates["travel"], n), np.zeros(n)
    if "return_rate" in rates:
        back = rates["return_rate"] + (plain(rates["return_rate"]) == 0)
        away = sum_by(network._origin, rates["travel"] / back, n)
    mean, going = w @ homes.shares, (plain(leaving) > 0) & (network.population.to_numpy() > 0)
    if (stuck := np.flatnonzero(going & (mean == 0))).size:
        raise InputError(
            f"People leave {homes.name(stuck[0]).rpartition(',')[0]}, but no group that travels "
            "lives there. Give more groups a travel weight above 0."
        )
    m = np.where(mean > 0, w[:, None] / np.where(mean > 0, mean, 1), 1.0)
    kind, odds = network._account.figures.get("kind"), plain(away)
    needed = odds / (1 + odds)
    if kind in ("commuting", "migration"):  # These count each person once.
        days = network._account["period_days"] if kind == "migration" else 1
        needed = np.maximum(needed, np.minimum(plain(leaving) * days / (1 + odds), 1))
    endless, peopled = (m - 1) * odds >= 1, (homes.shares > 0) & going
    # A group with nobody in a patch has no count to supply. Where no rate will do, it has the mean.
    m = np.where(endless & ~peopled, 1.0, m)
    if (over := np.flatnonzero(peopled & (m > 1) & ((m * needed > 1 + 1e-9) | endless))).size:
        people = homes.population[over[0]]
        raise InputError(
            f"The edges need {(m * needed).flat[over[0]] * people:,.0f} travellers from "
            f"{homes.name(over[0])}, which has {people:,.0f} people. Share the travel among more "
            "groups."
        )
    return lambda group: (m[group] / (1 + (1 - m[group]) * away))[network._origin]
