import numpy as np
import pandas as pd
import pytest

import netepi as ne
from netepi.simulation import ScaleTransmission
from netepi.simulation.stochastic import simulate_stochastic
from tests.cases import MODELS
from tests.stability.samples import li_shuai, moves, trips

SIS = MODELS["residence_sis"]
CERTIFIED = [
    SIS,
    ne.MixingModel(trips(), ne.SIS([0.5, 0.1, 0.3], 0.2), home_share=0.3),
    ne.MigrationModel(moves(), li_shuai()),
    MODELS["residence_seirs"],
    ne.MigrationModel(moves(), li_shuai([1e-6] * 3, death=0), travel={"I": 0.5}),
    ne.ResidenceModel(trips(), ne.SEIRS([0.15, 0.1, 0.2], 0.3, 0.2, 0.01, death=0.01)),
    ne.MigrationModel(moves(), ne.SEIR([0.15, 0.1, 0.2], 0.3, 0.2), travel={"I": 0.1}),
]


@pytest.mark.parametrize("model", CERTIFIED)
def test_it_falls_along_a_run_at_its_derivative(model):
    function = ne.certify(model).lyapunov
    run = ne.simulate(model, 30, infected={0: 50}, every=0.05, tolerance=1e-8)
    table = function.along(run).loc[1:]
    assert table["must_fall"].all() and (table["derivative"] < 0).all()
    slope = np.gradient(table["value"], table.index)
    np.testing.assert_allclose(slope[1:-1], table["derivative"].iloc[1:-1], rtol=5e-3)
    assert function.weights.sum() == pytest.approx(1) == function.patch_weights.sum()
    assert function.proved and function.domain in repr(function)


def test_it_is_zero_at_the_equilibrium_and_infinite_without_infection():
    certificate = ne.certify(SIS)
    function, state = certificate.lyapunov, certificate.equilibrium.state
    assert function.value(state) == 0 == function.derivative(state) and function.contains(state)
    assert not function.contains(1.001 * state)
    first = function.along(ne.simulate(SIS, 2, infected={0: 5})).iloc[0]
    assert first["value"] == np.inf and np.isnan(first["derivative"]) and not first["in_domain"]


def test_the_sis_weights_are_the_tree_weights_of_the_flows_into_infected_sites():
    certificate = ne.certify(SIS)
    S, I = certificate.equilibrium.state.to_numpy().reshape(2, -1)
    flows = (SIS.movement["I"].toarray() + SIS.F.tosparse().toarray() * (S / (S + I))[:, None]) * I
    np.testing.assert_allclose(certificate.lyapunov.weights, ne.tree_weights(flows.T), rtol=1e-8)


def test_the_linear_weights_are_those_of_li_and_shuai():
    model = ne.MigrationModel(moves(), li_shuai([1e-5, 2e-5, 3e-6]))
    F, V = model.F.tosparse().toarray(), model.V.toarray()
    values, vectors = np.linalg.eig(np.linalg.solve(V, F).T)
    c = np.abs(vectors[:, values.real.argmax()]) / np.diag(F)
    np.testing.assert_allclose(ne.certify(model).lyapunov.weights, c / c.sum(), rtol=1e-8)


def test_the_linear_function_of_a_reducible_system_sees_every_patch():
    model = ne.MixingModel(trips(), ne.SIS([0.15, 0.1, 0.05], 0.2), home_share=1)
    assert ne.certify(model).lyapunov.weights.min() > 1e-3


def test_times_outside_the_domain_are_marked():
    # Births shrink a large population, among which infection first spreads.
    model = ne.MigrationModel(moves(), li_shuai([1e-4] * 3, recruitment=10))
    certificate = ne.certify(model)
    table = certificate.lyapunov.along(ne.simulate(model, 60, infected={0: 5}))
    assert certificate.verdict == "extinction" and "S <= S0" in certificate.lyapunov.domain
    assert not table["in_domain"].iloc[0] and table["derivative"].iloc[0] > 0
    assert table["in_domain"].iloc[-1] and (table["derivative"][table["in_domain"]] < 0).all()


@pytest.mark.parametrize("model", CERTIFIED[:2])
def test_with_interventions_it_need_not_fall(model):
    change = ScaleTransmission(factor=0.1, start=150)
    run = ne.simulate(model, 160, infected={0: 50}, every=5, interventions=[change])
    table = ne.certify(model).lyapunov.along(run)
    assert not table["must_fall"].any() and table.loc[155, "derivative"] > 0


def test_runs_of_a_copy_are_taken_and_of_another_model_refused(tmp_path):
    function, run = ne.certify(SIS).lyapunov, ne.simulate(SIS, 3, infected={0: 5})
    ne.save_run(run, tmp_path / "run.netepi")
    loaded = function.along(ne.load_run(tmp_path / "run.netepi"))
    pd.testing.assert_frame_equal(loaded, function.along(run))
    other = ne.ResidenceModel(SIS.network, ne.SIS(0.5, 0.2))
    with pytest.raises(ne.InputError, match="another model"):
        function.along(ne.simulate(other, 3, infected={0: 5}))
    with pytest.raises(ne.InputError, match="give a run"):
        function.along(SIS)


def test_stochastic_runs():
    model = CERTIFIED[2]
    table = ne.certify(model).lyapunov.along(simulate_stochastic(model, 3, {0: 50}, seed=1))
    assert len(table) == 4 and not table["must_fall"].any()
    with pytest.raises(ne.InputError, match="stochastic run"):
        ne.certify(SIS).lyapunov.along(simulate_stochastic(SIS, 1, {0: 5}, seed=1))


def test_evidence_is_seeded_and_labelled():
    certificate = ne.certify(MODELS["migration_sir"])
    one, again, other = (certificate.evidence(samples=100, seed=seed) for seed in (1, 1, 2))
    assert one.rises and one.derivative == again.derivative != other.derivative
    assert one.stability.stable and one.equilibrium.endemic and not one.function.proved
    assert "not proof" in repr(one) and "not proof" in one.to_dict()["note"]
    with pytest.raises(ne.InputError, match="samples is 0"):
        certificate.evidence(samples=0)


@pytest.mark.parametrize(("onward", "back"), [(0.001, 0.001), (0.001, 0.3), (0.3, 0.001)])
@pytest.mark.parametrize("name", ["SIS", "SIR"])
def test_a_chain_whose_far_end_has_too_few_infected_to_count(name, onward, back):
    network = moves(onward * np.eye(80, k=1) + back * np.eye(80, k=-1), [1000] * 80)
    beta = np.array([0.9] + [0.1] * 79)
    if name == "SIS":
        model = ne.MigrationModel(network, ne.SIS(beta, 0.2))
    else:
        disease = ne.SIR(beta / 1000, 0.2, death=0.02, incidence="mass_action")
        model = ne.MigrationModel(network, disease, travel={"S": 0})
    certificate = ne.certify(model)
    if name == "SIS" and onward > back:  # Everyone has left the only patch that sustains it.
        with pytest.raises(ne.ConvergenceError, match="too few to count"):
            certificate.lyapunov.value(0)
        return
    function, star = certificate.lyapunov, certificate.equilibrium._state
    assert certificate.verdict == "endemic" and function.value(star) < 1e-50
    for seed in range(20):
        rng = np.random.default_rng(seed)
        state = (star + 1e-200) * rng.lognormal(0, 0.1 * (seed % 2), star.shape)
        state[1, rng.integers(4 if seed % 4 else 80)] += 1
        state = function._into_domain(state)
        assert function.contains(state) and 0 < function.value(state) < np.inf
        assert function.derivative(state) < (0 if seed % 4 else 1e-20)
