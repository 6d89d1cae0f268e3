import pytest

from tests.differential.comparison import PATHS, TOLERANCE, case, errors
from tests.differential.features import features

SEEDS = range(32)
# Seeds that have exposed a fault: second doses, rules, steady imports, and groups that travel.
HARD = 34, 35, 41, 53, 63, 66, 70, 74, 76, 124, 128, 223, 323, 366


@pytest.mark.parametrize("seed", [*SEEDS, *HARD])
def test_every_path_agrees_with_the_reference(seed):
    assert {run: error for run, error in errors(seed).items() if not error[0] <= TOLERANCE} == {}


def test_the_seeds_reach_every_feature():
    used = [features(*case(seed)) for seed in SEEDS]
    assert [name for name in used[0] if not any(one[name] for one in used)] == []


def test_every_path_counts_flows_and_carries_on():
    found = errors(10, thorough=True)
    assert {run[:2] for run in found} == set(PATHS)
    assert max(found.values())[0] <= TOLERANCE
