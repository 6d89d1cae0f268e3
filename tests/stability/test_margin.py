from itertools import permutations

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

import netepi as ne
from netepi.stability import _margin
from tests.cases import MODELS
from tests.papers import graph
from tests.stability.samples import RING, check, failed, integrate, li_shuai, moves


def test_the_identity_behind_the_margin_test_symbolically():
    n = range(3)
    S, I, x, y, birth, beta = (sp.symbols(f"{name}:3", positive=True) for name in "SIxyLb")
    a, b = (sp.Matrix(3, 3, lambda i, j, m=m: sp.Symbol(f"{m}{i}{j}") * int(i != j)) for m in "AB")
    W = sp.Matrix(3, 3, lambda i, j: b[i, j] * I[j])
    laplacian = sp.diag(*(sum(W.row(i)) for i in n)) - W
    c = [laplacian.cofactor(i, i) for i in n]

    def net(m, z, i):
        return sum(m[i, j] * z[j] - m[j, i] * z[i] for j in n)

    def g(z):
        return z - 1 - sp.expand_log(sp.log(z))

    # Every positive equilibrium is covered: the death and removal rates are solved from it.
    death = [(birth[i] - beta[i] * S[i] * I[i] + net(a, S, i)) / S[i] for i in n]
    removal = [(beta[i] * S[i] * I[i] + net(b, I, i)) / I[i] for i in n]
    s, infected = [S[i] * x[i] for i in n], [I[i] * y[i] for i in n]
    derivative = claimed = 0
    for i in n:
        new = beta[i] * s[i] * infected[i]
        derivative += c[i] * (1 - 1 / x[i]) * (birth[i] - new - death[i] * s[i] + net(a, s, i))
        derivative += c[i] * (1 - 1 / y[i]) * (new - removal[i] * infected[i] + net(b, infected, i))
        k = c[i] * birth[i] + sum(c[i] * a[i, j] * S[j] - S[i] * c[j] * a[j, i] for j in n)
        claimed -= c[i] * birth[i] * g(1 / x[i]) + k * g(x[i])
    for i, j in permutations(n, 2):
        claimed -= c[i] * (a[i, j] * S[j] * g(x[j] / x[i]) + W[i, j] * g(y[j] / y[i]))
    assert sp.expand(derivative - claimed) == 0


def test_margins_weights_and_derivative_against_dense_formulas():
    model = MODELS["migration_sir"]
    certificate = ne.certify(model)
    S, I, _ = ne.endemic_equilibrium(model).table.to_numpy().T
    a, b = (model.movement[name].toarray() * (1 - np.eye(3)) for name in "SI")
    laplacian = np.diag(b @ I) - b * I
    c = np.array([np.linalg.det(np.delete(np.delete(laplacian, i, 0), i, 1)) for i in range(3)])
    c, births = c / c.sum(), np.array([13.0, 6.7, 14.0])
    k = c * (births + a @ S) - S * (c @ a)
    np.testing.assert_allclose(certificate.margins, k / (c * (births + a @ S)), rtol=1e-8)
    assert failed(certificate)[0].patches == tuple(np.flatnonzero(k < 0))

    def g(z):
        return z - 1 - np.log(z)

    function = certificate.evidence(samples=1).function
    np.testing.assert_allclose(function.weights, c, rtol=1e-8)
    x, y = np.random.default_rng(0).lognormal(size=(2, 3))
    edges = a * S * g(x / x[:, None]) + b * I * g(y / y[:, None])
    expected = -(c * births) @ g(1 / x) - k @ g(x) - c @ edges.sum(axis=1)
    assert function.derivative([S * x, I * y, S]) == pytest.approx(expected, rel=1e-8)
    assert function.value([S * x, I * y, S]) == pytest.approx(c @ (S * g(x) + I * g(y)), rel=1e-8)


@pytest.mark.parametrize(("still", "case"), [("S", 1), ("I", 2)])
def test_the_exact_cases(still, case):
    certificate = ne.certify(ne.MigrationModel(moves(), li_shuai(), travel={still: 0}))
    assert certificate.verdict == "endemic" and certificate.margins.min() > 0
    cases = [check(certificate, f"Case ({k})").passed for k in (1, 2, 3)]
    assert cases == [k == case for k in (1, 2, 3)]
    assert "margin" not in certificate.statement


def test_case_3_gives_lambda_and_the_worst_edge():
    def certified(sick):
        network = moves(ring, [5000] * 3, sick=sick)
        return ne.certify(ne.MigrationModel(network, li_shuai([3e-4] * 3), travel={"I": "sick"}))

    ring = 0.05 * (1 - np.eye(3))
    exact = certified(ring / 2)
    S, I, _ = exact.equilibrium.table.iloc[0]
    assert check(exact, "Case (3)").passed
    assert dict(check(exact, "Case (3)").figures)["lambda"] == pytest.approx(2 * S / I)

    sick = ring / 2
    sick[2, 1] *= 1.1
    changed = certified(sick)
    assert changed.verdict == "endemic" and "margin test" in changed.statement
    assert check(changed, "Case (3)").edges == ((2, 1),)


def test_a_margin_within_numerical_error_of_zero_proves_nothing():
    def certified(beta):
        return ne.certify(ne.MigrationModel(moves(5 * RING), li_shuai([3e-4, beta, 3e-4])))

    def least(beta):
        return dict(check(certified(beta), "Every margin").figures)["least"]

    edge = brentq(least, 1e-5, 3e-4, xtol=1e-22, rtol=1e-15)
    doubtful = check(certified(edge * (1 + 1e-13)), "Every margin")
    figures = dict(doubtful.figures)
    assert 0 < figures["least"] < figures["allowance"] < 1e-8 and not doubtful.passed
    assert "Theorem 4.1" in certified(edge * (1 + 1e-6)).source


@pytest.mark.parametrize("most_dense", [0, 2000])
@pytest.mark.parametrize("size", [1e-9, 1e-6])
def test_the_error_bound_covers_a_disturbed_equilibrium(monkeypatch, most_dense, size):
    monkeypatch.setattr(_margin, "_MOST_DENSE", most_dense)
    model = ne.MigrationModel(moves(), li_shuai())
    state = ne.endemic_equilibrium(model).state.to_numpy().reshape(3, 3)
    for seed in range(10):
        moved = state * (1 + size * np.random.default_rng(seed).choice([-1, 1], (3, 3)))
        assert 0.999 * size < _margin.equilibrium_error(model._system, moved) < 1000 * size
    assert _margin.equilibrium_error(model._system, 2 * state) == np.inf


def test_without_travel_of_the_infectious_a_patch_can_lose_its_infection():
    disease = ne.SIR([1e-3, 2.2e-4], 0.1, death=0.01, recruitment=10, incidence="mass_action")
    model = ne.MigrationModel(graph([1000] * 2, [[0, 0.1], [0.1, 0]]), disease, travel={"I": 0})
    certificate = ne.certify(model)
    assert certificate.verdict == "invasion" and certificate.margins is None
    assert check(certificate, "infection in every patch").patches == (1,)
    np.testing.assert_allclose(certificate.components["r0"], [100 / 11, 2])
    assert certificate.components["verdict"].eq("undecided").all()
    assert integrate(model, np.full(6, 300.0), [3000])[0, 1, 1] < 1e-6


def test_steep_media_makes_the_function_rise_although_nobody_travels():
    disease = li_shuai([1e-3], media=ne.Media(9e-4, k=100.0**12, n=12))
    certificate = ne.certify(ne.MigrationModel(graph([1000], [[0]]), disease))
    evidence = certificate.evidence()
    assert certificate.verdict == "persistent"
    assert evidence.rises and evidence.function.derivative(evidence.state) > 0
