"""Published matrices and populations, read from the files as they are."""

import warnings

import numpy as np
import pytest

import netepi as ne

PREM, MISTRY = range(0, 80, 5), [*range(0, 85, 5), 84]
WEIGHTS = {"household": 4.11, "school": 11.41, "work": 8.07, "community": 2.79}
# The overall matrix, the settings, and the leading eigenvalue.
MATRICES = {
    "DEU": ("prem2021/DEU_all.csv", "prem2021/DEU_*.csv", 9.91316),
    "USA": ("prem2021/USA_all.csv", "prem2021/USA_*.csv", 15.84999),
    "Germany": ("mistry2021/Germany*_M_*", "mistry2021/Germany*_F_*", 14.21909),
    "United_States": ("mistry2021/United*_M_*", "mistry2021/United*_F_*", 14.12210),
}


@pytest.fixture(scope="module")
def folder(reference_data):
    return reference_data / "ages"


@pytest.fixture(scope="module")
def states(folder):
    return ne.read_ages(folder / "us_states_age_2023.csv")


@pytest.fixture(scope="module")
def districts(folder):
    return ne.read_ages(folder / "12411-0018.csv.gz", options={"where": {0: "31.12.2019"}})


def test_populations(folder, states, districts):
    assert (states.shape, states.sum().sum()) == ((51, 85), 334_914_895)
    assert (districts.shape, districts.sum().sum()) == ((401, 17), 83_166_711)
    assert districts.columns[[0, 1, -2, -1]].tolist() == ["0-2", "3-5", "65-74", "75+"]
    network = ne.datasets.us_air_travel(shapes=False)
    people = ne.read_ages(folder / "us_states_age_2023.csv", network, by="fips")
    np.testing.assert_allclose(people.sum(axis=1), network.population)
    assert people.loc["AL", "1"] / people.loc["AL", "0"] == pytest.approx(58419 / 57885)


@pytest.mark.parametrize("name", MATRICES)
def test_matrices_and_their_transposes(folder, states, districts, name):
    overall, settings, eigenvalue = MATRICES[name]
    bands, weights = (PREM, None) if name.isupper() else (MISTRY, WEIGHTS)
    overall = ne.read_contacts(folder / overall, bands)
    settings = ne.read_contacts(folder / settings, bands, weights=weights)
    assert max(np.linalg.eigvals(overall).real) == pytest.approx(eigenvalue, abs=5e-6)
    assert len(settings) == 4
    np.testing.assert_allclose(sum(settings.values()), overall, atol=0.01)

    german = name in ("DEU", "Germany")
    nation = f"mistry2021/{'Germany' if german else 'United'}*distribution*"
    nation = ne.read_ages(folder / nation, groups=MISTRY)
    for people in (nation, districts if german else states):
        with warnings.catch_warnings(action="error"):
            for contacts in (overall, settings, *settings.values()):
                ne.Groups(people, contacts, split=nation)
        for contacts in (overall.T, {setting: table.T for setting, table in settings.items()}):
            with pytest.warns(ne.NetepiWarning, match="looks transposed"):
                ne.Groups(people, contacts, split=nation)


def test_settings_that_need_their_weights(folder):
    with pytest.warns(ne.NetepiWarning, match="weights="):
        ne.read_contacts(folder / MATRICES["Germany"][1], MISTRY)
