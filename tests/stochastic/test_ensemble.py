import json
import os
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import netepi as ne
from netepi import simulation as sim
from netepi.simulation.stochastic import _runs, _tally, ensemble, simulate_stochastic
from tests.papers import graph
from tests.sweeps.conftest import client  # noqa: F401

TRAVEL = [[0, 0.05, 0], [0.1, 0, 0], [0, 0, 0]]
NETWORK = graph([900, 300, 50], TRAVEL, 10 * np.array(TRAVEL), ids=["c", "a", "alone"])
STEPS = [
    ne.Infection("S", "E"),
    ne.Transition("E", "I", 0.5),
    ne.Transition("E", "A", 0.5),
    ne.Transition("I", "R", 0.4),
    ne.Transition("A", "R", 0.4),
]
MODEL = ne.ResidenceModel(NETWORK, ne.Disease(list("SEIAR"), STEPS, ["I", "A"], beta=0.8))
OPTIONS = {"days": 24, "infected": {"a": 1}, "every": 2, "runs": 40, "seed": 8}


@pytest.fixture(scope="module")
def many():
    return ensemble(MODEL, **OPTIONS)


@pytest.fixture(scope="module")
def tables(many):
    """Each series by run, day and patch, from the runs made one by one."""
    runs = [many.run(number) for number in range(many.runs)]
    tables = {name: np.array([run[name] for run in runs]) for name in MODEL.compartments}
    incidence = np.array([run.incidence for run in runs])
    return tables | {"prevalence": tables["I"] + tables["A"], "incidence": incidence}


def assert_same(one, other):
    assert one.to_dict() == other.to_dict()
    for table in (
        lambda e: e.outcomes,
        lambda e: e.arrival_days,
        lambda e: e.totals("S"),
        lambda e: e.mean("incidence"),
        lambda e: e.quantile("S", 0.25),
        lambda e: e.summary(),
    ):
        pd.testing.assert_frame_equal(table(one), table(other), check_exact=True)


def test_bands_and_means_are_those_of_the_runs(many, tables):
    def quantiles(values):
        return np.quantile(values, many.quantiles, axis=0, method="inverted_cdf")

    for name, values in tables.items():
        assert np.array_equal(many.bands(name), quantiles(values.sum(axis=2)).T)
        assert np.array_equal(many.bands(name, patch="a"), quantiles(values[:, :, 1]).T)
        assert np.array_equal(many.quantile(name, 0.75), quantiles(values)[3])
        assert np.array_equal(many.totals(name), values.sum(axis=2).T)
        np.testing.assert_allclose(many.mean(name), values.mean(axis=0))


def test_outcomes_and_arrivals_follow_their_definitions(many, tables):
    infected = tables["E"] + tables["prevalence"]
    many_daily = ensemble(MODEL, **OPTIONS | {"every": 1})
    for number, row in many.outcomes.iterrows():
        total, new = infected[number].sum(axis=1), tables["incidence"][number]
        small = "undecided" if total[-1] else "died out"
        assert row["outcome"] == ("outbreak" if new.sum() >= 100 else small)
        ended = np.nan if total[-1] else many.days[total == 0][0]
        np.testing.assert_equal(2 * np.ceil(row["extinction_day"] / 2), ended)
        daily = many_daily.totals()[number]
        assert (row["peak_day"], row["peak_infectious"]) == (daily.idxmax(), daily.max())
        arrivals = [min(many.days[seen > 0], default=np.nan) for seen in (infected[number] + new).T]
        np.testing.assert_equal(list(2 * np.ceil(many.arrival_days.loc[number] / 2)), arrivals)
    assert many.outcomes["outcome"].nunique() == 3

    summary = many.summary()
    assert summary["reached"].tolist() == many.arrival_days.notna().mean().tolist()
    median = many.arrival_days.quantile(0.5, interpolation="lower")
    np.testing.assert_equal(summary["arrival_day"].tolist(), median.tolist())
    np.testing.assert_allclose(summary["infections"], tables["incidence"].sum(axis=1).mean(axis=0))


def test_an_outbreak_that_has_burnt_out_did_not_die_out():
    model = ne.MixingModel(graph([500], [[0]]), ne.SIR(beta=4, gamma=1))
    facts = ensemble(model, 40, {0: 20}, every=40, runs=5, seed=1).to_dict()
    assert (facts["outbreak"], facts["died_out"], facts["extinct"]) == (1, 0, 1)


def test_a_later_importation_puts_off_extinction():
    model = ne.MixingModel(graph([500], [[0]]), ne.SIR(beta=0, gamma=20))
    later = sim.Importation(day=6, infected={0: 1})
    many = ensemble(model, 10, {0: 1}, runs=3, interventions=later, seed=1)
    assert many.outcomes["extinction_day"].between(6, 6.5, inclusive="neither").all()


@pytest.mark.parametrize("kind", [ne.ResidenceModel, ne.MigrationModel, ne.MixingModel])
@pytest.mark.parametrize("pace", [1, 0.02])
def test_a_seed_gives_one_history_whatever_whole_days_are_kept(kind, pace):
    travel = pace * np.array(TRAVEL)
    network = graph([900, 300, 50], travel, None if kind is ne.MigrationModel else 10 * travel)
    model = kind(network, ne.SIR(0.5 * pace, 0.4 * pace))
    changes = [sim.Importation({0: 2}, day=3.3), sim.Seasonality(0.3, period=90)]
    daily, *others = (
        ensemble(model, 30.5, {1: 2}, every, runs=4, seed=2, interventions=changes)
        for every in (1, 7, 100)
    )
    for other in others:
        assert other.outcomes.equals(daily.outcomes)
        assert other.arrival_days.equals(daily.arrival_days)
        assert np.array_equal(other.totals("S"), daily.totals("S").loc[other.days])


@pytest.mark.parametrize("every", [0.4, 30])
def test_a_passing_migrant_arrives_and_recovers_at_exponential_times(every):
    # One case leaves 0 at the rate 0.3 and recovers at 0.6. It stays in 1 for a fraction of a step.
    network = graph([1, 0, 0], [[0, 0.3, 0], [0, 0, 200], [0, 0, 0]])
    model = ne.MigrationModel(network, ne.SIR(0, 0.6))
    many = ensemble(model, 30, {0: 1}, every, runs=3000, step=0.25, seed=1)
    assert many.summary()["reached"].tolist() == pytest.approx([1, 1 / 3, 1 / 3], abs=0.03)
    assert many.arrival_days[1].mean() == pytest.approx(1 / 0.9, abs=0.1)
    assert many.outcomes["extinction_day"].mean() == pytest.approx(1 / 0.6, abs=0.09)


def test_a_shortage_of_people_to_seed_is_reported():
    model = ne.MigrationModel(graph([30], [[0]]), ne.SIR(beta=1, gamma=0.2))
    later = sim.Importation({0: 2}, day=40)
    with pytest.warns(ne.NetepiWarning, match="of 50 runs too few susceptible") as caught:
        many = ensemble(model, 41, {0: 1}, runs=50, seed=1, interventions=later)
    assert len(caught) == 1
    left = ensemble(model, 40, {0: 1}, runs=50, seed=1).totals("S").loc[40]
    unseeded = many.outcomes["unseeded"]
    assert unseeded.tolist() == np.maximum(2 - left, 0).tolist()
    assert set(unseeded) == {0, 1, 2}
    assert many.run(unseeded.idxmax()).settings["unseeded"] == 2
    assert f"{np.mean(left < 2):.1%} had too few" in repr(many)


def test_totals_that_cannot_be_held_are_refused():
    with pytest.raises(ne.InputError, match="GB of memory"):
        _tally.Record.empty(100, 10**7, 1, 1, 10**6)


def test_the_first_runs_do_not_depend_on_how_many_follow(many):
    assert ensemble(MODEL, **OPTIONS | {"runs": 3}).totals().equals(many.totals().iloc[:, :3])
    assert simulate_stochastic(MODEL, 24, {"a": 1}, 2, seed=8)["S"].equals(many.run(0)["S"])


def test_threads_and_processes_change_nothing(many):
    with ThreadPoolExecutor(3) as pool:
        assert_same(many, ensemble(MODEL, **OPTIONS, executor=pool))
    assert_same(many, ensemble(MODEL, **OPTIONS, executor=2))


def test_a_dask_worker_killed_midway_changes_nothing(many, client, tmp_path, monkeypatch):  # noqa: F811
    here, killed = os.getpid(), tmp_path / "killed"

    def dying(plan, numbers):
        if 20 in numbers and os.getpid() != here and not killed.exists():
            killed.touch()
            os.kill(os.getpid(), 9)
        return _tally.run_batch(plan, numbers)

    monkeypatch.setattr(_runs, "run_batch", dying)
    assert_same(many, ensemble(MODEL, **OPTIONS, executor=client))
    assert killed.exists()


def test_going_through_a_file_in_slices_changes_nothing(many, monkeypatch):
    monkeypatch.setattr(_runs, "_MOST_BYTES_IN_MEMORY", 1)
    monkeypatch.setattr(_runs, "_COUNTS_PER_BATCH", 1)
    monkeypatch.setattr(_tally, "_VALUES_AT_ONCE", 700)
    assert_same(many, ensemble(MODEL, **OPTIONS))
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=10))
    with pytest.raises(ne.InputError, match="TMPDIR"):
        ensemble(MODEL, **OPTIONS)


def test_printing_json_pickling_and_progress(many, capsys):
    facts = json.loads(json.dumps(many.to_dict(), allow_nan=False))
    assert facts["died_out"] + facts["outbreak"] + facts["undecided"] == pytest.approx(1)
    assert f"{many.died_out:.1%} had fewer" in repr(many)
    assert_same(many, pickle.loads(pickle.dumps(many)))
    ensemble(MODEL, **OPTIONS, progress=True)
    assert "100%" in capsys.readouterr().err


def test_compartments_keep_names_that_other_series_have():
    steps = [ne.Infection("S", "prevalence"), ne.Transition("prevalence", "incidence", 1)]
    disease = ne.Disease(["S", "prevalence", "incidence"], steps, "prevalence", beta=0)
    many = ensemble(ne.MixingModel(NETWORK, disease), 50, {"a": 4}, runs=2, seed=1)
    assert many.totals("incidence").iloc[-1].tolist() == [4, 4]
    assert many.died_out == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 0}, "runs is 0"),
        ({"runs": 2.5}, "runs is 2.5"),
        ({"quantiles": [5, 95]}, "quantile is 5"),
        ({"quantiles": 0.5}, "give a list"),
        ({"outbreak_size": 0}, "outbreak_size is 0"),
        ({"executor": "many"}, "executor is 'many'"),
        ({"runs": 10**7}, "at most 1,000,000"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ne.InputError, match=message):
        ensemble(MODEL, **OPTIONS | options)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda e: e.bands("X"), "'incidence'"),
        (lambda e: e.bands("I", patch="nowhere"), "'nowhere'"),
        (lambda e: e.quantile("I", 0.9), "kept 0.05"),
        (lambda e: e.run(40), "0 to 39"),
    ],
)
def test_bad_questions(many, ask, message):
    with pytest.raises(ne.InputError, match=message):
        ask(many)
