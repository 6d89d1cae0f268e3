"""Check a saved certificate with NumPy and SciPy alone:  python verify_certificate.py proof.npz

From the model's equations in the file, this tests the hypotheses of the network test, that the
equilibrium and the weights solve their equations, and that each witness shows its matrix positive
definite. The matrices are built again here, with the symbols of docs/theorems.md.

It checks the equilibrium and the weights by their residuals, and does not bound their errors.
"""

import sys
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def require(condition, claim):
    if not np.all(condition):
        raise ValueError(f"Rejected: it is not true that {claim}.")


def balanced(gains, losses):
    return np.abs(gains - losses) <= 1e-9 * (gains + losses)


def g(z):
    return z - 1 - np.log(z)


def diag(values):
    return sparse.dia_array((values[None], [0]), shape=(len(values),) * 2).tocsr()


def laplacian(links):
    return diag(links.sum(axis=1)) - links


def paths(steps, path, last):
    """Every way to continue a path of compartments to ``last`` without a repeat."""
    if path[-1] == last:
        yield path
    for source, target in steps:
        if source == path[-1] != last and target not in path:
            yield from paths(steps, [*path, target], last)


def verify(path):
    """Say what the file proves, or raise ``ValueError``."""
    with np.load(path, allow_pickle=False) as file:
        f = dict(file)

    def matrix(name):
        ends = f[f"{name}_row"], f[f"{name}_column"]
        return sparse.csr_array((f[f"{name}_value"], ends), shape=tuple(f[f"{name}_shape"]))

    require(f["format"] == "netepi-certificate" and f["version"] == 1, "the format is known")
    numbers = [f[k] for k in f if f[k].dtype.kind != "U" and not k.startswith("H_")]
    require([v.dtype.kind in "fiU" for v in f.values()], "all numbers are real")
    require([np.all((v >= 0) & (v < np.inf)) for v in numbers], "all rates and counts are >= 0")
    state, c, death, births = f["equilibrium"], f["weights"], f["death"], f["births"]
    S0, sigma, infected = f["disease_free"], f["susceptibility"], f["infected"].tolist()
    every, kept = range(len(state)), np.flatnonzero(state[[0, *infected]].any(axis=0))
    moves = [matrix(f"moves_{k}") for k in every]
    T = dict(zip(map(tuple, f["transitions"].tolist()), f["rates"], strict=True))
    require(len(T) == len(f["rates"]), "each transition is listed once")
    # A flow that returns at once changes nothing, but would hide any imbalance beside it.
    loops = [a == b for a, b in T] + [a.diagonal().any() for a in moves] + [sigma[0].any()]
    require(not any(loops), "every flow leads somewhere else")

    # The force on S is the sum over k of scatter @ M[k] @ state[k].
    scatter, beta = matrix("scatter"), f["beta"]
    if "place" in f:
        crowd = (matrix("presence") @ state.sum(axis=0))[f["place"]]
        empty = (crowd == 0) & (matrix("presence").sum(axis=1)[f["place"]] > 0)
        require((scatter @ empty)[kept] == 0, "nobody feels the force of an empty place")
        beta = beta / np.where(crowd > 0, crowd, np.inf)
    infectious = [k for k in every if f["infectiousness"][k].any()]
    M = {k: diag(beta) @ matrix(f"gather_{k}") @ diag(f["infectiousness"][k]) for k in infectious}
    force = scatter @ sum(M[k] @ state[k] for k in M)

    # The hypotheses on the course of infection.
    waning, S = [source for source, target in T if target == 0], state[0]
    require(0 not in infected and set(M) <= set(infected), "only the infected transmit")
    require([a != 0 and (a in infected or b not in infected) for a, b in T], "only contact infects")
    if waning or "place" in f:
        require(death == death[0], "deaths are equal")
        require([(a != moves[0]).nnz == 0 for a in moves], "travel is equal")
        require(balanced(state.sum(axis=0), S0), "the population is the disease-free one")
    if waning:
        cycle = next(paths(T, [int(sigma.sum(axis=1).argmax())], 0), [])
        require(sorted(cycle) == list(every) and len(T) == len(cycle) - 1, "there is one cycle")
        course = [k in infected for k in cycle[:-1]], infectious
        sirs, seis = ([True, False], cycle[:1]), ([True, True], cycle[1:2])
        require(course in (sirs, seis, ([True, True, False], cycle[1:2])), "it is SIRS or SEI(R)S")
        require(f["rates"].all() and sigma.any(axis=1).sum() == 1, "each step of it is taken")
    else:
        ends = len(state) * len(S)  # One more node stands for death.
        blocks = [[diag(T[a, b]) if (a, b) in T else None for a in every] for b in every]
        for k in every:
            blocks[k][k] = moves[k]
        dying = sparse.csr_array(death.reshape(1, ends))
        reborn = sparse.csr_array(np.ones((ends, 1)))
        life = sparse.block_array([[sparse.block_array(blocks), reborn], [dying, None]])
        require(connected_components(life != 0, connection="strong")[0] == 1, "everyone dies")

    # The equilibrium, the disease-free state, and the weights.
    gains = np.array([moves[k] @ state[k] for k in every]) + sigma * force * S
    leaving = death + [a.sum(axis=0) for a in moves]
    require(balanced(births + moves[0] @ S0, leaving[0] * S0), "the disease-free state is steady")
    gains[0], leaving[0] = gains[0] + births, leaving[0] + sigma.sum(axis=0) * force
    worth = np.array([c[k] @ moves[k] for k in every])
    for (a, b), rate in T.items():
        gains[b], leaving[a] = gains[b] + rate * state[a], leaving[a] + rate
        worth[a] += rate * c[b]
    require(balanced(gains, leaving * state), "the equilibrium is steady")
    require(c[[k for k in every if k not in infected]] == 0, "only the infected have weights")
    for k in M:
        worth[k] += ((sigma * c).sum(axis=0) * S) @ scatter @ M[k]
    require(balanced(worth, leaving * c)[infected][:, kept], "the weights balance the flows")
    require((state * c)[infected][:, kept] > 0, "the infected and their weights are positive")
    require(np.flatnonzero(S).tolist() == np.flatnonzero(S0).tolist() == [*kept], "S is positive")

    # Infection passes from every infected row to every other, through pools.
    blocks = [
        [moves[a] if a == b else diag(T[a, b]) if (a, b) in T else None for a in infected]
        + [diag(sigma[b] * S) @ scatter]
        for b in infected
    ]
    graph = sparse.block_array([*blocks, [*(M.get(k) for k in infected), None]])
    label = connected_components(graph != 0, connection="strong")[1][: len(infected) * len(S)]
    require(np.ptp(label.reshape(len(infected), -1)[:, kept]) == 0, "F - V is irreducible")

    # The matrices, on the sites with people.
    own = {k: (scatter.multiply(M[k].T).sum(axis=1) * state[k] * S)[kept] for k in M}
    a, T = moves[0][kept][:, kept], {step: rate[kept] for step, rate in T.items()}
    state, c, sigma, S = state[:, kept], c[:, kept], sigma[:, kept], S[kept]
    w, X = (sigma * c).sum(axis=0) / sigma.sum(axis=0), np.maximum(S0[kept] / S, 1.001)
    require(w > 0, "the susceptible have weights")
    onward = {(k, j): c[j] * rate * state[k] for (k, j), rate in T.items() if j in infected}
    inflow, H = births[kept], {}
    if waning:
        R, feeder = state[cycle[-2]], cycle[-3]
        W, G = T[cycle[-2], 0] * R, T[feeder, cycle[-2]] * state[feeder]
        b, eta = state[cycle[:-2]].sum(axis=0) / S, 1.0
        require(b <= 1 / 2, "the site condition on b holds")
        if len(cycle) == 4:
            kappa, chi = state[cycle[0]] / (b * S), onward[cycle[0], feeder] / (w * W)
            whole, steep = 2 * kappa * np.maximum(kappa, 2 / 3), (kappa / (4 - 4 * kappa)) ** 2
            require(chi >= np.maximum(whole / 2, steep), "the site condition on chi holds")
            eta = np.minimum(1, chi / whole)
            onward[cycle[0], feeder] = np.maximum(chi - np.maximum(whole, steep), 0) * w * W
        theta, m = eta * R / (S + eta * R), w * W * b / G
        inflow = inflow + theta * W
        B = diag(m * np.sqrt(R / state.sum(axis=0))) @ a @ diag(R)
        H["H_R"] = diag(m * (a @ R) - R * (m @ a) + theta / 4 * w * W) + laplacian(B + B.T)
    k, extra = S * (w * death[0, kept] + w * a.sum(axis=0) - w @ a), 0 * S
    for first, last in ((first, last) for first in infected for last in M):
        for way in paths(onward, [first], last):
            terms = [c[first] * sigma[first] * own[last], *map(onward.get, pairwise(way))]
            extra = np.maximum(extra, np.min(terms, 0) * len(way) * g(X ** (1 / len(way))) / g(X))
    flows, L2 = diag(w) @ a @ diag(S), (X - 1) ** 2 / (2 * g(X))
    links = flows.minimum(flows.T).tocoo()
    links.data *= 2 / np.maximum(L2[links.row], L2[links.col])
    H["H_S"] = diag(k + extra + g(1 / X) / g(X) * w * inflow) + laplacian(links.tocsr())

    # A saved matrix leaves room for numerical error, so it lies a little below the one built here.
    for name, built in H.items():
        saved, p = matrix(name), f[f"{name}_witness"]
        room = saved.sum(axis=1) <= built.sum(axis=1) + 1e-12 * abs(built).sum(axis=1)
        links, most = (diag(each.diagonal()) - each for each in (saved, built))
        close = links.min() >= 0 and (links - most * (1 + 1e-12)).max() <= 0
        require(room.all() and close and (saved != saved.T).nnz == 0, f"{name} is the model's")
        require((p > 0) & (saved @ p > 1e-15 * (abs(saved) @ p)), f"{name}'s witness holds")
    sick, patches = f["equilibrium"][infectious].sum(), len(set(f["homes"]))
    return (
        f"Verified: in this model of {', '.join(f['compartments'])} in {patches:,} patches, the "
        f"equilibrium with {sick:,.6g} infectious is globally stable."
    )


if __name__ == "__main__":
    try:
        print(verify(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
    except (ValueError, KeyError, IndexError, OSError) as error:
        sys.exit(str(error) if "Rejected" in str(error) else f"Rejected: cannot be read: {error}")
