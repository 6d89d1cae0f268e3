"""The coefficients, against the order conditions of W-methods and the scalar test equation."""

from functools import cache

import numpy as np
import pytest

from netepi.simulation._native._methods import CLASSIC, STABILISED, STIFF
from scripts import derive_methods


@cache
def trees(order):
    """A node is a derivative of f, with any children, or a product with W, with one."""
    if order == 1:
        return [("f",)]
    return [("f", *forest) for forest in forests(order - 1)] + [("W", t) for t in trees(order - 1)]


@cache
def forests(order):
    if order == 0:
        return [()]
    splits = ((t, rest) for k in range(order) for t in trees(order - k) for rest in forests(k))
    return sorted({tuple(sorted((tree, *rest))) for tree, rest in splits})


def size(tree):
    return 1 + sum(map(size, tree[1:]))


def exact(tree):
    return 0 if tree[0] == "W" else np.prod([exact(child) for child in tree[1:]]) / size(tree)


def stages(method, tree):
    if tree[0] == "W":
        given = method.gamma * stages(method, tree[1])
    else:
        given = np.ones(len(method.nodes))
        for child in tree[1:]:
            given = given * (method.ahead @ stages(method, child))
    return np.linalg.solve(np.eye(len(given)) - method.carried, given)


def defect(method, weights, order, share=1.0):
    return max(abs(weights @ stages(method, t) - exact(t) * share**order) for t in trees(order))


def amplification(method, z, w):
    ones = np.ones(len(method.nodes))
    matrix = (1 - method.gamma * w) * np.diag(ones) - z * method.ahead - method.carried
    return abs(1 + z * method.weights @ np.linalg.solve(matrix, ones))


@pytest.mark.parametrize("method", [CLASSIC, STABILISED, STIFF])
def test_order_conditions(method):
    assert [len(trees(order)) for order in range(1, 6)] == [1, 2, 5, 13, 37]
    for order in range(1, method.order + 1):
        assert defect(method, method.weights, order) < 1e-12
    for order in range(1, method.order):
        assert defect(method, method.error, order, share=0) < 1e-12
        for share in (0.13, 0.6, 1):
            assert defect(method, method.between(np.array([share]))[0], order, share) < 1e-12
    assert defect(method, method.error, method.order, share=0) > 1e-4
    assert method.nodes == pytest.approx(method.ahead @ stages(method, ("f",)))
    assert method.between(np.ones(1))[0] == pytest.approx(method.weights, abs=1e-12)


@pytest.mark.parametrize("method", [CLASSIC, STABILISED])
def test_explicit_methods_are_stable_as_far_as_they_claim(method):
    assert max(amplification(method, z, 0) for z in np.linspace(-method.reach, 0, 300)) <= 1


def test_the_stiff_method_damps_fast_modes_beside_explicit_ones():
    for w in -np.logspace(-1, 7, 80):
        for z in w * np.exp(1j * np.radians([0, 45, 85])):
            assert amplification(STIFF, z, z) < 1
        assert amplification(STIFF, w - 2.4, w) < 1
    assert amplification(STIFF, -1e9, -1e9) < 1e-6


@pytest.mark.parametrize("method", [CLASSIC, STABILISED, STIFF])
def test_no_stage_is_replaced_before_its_last_use(method):
    reads = np.vstack([np.abs(method.ahead) + np.abs(method.carried), method.weights, method.error])
    for stage, earlier in np.argwhere(reads):
        assert method.rows[earlier] not in method.rows[earlier + 1 : stage]


@pytest.mark.parametrize(
    ("design", "method"), [(derive_methods.STABILISED, STABILISED), (derive_methods.STIFF, STIFF)]
)
def test_the_table_is_what_the_script_derives(design, method):
    """Rounding differs between processors, and the search magnifies it."""
    derived = derive_methods.derive(design)[0]
    for name in ("ahead", "carried", "error", "dense"):
        assert getattr(derived, name)[..., 0] == pytest.approx(getattr(method, name), abs=1e-4)
