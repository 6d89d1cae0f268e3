"""Exact answers for small Markov chains, sharing no code with the stochastic runs."""

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply


def master_equation(events, start, days):
    """The law of a chain after some days; ``events(state)`` yields (rate, from, to)."""
    states, index, entries = [tuple(start)], {tuple(start): 0}, []
    for state in states:
        for rate, source, target in events(state):
            if rate > 0:
                after = list(state)
                after[source] -= 1
                if target is not None:
                    after[target] += 1
                if (after := tuple(after)) not in index:
                    index[after] = len(states)
                    states.append(after)
                entries += [(rate, index[after], index[state]), (-rate, index[state], index[state])]
    rate, row, column = zip(*entries, strict=True)
    generator = sparse.csc_array((rate, (row, column)), shape=(len(states),) * 2)
    law = expm_multiply(days * generator, np.eye(1, len(states))[0])
    return np.array(states), law


def fit(samples, values, law):
    """The chi-square p-value of rows of samples, against a law on rows of (repeating) values."""
    samples, values = np.reshape(samples, (len(samples), -1)), np.reshape(values, (len(law), -1))
    _, kind = np.unique(np.vstack([values, samples]), axis=0, return_inverse=True)
    kind = kind.ravel()
    expected = len(samples) * np.bincount(kind[: len(law)], law, kind.max() + 1)
    seen = np.bincount(kind[len(law) :], minlength=len(expected))
    assert not seen[expected == 0].any(), "an impossible state was reached"
    rare = expected < 5
    expected = np.append(expected[~rare], len(samples) - expected[~rare].sum())
    seen = np.append(seen[~rare], seen[rare].sum())
    kept = expected > 1e-3
    return stats.chi2.sf(np.sum((seen - expected)[kept] ** 2 / expected[kept]), kept.sum() - 1)


def dense_survival(F, V):
    """One less the least fixed point of the generating functions of the embedded jump chain."""
    leaving, births = np.diag(V), F.sum(axis=0)
    moves = np.diag(leaving) - V
    extinct = np.zeros(len(V))
    for _ in range(1_000_000):
        ends = V.sum(axis=0) + moves.T @ extinct + extinct * (F.T @ extinct)
        extinct, before = ends / (leaving + births), extinct
        if np.abs(extinct - before).max() < 1e-14:
            return 1 - extinct
    raise AssertionError("no convergence")
