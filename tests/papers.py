"""Dense transcriptions of the four papers' equations, sharing no code with netepi.

Matrices are [from, to], and a residence state is [compartment, home, place].
"""

import networkx as nx
import numpy as np


def graph(population, travel, return_rate=None, ids=None, **edge_columns):
    """The DiGraph of dense rate matrices."""
    ids = list(range(len(population))) if ids is None else ids
    columns = {"travel": np.asarray(travel), **{k: np.asarray(v) for k, v in edge_columns.items()}}
    linked = sum(columns.values()) > 0
    if return_rate is not None:
        columns["return_rate"] = np.asarray(return_rate)
    network = nx.DiGraph()
    for patch, people in zip(ids, population, strict=True):
        network.add_node(patch, population=people)
    for u, v in zip(*np.nonzero(linked), strict=True):
        network.add_edge(ids[u], ids[v], **{name: m[u, v] for name, m in columns.items()})
    return network


def random_graph(rng, n, round_trips, density=0.6):
    """Populations, travel and return rates of an asymmetric, often reducible, graph."""
    linked = (rng.random((n, n)) < density) & ~np.eye(n, dtype=bool)
    travel = linked * rng.uniform(0.01, 0.3, (n, n))
    return_rate = linked * rng.uniform(0.3, 3, (n, n)) if round_trips else None
    return rng.uniform(500, 20_000, n), travel, return_rate


def spectral_radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def _trips(x, travel, back):
    at_home = np.diag(x)
    change = travel * at_home[:, None] - back * x
    return change + np.diag((back * x).sum(axis=1) - travel.sum(axis=1) * at_home)


def _infection(S, I, N, beta_ikj):
    present = N.sum(axis=0)
    met = np.einsum("ikj,kj->ij", beta_ikj, I)
    return S * np.divide(met, present, out=np.zeros_like(met), where=present > 0)


def travel_equilibrium(population, travel, back, d):
    """Arino and van den Driessche (2003), equations (4) and (5)."""
    away = np.divide(travel, d + back, out=np.zeros_like(travel), where=travel > 0)
    return (away + np.eye(len(travel))) * (population / (1 + away.sum(axis=1)))[:, None]


def arino_rhs(x, population, travel, back, beta_ikj, epsilon, gamma, nu, d):
    """Arino and van den Driessche (2003), equations (2)."""
    S, E, I, R = x
    new = _infection(S, I, x.sum(axis=0), beta_ikj)
    local = [
        np.diag(d * population) - new + nu * R,
        new - epsilon * E,
        epsilon * E - gamma * I,
        gamma * I - nu * R,
    ]
    return np.array([_trips(y, travel, back) - d * y + f for y, f in zip(x, local, strict=True)])


def arino_r0(population, travel, back, beta_ikj, epsilon, gamma, d):
    """Their equation (6); with an infinite epsilon, that of Iggidr, Sallet and Tsanou."""
    n = len(population)
    N = travel_equilibrium(population, travel, back, d)
    present = np.where(N.sum(axis=0) > 0, N.sum(axis=0), 1)
    G = np.einsum("ikj,ij,jq->ijkq", beta_ikj, N / present, np.eye(n)).reshape(n * n, n * n)
    units = np.eye(n * n)
    D = np.column_stack([_trips(unit.reshape(n, n), travel, back).ravel() for unit in units])
    stay = np.linalg.inv((gamma + d) * units - D)
    if np.isfinite(epsilon):
        stay = epsilon * stay @ np.linalg.inv((epsilon + d) * units - D)
    return spectral_radius(G @ stay)


def iggidr_rhs(N, I, population, travel, back, beta_ikj, gamma, d):
    """Iggidr, Sallet and Tsanou (2008), equations (1), (2), (4) and (5)."""
    dN = _trips(N, travel, back) + np.diag(d * population) - d * N
    return dN, _trips(I, travel, back) + _infection(N - I, I, N, beta_ikj) - (gamma + d) * I


def generator(travel):
    return travel.T - np.diag(travel.sum(axis=1))


def li_shuai_rhs(x, recruitment, beta, gamma, deaths, travels):
    """Li and Shuai, system (1.1)."""
    S, I, _ = x
    local = [recruitment - beta * S * I, beta * S * I - gamma * I, gamma * I]
    return np.array(
        [f - d * y + generator(m) @ y for f, d, m, y in zip(local, deaths, travels, x, strict=True)]
    )


def li_shuai_r0(recruitment, beta, gamma, deaths, travels):
    """Their equations (2.1) to (2.4)."""
    S0 = np.linalg.solve(np.diag(deaths[0]) - generator(travels[0]), recruitment)
    V = np.diag(deaths[1] + gamma) - generator(travels[1])
    return spectral_radius(np.diag(beta * S0) @ np.linalg.inv(V))


def gao_ruan_rhs(x, recruitment, a, b, k, gamma, d, v, travels):
    """Gao and Ruan (2011), system (1.2), with the saturation of their section 4."""
    S, I = x
    new = (a - b * (1 - k / (k + I))) * S * I / (S + I)
    return np.array(
        [
            recruitment - d * S - new + gamma * I + generator(travels[0]) @ S,
            new - (d + v + gamma) * I + generator(travels[1]) @ I,
        ]
    )


def gao_ruan_r0(a, gamma, d, v, travel_infectious):
    """Their section 2.1."""
    V = np.diag(d + v + gamma) - generator(travel_infectious)
    return spectral_radius(np.diag(a) @ np.linalg.inv(V))
