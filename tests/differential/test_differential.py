import pytest

from tests.differential.comparison import TOLERANCE, errors


@pytest.mark.parametrize("seed", range(24))
def test_every_path_agrees_with_the_reference(seed):
    assert {path: error for path, error in errors(seed).items() if error[0] > TOLERANCE} == {}
