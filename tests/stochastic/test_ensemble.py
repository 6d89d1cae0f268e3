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
OPTIONS = {"days": 24, "infected": {"a": 1}, "every": 2, "runs": 40, "seed": 5}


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
    for number, row in many.outcomes.iterrows():
        total, new = infected[number].sum(axis=1), tables["incidence"][number]
        small = "undecided" if total[-1] else "died out"
        assert row["outcome"] == ("outbreak" if new.sum() >= 100 else small)
        ended = np.nan if total[-1] else many.days[total == 0][0]
        np.testing.assert_equal(row["extinction_day"], ended)
        assert row["peak_infectious"] == tables["prevalence"][number].sum(axis=1).max()
        arrivals = [min(many.days[seen > 0], default=np.nan) for seen in (infected[number] + new).T]
        np.testing.assert_equal(many.arrival_days.loc[number].tolist(), arrivals)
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
    assert many.outcomes["extinction_day"].tolist() == [7, 7, 7]


def test_the_first_runs_do_not_depend_on_how_many_follow(many):
    assert ensemble(MODEL, **OPTIONS | {"runs": 3}).totals().equals(many.totals().iloc[:, :3])
    assert simulate_stochastic(MODEL, 24, {"a": 1}, 2, seed=5)["S"].equals(many.run(0)["S"])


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
        ({"interventions": sim.Importation(day=1, infected={"a": 300})}, "in run 0 only"),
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
