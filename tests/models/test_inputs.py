import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import netepi as ne
from tests.papers import graph

TRAVEL, BACK = [[0, 0.1, 0], [0, 0, 0.2], [0.05, 0, 0]], np.full((3, 3), 2.0)
TRIPS = graph([100, 200, 300], TRAVEL, BACK, ids="abc")
MOVES = graph([100, 200, 300], TRAVEL, ids="abc")
SIS = ne.SIS(0.4, 0.2)


def test_every_form_of_a_per_patch_value_means_the_same():
    network = TRIPS.copy()
    by_id = {"c": 0.5, "a": 0.3, "b": 0.4}
    nx.set_node_attributes(network, by_id, "contact")
    for beta in (by_id, pd.Series(by_id), [0.3, 0.4, 0.5], np.array([0.3, 0.4, 0.5]), "contact"):
        isolated = ne.r0(ne.ResidenceModel(network, ne.SIS(beta, 0.1))).isolated
        assert isolated.to_dict() == pytest.approx({"a": 3, "b": 4, "c": 5})


def test_a_disease_keeps_its_own_copy_of_a_value():
    beta = np.full(3, 0.4)
    disease = ne.SIS(beta, 0.2)
    beta[:] = 9
    assert ne.r0(ne.ResidenceModel(TRIPS, disease)).value == pytest.approx(2)


def test_sites_are_the_homes_and_the_edges():
    model = ne.ResidenceModel(TRIPS, SIS)
    assert ["".join(site) for site in model.sites] == ["aa", "bb", "cc", "ab", "bc", "ca"]
    assert model.movement["I"][3, 0] == 0.1 and model.movement["I"][0, 3] == 2
    assert model.presence.toarray().argmax(axis=0).tolist() == [0, 1, 2, 1, 2, 0]
    assert model.labels[9] == ("I", "a", "b") and model.infected_labels[3] == ("I", "a", "b")


def test_a_model_can_be_sent_to_a_worker():
    model = ne.MigrationModel(MOVES, ne.SIS([0.3, 0.4, 0.5], 0.2), travel={"I": 0.5})
    assert ne.r0(pickle.loads(pickle.dumps(model))).value == ne.r0(model).value


def own(*steps, infectious="I"):
    return ne.Disease(["S", "I"], steps, infectious, 0.3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ne.SIS(-0.1, 0.2), "beta is -0.1"),
        (lambda: ne.SIS(0.1, float("nan")), "gamma is nan"),
        (lambda: ne.SIS(0.1, 0.2, incidence="mass action"), "Did you mean 'mass_action'"),
        (lambda: ne.SIR(0.1, 0.2, death=ne.ByCompartment(S=1, I=1)), "Name each of them"),
        (lambda: own(ne.Transition("I", "S", 0.1)), "No Infection"),
        (lambda: own(ne.Infection("S", "X")), "target is 'X'"),
        (lambda: own(ne.Infection("S", "I"), ne.Transition("S", "I", 1)), "no disease-free state"),
        (lambda: own(ne.Infection("S", "I"), ne.Infection("S", "I")), "declared twice"),
        (lambda: own(ne.Infection("S", "I"), infectious=[]), "infectious is empty"),
        (lambda: ne.Disease("SI", [], "I", 0.3), "list of two or more"),
        (lambda: ne.Disease([["S"], "I"], [], "I", 0.3), "list of two or more"),
        (lambda: own(ne.Infection("S", "I"), infectious=True), "compartment is True"),
        (lambda: ne.ResidenceModel(MOVES, SIS), "'a' -> 'b' has no return_rate"),
        (lambda: ne.MixingModel(MOVES, SIS), "no return rates"),
        (lambda: ne.MigrationModel(TRIPS, SIS), "as_moves"),
        (lambda: ne.ResidenceModel(TRIPS, ne.SIS), "give a disease with its rates"),
        (lambda: ne.MixingModel(TRIPS, SIS, home_share=1.5), "at most 1"),
        (lambda: ne.MigrationModel(MOVES, SIS, travel={"R": 0.5}), "is 'R'"),
        (lambda: ne.MigrationModel(MOVES, SIS, travel={"I": "sick"}), "no column 'sick'"),
        (lambda: ne.ResidenceModel(TRIPS, SIS, mixing=np.ones((3, 3))), r"shape \(3, 3\)"),
        (lambda: ne.ResidenceModel(TRIPS, SIS, mixing=lambda i, k, j: i - 1), "mixing is -1"),
        (lambda: ne.ResidenceModel(TRIPS, SIS, mixing=lambda i, k, j: i or k), "integer arrays"),
        (lambda: ne.ResidenceModel(TRIPS, ne.SIS([0.1, -1, 0], 0.2)), "-1 for patch 'b'"),
        (lambda: ne.ResidenceModel(TRIPS, ne.SIS(0.4, 0.2, recruitment=1)), "without bound"),
        (lambda: ne.ResidenceModel(TRIPS, ne.SIS(0.4, 0.2, media=ne.Media(0.4, 1))), "below beta"),
        (lambda: ne.ResidenceModel(TRIPS, SIS).rhs(np.ones(6)), "12 numbers"),
        (lambda: ne.ResidenceModel(TRIPS, SIS).F.tosparse(max_entries=3), "6 x 6"),
        (lambda: ne.r0(ne.ResidenceModel(TRIPS, ne.SIS(0.4, [0.2, 0, 0.2]))), "'b' never recover"),
        (lambda: ne.r0(TRIPS), "give a model"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ne.InputError, match=message):
        build()


def test_recruitment_needs_deaths_only_somewhere_downstream():
    model = ne.MigrationModel(MOVES, ne.SIS(0.4, 0.2, recruitment=[3, 0, 0], death=[0, 0, 0.01]))
    assert ne.disease_free_equilibrium(model).table.loc["c", "S"] == pytest.approx(300)
