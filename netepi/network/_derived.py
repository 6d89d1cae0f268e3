"""The people on each edge, and the networks that follow from cutting or unfolding trips."""

from collections.abc import Hashable, Iterable, Set
from typing import NamedTuple

import numpy as np
import pandas as pd

from netepi._arrays import Floats, Ints, ratio, sum_by
from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.network._account import worded
from netepi.network._columns import aligned, positions
from netepi.network._tables import Draft, Tables


class Travellers(NamedTuple):
    """People at the travel equilibrium, with no births or deaths."""

    home: Floats  # by patch
    departures: Floats  # by edge, per day
    away: Floats  # by edge; 0 for one-way moves


def flows(network: Tables, people: Floats | None = None) -> Travellers:
    """The counts that the network's rates stand for, with its own or other populations."""
    people = network.population.to_numpy() if people is None else people
    travel = network._edge_values("travel")
    away_per_home = np.zeros_like(travel)
    if network.round_trips:
        away_per_home = ratio(travel, network._edge_values("return_rate"))
    home = people / (1 + sum_by(network._origin, away_per_home, network.n_patches))
    return Travellers(home, home[network._origin] * travel, home[network._origin] * away_per_home)


def subnetwork(network: Tables, ids: Iterable[Hashable] | Hashable) -> Draft:
    """See `PatchNetwork.subnetwork`."""
    position = _chosen(network, ids)
    inside = np.zeros(network.n_patches, dtype=bool)
    inside[position] = True
    starts, ends = inside[network._origin], inside[network._destination]
    departures = flows(network).departures
    cut = {
        "patches": int((~inside).sum()),
        "people": float(network.population[~inside].sum()),
        "edges_across": int((starts != ends).sum()),
        "departures_out_per_day": float(departures[starts & ~ends].sum()),
        "departures_in_per_day": float(departures[~starts & ends].sum()),
    }
    account = network._account._extended(
        f"Kept {len(position):,} of {counted(network.n_patches, 'patch')}. Cut "
        f"{worded(cut['departures_out_per_day'])} departures a day to the others and "
        f"{worded(cut['departures_in_per_day'])} from them.",
        cut=cut,
    )
    patches, edges = network._patches.iloc[position], network.edges[starts & ends]
    return Draft(patches, edges, account)


def _chosen(network: Tables, ids: Iterable[Hashable] | Hashable) -> Ints:
    if isinstance(ids, str | bytes) or not isinstance(ids, Iterable) or _is_one_id(network, ids):
        return positions(network.ids, [ids], "ids", "patch")
    position: Ints
    values = ids if isinstance(ids, pd.Series) else list(ids)
    if len(values) and all(isinstance(value, bool | np.bool_) for value in values):
        position = np.flatnonzero(aligned(values, network.ids, "ids", "patch"))
    else:
        position = positions(network.ids, values, "ids", "patch")
    if not position.size:
        raise InputError("ids chooses no patch; a network needs at least one.")
    repeated = pd.Index(position).duplicated()
    if repeated.any():
        raise InputError(f"ids repeats {listed(network.ids[position[repeated]])}. Give each once.")
    return np.sort(position) if isinstance(ids, Set) else position


def _is_one_id(network: Tables, ids: Iterable[Hashable]) -> bool:
    """Whether a tuple is a patch's id, and not also a list of ids."""
    if not isinstance(ids, tuple) or not pd.api.types.is_hashable(ids):
        return False
    known = set(network.ids)
    return ids in known and not known.issuperset(ids)


def as_moves(network: Tables, population: str) -> Draft:
    """See `PatchNetwork.as_moves`."""
    home, departures, away = flows(network)
    patches = network.patches
    if population == "present":
        patches["population"] = home + sum_by(network._destination, away, network.n_patches)
    trips = network._matrix(departures)
    moves = (trips + trips.T).tocoo()
    people = patches["population"].to_numpy()[moves.row]
    if (people == 0).any():
        raise InputError(
            f"Nobody lives in {listed(network.ids[moves.row[people == 0]].unique())}, so there is "
            "no rate per resident at which visitors leave. Use as_moves(population='present')."
        )
    ids = network.ids
    edges = pd.DataFrame(
        {"origin": ids[moves.row], "destination": ids[moves.col], "travel": moves.data / people}
    )
    others = network._edges.columns[2:]
    account = network._account._extended(
        "Turned each round trip into two one-way moves."
        + (" Populations are the people present." if population == "present" else "")
        + (f" Left out the edge columns {listed(others, 20)}." if len(others) else ""),
        kind="migration",
        period_days=1.0,
        stay_days=None,
        people_moving=float(moves.data.sum()),
    )
    return Draft(patches, edges, account)
