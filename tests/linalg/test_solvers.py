from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from netepi.linalg import (
    Arrowheads,
    CoreTooLarge,
    Elimination,
    FactoredOperator,
    _elimination,
    closed_classes,
    reachable,
    sparse_solver,
)


def dense(off, leak):
    return np.diag(leak + off.sum(axis=0)) - off


def random_flows(rng, size, degree):
    return (
        (rng.random((size, size)) < degree / size) * rng.random((size, size)) * (1 - np.eye(size))
    )


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize(("size", "least_leak"), [(1, 0.1), (7, 0.01), (450, 1e-3), (700, 0.5)])
def test_sparse_solvers_match_a_dense_solve(size, least_leak, transpose):
    rng = np.random.default_rng(size)
    off, leak = random_flows(rng, size, 3), rng.uniform(least_leak, 2 * least_leak, size)
    b = rng.standard_normal(size)
    matrix = dense(off, leak).T if transpose else dense(off, leak)
    x = sparse_solver(sparse.csr_array(off), leak).solve(b, transpose)
    assert_allclose(x, np.linalg.solve(matrix, b), atol=1e-10)


def test_elimination_is_within_its_allowance_of_exact_arithmetic_near_singularity():
    rng = np.random.default_rng(1)
    off = random_flows(rng, 8, 5) * 10.0 ** rng.integers(-12, 3, (8, 8))
    leak, b = np.full(8, 1e-25), np.eye(8)[0]
    exact = np.vectorize(Fraction)
    expected = sympy.Matrix(dense(exact(off), exact(leak))).LUsolve(sympy.Matrix(exact(b)))
    solver = Elimination(sparse.csr_array(off), leak)
    assert_allclose(solver.solve(b), np.array(expected, float).ravel(), rtol=solver.accuracy)


@given(st.integers(0, 10**6), st.integers(1, 4), st.booleans())
def test_arrowheads_match_a_dense_solve(seed, k, transpose):
    rng = np.random.default_rng(seed)
    leaves = rng.integers(0, 4, 4)
    hub, size = np.repeat(np.arange(4), leaves), 4 + leaves.sum()
    outward, inward = rng.random((2, len(hub)))
    rates = rng.random((k, k, size)) * (1 - np.eye(k))[..., None]
    leak, b = rng.random((k, size)), rng.standard_normal((k, size))

    movement = np.zeros((size, size))
    movement[np.arange(4, size), hub], movement[hub, np.arange(4, size)] = outward, inward
    off = np.kron(np.eye(k), movement) + np.block([[np.diag(r) for r in row] for row in rates])
    matrix = dense(off, leak.ravel())
    x = Arrowheads(leaves, outward, inward, rates, leak).solve(b, transpose)
    assert_allclose((matrix.T if transpose else matrix) @ x.ravel(), b.ravel(), atol=1e-11)


def test_a_singular_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        Elimination(sparse.csr_array([[0.0, 1], [2, 0]]), np.zeros(2))


def test_a_core_that_is_too_large_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(_elimination, "MOST_CORE_NODES", 10)
    with pytest.raises(CoreTooLarge, match="core of 20 unknowns"):
        Elimination(sparse.csr_array(np.ones((20, 20))), np.ones(20))


def test_closed_classes_and_reach():
    off = sparse.csr_array(([1.0] * 4, ([1, 2, 1, 3], [0, 1, 2, 0])), shape=(5, 5))
    classes = closed_classes(off, np.array([0, 0, 0, 0, 1.0]))
    assert classes[0] == classes[4] == -1
    assert classes[1] == classes[2] and {classes[1], classes[3]} == {0, 1}
    assert reachable(off, np.arange(5) == 1).tolist() == [False, True, True, False, False]


def test_a_factored_operator_is_its_sum_of_products():
    a, b, c = (sparse.random_array(s, density=0.6, format="csr") for s in [(4, 2), (2, 5), (4, 5)])
    operator, expected = FactoredOperator([[a, b], [c]]), (a @ b + c).toarray()
    assert_allclose(operator @ np.eye(5), expected)
    assert_allclose(operator.T @ np.ones(4), expected.sum(axis=0))
    assert_allclose(operator.tosparse().toarray(), expected)
