"""No verdict is contradicted by integration, and no certified function rises in its domain."""

import json
from collections import Counter

import numpy as np
import pytest

import netepi as ne
from netepi.stability._theorems import THEOREMS
from tests.random_models import random_model
from tests.stability.samples import integrate, near_a_theorem

SEEDS = [*range(120), 158, 197, 223, 235, 271, 298]  # The last reach rare theorems and patches.


def spread_start(model, rng, everywhere):
    """A start far from equilibrium that keeps the totals of patches without deaths."""
    system = model._system
    state = 10 ** rng.uniform(-4, 0, system.shape)
    if not everywhere:
        first = np.zeros(system.shape, dtype=bool)
        inhabited = ne.disease_free_equilibrium(model).table.sum(axis=1).to_numpy() > 0
        first[system.infectious[0], rng.choice(np.flatnonzero(inhabited))] = True
        state[list(system.infected)] *= first[list(system.infected)]
    residents = np.where(
        system.death[0] > 0, 10 ** rng.uniform(2, 5, system.n_patches), system.population
    )
    if system.migration and not system.death.any() and not everywhere:
        residents = rng.dirichlet(np.ones(system.n_patches)) * system.population.sum()
    return state * (residents / system.by_residence(state.sum(axis=0)))[system.site_home]


def confront(model, seed):
    certificate, system = ne.certify(model), model._system
    json.dumps(certificate.to_dict(), allow_nan=False)
    rng, rows = np.random.default_rng(seed), list(system.infected)
    verdict, people = certificate.verdict, ne.disease_free_equilibrium(model).table.sum(axis=1)
    np.testing.assert_array_equal(certificate._facts.empty, people == 0)
    if certificate.lyapunov is not None:
        assert not certificate.evidence(samples=60, seed=seed).rises
    by_patch = certificate.components["verdict"].to_numpy()
    # Slow approaches, near a threshold, get the time that they need.
    gap = np.abs(np.log(certificate.components["r0"] + 1e-9)).min()
    days = np.array([0.5, 1]) * 2500 / min(1, 4 * gap)
    if verdict == "invasion":
        start = certificate._facts.disease_free.copy()
        start[rows] += 1e-9 * start[0]
        infected = integrate(model, start, np.geomspace(1, days[0], 60))[:, rows].sum(axis=(1, 2))
        assert infected.max() > 100 * start[rows].sum()
    if not set(by_patch) & {"extinction", "endemic", "persistent"}:
        return
    one_case = verdict in ("endemic", "persistent") and "every patch" not in certificate.starts
    ends = []
    for everywhere in (True, not one_case):
        path = integrate(model, spread_start(model, rng, everywhere), days)
        infected = system.by_residence(path[:, rows].sum(axis=1))
        assert np.all(infected[-1, by_patch == "extinction"] < 1e-4)
        assert np.all(infected[:, np.isin(by_patch, ["endemic", "persistent"])] > 1e-3)
        ends.append(infected[-1, by_patch == "endemic"])
        if verdict == "endemic":
            target = certificate.equilibrium.state
            np.testing.assert_allclose(path[-1].ravel(), target, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(*ends, rtol=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_models_on_and_around_the_theorems(seed):
    confront(near_a_theorem(seed), seed)


def test_those_models_meet_every_theorem():
    counts = Counter(ne.certify(near_a_theorem(seed)).theorem for seed in SEEDS)
    assert all(counts[theorem.name] >= 2 for theorem in THEOREMS), counts


@pytest.mark.parametrize("seed", range(40))
def test_models_with_every_option_get_a_consistent_certificate(seed):
    model = random_model(seed)
    certificate = ne.certify(model)
    own = [c for c in certificate.checks if c.theorem == certificate.theorem and c.required]
    assert all(check.passed for check in own)
    assert bool(own) == (certificate.verdict != "undecided")
    assert certificate.verdict in repr(certificate)
    json.dumps(certificate.to_dict(), allow_nan=False)
    evidence = certificate.evidence(samples=30)
    json.dumps(evidence.to_dict(), allow_nan=False)
    assert not (evidence.rises and evidence.function.proved)
    if certificate.disease_free_stable is not None:
        stable = ne.disease_free_equilibrium(model).stable
        assert certificate.disease_free_stable == stable
