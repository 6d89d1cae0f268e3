"""At the threshold, and where counts leave the range of floats."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import netepi as ne
from tests.papers import graph


def chain(people, onward, back=0.0):
    n = len(people)
    return graph(people, onward * np.eye(n, k=1) + back * np.eye(n, k=-1))


@pytest.mark.parametrize("n", [1, 2, 5, 9])
def test_at_the_threshold_only_the_disease_free_state_is_listed(n):
    disease = ne.SIS([0.5] * (n - 1) + [0.375], 0.25, death=0.125)
    found = ne.equilibria(ne.MigrationModel(chain([1000] * n, 0.125), disease))
    assert [one.endemic for one in found] == [False]
    assert not found.complete and "cannot be told from 1" in found.reason


def test_a_part_at_its_threshold_does_not_hide_another_that_is_endemic():
    disease = ne.SIS([0.5, 0.5, 0.75], 0.25, death=0.125)
    model = ne.MigrationModel(chain([1000] * 3, 0.125), disease)
    table = ne.endemic_equilibrium(model).table
    assert_allclose(table["I"] / table.sum(axis=1), [0, 0, 0.5], rtol=1e-9)
    assert [(one.table["I"] > 0).sum() for one in ne.equilibria(model)] == [0, 1]


@pytest.mark.parametrize("death", [0, 1e-4, 0.125])
@pytest.mark.parametrize("kind", [ne.MigrationModel, ne.ResidenceModel])
@pytest.mark.parametrize("excess", [1e-6, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12])
def test_near_the_threshold_the_equilibrium_is_right_or_refused(excess, kind, death):
    travel = np.array([[0, 0.1], [0.1, 0]])
    network = graph([2000, 2000], travel, 10 * travel if kind is ne.ResidenceModel else None)
    certificate = ne.certify(
        kind(network, ne.SIS((0.25 + death) * (1 + excess), 0.25, death=death))
    )
    try:
        assert certificate.equilibrium.table["I"].sum() == pytest.approx(4000 * excess, rel=1e-5)
    except ne.ConvergenceError as error:
        assert excess < 1e-8 and "cannot be resolved" in str(error)


def vaccinated(death):
    steps = [
        ne.Infection("S", "I"),
        ne.Transition("S", "V", 0.9),
        ne.Transition("V", "S", 0.09),
        ne.Transition("I", "S", 0.2),
    ]
    return ne.Disease(["S", "V", "I"], steps, "I", 0.8, death=death)


@pytest.mark.parametrize("n", [75, 200])
def test_the_vaccinated_count_however_few_people_live_in_a_patch(n):
    model = ne.MigrationModel(chain([1000] + [0] * (n - 1), 1e-4), vaccinated(0.01))
    shares, people = [], np.array([1.0, 0])
    for patch in range(n):
        out = 0.01 + 1e-4 * (patch < n - 1)
        people = np.linalg.solve([[0.9 + out, -0.09], [-0.9, 0.09 + out]], people / people.sum())
        shares.append(people[0] / people.sum())
    table, number = ne.disease_free_equilibrium(model).table, ne.r0(model)
    assert_allclose(table["S"] / table.sum(axis=1), shares, rtol=1e-9)
    assert number.lower <= 0.8 * shares[0] / 0.2101 <= number.upper < 0.382


@pytest.mark.parametrize("n", [80, 200])
@pytest.mark.parametrize("order", [1, -1])
def test_and_where_nobody_dies(n, order):
    network = chain([1000] * n, *[0.001, 0.1][::order])
    number = ne.r0(ne.MigrationModel(network, vaccinated(0)))
    assert number.lower <= 4 / 11 <= number.upper < number.lower + 1e-8
