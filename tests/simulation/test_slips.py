"""Output times, roles, durations and likely slips: none may change an answer in silence."""

import warnings
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd
import pytest

import netepi as ne
from tests.papers import graph

NETWORK = graph([1e5, 6e4, 500], [[0, 0.1, 0], [0.2, 0, 0], [0] * 3], 3 * np.eye(3)[[1, 0, 2]])
MODEL = ne.ResidenceModel(NETWORK, ne.SIR(0.5, 0.2))
EXACT = partial(ne.simulate, compiled=False)
BOTH = pytest.mark.parametrize("simulate", [EXACT, partial(ne.simulate_stochastic, seed=1)])
pytestmark = pytest.mark.filterwarnings("error::netepi.NetepiWarning")


def one_patch(compartments, *steps, **options):
    steps = [*steps, ne.Transition("I", "R", 0.2)]
    disease = ne.Disease(compartments.split(), steps, "I", beta=0, **options)
    return ne.MigrationModel(graph([1e5], [[0]]), disease)


def people(run, row=0):
    return [run[name].iloc[row, 0] for name in run.compartments]


@BOTH
@pytest.mark.parametrize("every", [1 / 24, 1 / 7, 0.1])
def test_an_event_at_an_output_time_shows_in_that_row(simulate, every):
    model = ne.MixingModel(NETWORK, ne.SIR(0, 0))
    added = np.cumsum(np.full(7, every))
    typed = [k / round(1 / every) for k in range(1, 8)]
    for days in (added, typed, [timedelta(days=day) for day in typed]):
        events = [ne.Importation({0: 1}, day=day) for day in days]
        run = simulate(model, 7 * every, every=every, interventions=events)
        assert run["I"][0].tolist() == pytest.approx(range(8))


def test_a_change_at_an_output_time_holds_in_that_row():
    model, late = ne.MixingModel(NETWORK, ne.SIR(0.5, 0.2)), 0.1 * 3
    series = ne.MobilitySeries({"day": [late], "factor": [0]})
    for shut in (ne.ScaleTravel(0, start=late), series):
        changes = [shut, ne.ScaleTransmission(0.5, start=late)]
        run = EXACT(model, 0.5, {}, 0.1, interventions=changes)
        assert run.present("S").loc[0.3].tolist() == pytest.approx([1e5, 6e4, 500])
        assert ne.rt(run)[[0.2, 0.3]].tolist() == pytest.approx([2.5, 1.25])


@BOTH
def test_an_outbreak_between_two_outputs_has_arrived(simulate):
    run = simulate(MODEL, 400, {0: 20}, every=400)
    np.testing.assert_equal(run.summary()["arrival_day"].tolist(), [0, 400, np.nan])
    assert "among outputs 400 days apart" in repr(run)


def test_a_short_last_interval_is_no_fall_in_the_incidence(tmp_path):
    model = ne.MixingModel(graph([1e9], [[0]]), ne.SIS(0.4, 0.2))
    start = {"days": 15, "infected": {0: 5e8}, "every": 7}
    run = EXACT(model, **start)
    assert run.incidence[0].tolist() == pytest.approx([0, 7e8, 7e8, 1e8])
    for source in (run, ne.ensemble(model, **start, runs=3, seed=1)):
        ax = ne.plot_curves(source, "incidence", per=None, path=tmp_path / "plot.png")
        assert ax.lines[0].get_ydata()[1:] == pytest.approx([7e8] * 3, rel=0.01)
        assert ax.get_ylabel().endswith("in 7 days (the last 1 scaled up)")


MSIR = one_patch("M S I R", ne.Transition("M", "S", 1e-9), ne.Infection("S", "I"))


@BOTH
def test_seeds_vaccines_and_the_start_find_the_susceptible(simulate):
    assert people(simulate(MSIR, 1, {0: 10})) == [0, 99990, 10, 0]
    assert people(simulate(MSIR, 1, {0: 10}, initial={"M": 1000})) == [1000, 98990, 10, 0]
    assert people(simulate(MSIR, 1, {}, initial={"S": 99000})) == [1000, 99000, 0, 0]
    changes = [ne.Importation({0: 10}, day=1), ne.Vaccination(1, start=1)]
    run = simulate(MSIR, 1, initial={"M": 1000}, interventions=changes)
    assert people(run, 1) == pytest.approx([1000, 0, 10, 98990])
    run = simulate(MSIR, 9, initial={"M": 1000}, interventions=ne.Vaccination(0.5, end=9))
    assert people(run, 9) == pytest.approx([1000, 49500, 0, 49500], rel=0.01)
    with pytest.raises(ne.InputError, match="into is 'S'; use one of 'M', 'R'"):
        simulate(MSIR, 1, {}, interventions=ne.Vaccination(0.5, into="S"))
    with pytest.raises(ne.InputError, match="only 5 susceptible"):
        simulate(MSIR, 1, {0: 10}, initial={"S": 5})


@BOTH
def test_several_compartments_that_can_be_infected(simulate):
    risks = {"N": 0, "S": 1, "T": 2, "V": 0.5, "W": 0.1}
    steps = [ne.Infection(name, "I", risk) for name, risk in risks.items()]
    model = one_patch("N S T V W B I R", *steps, ne.Infection("B", "R"))
    start = {"N": 99000, "S": 4, "T": 100, "V": 200, "W": 300, "B": 396}
    seeded = [99000, 0, 94, 200, 300, 396, 10, 0]
    assert people(simulate(model, 0, {0: 10}, initial=start)) == seeded
    for change, expected in [
        (ne.Importation({0: 10}, day=0), seeded),
        (ne.Vaccination(1, into="V"), [99000, 0, 0, 304, 300, 396, 0, 0]),
        (ne.Vaccination(1, into="W"), [99000, 0, 0, 0, 604, 396, 0, 0]),
        (ne.Vaccination(1), [99000, 0, 0, 0, 0, 396, 0, 604]),
    ]:
        assert people(simulate(model, 0, initial=start, interventions=change)) == expected


DURATIONS = pytest.mark.parametrize(
    "span",
    [
        lambda days: timedelta(days=days),
        lambda days: pd.Timedelta(days=days),
        lambda days: np.timedelta64(round(24 * days), "h"),
        lambda days: np.timedelta64(round(24 * days), "h").astype("m8[ns]"),
    ],
)


@DURATIONS
def test_durations_are_days(span, tmp_path):
    def changes(t):
        return [
            ne.ScaleTravel(0.1, start=t(1), end=t(2.5)),
            ne.ScaleTransmission(0.5, start=t(1), end=t(2)),
            ne.Vaccination(0.1, start=t(0.5), end=t(3)),
            ne.Importation({1: 2}, day=t(1.5)),
            ne.Seasonality(0.2, peak_day=t(2), period=t(7)),
            ne.Seasonality(0.2, peak_day={0: t(1), 1: t(2), 2: 3}),
            ne.Seasonality(0.2, peak_day=np.array([t(1), t(2), t(3)])),
            ne.Seasonality(0.2, peak_day=pd.Series([t(1), t(2), t(3)])),
            ne.MobilitySeries(pd.Series([0.5, 2], index=[t(1), t(2)])),
            ne.MobilitySeries(pd.DataFrame({0: [0.5, 2]}, index=[t(1), t(2)])),
            ne.MobilitySeries({"day": [t(1), t(2)], "factor": [0.5, 2]}),
        ]

    def results(t):
        arguments = {"days": t(3), "infected": {0: 5}, "every": t(0.5), "interventions": changes(t)}
        run = EXACT(MODEL, **arguments)
        yield run["I"]
        yield ne.rt(run, t(1))
        yield ne.rt(run, np.array([t(1), t(2)]))
        yield ne.ensemble(MODEL, **arguments, step=t(0.25), runs=1, seed=1).totals()
        patches = pd.DataFrame({"population": [90, 80], "peak": [t(1), t(9)]})
        flows = pd.DataFrame({"origin": [0], "destination": [1], "count": [7]})
        network = ne.PatchNetwork.from_counts(
            flows, patches, kind="trips", period_days=t(7), stay_days=t(2)
        )
        yield network.edges
        season = ne.Seasonality(0.5, peak_day="peak", period=20)
        yield EXACT(ne.MixingModel(network, MODEL.disease), 2, {0: 1}, interventions=season)["I"]

    assert changes(span) == changes(float)
    for found, expected in zip(results(span), results(float), strict=True):
        assert found.equals(expected)
    run = EXACT(MODEL, 2, {0: 5})
    assert run._day_row(span(2)) == 2
    with pytest.raises(ne.InputError, match=r"no output on day 1\.5"):
        ne.plot_maps(run, days=[span(1.5)], path=tmp_path / "maps.png")


@DURATIONS
def test_durations_are_no_other_numbers(span):
    one = span(1)
    by_patch = [one, np.array(one), [one] * 3, np.array([one] * 3), pd.Series([one] * 3), {0: one}]
    for arguments in ({"tolerance": one}, {"threads": one}, *({"infected": v} for v in by_patch)):
        with pytest.raises(ne.InputError, match=r"(?i)timedelta"):
            ne.simulate(MODEL, 1, **{"infected": {0: 1}} | arguments)
    for make in (ne.ScaleTravel, ne.Vaccination, partial(ne.SIR, 0.5)):
        with pytest.raises(ne.InputError, match=r"(?i)timedelta"):
            make(one)


@pytest.mark.parametrize(
    "start",
    [
        np.timedelta64(1, "M"),
        np.timedelta64("NaT", "D"),
        pd.NaT,
        timedelta(-1),
        np.datetime64("NaT"),
    ],
)
def test_what_is_no_number_of_days_is_refused(start):
    with pytest.raises(ne.InputError, match="start is"):
        ne.ScaleTravel(0, start=start)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (ne.ScaleTravel(0.1, start=20200323), "starts on day 20200323, and the run ends on day 2"),
        (ne.ScaleTransmission(0.1, start=3), "starts on day 3"),
        (ne.Vaccination(0.1, start=3, end=9), "starts on day 3"),
        (ne.Importation({0: 1}, day=2.01), "starts on day 2.01"),
        (ne.MobilitySeries({"day": [4, 3], "factor": [0, 1]}), "starts on day 3"),
        (ne.ScaleTravel(0.1, patches=[]), "matches no edge"),
        (ne.ScaleTravel(0.1, origins=0, destinations=2), "matches no edge"),
        (ne.MobilitySeries({"day": [1], "origin": [2], "factor": [0]}), "matches no edge"),
        (ne.ScaleTransmission({0: 0.5}, patches=1), "matches no patch"),
        (ne.Vaccination(0.5, patches=[]), "matches no patch"),
        (ne.Importation({}, day=1), "matches no patch"),
        (ne.Seasonality({}), "matches no patch"),
        ({"S": [99, 100, 100], "I": [1, 0, 0]}, "100 people in patch 0.*not shares"),
    ],
)
def test_a_slip_is_announced_once_at_the_users_line(slip, message):
    given = {"initial" if isinstance(slip, dict) else "interventions": slip}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ne.rt(EXACT(MODEL, 2, {}, **given))
    with pytest.warns(ne.NetepiWarning, match=message) as again:
        ne.ensemble(MODEL, 2, {}, runs=3, seed=1, **given).run(1)
    assert [(str(w.message), w.filename) for w in caught] == [(str(again[0].message), __file__)]
    assert len(again) == 1


def test_what_is_meant_is_not_a_slip():
    neutral = [ne.ScaleTravel(1), ne.Vaccination(0), ne.Importation({0: 0}, day=2)]
    assert EXACT(MODEL, 2, interventions=neutral).days[-1] == 2
    model = ne.MigrationModel(graph([1000, 10], [[0, 0.5], [0.01, 0]]), MODEL.disease)
    assert EXACT(model, 1, initial=ne.disease_free_equilibrium(model).table)["S"][1][0] > 900
    with pytest.warns(ne.NetepiWarning, match="2 people in the network"):
        EXACT(model, 1, initial={"S": 1})


@BOTH
def test_seasons_without_end_are_refused(simulate):
    with pytest.raises(ne.InputError, match="at most 100,000"):
        simulate(MODEL, 1e9, {0: 1}, every=1e8, interventions=ne.Seasonality(0.2))
