import json

import numpy as np
import pytest

import netepi as ne
from tests.cases import MODELS
from tests.papers import gao_ruan_rhs, graph
from tests.stability.samples import trips

PAIR = np.array([[0, 0.08], [0.10, 0]])


def infected(found):
    return found.table["infected_patches"].tolist()


def gao_ruan(beta):
    rates = {"death": 0.001, "disease_death": [0.02, 0.05], "recruitment": [20, 15]}
    disease = ne.SIS(beta, [0.09, 0.05], media=ne.Media([0.05, 0.11], [30, 50]), **rates)
    return ne.MigrationModel(graph([1000, 1000], PAIR), disease, travel={"I": 0})


def test_two_patches_have_four_equilibria():
    found = ne.equilibria(gao_ruan([0.3, 0.22]))
    assert sorted(infected(found)) == [(), (0,), (0, 1), (1,)] and found.complete
    assert found.table["stable"].tolist() == [False, False, False, True]
    rates = np.array([[20, 15], [0.3, 0.22], [0.05, 0.11], [30, 50], [0.09, 0.05], [0.001] * 2])
    for one in found:
        state = one.table.to_numpy().T
        change = gao_ruan_rhs(state, *rates, np.array([0.02, 0.05]), [PAIR, 0 * PAIR])
        assert np.abs(change).max() < 1e-7
    assert len(json.loads(json.dumps(found.to_dict(), allow_nan=False))["equilibria"]) == 4
    assert "4 equilibria" in repr(found)


def test_a_patch_below_its_threshold_holds_no_infection():
    found = ne.equilibria(gao_ruan([0.1, 0.22]))
    assert infected(found) == [(), (1,)] and found.complete and found[1].stable


def test_infection_fills_everything_downstream():
    chain = np.diag([0.01, 0.01], 1)
    model = ne.MigrationModel(graph([1000] * 3, chain), ne.SIS([0.5, 0.1, 0.5], 0.2, death=0.01))
    found = ne.equilibria(model)
    assert infected(found) == [(), (2,), (0, 1, 2)] and found.complete


def test_a_set_with_no_equilibrium_leaves_the_list_open():
    disease = ne.SIR([1e-3, 2.2e-4], 0.1, death=0.01, recruitment=10, incidence="mass_action")
    model = ne.MigrationModel(graph([1000] * 2, [[0, 0.1], [0.1, 0]]), disease, travel={"I": 0})
    found = ne.equilibria(model)
    assert dict(zip(infected(found), found.table["stable"], strict=True)) == {
        (): False,
        (0,): True,
        (1,): False,
    }
    assert not found.complete


@pytest.mark.parametrize(
    ("model", "count", "complete"),
    [
        (MODELS["residence_sis"], 2, True),
        (MODELS["residence_seirs"], 2, True),
        (MODELS["migration_sir"], 2, False),
        (ne.ResidenceModel(trips(), ne.SIRS(0.1, 0.2, 0.01)), 1, True),
        (ne.ResidenceModel(trips(), ne.SIR(0.1, 0.2)), 1, False),
        (ne.ResidenceModel(trips(), ne.SIR(0.5, 0.2)), 1, False),
        (ne.MixingModel(trips(), ne.SIS(0.5, 0.2), home_share=1), 8, True),
    ],
)
def test_completeness_is_claimed_only_where_proved(model, count, complete):
    found = ne.equilibria(model)
    assert (len(found), found.complete) == (count, complete)


def test_too_many_sets_are_refused():
    model = ne.MigrationModel(graph([100] * 12, np.zeros((12, 12))), ne.SIS(0.5, 0.2))
    with pytest.raises(ne.InputError, match="256 different sets"):
        ne.equilibria(model)


@pytest.mark.parametrize(
    ("options", "travel", "complete"),
    [({}, None, True), ({}, {"S": 0}, False), ({"disease_death": 0.01}, None, False)],
)
def test_no_list_is_complete_where_an_outbreak_changes_the_populations(options, travel, complete):
    model = ne.MigrationModel(graph([1000, 1000], PAIR), ne.SIS(0.1, 0.2, **options), travel=travel)
    assert ne.certify(model).verdict == "extinction"
    assert ne.equilibria(model).complete is complete


def test_equal_patches_in_a_row_leave_a_boundary_equilibrium_unstable():
    network = graph([1000] * 3, 0.01 * np.eye(3, k=1))
    found = ne.equilibria(ne.MigrationModel(network, ne.SIS(0.5, 0.2, death=0.01)))
    assert [one.stable for one in found] == [False, False, False, True] and found.complete


def test_a_component_has_its_r0_whichever_infectious_compartment_comes_first():
    steps = [
        ne.Infection("S", "I"),
        ne.Transition("I", "S", 0.2),
        ne.Transition("I", "H", [0.1, 0]),
        ne.Transition("H", "S", 0.1),
    ]
    disease = ne.Disease(["S", "I", "H"], steps, ["H", "I"], 0.6)
    model = ne.MigrationModel(graph([1000] * 2, np.zeros((2, 2))), disease)
    assert ne.certify(model).components["r0"].tolist() == pytest.approx([4, 3])
