"""Networks for places with no flow data: gravity, radiation and adjacency."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from netepi._arrays import Floats, Ints, ratio, sum_by
from netepi._days import Days
from netepi._errors import InputError, listed, require_choice, require_number, show
from netepi.network._counts import Kind, edges_from_counts, timing
from netepi.network._geography import (
    TIE,
    Pairs,
    gabriel_pairs,
    near_pairs,
    places,
    refuse_coincident,
)
from netepi.network._network import PatchNetwork, as_network
from netepi.network._validate import has_shapes
from netepi.network._values import PerPatch, per_patch

if TYPE_CHECKING:
    import networkx as nx

Patches: TypeAlias = "pd.DataFrame | PatchNetwork | nx.DiGraph"
Deterrence = Literal["power", "exponential"]


def gravity(
    patches: Patches,
    *,
    kind: Kind,
    leaving: PerPatch | None = None,
    scale: float | None = None,
    origin_power: float = 1.0,
    destination_power: float = 1.0,
    decay: float | None = None,
    deterrence: Deterrence = "power",
    nearest: int | None = 50,
    max_km: float | None = None,
    period_days: Days | None = None,
    stay_days: Days | None = None,
) -> PatchNetwork:
    """A network whose flows grow with population and fall with distance.

    With ``pull[u, v] = N[v]**destination_power * f(km)``, the people per period on an edge are
    ``leaving[u] * N[u] * pull[u, v] / sum(pull[u, :])`` if ``leaving`` is given, and
    ``scale * N[u]**origin_power * pull[u, v]`` if ``scale`` is. Empty patches have no flows.

    Parameters
    ----------
    patches : DataFrame, GeoDataFrame, PatchNetwork or networkx.DiGraph
        With ``population``, and ``lon`` and ``lat`` or shapes. A network's edges are ignored.
    kind, period_days, stay_days
        What the flows count, as in `PatchNetwork.from_counts`.
    leaving : per-patch value, optional
        Departures per resident in a period: 0.1 if a tenth commute to other patches.
    scale, origin_power, destination_power : float
        See above. Give either ``leaving`` or ``scale``.
    decay, deterrence
        ``f = km**-decay`` for ``"power"``, with a decay of 2 unless given, and
        ``f = exp(-decay * km)`` for ``"exponential"``. Distances are geodesics between centres.
    nearest, max_km
        Each patch is linked to its ``nearest`` others (None for all) within ``max_km``.

    Examples
    --------
    >>> towns = pd.DataFrame({"population": [1000, 500, 500], "lon": [0, 1, 2], "lat": 0})
    >>> gravity(towns, kind="commuting", leaving=0.1).edges["count"].round(6).tolist()[:2]
    [80.0, 20.0]
    """
    when = _when(kind, period_days, stay_days)
    require_choice("deterrence", deterrence, ["power", "exponential"])
    if (leaving is None) == (scale is None):
        raise InputError(
            "Give one of leaving, the departures per resident in a period (such as 0.1), and "
            "scale, the constant of the gravity law. fit_gravity finds them from observed flows."
        )
    if decay is None and deterrence == "exponential":
        raise InputError("deterrence='exponential' needs decay, per km: 0.02 for a range of 50 km.")
    law = {
        "origin_power": _exponent("origin_power", origin_power),
        "destination_power": _exponent("destination_power", destination_power),
        "decay": _exponent("decay", 2.0 if decay is None else decay),
    }
    bare = _without_edges(patches)
    pairs, terms = gravity_terms(bare, deterrence, nearest, max_km)
    log_pull = terms @ list(law.values())
    model = {"name": "gravity", "deterrence": deterrence, **law}
    if leaving is None:
        model["scale"] = scale = require_number("scale", scale, positive=True)
        count = np.exp(np.log(scale) + log_pull)
    else:
        del model["origin_power"]
        count = _leavers(bare, leaving)[pairs.origin] * shares(log_pull, pairs.origin)
    return _built(bare, pairs, count, when, model | _reach(nearest, max_km))


def radiation(
    patches: Patches,
    *,
    kind: Kind,
    leaving: PerPatch,
    nearest: int | None = 50,
    max_km: float | None = None,
    period_days: Days | None = None,
    stay_days: Days | None = None,
) -> PatchNetwork:
    """A network from the radiation model of Simini et al. (2012), which has nothing to fit.

    A patch's leavers are shared among the patches in reach, in proportion to
    ``N[v] / ((N[u] + s) * (N[u] + s + N[v]))``, where ``s`` counts the other people who are
    nearer to ``u`` than ``v`` is. Patches at one distance act as one, and share by population.
    The account gives the share of leavers whom the model would have sent out of reach.

    The arguments are those of `gravity`.

    Examples
    --------
    >>> towns = pd.DataFrame({"population": [1000, 1000, 1000], "lon": [0, 1, 3], "lat": 0})
    >>> radiation(towns, kind="commuting", leaving=0.1).edges["count"].round(6).tolist()[:2]
    [75.0, 25.0]
    """
    when = _when(kind, period_days, stay_days)
    bare = _without_edges(patches)
    people, leavers = bare.population.to_numpy(), _leavers(bare, leaving)
    pairs = near_pairs(bare._patches, nearest, max_km)
    order = np.lexsort((pairs.km, pairs.origin))
    origin, destination, km = pairs.origin[order], pairs.destination[order], pairs.km[order]

    opens = (np.diff(origin, prepend=-1) != 0) | (np.diff(km, prepend=0) > TIE * km)
    ring = np.cumsum(opens) - 1
    in_ring = pd.Series(np.bincount(ring, weights=people[destination]))
    up_to = in_ring.groupby(origin[opens]).cumsum()
    nearer = up_to.groupby(origin[opens]).shift(fill_value=0)
    own = people[origin]
    pull = ratio(
        people[destination], (own + nearer.to_numpy()[ring]) * (own + up_to.to_numpy()[ring])
    )
    count = leavers[origin] * ratio(pull, sum_by(origin, pull, len(people))[origin])

    # The model's shares telescope: those that lie within s people add up to s / (N[u] + s).
    reached = sum_by(origin, people[destination], len(people))
    everyone = 1 - ratio(people, people.sum())
    beyond = np.maximum(1 - ratio(ratio(reached, people + reached), everyone, empty=1), 0)
    share = float(ratio(leavers @ beyond, leavers.sum()))
    model = {"name": "radiation", **_reach(nearest, max_km), "share_out_of_reach": share}
    return _built(bare, Pairs(origin, destination, km), count, when, model)


def adjacency(
    patches: Patches,
    *,
    kind: Kind,
    leaving: PerPatch,
    corners: bool = True,
    period_days: Days | None = None,
    stay_days: Days | None = None,
) -> PatchNetwork:
    """A network in which each patch's leavers go in equal numbers to its neighbours.

    Shapes are neighbours if they touch or overlap; with ``corners=False``, a shared corner is
    not enough. Points are neighbours if no third lies in the circle that has them at the ends
    of a diameter (the Gabriel graph). The account names the patches that have no neighbour.

    The other arguments are those of `gravity`.

    Examples
    --------
    >>> towns = pd.DataFrame({"population": 1000, "lon": [0, 1, 3], "lat": 0})
    >>> adjacency(towns, kind="migration", leaving=0.1).edges["count"].tolist()
    [100.0, 50.0, 50.0, 100.0]
    """
    when = _when(kind, period_days, stay_days)
    bare = _without_edges(patches)
    origin, destination, rule = _neighbours(bare._patches, corners)
    count = _leavers(bare, leaving)[origin] / np.bincount(origin)[origin]
    model = {"name": "adjacency", "neighbours": rule}
    return _built(bare, (origin, destination), count, when, model)


def _neighbours(patches: pd.DataFrame, corners: bool) -> tuple[Ints, Ints, str]:
    if has_shapes(patches):
        from netepi.network._shapes import only_points, touching_pairs

        if not only_points(patches.geometry):
            rule = "borders and corners" if corners else "borders"
            return *touching_pairs(patches.geometry, corners), rule
    lon, lat = places(patches)
    refuse_coincident(patches.index, near_pairs(patches, 1, None))
    return *gabriel_pairs(lon, lat), "Gabriel graph"


def _without_edges(patches: Patches) -> PatchNetwork:
    if isinstance(patches, str) or hasattr(patches, "__fspath__"):
        raise InputError(f"patches is the path {show(patches)}; read it first, with read_patches.")
    table = patches if isinstance(patches, pd.DataFrame) else as_network(patches)._patches
    return PatchNetwork(table)


def gravity_terms(
    network: PatchNetwork, deterrence: Deterrence, nearest: int | None, max_km: float | None
) -> tuple[Pairs, Floats]:
    """The peopled pairs in reach, and what the two powers and the decay multiply in the log."""
    peopled = np.flatnonzero(network.population.to_numpy())
    if not peopled.size:
        raise InputError("Every patch has a population of 0, so there are no flows to model.")
    origin, destination, km = near_pairs(network._patches.iloc[peopled], nearest, max_km)
    pairs = Pairs(peopled[origin], peopled[destination], km)
    if deterrence == "power":
        refuse_coincident(network.ids, pairs)
    size = np.log(network.population.to_numpy()[peopled])
    cost = np.log(km) if deterrence == "power" else km
    return pairs, np.column_stack([size[origin], size[destination], -cost])


def shares(log_weight: Floats, group: Ints) -> Floats:
    """Each weight's share of its group's total, however small the weights are."""
    weight = np.exp(log_weight - pd.Series(log_weight).groupby(group).transform("max").to_numpy())
    return weight / np.bincount(group, weights=weight)[group]


def _exponent(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(f"{name} is {show(value)}; give a finite number.")
    return float(value)


def _when(kind: Kind, period_days: Days | None, stay_days: Days | None) -> dict[str, Any]:
    period, stay = timing(kind, period_days, stay_days)
    return {"kind": kind, "period_days": period, "stay_days": stay}


def _reach(nearest: int | None, max_km: float | None) -> dict[str, Any]:
    return {"nearest": nearest and int(nearest), "max_km": max_km and float(max_km)}


def _leavers(network: PatchNetwork, leaving: PerPatch) -> Floats:
    return per_patch(network, leaving, "leaving") * network.population.to_numpy()


def _built(
    bare: PatchNetwork, pairs: tuple, count: Floats, when: dict[str, Any], model: dict[str, Any]
) -> PatchNetwork:
    ids = bare.ids
    flows = pd.DataFrame({"origin": ids[pairs[0]], "destination": ids[pairs[1]], "count": count})
    if isinstance(pairs, Pairs):
        flows["km"] = pairs.km
    try:
        edges, account = edges_from_counts(bare.population, flows, **when)
    except InputError as error:
        cause = str(error).partition(" Check that")[0]
        if "scale" in model:
            raise InputError(f"{cause} Lower scale, or give leaving in its place.") from None
        raise InputError(f"{cause} Lower leaving: it counts departures per resident.") from None
    notes = [f"Flows come from the {model['name']} model, not from observation."]
    stranded = (np.bincount(pairs[0], minlength=len(ids)) == 0) & (bare.population.to_numpy() > 0)
    if stranded.any():
        notes.append(f"Nobody leaves {listed(ids[stranded], 10)}: no other patch is in reach.")
    return PatchNetwork(bare._patches, edges, account=account._extended(*notes, model=model))
