"""Each theorem's verdict, and its absence just outside the theorem."""

import dataclasses
import json
import pickle

import numpy as np
import pytest

import netepi as ne
from netepi.stability import _facts
from tests.cases import MODELS, gao_ruan_example
from tests.papers import graph
from tests.stability.samples import RING, check, failed, integrate, li_shuai, moves, trips

ONE_WAY = [[0, 0.1, 0], [0, 0, 0], [0, 0.1, 0]]
APART = [[0, 0.1, 0], [0.1, 0, 0], [0, 0, 0]]
MEDIA = ne.Media(0.05, 30)
ROUGH = ne.Media(0.05, 30, n=0.5)
MASS = {"incidence": "mass_action"}


def residence(disease, edges=RING, **options):
    return ne.ResidenceModel(trips(edges), disease, **options)


def migration(disease, edges=RING, **travel):
    return ne.MigrationModel(moves(edges), disease, travel=travel)


def sis(beta=0.5, **options):
    return ne.SIS(beta, 0.2, **{"death": 0.01, **options})


def own(*steps, names="SIR", infectious="I", beta=0.1, **options):
    return ne.Disease(list(names), steps, infectious, beta, **{"death": 0.01, **options})


INFECT, RECOVER = ne.Infection("S", "I"), ne.Transition("I", "R", 0.2)
VACCINATE = ne.Transition("S", "R", 1e-9)


def reinfect(susceptibility):
    return ne.Infection("R", "I", susceptibility)


def seirs(beta=0.5, nu=0.01, **options):
    return ne.SEIRS(beta, 0.3, 0.2, nu, **{"death": 0.01, **options})


@pytest.mark.parametrize(
    ("model", "verdict", "source"),
    [
        (MODELS["residence_sis"], "endemic", "Iggidr"),
        (MODELS["residence_seirs"], "endemic", "network test"),
        (residence(ne.SEIS(0.25, 1, 0.2)), "endemic", "not been peer reviewed"),
        (migration(li_shuai(recruitment=[0, 99, 99])), "endemic", "network test"),
        (ne.MixingModel(trips(), ne.SEIR(0.5, 0.3, 0.2, death=0.01)), "endemic", "Guo"),
        (migration(sis(1e-4, **MASS)), "endemic", "monotonicity"),
        (migration(sis(death=0), [[0, 0.1, 0], [0.1, 0, 0], [0.1, 0, 0]]), "endemic", "Gao"),
        (residence(sis(disease_death=0.01)), "persistent", "acyclicity"),
        (migration(ne.SIRS(1e-6, 0.1, 0.1, death=0.1, **MASS)), "extinction", "comparison"),
        (migration(li_shuai([1e-6] * 3, death=0), I=0.5), "extinction", "count of infections"),
        (residence(ne.SIR(0.5, 0.2)), "invasion", "Watmough"),
        (MODELS["migration_sir"], "persistent", "Proposition 3.2"),
        (gao_ruan_example(0.025), "persistent", "Theorem 2.5"),
        (residence(ne.SEIRS(0.1, 0.3, 0.2, 0.01)), "extinction", "Arino"),
        (residence(sis(0.1, media=ROUGH)), "extinction", "Arino"),
        (residence(sis(0.0)), "extinction", "Arino"),
        (residence(sis(1e-4, **MASS)), "endemic", "Iggidr"),
        (residence(sis(), ONE_WAY), "endemic", "Iggidr"),
        (residence(sis([0, 0.9, 0], death=0), ONE_WAY), "endemic", "Iggidr"),
        (residence(ne.SIS(0.5, [0.2, 0, 0.3], death=[0, 0.01, 0])), "endemic", "Iggidr"),
        (ne.MixingModel(trips(), sis(), home_share=0.9), "endemic", "Iggidr"),
        (migration(li_shuai([1e-6] * 3), ONE_WAY), "extinction", "Theorem 3.1"),
        (migration(li_shuai()), "endemic", "Theorem 4.1"),
        (migration(ne.SEIRS(0.1, 0.3, 0.2, 0.01, disease_death=1), I=3), "extinction", "2.4"),
        (migration(sis(0.1, death=0), ONE_WAY), "extinction", "2.4"),
        (migration(sis(media=MEDIA)), "endemic", "Gao and Ruan (2011), Theorem 3.1"),
        (migration(sis(death=0)), "endemic", "Gao and Ruan (2011), Theorem 3.1"),
        (migration(sis(), I=0.5), "persistent", "Theorem 2.5"),
    ],
)
def test_each_theorem(model, verdict, source):
    certificate = ne.certify(model)
    assert certificate.verdict == verdict and source in certificate.source
    assert certificate.disease_free_stable is (verdict == "extinction")
    assert (certificate.lyapunov is not None) == (verdict in ("extinction", "endemic"))
    assert (certificate.equilibrium is not None) == (verdict == "endemic")
    assert "interventions" in " ".join(certificate.limits)
    assert json.loads(json.dumps(certificate.to_dict(), allow_nan=False))["verdict"] == verdict


@pytest.mark.parametrize(
    ("model", "verdict", "hypothesis", "patches"),
    [
        (residence(sis(0.1, disease_death=[0, 1e-9, 0])), "undecided", "one death rate", (1,)),
        (residence(sis(0.1), travel={"I": 0.5}), "undecided", "travel alike", ()),
        (residence(own(INFECT, RECOVER, VACCINATE)), "undecided", "everyone is", ()),
        (residence(own(INFECT, RECOVER, reinfect([1, 1.01, 0]))), "undecided", "readily", (1,)),
        (migration(ne.SIRS(1e-6, 0.1, 0.1, death=0.1, **MASS), R=2), "undecided", "alike", ()),
        (residence(sis(disease_death=[0, 1e-9, 0])), "persistent", "one death rate", (1,)),
        (residence(sis(media=ne.Media([0, 0, 0.1], 30))), "persistent", "no media", (2,)),
        (residence(sis(), travel={"I": 0.5}), "persistent", "same rates", ()),
        (ne.MixingModel(trips(), sis(), travel={"I": 0.5}), "persistent", "same rates", ()),
        (residence(sis(), APART), "invasion", "irreducible", (2,)),
        (residence(sis([0.5, 0, 0.5]), ONE_WAY), "invasion", "irreducible", (1, 2)),
        (residence(sis(), mixing=lambda i, k, j: i >= k), "invasion", "irreducible", (1, 2)),
        (ne.MixingModel(trips(), sis(), home_share=1), "invasion", "irreducible", (1, 2)),
        (migration(li_shuai(), APART), "invasion", "infectious is strongly", (2,)),
        (migration(li_shuai(media=ne.Media(1e-9, 1))), "persistent", "no media", (0, 1, 2)),
        (
            migration(li_shuai(death=ne.ByCompartment(S=0.02, I=0.02, R=0))),
            "persistent",
            "recovered die",
            (0, 1, 2),
        ),
        (migration(sis(media=ROUGH)), "persistent", "smooth", (0, 1, 2)),
        (migration(sis(), APART), "invasion", "irreducible", (2,)),
        (migration(sis(), S=0), "persistent", "same rates", ()),
        (migration(sis(disease_death=1e-12)), "persistent", "one death rate", (0, 1, 2)),
        (migration(sis(recruitment=0)), "undecided", "without transmission", (0, 1, 2)),
        (residence(own(INFECT, RECOVER, reinfect(1e-9), beta=1)), "persistent", "S alone", ()),
        (residence(own(INFECT, RECOVER, VACCINATE, beta=1)), "persistent", "S alone", ()),
        (residence(seirs(media=ne.Media([0, 1e-9, 0], 1))), "persistent", "no media", (1,)),
        (residence(seirs(disease_death=[1e-9, 0, 0])), "persistent", "is linear", (0,)),
        (residence(seirs(), travel={"I": 0.999}), "persistent", "is linear", ()),
        (residence(seirs(1e-4, **MASS), travel={"R": 0.999}), "persistent", "wanes as", ()),
        (residence(seirs(nu=[0.01, 0, 0.01])), "persistent", "positive rates", (1,)),
        (residence(seirs(2, nu=0.1)), "persistent", "site condition", (0, 1, 2)),
        (residence(ne.SEIRS(0.5, 1e-3, 0.2, 1e-4)), "persistent", "site condition", (0, 1, 2)),
        (residence(seirs(death=0, nu=[0.01, 0, 0.01])), "invasion", "positive rates", (1,)),
    ],
)
def test_just_outside_a_theorem(model, verdict, hypothesis, patches):
    certificate = ne.certify(model)
    assert certificate.verdict == verdict
    assert hypothesis in failed(certificate)[0].hypothesis
    assert failed(certificate)[0].patches == patches
    assert certificate.lyapunov is None


def test_edges_that_break_equal_travel_are_named():
    sick = RING * [[1], [2], [1]]
    network = graph([10, 20, 30], RING, ids="abc", sick=sick)
    certificate = ne.certify(ne.MigrationModel(network, sis(), travel={"I": "sick"}))
    assert check(certificate, "same rates").edges == (("b", "c"),)


def test_hypotheses_are_tested_on_the_equations_not_the_arguments():
    deaths = ne.ByCompartment(S=0.5, I=0.25)
    idle = ne.SIS(2.0, 0.2, death=deaths, disease_death=0.25, media=ne.Media(0, 1, n=0.5))
    assert ne.certify(residence(idle)).verdict == "endemic"
    assert ne.certify(migration(idle, I=1.0)).verdict == "endemic"
    no_waning = ne.SIRS([3e-4, 2e-4, 3e-4], 0.1, nu=0, death=0.02, **MASS)
    assert ne.certify(migration(no_waning)).verdict == "endemic"
    assert ne.certify(ne.MixingModel(trips(), li_shuai(), home_share=1)).verdict == "endemic"


@pytest.mark.parametrize("kind", [ne.ResidenceModel, ne.MixingModel, ne.MigrationModel])
def test_one_patch_has_one_verdict_in_every_class(kind):
    alone = graph([1000], [[0]])
    diseases = (
        sis(0.1, disease_death=0.1),
        sis(media=MEDIA),
        li_shuai([1e-3]),
        sis(disease_death=0.1),
    )
    verdicts = [ne.certify(kind(alone, disease)).verdict for disease in diseases]
    assert verdicts == ["extinction", "endemic", "endemic", "persistent"]


def test_an_empty_patch_and_an_unused_edge_link_nothing():
    def verdict(network):
        return ne.certify(ne.ResidenceModel(network, sis())).verdict

    assert verdict(trips(ONE_WAY, [100, 0, 100])) == "endemic"  # They meet there.
    table = ne.certify(ne.ResidenceModel(trips(ONE_WAY, [100, 0, 100]), sis())).components
    assert table["verdict"].tolist() == ["endemic", "extinction", "endemic"]
    assert verdict(trips(np.transpose(ONE_WAY), [100, 0, 100])) == "invasion"
    both = np.array([[0, 1.0], [1.0, 0]])
    assert verdict(graph([100, 100], 0 * both, both, some=both)) == "invasion"


def test_a_users_disease_is_matched_by_structure():
    steps = [
        ne.Transition("immune", "well", 0.01),
        ne.Transition("ill", "immune", 0.2),
        ne.Infection("well", "latent"),
        ne.Transition("latent", "ill", 0.3),
    ]
    disease = own(*steps, names=["well", "immune", "ill", "latent"], infectious="ill")
    certificate = ne.certify(residence(disease))
    assert certificate.verdict == "extinction" and "Arino" in certificate.source
    certificate = ne.certify(residence(dataclasses.replace(disease, beta=0.5)))
    assert certificate.verdict == "endemic" and "SEIRS" in check(certificate, "wanes").value


@pytest.mark.parametrize(
    "disease",
    [
        own(INFECT, RECOVER, ne.Infection("R", "I", 0.01)),
        own(INFECT, RECOVER, ne.Transition("R", "I", 0.001)),
        own(INFECT, RECOVER, ne.Transition("I", "S", 0.01)),
        own(ne.Infection("S", "I", 0.5), RECOVER),
        own(INFECT, RECOVER, infectious={"I": 1, "R": 0.001}),
        dataclasses.replace(own(INFECT, RECOVER, ne.Infection("R", "S")), name="SIR"),
    ],
)
def test_a_disease_that_differs_is_credited_to_no_paper(disease):
    for model in (residence(disease), migration(disease)):
        certificate = ne.certify(model)
        assert certificate.verdict == "extinction" and "not been peer" in certificate.statement


@pytest.mark.parametrize("beta", [0.1, 0.5])
@pytest.mark.parametrize(
    "idle", [ne.Transition("R", "I", 0), reinfect(0), ne.Transition("R", "S", 0)]
)
def test_a_step_whose_rate_is_zero_is_absent(idle, beta):
    plain, padded = (
        ne.certify(ne.MixingModel(trips(), own(INFECT, RECOVER, *more, beta=beta)))
        for more in ([], [idle])
    )
    assert padded.verdict == plain.verdict in ("extinction", "endemic")
    assert padded.source == plain.source
    state = np.random.default_rng(0).uniform(1, 100, 9)
    assert padded.lyapunov.value(state) == pytest.approx(plain.lyapunov.value(state))


def stays_infected(model):
    start = np.tile(model._system.starting_state()[0], (len(model.compartments), 1))
    start[0] *= 0.01
    return integrate(model, start / len(start), [20_000])[0, 1].sum() > 1


def test_unequal_deaths_can_keep_infection_below_the_threshold():
    network = graph([100, 2000], [[0, 0], [1, 0]], [[0, 0], [1, 0]])
    deaths = ne.ByCompartment(S=0.001, I=[0.001, 0.5])
    model = ne.ResidenceModel(network, ne.SIS([0.3, 0.01], 0.1, death=deaths, recruitment=[0.1, 2]))
    certificate = ne.certify(model)
    assert certificate.r0.value == pytest.approx(0.552, abs=5e-4)
    assert certificate.verdict == "undecided" and stays_infected(model)
    assert certificate.disease_free_stable and "locally stable" in certificate.statement
    assert certificate.evidence().rises


def test_reinfection_can_keep_infection_below_the_threshold():
    model = residence(own(INFECT, RECOVER, ne.Infection("R", "I", 2), beta=0.19, death=0.001))
    certificate = ne.certify(model)
    assert certificate.r0.upper < 1 and certificate.verdict == "undecided"
    assert stays_infected(model)
    listed = ne.equilibria(model)
    assert not listed.complete and listed[-1].endemic


def test_growth_that_rests_on_an_empty_patch_decides_nothing():
    network = graph([500, 500], [[0, 0], [0.01, 0]], sick=[[0, 1], [0.1, 0]])
    lasting = ne.MigrationModel(network, ne.SIS([0.5, 2], 0.2), travel={"I": "sick"})
    fading = ne.MigrationModel(graph([500, 500], [[0, 0], [0.1, 0]]), ne.SIS([0.1, 2], 0.2))
    assert stays_infected(lasting) and not stays_infected(fading)
    for model in (lasting, fading):
        certificate = ne.certify(model)
        assert certificate.r0.lower > 1 and certificate.verdict == "undecided"
        assert certificate.disease_free_stable is None
        assert check(certificate, "without transmission").patches == (1,)


@pytest.mark.parametrize(
    ("model", "above"),
    [
        (residence(ne.SIS(0.2, 0.2)), "endemic"),
        (residence(ne.SIR(0.2, 0.2)), "invasion"),
        (migration(sis(0.21), I=0.5), "persistent"),
        (ne.MigrationModel(graph([1000], [[0]]), li_shuai([0.12 / 1000])), "endemic"),
    ],
)
def test_r0_of_one_gives_both_sides(model, above):
    certificate = ne.certify(model)
    assert certificate.verdict == "undecided" and certificate.theorem is None
    assert certificate.sides == {"below": "extinction", "above": above}
    assert "cannot be told from 1" in certificate.statement


def test_r0_just_off_one_is_not_printed_as_one():
    assert "R0 is 0.9999999, below 1" in ne.certify(residence(sis(0.21 * (1 - 1e-7)))).statement


def test_starts_name_the_conserved_totals():
    def starts(model):
        return ne.certify(model).starts

    assert starts(residence(sis())) == "every start with some infection"
    assert "given number of residents" in starts(residence(sis(0.1, death=0)))
    assert "total population" in starts(migration(sis(death=0)))
    assert "infection in every patch" in starts(migration(li_shuai(), I=0))


def test_extensions_are_declared():
    assert ne.certify(MODELS["residence_sis"]).extensions == ()
    assert ne.certify(gao_ruan_example(0.025)).extensions == ()
    certificate = ne.certify(ne.MixingModel(trips(), ne.SIS(0.5, [0.1, 0.2, 0.3])))
    assert len(certificate.extensions) == 3 and "vary by patch" in certificate.statement


def test_a_solver_failure_loses_no_verdict_that_does_not_need_it(monkeypatch):
    def stall(system):
        raise ne.ConvergenceError("The search stalled.")

    monkeypatch.setattr(_facts, "endemic_state", stall)
    assert ne.certify(residence(sis())).to_dict()["verdict"] == "endemic"
    assert ne.certify(migration(li_shuai(), S=0)).verdict == "endemic"
    assert ne.certify(migration(li_shuai(), I=0)).verdict == "endemic"
    certificate = ne.certify(migration(li_shuai()))
    assert certificate.to_dict()["verdict"] == "persistent" and certificate.margins is None
    assert "stalled" in failed(certificate)[0].value

    monkeypatch.setattr(_facts, "disease_free_state", stall)
    verdicts = [ne.certify(migration(sis(beta, death=0))).to_dict()["verdict"] for beta in (0.1, 1)]
    assert verdicts == ["extinction", "endemic"]


def test_a_certificate_can_be_sent_between_processes():
    certificate = ne.certify(migration(li_shuai()))
    copy = pickle.loads(pickle.dumps(certificate))
    assert copy.to_dict() == certificate.to_dict() and copy.margins.equals(certificate.margins)


def test_components_of_a_monotone_system():
    chain = [[0, 0.01, 0], [0, 0, 0.01], [0, 0, 0]]
    table = ne.certify(migration(sis([0.1, 0.5, 0.1]), chain)).components
    assert table["verdict"].tolist() == ["extinction", "endemic", "endemic"]
    np.testing.assert_allclose(table["r0"], [0.1 / 0.22, 0.5 / 0.22, 0.1 / 0.21])
    unequal = ne.certify(migration(sis([0.1, 0.5, 0.1]), chain, I=0.5)).components
    assert unequal["verdict"].eq("undecided").all()


def test_components_between_which_nobody_moves_or_meets():
    certificate = ne.certify(migration(li_shuai([3e-4, 3e-4, 1e-6]), APART))
    assert certificate.verdict == "invasion"
    parts = [(part["patches"], part["verdict"]) for part in certificate.to_dict()["components"]]
    assert parts == [([0, 1], "endemic"), ([2], "extinction")]

    disease = ne.SEIRS([0.5, 0.5, 0.5], 0.3, 0.2, 0.01, media=MEDIA)
    model = residence(disease, APART, mixing=lambda i, k, j: np.where(j == 2, 0.1, 1.0))
    assert ne.certify(model).components["verdict"].tolist() == ["persistent"] * 2 + ["extinction"]


def test_certify_wants_a_model():
    with pytest.raises(ne.InputError, match="give a model"):
        ne.certify(trips())
