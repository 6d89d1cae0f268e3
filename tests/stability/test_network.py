"""Each step of the network test's proof, and its saved form."""

import runpy
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import null_space
from scipy.optimize import brentq, minimize

import netepi as ne
from netepi.linalg import definite
from netepi.stability import _network_test
from netepi.stability._functions import network_form
from netepi.stability._theorems import NETWORK
from tests.papers import graph
from tests.stability.dense import Drawn
from tests.stability.samples import check, failed, trips

VERIFIER = Path(__file__).parents[2] / "examples/verify_certificate.py"
verify = runpy.run_path(str(VERIFIER))["verify"]

KINDS = ["residence", "mixing", "migration"]
COURSES = ["SIR", "SEIR", "branches", "loops", "abortive", "SIRS", "SEIS", "SEIRS"]
each_model = pytest.mark.parametrize(("course", "kind"), [(c, k) for c in COURSES for k in KINDS])


def g(z):
    return z - 1 - np.log(z)


@cache
def passing(course, kind):
    for seed in range(100 * COURSES.index(course), 1000):
        drawn = Drawn(seed, course, kind, plain=True)
        certificate = ne.certify(drawn.model)
        if certificate.verdict == "endemic":
            return drawn, certificate
    raise AssertionError("no model passes")


def function_of(certificate):
    facts = certificate._facts
    return ne.LyapunovFunction(certificate.model, network_form(facts), facts.disease_free, True)


def in_domain(function, logs):
    centre = function._form.centre
    return function._into_domain(centre * np.exp(np.reshape(logs, centre.shape)))


def identity(drawn, star, state):
    """The derivative as the manual writes it, with weights from a dense null vector."""
    size, row, home = drawn.shape[1], drawn.names.index, drawn.home
    infected = [row(name) for name in drawn.model.disease.infected]
    flat = np.concatenate([np.arange(size) + size * c for c in infected])
    sigma = np.zeros(drawn.shape)
    for pair, rate in drawn.infections.items():
        sigma[row(pair[1])] = rate[home]
    M = sigma.sum(axis=0)[:, None] * drawn.transmission(star.ravel())[:size, flat]
    phi = np.vstack([np.diag(share) for share in (sigma / sigma.sum(axis=0))[infected]])
    S, I, linear = star[0], star[infected].ravel(), drawn._linear[np.ix_(flat, flat)]
    (c,) = np.abs(null_space((phi * S @ M + linear).T, rcond=1e-9).T)
    c, T, a = c / c.sum(), linear - np.diag(np.diag(linear)), drawn.moves[0]
    w, x, y = c @ phi, state[0] / S, state[infected].ravel() / I

    k = S * (w * drawn.death["S"][home] + w * a.sum(axis=0) - w @ a)
    total = -k @ g(x) - (w * drawn.births[0]) @ g(1 / x) - w @ (a * g(x / x[:, None])) @ S
    total -= np.einsum("k,ks,s,sl,l,ksl", c, phi, S, M, I, g(x[:, None] * y / y[:, None, None]))
    total -= c @ (T * g(y / y[:, None])) @ I
    if drawn.course not in ("SIRS", "SEIS", "SEIRS"):
        return total
    feeder, last = drawn.course[-3:-1]
    R, z = star[row(last)], state[row(last)] / star[row(last)]
    W = drawn.transitions[last + "S"][home] * R
    G, b = drawn.transitions[feeder + last][home] * star[row(feeder)], star[1:-1].sum(axis=0) / S
    m, root, fed = w * W * b / G, np.sqrt(z), state[row(feeder)] / star[row(feeder)]
    total += (w * W) @ (z * (1 - 1 / x) - np.log(x) + b * 2 * (1 - 1 / root) * (fed - z))
    total -= (m * (a @ R) - R * (m @ a)) @ (2 * (root - 1) ** 2)
    return total - 2 * (m / root) @ (a * (root - root[:, None]) ** 2) @ R


@each_model
def test_the_identity_is_the_gradient_times_the_right_hand_side(course, kind):
    drawn, certificate = passing(course, kind)
    function, star = function_of(certificate), certificate.equilibrium._state
    for _ in range(5):
        state = in_domain(function, drawn.rng.normal(size=star.shape))
        assert function.derivative(state) == pytest.approx(identity(drawn, star, state), rel=1e-8)
        change = drawn.rhs(state.ravel()).reshape(star.shape)
        step = 1e-5 / np.abs(change / state).max()
        slope = (function.value(state + step * change) - function.value(state - step * change)) / 2
        assert slope / step == pytest.approx(function.derivative(state), rel=1e-5)


def worst(function, rng, excess, starts):
    """The most that an optimiser can make of ``excess(state)`` beside the function's value."""

    def loss(logs):
        state = in_domain(function, logs)
        return -excess(state) / (function.value(state) + 1e-6)

    size, options = function._form.centre.size, {"maxfun": 600}
    guesses = (rng.normal(size=size) * 10 ** rng.uniform(-1, 0.5) for _ in range(starts))
    return -min(minimize(loss, x, bounds=[(-12, 12)] * size, options=options).fun for x in guesses)


@each_model
def test_an_optimiser_finds_no_rise_nor_a_fall_slower_than_the_matrices_say(course, kind, starts=1):
    drawn, certificate = passing(course, kind)
    facts, function = certificate._facts, function_of(certificate)
    matrices, star = facts.once(_network_test.outcome).matrices, facts.endemic
    scale = facts.once(_network_test.infected_weights).values.sum()
    H = {name: each.matrix.toarray() / scale for name, each in matrices.items()}
    assert all(np.linalg.eigvalsh(each).min() > 0 for each in H.values())

    def excess(state):
        x, u = state[0] / star[0], np.sqrt(state[-1] / star[-1]) - 1
        v = np.sign(x - 1) * np.sqrt(2 * np.abs(g(x)))
        bound = -v @ H["H_S"] @ v / 2 - (2 * u @ H["H_R"] @ u if "H_R" in H else 0)
        return np.vdot(function._gradient(state), drawn.rhs(state.ravel())) - bound

    if function._form.bound is None:  # The matrices speak of S <= S0, which attracts.
        function._form = function._form._replace(bound="S <= S0")
    assert worst(function, drawn.rng, excess, starts) < 1e-7


def test_the_optimiser_does_find_a_rise_where_the_test_fails():
    network = graph([2000, 8000], [[0, 0.3], [0.02, 0]])
    disease = ne.SIR([2e-3, 1e-6], 0.1, death=0.002, incidence="mass_action")
    certificate = ne.certify(ne.MigrationModel(network, disease))
    assert certificate.verdict == "persistent"
    function = function_of(certificate)
    assert worst(function, np.random.default_rng(0), function.derivative, 3) > 1e-5


def test_the_site_lemma(size=400_000):
    rng = np.random.default_rng(0)

    def spread(low, high):
        return 10 ** rng.uniform(low, high, size)

    b, A = np.minimum(spread(-3, 0.5), 0.5), spread(-3, 3)
    kappa = rng.choice([0, 1], size, p=[0.2, 0.8]) / (1 + spread(-2, 2))
    whole = 2 * kappa * np.maximum(kappa, 2 / 3)
    chi = np.maximum(whole / 2, (kappa / (4 - 4 * kappa)) ** 2) * np.maximum(1, spread(-1, 1))
    eta = np.minimum(1, (chi + 1e-300) / (whole + 1e-300))
    theta = eta * A / (1 + eta * A)
    # S, the infected and R share out the site's people, near the equilibrium or far from it.
    x, n, z, r = np.exp(
        rng.normal(size=(4, size)) * spread(-2, 0.7) * (rng.random((4, size)) < 0.9)
    )
    x, n, z = np.array([x, n * b, z]) * (1 + A + b) / (x + n * b + A * z)
    slope, fed = 2 * (1 - z**-0.5), n / (1 + kappa * (r - 1))
    T = z * (1 - 1 / x) - np.log(x) + slope * (fed - b * z) - chi * g(r)
    bound = -theta * (np.minimum(g(x), g(1 / x)) + (np.sqrt(z) - 1) ** 2 / 2)
    assert np.all(bound * (1 - 1e-9) + 1e-14 >= T)


@pytest.mark.parametrize("X", [1.001, 1.5, 4, 100])
def test_the_bounds_on_g(X):
    x = np.geomspace(1e-9, X, 20_000)
    x = x[np.abs(x - 1) > 1e-4]
    assert np.all(g(1 / x) >= g(1 / X) / g(X) * g(x) * (1 - 1e-9))
    assert np.all((x - 1) ** 2 / g(x) <= (X - 1) ** 2 / g(X) * (1 + 1e-9))
    for n in (2, 3, 6):
        assert np.all(g(x ** (1 / n)) / g(x) >= g(X ** (1 / n)) / g(X) * (1 - 1e-7))


@pytest.mark.parametrize("seed", range(30))
def test_a_witness_is_found_just_where_a_block_is_definite(seed):
    rng = np.random.default_rng(seed)
    links = np.triu(rng.random((6, 6)) * (rng.random((6, 6)) < 0.5), 1)
    links = np.kron(np.eye(2), links + links.T)
    matrix, _, margin = definite(rng.random(12), 0.5 * rng.normal(size=12), sparse.csr_array(links))
    for block in (slice(0, 6), slice(6, 12)):
        positive = np.linalg.eigvalsh(matrix.toarray()[block, block]).min() > 0
        assert (margin[block].min() > 0) == positive


def commuting(beta):
    return ne.certify(ne.ResidenceModel(trips(), ne.SIR([0.9, beta, 0.9], 0.2, death=1e-3)))


def test_a_failure_names_its_patches_and_a_margin_within_the_error_proves_nothing():
    certificate = commuting(0.05)
    negative = tuple(certificate.margins.index[certificate.margins < 0])
    assert certificate.verdict == "persistent" and 0 < len(negative) < 3
    assert failed(certificate)[0].patches == negative

    def least_eigenvalue(beta):
        H = commuting(beta)._facts.once(_network_test.outcome).matrices["H_S"].matrix
        return np.linalg.eigvalsh(H.toarray()).min()

    edge = brentq(least_eigenvalue, 0.05, 0.9, xtol=1e-12)
    assert [commuting(edge + by).verdict for by in (-1e-9, 1e-6)] == ["persistent", "endemic"]
    assert 0 < dict(check(commuting(edge), "H_S").figures)["allowance"] < 1e-7


def test_weights_that_cannot_be_trusted_prove_nothing_unless_nobody_moves():
    travel = 1e-13 * np.array([[0, 1], [1, 0]])
    network, disease = trips(travel, [1000, 3000]), ne.SEIR([0.5, 0.9], 0.3, 0.2, death=0.01)
    moving = ne.certify(ne.ResidenceModel(network, disease))
    assert moving.verdict == "persistent" and "could not be checked" in failed(moving)[0].value
    mixing = ne.certify(ne.MixingModel(network, disease))
    assert mixing.theorem == NETWORK.name and "Guo" in mixing.source
    assert not mixing.evidence(samples=100).rises


@each_model
def test_a_saved_proof_is_verified(course, kind, tmp_path):
    assert "Verified" in verify(passing(course, kind)[1].save(tmp_path / "proof.npz"))


def test_empty_patches_are_left_out(tmp_path):
    model = ne.ResidenceModel(trips(people=[1500, 0, 4000]), ne.SIRS(0.5, 0.2, 0.01))
    certificate = ne.certify(model)
    assert certificate.margins.isna().tolist() == [False, True, False]
    assert verify(certificate.save(tmp_path / "proof.npz")) and not certificate.evidence().rises
    assert_allclose(certificate.lyapunov.patch_weights[1], 0)


@pytest.mark.parametrize("course", ["branches", "SEIRS"])
def test_tampering_is_rejected(course, tmp_path):
    with np.load(passing(course, "residence")[1].save(tmp_path / "proof.npz")) as file:
        saved = dict(file)
    numbers = [name for name, values in saved.items() if values.dtype.kind == "f"]
    assert len(numbers) > 15
    for name in numbers:
        values = saved[name].copy()
        values.flat[values.argmax()] *= -1 if "witness" in name else 1.001
        np.savez(tmp_path / "changed.npz", **saved | {name: values})
        with pytest.raises(ValueError, match="Rejected"):
            verify(tmp_path / "changed.npz")


def test_a_failed_test_cannot_be_passed_off_with_other_matrices(tmp_path, monkeypatch):
    def flattering(gain, drift, links):
        return definite(gain, np.abs(drift), links)

    with pytest.raises(ne.InputError, match="H_S is positive definite: fails in"):
        commuting(0.05).save(tmp_path / "proof.npz")
    monkeypatch.setattr(_network_test, "definite", flattering)
    forged = commuting(0.05).save(tmp_path / "proof.npz")
    done = subprocess.run([sys.executable, "-I", VERIFIER, forged], capture_output=True, text=True)
    assert done.returncode == 1 and "H_S is the model's" in done.stderr
    assert "netepi" not in "".join(line for line in VERIFIER.open() if "import" in line)


@pytest.mark.parametrize("kind", [ne.ResidenceModel, ne.MixingModel])
@pytest.mark.parametrize(
    "disease",
    [
        ne.SIRS(0.15, 0.2, 0.01, death=0.01),
        ne.SEIR(0.2, 0.3, 0.2, death=0.02, stages={"E": 2, "I": 2}),
    ],
)
def test_groups_that_age_and_stages(disease, kind, tmp_path):
    groups = ne.Groups({"young": 0.3, "old": 0.7}, [[2, 1], [0.5, 2]], ageing=[0.02, 0])
    model = kind(trips(), disease, groups=groups)
    certificate = ne.certify(model)
    assert certificate.verdict == "endemic" and verify(certificate.save(tmp_path / "proof.npz"))
    function = certificate.lyapunov
    assert worst(function, np.random.default_rng(0), function.derivative, 1) < 0
    assert ne.equilibria(model).complete
    along = function.along(ne.simulate(model, 20, {0: 5}, every=10, compiled=False))
    assert along["value"].iloc[0] > along["value"].iloc[1] > along["value"].iloc[2]


def a_loop_that_hides_a_false_equilibrium(f):
    loops = {}
    for c in range(3):
        for part, more in ("row", np.arange(3)), ("column", np.arange(3)), ("value", [1e12] * 3):
            loops[f"moves_{c}_{part}"] = np.append(f[f"moves_{c}_{part}"], more)
    return loops | {"beta": f["beta"] * [1, 2, 3]}


@pytest.mark.parametrize(
    ("forge", "claim"),
    [
        (a_loop_that_hides_a_false_equilibrium, "leads somewhere else"),
        (lambda f: {"infectiousness": -f["infectiousness"].astype(int)}, ">= 0"),
        (lambda f: {"transitions": f["transitions"] - 3}, ">= 0"),
        (lambda f: {"beta": f["beta"] + 0j}, "real"),
    ],
)
def test_forgeries_are_rejected(forge, claim, tmp_path):
    model = ne.MixingModel(trips(), ne.SIR(0.5, 0.2, death=0.01))
    with np.load(ne.certify(model).save(tmp_path / "proof.npz")) as file:
        np.savez(tmp_path / "forged.npz", **dict(file) | forge(file))
    with pytest.raises(ValueError, match=claim):
        verify(tmp_path / "forged.npz")


def test_sites_with_only_the_recovered_are_left_out(tmp_path):
    disease = ne.SIR(1e-3, 0.2, death=0.01, incidence="mass_action")
    network = graph([1000, 0], [[0, 0.1], [0, 0]])
    certificate = ne.certify(ne.MigrationModel(network, disease, travel={"S": 0, "I": 0}))
    assert verify(certificate.save(tmp_path / "proof.npz"))
