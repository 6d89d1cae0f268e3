from fractions import Fraction
from itertools import product
from math import prod

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import logsumexp

import netepi as ne
from netepi.linalg import CoreTooLarge, _tree_weights
from netepi.stability import spanning_trees, tree_identity, tree_weights
from tests.papers import graph


def enumerated(matrix):
    """Each root's trees, by trying every choice of parents."""
    n, trees = len(matrix), {}
    for root in range(n):
        others = [v for v in range(n) if v != root]
        for parents in product(*([u for u in range(n) if u != v and matrix[u, v]] for v in others)):
            up, ends = {root: root, **dict(zip(others, parents, strict=True))}, set(others)
            for _ in range(n):
                ends = {up[v] for v in ends}
            if ends <= {root}:
                edges = frozenset(zip(parents, others, strict=True))
                trees[root, edges] = prod(int(matrix[edge]) for edge in edges)
    return trees


@settings(max_examples=150)
@given(st.integers(1, 6), st.sampled_from([0.3, 0.5, 0.8]), st.integers(0, 10**6))
def test_weights_and_trees_equal_enumeration(n, density, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(1, 1000, (n, n)) * (rng.random((n, n)) < density)
    trees = enumerated(matrix)
    if not trees:
        with pytest.raises(ne.InputError, match="no spanning tree"):
            tree_weights(matrix)
        return
    sums = [sum(w for (root, _), w in trees.items() if root == k) for k in range(n)]
    assert tree_weights(matrix, exact=True).tolist() == sums
    logs = tree_weights(sparse.csr_array(matrix), log=True)
    np.testing.assert_allclose(np.exp(logs), np.array(sums, float), rtol=1e-12)
    np.testing.assert_allclose(tree_weights(matrix), [s / sum(sums) for s in sums], rtol=1e-12)
    if len(trees) < 1500:
        found = spanning_trees(matrix)
        assert len(found) == len(trees)
        assert {(t.root, frozenset(t.edges)): t.weight for t in found.itertuples()} == trees


def test_cayley():
    logs = tree_weights(np.ones((500, 500)), log=True)
    np.testing.assert_allclose(logs, 498 * np.log(500), rtol=0, atol=1e-9)


@pytest.mark.parametrize("n", [90, 400, 5000])
def test_steep_path_in_any_order(n):
    path = sparse.csr_array(sparse.diags_array([1000.0, 1.0], offsets=[1, -1], shape=(n, n)))
    order = np.random.default_rng(0).permutation(n)
    logs = tree_weights(path[order][:, order], log=True)
    np.testing.assert_allclose(logs, (n - 1 - order) * np.log(1000), rtol=0, atol=1e-9)


@pytest.mark.parametrize(("density", "spread"), [(0.01, 1), (0.01, 300), (0.5, 1), (0.1, 300)])
def test_large_graphs_balance_and_match_a_cofactor(density, spread):
    rng, n = np.random.default_rng(1), 260
    linked = (rng.random((n, n)) < density) | np.roll(np.eye(n, dtype=bool), 1, axis=1)
    np.fill_diagonal(linked, False)
    arcs = np.where(linked, rng.uniform(-spread, spread, (n, n)), -np.inf)
    logs = tree_weights(np.exp(arcs), log=True).to_numpy()
    balance = logs + logsumexp(arcs, axis=0) - logsumexp(arcs + logs, axis=1)
    assert np.abs(balance).max() < 1e-9
    if spread == 1:
        laplacian = np.diag(np.exp(arcs).sum(axis=0)) - np.exp(arcs)
        assert logs[0] == pytest.approx(np.linalg.slogdet(laplacian[1:, 1:])[1], abs=1e-9)


def test_a_large_tree_has_one_root():
    tree = nx.balanced_tree(3, 5, create_using=nx.DiGraph)
    nx.set_edge_attributes(tree, 2.0, "weight")
    logs = tree_weights(tree, log=True)
    assert logs[0] == pytest.approx((len(tree) - 1) * np.log(2))
    assert np.isneginf(logs[1:]).all()


def test_every_form_of_graph_gives_the_same_labelled_weights():
    matrix, ids = np.array([[0, 0.2, 0.1], [0, 0, 0.3], [0.5, 0, 0]]), ["c", "a", "b"]
    digraph = graph([1, 2, 3], matrix, ids=ids, other=matrix.T)
    network = ne.PatchNetwork.from_networkx(digraph)
    table = pd.DataFrame(matrix, ids, ids)[["a", "b", "c"]]
    expected = {"c": Fraction(2, 25), "a": Fraction(3, 20), "b": Fraction(1, 10)}
    for given_graph in (digraph, network, table):
        assert tree_weights(given_graph, exact=True).to_dict() == expected
    np.testing.assert_allclose(tree_weights(network, "other")[ids], tree_weights(matrix.T))


def test_undirected_parallel_and_fractional_edges():
    assert tree_weights(nx.petersen_graph(), exact=True).eq(2000).all()
    multi = nx.MultiDiGraph([(0, 1, {"w": Fraction(1, 3)}), (0, 1, {"w": 1}), (1, 0, {"w": 2})])
    assert tree_weights(multi, "w", exact=True).tolist() == [Fraction(4, 3), 2]
    np.testing.assert_allclose(tree_weights(multi, "w"), [0.4, 0.6])
    assert tree_weights(np.array([[False, True], [True, False]]), exact=True).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tree_weights([[0, -1], [1, 0]]), "0 -> 1 is -1"),
        (lambda: tree_weights([[0, np.nan], [1, 0]]), "is nan"),
        (lambda: tree_weights([[0, "2"], [1, 0]]), "is '2'"),
        (lambda: tree_weights(np.ones((2, 3))), "square"),
        (lambda: tree_weights("flows.csv"), "networkx graph"),
        (lambda: tree_weights(nx.DiGraph()), "no nodes"),
        (lambda: tree_weights(nx.DiGraph([(0, 1, {"weight": 1}), (1, 0)])), "1 -> 0 is None"),
        (lambda: tree_weights(nx.DiGraph([("a", "b"), ("c", "b")])), "'a', 'c'"),
        (lambda: tree_weights(np.ones((61, 61)), exact=True), "61 nodes"),
        (lambda: tree_weights([[0]], log=True, exact=True), "not both"),
        (lambda: spanning_trees(np.ones((9, 9))), r"4.3e\+07 rooted"),
        (lambda: tree_identity(np.ones((2, 2)), {0: 1.0}), "nothing for 1"),
        (lambda: tree_identity(np.ones((2, 2)), [1, 2, 3]), "2 nodes"),
        (lambda: tree_identity(np.ones((2, 2)), [1, np.inf]), "not finite at 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ne.InputError, match=message):
        call()


def test_a_core_that_cannot_fit_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(_tree_weights, "MOST_CORE_NODES", 100)
    with pytest.raises(CoreTooLarge, match="150 nodes"):
        tree_weights(np.ones((150, 150)))


def test_tree_identity():
    rng = np.random.default_rng(2)
    matrix, values = rng.random((7, 7)) * (1 - np.eye(7)), rng.normal(size=7)
    result = tree_identity(matrix, values)
    c, w = tree_weights(matrix).to_numpy(), matrix.T
    assert result.holds and result.holds_for_all and "holds" in repr(result)
    assert result.left == pytest.approx(np.einsum("i,ij,i->", c, w, values))
    assert result.right == pytest.approx(np.einsum("i,ij,j->", c, w, values))

    towards_the_root = tree_weights(matrix.T)
    assert not tree_identity(matrix, values, coefficients=towards_the_root).holds
    constant = tree_identity(matrix, lambda node: 1.0, coefficients=towards_the_root)
    assert constant.holds and not constant.holds_for_all
