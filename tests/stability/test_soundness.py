"""No verdict is contradicted by integration, and no certified function rises in its domain.

``python -m tests.stability.test_soundness 3000`` confronts that many models, and counts them.
With ``groups`` after the number, they have groups.
"""

import json
import sys
from collections import Counter
from itertools import accumulate, count, islice

import numpy as np
import pytest
from numpy.testing import assert_allclose

import netepi as ne
from netepi.stability._theorems import THEOREMS
from tests.random_models import random_model
from tests.stability.dense import Drawn, Grouped

SEEDS = [*range(90), 272, 470]  # The last reach rare theorems.


def far_start(drawn, certificate, everywhere):
    """A start far from equilibrium, with the given populations if the certificate needs them."""
    rng, infected = drawn.rng, list(certificate._facts.system.infected)
    state = 10 ** rng.uniform(-3, 0, drawn.shape)
    state[infected] *= everywhere
    free = (
        certificate.verdict not in ("invasion", "undecided")
        and "in which" not in certificate.starts
    )
    residents = 10 ** rng.uniform(2, 4.5, len(drawn.people)) if free else drawn.people
    state *= (residents / np.bincount(drawn.home, state.sum(axis=0)))[drawn.home]
    seeded = np.flatnonzero(certificate._facts.kept[: len(residents)])
    if seeded.size:
        state[rng.choice(infected), seeded if everywhere else rng.choice(seeded)] += 1e-6
    return state


def confront(drawn):
    """Integrate the dense equations for long, and return the certificate that they bear out."""
    model = drawn.model
    probe = drawn.rng.uniform(1, 500, drawn.shape).ravel()
    assert_allclose(model.rhs(probe), drawn.rhs(probe), rtol=1e-9, atol=1e-9)
    certificate, free = ne.certify(model), ne.disease_free_equilibrium(model)
    verdict, rows = certificate.verdict, list(certificate._facts.system.infected)
    inhabited = free.table.sum(axis=1).to_numpy() > 0
    np.testing.assert_array_equal(certificate._facts.empty, ~inhabited)
    if certificate.lyapunov is not None:
        for _ in range(20):
            state = (free._state.sum(axis=0) + 1) * 10 ** drawn.rng.uniform(-3, 0.5, drawn.shape)
            assert (
                not certificate.lyapunov.derivative(certificate.lyapunov._into_domain(state)) > 1e-9
            )
    if verdict == "invasion":
        start = free._state.copy()
        start[rows] += 1e-9 * start.sum(axis=0)
        # It stops at the first sign: shares in a place that drains are noise in the end, and slow.
        spans = np.diff(np.geomspace(1, 2e4, 80), prepend=0)
        path = accumulate(spans, lambda x, days: drawn.integrate(x, [days])[0], initial=start)
        assert any(state[rows].sum() > 100 * start[rows].sum() for state in path)

    by_patch = certificate.components["verdict"].to_numpy()
    ends = (by_patch == "extinction") | certificate.burns_out
    stays = np.isin(by_patch, ["endemic", "persistent"])
    one_case = verdict in ("endemic", "persistent") and "every patch" not in certificate.starts
    for everywhere in (True, not one_case) if (ends | stays).any() else ():
        start = far_start(drawn, certificate, everywhere)
        # A slow approach, near a threshold, gets the time that it needs.
        for horizon in (4e3, 4e4, 1e6):
            path = drawn.integrate(start, np.linspace(horizon / 2, horizon, 30))
            infected = path[:, rows].sum(axis=1) @ np.eye(drawn.n)[drawn.patch]
            right = np.all(infected[-1, ends] < 1e-5) and np.all(infected[:, stays] > 1e-9)
            # Persistence leaves no lasting fall.
            right &= np.all(infected[15:, stays].max(axis=0) > infected[:15, stays].max(axis=0) / 2)
            if verdict == "endemic":
                right &= np.allclose(path[-1], certificate.equilibrium._state, 1e-5, 1e-5)
            if right:
                break
        assert right, f"{verdict} is not borne out"
    return certificate


@pytest.mark.parametrize("seed", SEEDS)
def test_models_on_and_around_the_theorems(seed):
    if (drawn := Drawn(seed)).model is not None:
        confront(drawn)


@pytest.mark.parametrize("seed", range(24))
def test_models_with_groups(seed):
    if (drawn := Grouped(seed)).model is not None:
        confront(drawn)


def test_those_models_meet_every_theorem():
    models = filter(None, (Drawn(seed).model for seed in SEEDS))
    counts = Counter(ne.certify(model).theorem for model in models)
    assert all(counts[theorem.name] for theorem in THEOREMS), counts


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


if __name__ == "__main__":
    tally, draw = Counter(), Grouped if sys.argv[2:] == ["groups"] else Drawn
    defined = ((seed, drawn) for seed in count() if (drawn := draw(seed)).model is not None)
    for seed, drawn in islice(defined, int(sys.argv[1])):
        try:
            found = confront(drawn)
            tally[found.verdict, found.burns_out, found.theorem or ""] += 1
        except (AssertionError, ne.NetepiError, np.linalg.LinAlgError) as error:
            tally["FAILED", False, ""] += 1
            print(seed, drawn.kind, drawn.course, repr(error)[:200], flush=True)
    for (verdict, burns_out, theorem), number in sorted(tally.items()):
        print(f"{number:5}  {verdict}{', burns out' * burns_out}  {theorem}")
