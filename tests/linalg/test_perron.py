import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from netepi import ConvergenceError
from netepi.linalg import Pencil, component_roots, diagonal, perron


def as_pencil(matrix):
    ones = np.ones(matrix.shape[0])
    return Pencil(sparse.csr_array(matrix), sparse.csr_array(matrix.shape), ones, diagonal(ones))


def assert_encloses(matrix, expected, slack=1e-13):
    matrix = sparse.csr_array(matrix)
    root = perron(lambda x: matrix @ x, matrix.shape[0], lambda: as_pencil(matrix), 1e-13)
    assert root.lower <= expected * (1 + slack) and expected * (1 - slack) <= root.upper
    assert root.lower <= root.value <= root.upper <= root.lower * (1 + 1e-9)
    assert np.abs(matrix @ root.vector - root.value * root.vector).max() <= 1e-6 * max(expected, 1)


@given(st.integers(0, 10**6), st.sampled_from([1, 2, 5, 30, 120]), st.sampled_from([0.7, 1.5, 4]))
def test_random_matrices_reducible_or_not(seed, size, degree):
    rng = np.random.default_rng(seed)
    matrix = (rng.random((size, size)) < degree / size) * rng.random((size, size))
    assert_encloses(matrix, np.abs(np.linalg.eigvals(matrix)).max(), slack=1e-11)


@pytest.mark.parametrize("size", [3, 40, 300])
class TestAwkwardMatrices:
    def test_zero(self, size):
        assert_encloses(np.zeros((size, size)), 0)

    def test_nilpotent(self, size):
        assert_encloses(np.eye(size, k=1), 0)

    def test_chain_of_equal_components(self, size):
        assert_encloses(2 * np.eye(size) + np.eye(size, k=1), 2)

    def test_periodic(self, size):
        weights = np.random.default_rng(0).uniform(0.5, 2, size)
        assert_encloses(np.roll(np.diag(weights), 1, axis=0), np.exp(np.log(weights).mean()))

    def test_path_whose_vector_underflows(self, size):
        matrix = np.eye(size) + 1e-4 * (np.eye(size, k=1) + np.eye(size, k=-1))
        matrix[0, 0] = 1.01
        assert_encloses(matrix, np.linalg.eigvalsh(matrix)[-1])

    def test_path_with_drift(self, size):
        matrix = np.eye(size) + 0.2 * np.eye(size, k=1) + 0.05 * np.eye(size, k=-1)
        assert_encloses(matrix, 1 + 0.2 * np.cos(np.pi / (size + 1)))


def test_a_root_that_floats_cannot_pin_down_is_an_error_not_a_guess():
    matrix = np.eye(400) + 0.5 * np.eye(400, k=1) + 0.002 * np.eye(400, k=-1)
    with pytest.raises(ConvergenceError, match="lies between"):
        assert_encloses(matrix, 1 + 2 * np.sqrt(0.001) * np.cos(np.pi / 401))


def test_every_component_gets_its_own_root():
    roots = component_roots(
        as_pencil(np.array([[0, 2, 0, 0], [8, 0, 0, 0], [1, 0, 3, 0], [0, 0, 1, 0.0]]))
    )
    assert roots.lower[roots.group_label] == pytest.approx([4, 4, 3, 0], rel=1e-9)
    assert roots.upper[roots.group_label] == pytest.approx([4, 4, 3, 0], rel=1e-9)
