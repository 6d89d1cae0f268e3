"""Groups, empty places and model classes of one's own, where a claim is easily too strong."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import netepi as ne
from netepi.models import Layout, Places, RoundTrips, Weights
from tests.papers import graph
from tests.stability.samples import integrate, moves, trips

MASS = {"incidence": "mass_action"}


def staying(presence, exposure):
    """A class in which nobody moves; the matrices are places by homes."""

    def weights(matrix):
        rows, columns = np.nonzero(matrix)
        return Weights(rows, columns, np.array(matrix, float)[rows, columns], (2, 2))

    class Staying(ne.Model):
        def layout(self, network, rates):
            return Layout(RoundTrips.none(2), [Places(weights(presence), 1.0, weights(exposure))])

    return lambda disease: Staying(graph([1000, 1000], np.zeros((2, 2))), disease)


def test_visitors_who_only_bring_infection_still_join_the_patches():
    disease = ne.SIS([1, 0], 0.2, death=0.01, disease_death=[0.1, 0])
    model = staying([[0.5, 0.5], [0.5, 0.5]], np.eye(2))(disease).with_r0(0.9)
    assert ne.certify(model).verdict == "undecided"


def test_less_than_full_contact_at_home_is_not_the_model_of_li_and_shuai():
    model = staying(np.eye(2), np.diag([1, 0.1]))(ne.SIR(3e-4, 0.1, death=0.02, **MASS))
    assert integrate(model, [[900, 900], [100, 100], [0, 0]], [3000])[0, 1, 1] < 1e-6
    certificate = ne.certify(model)
    assert certificate.verdict == "invasion"
    assert certificate.components["verdict"].tolist() == ["endemic", "extinction"]


def apart(contacts):
    """The young live in patch 0 alone, and the old in patch 1."""
    people = pd.DataFrame(np.eye(2), columns=["young", "old"])
    return ne.Groups(people, contacts, check=False)


def test_the_sick_who_are_all_of_their_group_in_a_place_upset_r0():
    network = trips([[0, 0.1], [0.1, 0]], [1000, 1000])
    groups = apart([[1, 1], [1, 1]])
    model = ne.MixingModel(network, ne.SIS(1, 0.2), travel={"S": 0}, groups=groups).with_r0(0.5)
    free = ne.disease_free_equilibrium(model)
    start = free._state[0] * np.array([[1], [1e-9]])
    assert integrate(model, start, [500])[0, 1].sum() > 100
    certificate = ne.certify(model)
    assert certificate.verdict == "undecided" and "locally stable" not in certificate.statement
    assert certificate.disease_free_stable is None and free.stable is None


def test_the_starts_leave_out_a_group_that_is_empty():
    groups = ne.Groups({"young": 0, "old": 1}, [[1, 1], [0, 1]], check=False)
    model = ne.MixingModel(
        graph([1000], [[0]]), ne.SIS(1e-3, 0.2, death=0.01, **MASS), groups=groups
    )
    assert integrate(model, [[0, 1000], [5, 0]], [3000])[0, 1].sum() < 1e-6
    certificate = ne.certify(model)
    assert certificate.verdict == "endemic" and "a group that stays" in certificate.starts


@pytest.mark.parametrize("deaths", [{}, {"death": [0.01, 1e-4], "disease_death": 0.01}])
def test_waves_are_not_those_of_an_empty_patch(deaths):
    def stability(people, rates):
        disease = ne.SIRS(0.8, 0.2, [0.02, 0.001][: len(people)], **rates)
        model = ne.MixingModel(graph(people, np.zeros((len(people),) * 2)), disease)
        found = ne.endemic_equilibrium(model).stability
        return found.damping_days, found.period_days or 0

    first = {name: np.ravel(rate)[0] for name, rate in deaths.items()}
    assert_allclose(stability([1000, 0], deaths), stability([1000], first))


def test_waves_are_not_those_of_a_group_that_is_never_infected():
    groups = ne.Groups({"a": 0.5, "b": 0.5}, [[1, 1], [1, 1]], susceptibility=[1, 0])
    network = graph([1000], [[0]])
    both = ne.MixingModel(network, ne.SIRS(0.8, 0.2, 0.01), groups=groups)
    found = ne.endemic_equilibrium(both).stability
    # SIRS with R0 = 4, in which beta I / N is 0.6 nu / (nu + gamma).
    force = 0.6 * 0.01 / 0.21
    root = np.roots([1, force + 0.01, force * 0.21])[0]
    assert_allclose(found.damping_days, -1 / root.real)
    assert_allclose(found.period_days, 2 * np.pi / abs(root.imag))


def test_migrants_can_outnumber_the_residents_in_a_final_size():
    model = ne.MigrationModel(moves([[0, 0.1], [0, 0]], [5000, 100]), ne.SIR(0.8, 0.2))
    size = ne.final_size(model, {0: 10})
    assert 10 < size.share[1] < size.upper[1] == pytest.approx(5090 / 100)


def test_infection_does_not_die_out_in_an_empty_patch_that_the_sick_move_to():
    network = moves([[0, 0.05], [0.05, 0]], [1000, 0])
    model = ne.MigrationModel(network, ne.SIS(1e-3, 0.2, death=0.01, **MASS), travel={"S": 0})
    assert integrate(model, [[990, 0], [10, 0]], [3000])[0, 1, 1] > 1
    assert ne.certify(model).components["verdict"].tolist() == ["persistent", "undecided"]
