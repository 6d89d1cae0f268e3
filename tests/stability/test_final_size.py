import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import netepi as ne
from tests.papers import graph
from tests.stability.dense import Drawn
from tests.stability.samples import moves, trips

ALONE = graph([1000], [[0]])


def enclosed(size, truth, slack=0):
    return np.all((size.lower <= truth * (1 + slack)) & (truth * (1 - slack) <= size.upper))


@pytest.mark.parametrize("r0", [0.5, 1, 1.0001, 1.5, 20])
def test_one_patch_against_its_scalar_equation(r0):
    size = ne.final_size(ne.MixingModel(ALONE, ne.SIR(0.25 * r0, 0.25)))
    truth = brentq(lambda z: np.expm1(-r0 * z) / z + 1, 1e-9, 1, xtol=1e-18) if r0 > 1 else 0
    assert size.proved and size.share[0] == pytest.approx(truth, rel=1e-7, abs=0)
    assert enclosed(size, truth) and (size.upper - size.lower)[0] < (1e-5 if r0 == 1 else 1e-9)
    assert json.loads(json.dumps(size.to_dict()))["proved"] and "Final size" in repr(size)


@pytest.mark.parametrize(
    ("course", "kind"),
    [
        *((course, "mixing") for course in ["SIR", "SEIR", "branches", "loops", "abortive"]),
        ("SEIR", "residence"),
        ("branches", "migration"),
    ],
)
def test_against_dense_integration(course, kind):
    drawn = Drawn(len(course), course, kind, plain=True)
    drawn.death, drawn.recruitment = dict.fromkeys(drawn.names, np.zeros(3)), None
    drawn.model = model = drawn._built()
    drawn._write_out()
    immune, seeds = np.array([0, 500, 100]), np.array([5.0, 0, 0])
    size = ne.final_size(model, seeds, initial={"R": immune})
    assert size.proved is (kind == "mixing")

    start = np.zeros(drawn.shape)
    shares = ne.disease_free_equilibrium(model)._state[0] / drawn.people[drawn.home]
    start[[0, -1]] = np.array([drawn.people - immune, immune])[:, drawn.home]
    start *= shares if kind == "residence" else 1
    start[[0, drawn.names.index("I")], 0] += [-5, 5]
    lost = np.bincount(drawn.home, start[0] - drawn.integrate(start, [1e4])[0, 0])
    if course == "abortive":
        lost /= 1 + drawn.infections["SR"]
    if kind == "migration":
        assert size.infections == pytest.approx(lost.sum(), rel=1e-4)
    else:
        assert_allclose(size.share, lost / drawn.people, rtol=1e-6 if size.proved else 1e-4)
        assert enclosed(size, lost / drawn.people, 1e-6)
    assert not size.proved or (size.upper - size.lower).max() < 1e-10


@pytest.mark.parametrize("kind", [ne.MixingModel, ne.ResidenceModel])
def test_a_vanishing_seed_is_the_limit_of_small_ones(kind):
    model = kind(trips(), ne.SEIR([0.5, 0.1, 0.3], 0.3, 0.2))
    assert_allclose(ne.final_size(model).share, ne.final_size(model, {0: 1e-5}).share, rtol=1e-4)
    assert ne.final_size(model, {}).infections == 0


def test_a_patch_that_infection_cannot_reach_has_no_case():
    network = trips([[0, 0, 0], [0.1, 0, 0.1], [0, 0, 0]], [1000] * 3)
    model = ne.MixingModel(network, ne.SIR(0.7, 0.2))
    size = ne.final_size(model, {0: 1}, initial={"R": {1: 1000}})
    assert size.share[0] > 0.9 and size.upper[1] == size.upper[2] == 0
    assert ne.final_size(model, initial={"R": {1: 1000}}).share[2] > 0.9


def test_an_empty_patch_has_no_share():
    size = ne.final_size(ne.MixingModel(trips(people=[100, 0, 100]), ne.SIR(0.4, 0.2)))
    assert_allclose(size.share, [0.7968121, np.nan, 0.7968121], rtol=1e-6)


def test_outside_the_equation_it_is_simulated():
    steps = [ne.Infection("S", "I"), ne.Transition("I", "R", 0.2), ne.Transition("S", "R", 0.02)]
    for disease in (
        ne.Disease(["S", "I", "R"], steps, "I", 0.5),
        ne.SIR(0.5, 0.2, media=ne.Media(0.3, 10)),
        ne.SIR(0.5, 0.2, disease_death=0.1),
    ):
        model = ne.MixingModel(ALONE, disease)
        size, run = ne.final_size(model, {0: 1}), ne.simulate(model, 2000, {0: 1})
        assert not size.proved and "simulated" in size.method and size.share[0] < 0.85
        assert size.infections == pytest.approx(run.incidence.sum().sum(), rel=1e-3)


@pytest.mark.parametrize(
    "disease", [ne.SIS(0.5, 0.2), ne.SIR(0.5, 0.2, death=0.01), ne.SIR(0.5, [0.2, 0, 0.2])]
)
def test_an_infection_that_need_not_end_has_none(disease):
    with pytest.raises(ne.InputError, match="no final size"):
        ne.final_size(ne.MigrationModel(moves(np.zeros((3, 3))), disease))


@pytest.mark.national
@pytest.mark.parametrize("kind", [ne.MixingModel, ne.MigrationModel])
@pytest.mark.parametrize("number", [0, 1])
def test_the_printed_sizes_of_the_r_package_finalsize(reference_data, number, kind):
    case = json.loads((reference_data / "ages/finalsize.json").read_text())["cases"][number]
    people = dict(zip("abcdef", case["N"], strict=False))
    groups = ne.Groups(people, np.array(case["C"]) * case["N"], susceptibility=case["s"])
    model = kind(graph([sum(case["N"])], [[0]]), ne.SIR(case["r0"], 1), groups=groups)
    assert_allclose(ne.final_size(model).by_group, case["published_final_size"], rtol=1e-5)


def test_groups_stages_and_the_dead():
    groups = ne.Groups({"young": 0.3, "old": 0.7}, [[3, 1], [0.5, 2]])
    steps = [ne.Infection("S", "I"), ne.Transition("I", "R", 0.2), ne.Transition("I", "D", 0.02)]
    deadly = ne.Disease(["S", "I", "R", "D"], steps, "I", [0.2, 0.1, 0.3], dead=["D"])
    staged = ne.SEIR([0.2, 0.1, 0.3], 0.3, 0.2, stages={"E": 2, "I": 3})
    for disease in (deadly, staged):
        model = ne.MixingModel(trips(), disease, groups=groups)
        size, run = ne.final_size(model), ne.simulate(model, 600, {0: 1e-4})
        people = run.by_group("S").iloc[0]
        assert_allclose(size.by_group, 1 - run.by_group("S").iloc[-1] / people, rtol=1e-3)
        assert size.proved is (disease is staged) and "burns out" in ne.certify(model).statement
