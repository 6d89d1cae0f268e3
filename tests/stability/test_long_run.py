"""The manual's table of verdicts, and models on which looser rules would go wrong."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import odeint

import netepi as ne
from tests.papers import graph
from tests.stability.dense import STANDARD
from tests.stability.samples import check, failed, integrate, trips

ALONE = graph([1000], [[0]])
MASS = {"incidence": "mass_action"}


def word(name, kind, death):
    network = ne.datasets.us_air_travel(shapes=False)
    beta = 0.3 + 0.1 * network.population.rank(pct=True)
    rates = {"epsilon": 1 / 3} if "E" in name else {}
    rates |= {"nu": 1 / 180} if name.endswith("RS") else {}
    disease = getattr(ne, name)(beta, gamma=0.2, death=death, **rates)
    model = kind(network.as_moves() if kind is ne.MigrationModel else network, disease)
    assert ne.certify(model.with_r0(0.9)).verdict == "extinction"
    certificate = ne.certify(model)
    return "burns out" if certificate.burns_out else certificate.verdict


@pytest.mark.parametrize("name", STANDARD)
def test_the_table_that_opens_the_theorems(name):
    page = (Path(__file__).parents[2] / "docs/theorems.md").read_text("utf-8")
    printed = re.search(rf"^\| {name} \| (.*) \|$", page, re.M)[1].split(" | ")
    kinds = ne.MixingModel, ne.ResidenceModel, ne.MigrationModel
    found = [word(name, kind, death) for death in (1 / (78 * 365), 0) for kind in kinds]
    assert found == printed and set(found) <= {"endemic", "persistent", "burns out"}


def two_ages(contacts, ageing, disease):
    groups = ne.Groups({"young": 1, "old": 0}, contacts, ageing=[ageing, 0], check=False)
    return ne.MigrationModel(ALONE, disease, groups=groups)


def infected_late(model, start, days):
    """The number in I, over the last tenth of a run."""
    path = integrate(model, np.array(start, float), np.linspace(0.9 * days, days, 400))
    return path[:, model.compartments.index("I")].sum(axis=1)


def test_ageing_can_make_sir_cycle():
    disease = ne.SIR(1, 90, death=0.75, recruitment=1, **MASS)
    model = two_ages([[0.01, 3500], [1.3, 400]], 0.15, disease)
    certificate = ne.certify(model)
    assert certificate.verdict == "persistent" and "H_S" in failed(certificate)[0].hypothesis
    assert "disturbances of it grow" in certificate.statement
    # The troughs are so deep that only logarithms follow them.
    start = np.log(1.2 * ne.endemic_equilibrium(model).state)
    path = odeint(lambda y, _: model.rhs(np.exp(y)) / np.exp(y), start, np.arange(0, 40, 0.01))
    early, late = np.ptp(path[2000:, 3].reshape(2, -1), axis=1)
    assert late == pytest.approx(early, rel=0.1) and late > 2


def test_ageing_that_passes_the_test():
    model = two_ages([[2, 1], [1, 1]], 0.01, ne.SEIR(1e-3, 0.3, 0.2, death=0.02, **MASS))
    certificate = ne.certify(model)
    assert certificate.verdict == "endemic" and not certificate.evidence(samples=200).rises


def test_stages_of_immunity_oscillate_for_ever():
    stages = ["I", *(f"R{k}" for k in range(20)), "S"]
    steps = [ne.Transition(a, b, 0.2) for a, b in pairwise(stages)]
    disease = ne.Disease(["S", *stages[:-1]], [ne.Infection("S", "I"), *steps], "I", 0.6)
    model = ne.MixingModel(ALONE, disease)
    certificate = ne.certify(model)
    assert certificate.verdict == "persistent" and "wanes as" in failed(certificate)[0].hypothesis
    late = infected_late(model, [990, 10] + [0] * 20, 4000)
    assert late.max() > 2 * late.min() > 0


def test_a_closed_population_must_be_the_given_one():
    model = ne.MixingModel(ALONE, ne.SIRS(0.5e-3, 0.2, 0.01, **MASS))
    certificate = ne.certify(model)
    assert certificate.verdict == "endemic" and "given number" in certificate.starts
    assert infected_late(model, [290, 10, 0], 3000).max() < 1e-9


def test_immunity_for_ever_in_an_empty_patch_ends_the_infection():
    network = graph([1000, 0], [[0, 0], [0.1, 0]], immune=[[0, 0.1], [0, 0]])
    disease = ne.SIRS(0.5e-3, 0.2, [0.05, 0], **MASS)
    model = ne.MigrationModel(network, disease, travel={"R": "immune"})
    certificate = ne.certify(model)
    assert certificate.r0.value == pytest.approx(2.5) and certificate.verdict == "invasion"
    assert not check(certificate, "returns to the disease-free").passed
    assert infected_late(model, [990, 0, 10, 0, 0, 0], 3000).max() < 1e-9


def test_without_births_disease_deaths_leave_no_persistence():
    certificate = ne.certify(
        ne.ResidenceModel(trips(), ne.SIS(0.5, 0.2, disease_death=[0, 0.1, 0]))
    )
    assert certificate.verdict == "invasion" and not certificate.burns_out
    assert check(certificate, "returns to the disease-free").patches == (1,)


def test_mass_action_can_keep_people_from_dying():
    disease = ne.SIS(1e-3, 0.2, death=ne.ByCompartment(S=0.01, I=0), **MASS)
    model = ne.MixingModel(ALONE, disease)
    assert (
        not check(ne.certify(model), "bounded").passed and ne.certify(model).verdict == "invasion"
    )
    assert infected_late(model, [990, 10], 1e4).min() > 5e4


def test_infection_that_never_ends_does_not_burn_out():
    steps = [ne.Infection("S", "I"), ne.Transition("I", "L", 0.2), ne.Transition("L", "I", 0.1)]
    apart = trips(np.zeros((3, 3)))
    for disease in (ne.Disease(["S", "I", "L"], steps, "I", 0.5), ne.SIR(0.5, [0.2, 0, 0.2])):
        with pytest.raises(ne.InputError, match="never recover"):
            ne.certify(ne.MixingModel(apart, disease))


def reinfected_who_live_long():
    steps = [ne.Infection("S", "I"), ne.Infection("R", "I", 0.5), ne.Transition("I", "R", 1)]
    death = ne.ByCompartment(S=0.01, I=0.01, R=0.001)
    return ne.MixingModel(ALONE, ne.Disease(["S", "I", "R"], steps, "I", 1, death=death, **MASS))


def infected_who_travel_back():
    network = graph([500, 500], [[0, 0.001], [0, 0]], sick=[[0, 0.1], [1, 0]])
    disease = ne.SIRS([1, 0.03], 0.2, 1, **MASS)
    return ne.MigrationModel(network, disease, travel={"I": "sick", "R": 0})


def deaths_that_thin_the_old():
    death, fatal = ne.ByGroup({"young": 0.1, "old": 0.01}), ne.ByGroup({"young": 1, "old": 3})
    disease = ne.SIS(1, 0.2, death=death, disease_death=fatal)
    return two_ages([[0.1, 3], [0.001, 0.3]], 0.3, disease)


@pytest.mark.parametrize(
    "build", [reinfected_who_live_long, infected_who_travel_back, deaths_that_thin_the_old]
)
def test_below_the_threshold_infection_can_stay(build):
    model = build().with_r0(0.75)
    assert ne.certify(model).verdict == "undecided"
    state = ne.endemic_equilibrium(model)._state
    assert infected_late(model, 1.01 * state, 1e4).min() > 0.5 * state[1].sum() > 1


def test_the_statement_gives_the_level_and_the_way_there():
    def statement(disease):
        return ne.certify(ne.MixingModel(ALONE, disease)).statement

    waves = statement(ne.SIRS(0.4, 0.2, 0.01))
    for words in (
        "2.38% of people",
        "476 new infections",
        "about 140 days apart",
        "about 100 days",
    ):
        assert words in waves
    assert "does not oscillate, and has a damping time of about 5 days" in statement(
        ne.SIS(0.4, 0.2)
    )
    assert "infects 79.7% of people, by the final-size equation" in statement(ne.SIR(0.4, 0.2))


def test_a_relapse_at_a_rate_of_zero_does_not_prevent_burnout():
    steps = [ne.Infection("S", "I"), ne.Transition("I", "R", 0.2), ne.Transition("R", "I", 0)]
    certificate = ne.certify(ne.MixingModel(ALONE, ne.Disease(["S", "I", "R"], steps, "I", 0.4)))
    assert certificate.r0.value == pytest.approx(2) and certificate.burns_out
    assert "infects 79.7% of people" in certificate.statement
