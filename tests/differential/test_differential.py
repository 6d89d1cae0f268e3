import pytest

from tests.differential.comparison import PATHS, TOLERANCE, case, errors
from tests.differential.features import features

SEEDS = range(32)
MISSED = {
    12: "The stiff method errs by 1.02e-4 where steady imports begin in a run with no infection.",
}
MARKS = {seed: pytest.mark.xfail(reason=reason) for seed, reason in MISSED.items()}


@pytest.mark.parametrize("seed", [pytest.param(s, marks=MARKS.get(s, ())) for s in SEEDS])
def test_every_path_agrees_with_the_reference(seed):
    assert {run: error for run, error in errors(seed).items() if not error[0] <= TOLERANCE} == {}


def test_the_seeds_reach_every_feature():
    used = [features(*case(seed)) for seed in SEEDS]
    assert [name for name in used[0] if not any(one[name] for one in used)] == []


def test_every_path_counts_flows_and_carries_on():
    found = errors(10, thorough=True)
    assert {run[:2] for run in found} == set(PATHS)
    assert max(found.values())[0] <= TOLERANCE
