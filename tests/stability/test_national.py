import numpy as np
import pandas as pd
import pytest

import netepi as ne
from tests.national import county_beta, county_network, hard_case
from tests.stability.samples import check

pytestmark = pytest.mark.national

DEATH = 1 / (78 * 365)


def state_case(folder, least, most):
    """Mass-action SIR on migration between the US states, with local R0 in this range."""
    rows = pd.read_csv(folder / "us_migration/stateoutflow1920.csv", encoding="latin-1")
    rows = rows[(rows["y2_statefips"] <= 56) & (rows["n2"] > 0)]
    people = rows.groupby("y1_statefips")["n2"].sum()
    moves = rows[rows["y1_statefips"] != rows["y2_statefips"]]
    origin = moves["y1_statefips"].to_numpy()
    travel = moves["n2"].to_numpy() / 365 / people[origin].to_numpy()
    edges = {"origin": origin, "destination": moves["y2_statefips"].to_numpy(), "travel": travel}
    network = ne.PatchNetwork(people.to_frame("population"), pd.DataFrame(edges))

    def model(beta):
        return ne.MigrationModel(
            network, ne.SIR(beta, 1 / 14, death=DEATH, incidence="mass_action")
        )

    susceptible = ne.disease_free_equilibrium(model(0)).table["S"]
    return model(np.random.default_rng(0).uniform(least, most, 51) * (1 / 14 + DEATH) / susceptible)


def test_the_states_pass_the_margin_test_but_not_case_3(reference_data):
    certificate = ne.certify(state_case(reference_data, 8, 15))
    assert certificate.verdict == "endemic" and certificate.margins.min() > 0
    assert not check(certificate, "Case (3)").passed and check(certificate, "Case (3)").edges
    assert not certificate.evidence(samples=200).rises


def test_at_low_r0_the_failing_states_are_named(reference_data):
    certificate = ne.certify(state_case(reference_data, 1.2, 2))
    failing = certificate.margins.index[certificate.margins < 0]
    assert certificate.verdict == "persistent" and 10 < len(failing) < 25
    assert check(certificate, "Every margin").patches == tuple(failing)


def test_county_sis_is_endemic_despite_two_strong_components(reference_data):
    network = county_network(reference_data)
    model = ne.ResidenceModel(network, ne.SIS(county_beta(network), 0.2, death=DEATH))
    certificate = ne.certify(model)
    travel = check(certificate, "travel graph")
    assert certificate.verdict == "endemic" and check(certificate, "irreducible").passed
    assert travel.patches == ("30079",) and not travel.passed and not travel.required
    assert "2 strong components; not needed, because visitors" in travel.value

    S, I = certificate.equilibrium.state.to_numpy().reshape(2, -1)
    moved = I * np.random.default_rng(0).uniform(0.5, 1, len(I))
    assert certificate.lyapunov.derivative([S + I - moved, moved]) < 0


@pytest.mark.parametrize("name", ["SEIRS", "SIRS", "SEIR", "SIR"])
def test_the_county_case(reference_data, name):
    network = county_network(reference_data)
    rates = {"epsilon": 1 / 3} if "E" in name else {}
    rates |= {"nu": 1 / 180} if name.endswith("RS") else {}
    disease = getattr(ne, name)(county_beta(network), gamma=0.2, death=DEATH, **rates)
    certificate = ne.certify(ne.ResidenceModel(network, disease))
    assert certificate.verdict == ("persistent" if name == "SIR" else "endemic")
    failing = certificate.margins.index[certificate.margins <= 0]
    assert check(certificate, "H_S").patches == tuple(failing) and len(failing) < 200


def test_county_migration_empties_one_county(reference_data):
    certificate = ne.certify(hard_case(reference_data, 1, False))
    assert certificate.verdict == "endemic" and "stays inhabited" in certificate.starts
    verdicts = certificate.components["verdict"]
    assert verdicts[verdicts != "endemic"].to_dict() == {"30079": "extinction"}
