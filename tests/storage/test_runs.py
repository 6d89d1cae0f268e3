import dataclasses
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import netepi as ne
from netepi import simulation
from netepi.simulation.stochastic import simulate_stochastic
from tests.network.samples import ID_KINDS, graph_with, random_network

IDS = ID_KINDS["mixed"]
NETWORK = ne.PatchNetwork.from_networkx(graph_with(IDS)).with_patches(care=[0.1, 0.2, 0.3, 0.4])
DISEASE = ne.Disease(
    ["S", "I", "A", "R"],
    [
        ne.Infection("S", "I", 0.6),
        ne.Infection("S", "A", np.array([0.4, 0.3, 0.2, 0.1])),
        ne.Transition("I", "R", "care", name="gamma"),
        ne.Transition("A", "R", dict(zip(IDS[::-1], [0.2, 0.3, 0.4, 0.5], strict=True))),
    ],
    {"I": 1, "A": 0.5},
    beta=pd.Series([0.5, 0.6, 0.7, 0.8], index=NETWORK.ids[::-1]),
    death=ne.ByCompartment(S=0.001, I=[0.002] * 4, A=0.001, R=0.001),
    disease_death=0.01,
    recruitment=0.3,
    media=ne.Media(0.1, k=0.5, form="exponential", per_capita=True),
    name="flu",
)
MODELS = {
    "residence": lambda: ne.ResidenceModel(NETWORK, DISEASE),
    "mixing array": lambda: ne.ResidenceModel(
        NETWORK, DISEASE, np.arange(64).reshape(4, 4, 4) / 32
    ),
    "mixing function": lambda: ne.ResidenceModel(
        NETWORK, DISEASE, lambda i, k, j: (1 + i) / (1 + k + j / 7)
    ),
    "migration": lambda: ne.MigrationModel(
        NETWORK.as_moves().with_edges(slow=0.001), DISEASE, {"I": "slow", "R": 0.5}
    ),
    "mixing": lambda: ne.MixingModel(NETWORK, DISEASE, home_share=0.3),
}


def assert_same_run(loaded, run):
    assert type(loaded.model) is type(run.model)
    assert loaded.network == run.network
    for field in dataclasses.fields(run):
        if field.name != "model":
            name = "_present" if field.name == "_visiting" else field.name
            np.testing.assert_equal(getattr(loaded, name), getattr(run, name))
    pd.testing.assert_frame_equal(loaded.summary(), run.summary(), check_exact=True)
    state = np.random.default_rng(0).uniform(1, 50, len(run.model.labels))
    np.testing.assert_array_equal(loaded.model.rhs(state), run.model.rhs(state))
    assert (repr(loaded), repr(loaded.model.disease)) == (repr(run), repr(run.model.disease))


@pytest.mark.parametrize("name", MODELS)
def test_the_run_and_its_model_come_back(name, tmp_path):
    run = ne.simulate(MODELS[name](), days=3, infected={"1": 5}, every=0.7)
    loaded = ne.load_run(ne.save_run(run, tmp_path / "first.netepi"))
    assert_same_run(loaded, run)
    assert_same_run(ne.load_run(ne.save_run(loaded, tmp_path / "network.gpkg")), run)


def test_interventions_come_back_and_the_run_can_be_analysed(tmp_path):
    changes = [
        simulation.ScaleTransmission({1: 0.5, "1": 0.2}, start=1, end=2),
        simulation.ScaleTravel(0, start=0.5, edges=[((1, "a"), 1)]),
        simulation.Vaccination("care", start=1, patches=[2.5, (1, "a")]),
        simulation.Importation({(1, "a"): 3}, day=2),
        simulation.Seasonality(0.2, peak_day=np.arange(4.0)),
        simulation.MobilitySeries(pd.DataFrame({"day": [1, 2], "origin": IDS[:2], "factor": 0.3})),
    ]
    run = ne.simulate(MODELS["residence"](), days=3, infected={"1": 5}, interventions=changes)
    loaded = ne.load_run(ne.save_run(run, tmp_path / "run.netepi"))
    assert_same_run(loaded, run)
    np.testing.assert_allclose(simulation.rt(loaded), simulation.rt(run), rtol=1e-4)


def test_a_stochastic_run_comes_back_with_its_seed(tmp_path):
    model = ne.MixingModel(NETWORK, ne.SIR(0.5, 0.2))
    run = simulate_stochastic(model, days=3, infected={"1": 5}, seed=2**60 + 1)
    loaded = ne.load_run(ne.save_run(run, tmp_path / "run.netepi"))
    assert_same_run(loaded, run)
    assert loaded.settings["seed"] == 2**60 + 1


def test_a_loaded_mixing_function_invents_no_values(tmp_path):
    run = ne.simulate(MODELS["mixing function"](), days=1, infected={"1": 5})
    mixing = ne.load_run(ne.save_run(run, tmp_path / "run.netepi")).model.mixing
    with pytest.raises(ne.InputError, match="known only along the saved network's edges"):
        ne.ResidenceModel(random_network(0, n=4), ne.SIR(0.4, 0.2), mixing)


@pytest.fixture
def saved(tmp_path):
    run = ne.simulate(MODELS["mixing"](), days=2, infected={"1": 5})
    return ne.save_run(run, tmp_path / "run.netepi")


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in members.items():
            if content is not None:
                archive.writestr(member, content)


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("run.json", lambda old: json.dumps(json.loads(old) | {"version": 3}), "too new.*Upgrade"),
        ("run.json", lambda old: None, "not written by save_run"),
        ("run.json", lambda old: "[]", "not written by save_run"),
        ("run.json", lambda old: old[:100], "damaged"),
        ("run.json", lambda old: old.replace(b'"Media"', b'"os.system"'), "damaged"),
        ("network.gpkg", lambda old: old[:5000], "damaged"),
        ("present.npy", lambda old: None, "damaged"),
        ("present.npy", lambda old: npy(np.zeros((4, 3, 5))), r"present has shape \(4, 3, 5\)"),
        ("present.npy", lambda old: npy(np.array([{}])), "not the array of numbers"),
        ("days.npy", lambda old: old.replace(b"(3,), }    ", b"(99999,), }"), "not the array"),
    ],
)
def test_altered_archives(saved, name, change, message):
    rewrite(saved, name, change)
    with pytest.raises(ne.InputError, match=message):
        ne.load_run(saved)


def test_a_damaged_byte_is_refused_or_harmless(saved):
    whole, run = saved.read_bytes(), ne.load_run(saved)
    refused = 0
    for position in range(0, len(whole), len(whole) // 60):
        saved.write_bytes(
            whole[:position] + bytes([whole[position] ^ 0x55]) + whole[position + 1 :]
        )
        try:
            assert_same_run(ne.load_run(saved), run)
        except ne.InputError:
            refused += 1
    assert refused > 40


def test_a_network_is_not_a_run(saved):
    with pytest.raises(ne.InputError, match="not written by save_network"):
        ne.load_network(saved)
    with pytest.raises(ne.InputError, match="not written by save_run"):
        ne.load_run(ne.save_network(NETWORK, saved.with_suffix(".gpkg")))
