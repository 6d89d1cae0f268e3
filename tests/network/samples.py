"""Small networks for the tests of networks and of their storage."""

import datetime
import uuid

import networkx as nx
import numpy as np
import pandas as pd

import netepi as ne

ID_KINDS = {
    "text": ["NA", "09001", "a,b", ""],
    "awkward text": ["=1+1", "</script><b>x", "Köln\n", " 1"],
    "integers": [30, 10, 20, 0],
    "huge integers": [2**70, 2**53 + 1, -1, 2**53],
    "floats": [0.1, 2.0, -1e300, float("inf")],
    "mixed": [1, "1", 2.5, (1, "a")],
    "tuples": [(0, 0), (0, 1), (1, 0), (1, 1)],
    "ragged tuples": [(0,), (0, 1), ((1, 2), None), ()],
    "frozensets": [frozenset({1, 2}), frozenset({"a"}), frozenset(), frozenset({1})],
    "others": [datetime.date(2020, 3, 1), uuid.UUID(int=7), b"\x00\xff", True],
}


def graph_with(ids):
    """An asymmetric graph of round trips on four nodes."""
    graph = nx.DiGraph()
    for number, patch in enumerate(ids):
        graph.add_node(patch, population=100.0 * (number + 1), name=f"place {number}")
    for u, v, travel in [(0, 1, 0.1), (1, 0, 0.02), (1, 2, 0.3), (3, 0, 1 / 7)]:
        graph.add_edge(ids[u], ids[v], travel=travel, return_rate=1 + u + v / 3)
    return graph


def random_network(seed, n=7, round_trips=True, empty=0):
    """Random rates on a random graph, with ids out of order."""
    rng = np.random.default_rng(seed)
    ids = [f"p{number}" for number in rng.permutation(n)]
    population = rng.uniform(100, 1e5, n)
    population[:empty] = 0
    patches = pd.DataFrame(
        {"population": population, "lon": rng.uniform(5, 15, n), "lat": rng.uniform(45, 55, n)},
        index=ids,
    )
    rows = [
        (u, v, rng.uniform(0.01, 0.5), rng.uniform(0.2, 4) if round_trips else np.nan)
        for u in ids
        for v in ids
        if u != v and rng.random() < 0.5
    ]
    edges = pd.DataFrame(rows, columns=["origin", "destination", "travel", "return_rate"])
    return ne.PatchNetwork(patches, edges)


def shuffled(network, seed=0):
    return ne.PatchNetwork(
        network.patches.sample(frac=1, random_state=seed),
        network.edges.sample(frac=1, random_state=seed),
    )


def by_pair(network, column):
    edges = network.edges
    pairs = zip(edges["origin"], edges["destination"], strict=True)
    return dict(zip(pairs, edges[column], strict=True))


def balance(network):
    """Departures a day and people away on each edge, from each home's steady state, solved."""
    departures, away = {}, {}
    for home, people in network.population.items():
        out = [edge for edge in network.edges.itertuples() if edge.origin == home]
        state = np.r_[people, np.zeros(len(out))]
        if network.round_trips:
            system = np.zeros((len(out) + 1, len(out) + 1))
            system[0] = 1
            for row, edge in enumerate(out, 1):
                system[row, [0, row]] = edge.travel, -edge.return_rate
            state = np.linalg.solve(system, state)
        for row, edge in enumerate(out, 1):
            departures[home, edge.destination] = state[0] * edge.travel
            away[home, edge.destination] = state[row]
    return departures, away
