"""Dates, groups, deaths, flows, rules and carried-on runs, in maps and curves."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from PIL import Image

import netepi as ne
from netepi.viz._marks import marks_of
from netepi.viz._quantities import layer_of
from tests.viz.cases import LOCKDOWN, NETWORKS, outbreak, ward_run


def living(run, group=None):
    parts = [run[c] if group is None else of_group(run, c, group) for c in "SIHR"]
    return sum(parts)


def of_group(run, quantity, group):
    return run.by_group(quantity).xs(group, axis=1, level="group")


def mapped(run, quantity, day=None, groups=None):
    return layer_of(run, quantity, day, "residence", 1e5, None, groups)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_maps_are_rates_of_the_living():
    run, day = ward_run(), "2021-03-22"
    assert (run["D"].loc[day] > 0.02 * run.network.population).any()
    counts = {"I": run["I"], "D": run["D"], "deaths": run.deaths, ("I", "H"): run.flow("I", "H")}
    for quantity, table in counts.items():
        layer = mapped(run, quantity, day)
        assert layer.values[0] == pytest.approx(1e5 * (table / living(run)).loc[day].to_numpy())
        assert layer.titles[0].endswith("on 2021-03-22")
    toll = 1e5 * run["D"].iloc[-1] / run.network.population
    assert mapped(run, "death_toll").values[0] == pytest.approx(toll.to_numpy(), rel=1e-4)


def test_maps_of_some_groups():
    run = ward_run()
    layer, old = mapped(run, "H", date(2021, 3, 22), "old"), of_group(run, "H", "old")
    assert layer.values[0] == pytest.approx(1e5 * (old / living(run, "old")).iloc[30].to_numpy())
    assert layer.titles == ["People in H in group old on 2021-03-22"]
    both = mapped(run, "attack_rate", groups=["old", "young"])
    assert both.values[0] == pytest.approx(1e5 * run["attack_rate"].iloc[-1].to_numpy())
    peaks = of_group(run, "I", "old").to_numpy().argmax(axis=0)
    assert mapped(run, "peak_day", groups="old").values[0].tolist() == peaks.tolist()


def test_dates_in_titles_legends_and_arguments(tmp_path):
    run, days = ward_run(), pd.date_range("2021-03-01", periods=2, freq="7D")
    axes = ne.plot_maps(run, "deaths", days=days, groups="old")
    assert [ax.get_title("left") for ax in axes] == ["2021-03-01", "2021-03-08"]
    breaks = ["2021-02-20", "2021-03-01", "2021-04-01"]
    (bar,) = ne.plot_map(run, "arrival_day", scale=breaks).child_axes
    assert [text.get_text() for text in bar.get_xticklabels()] == breaks
    with Image.open(ne.animate(run, tmp_path / "a.gif", ("I", "H"), days=days)) as gif:
        assert gif.n_frames == 2


def test_curves_by_group_against_dates():
    run = ward_run()
    ax = ne.plot_curves(run, "deaths", by="group")
    assert legend(ax) == ["young", "old"]
    expected = 1e5 * of_group(run, "deaths", "old").sum(axis=1) / living(run, "old").sum(axis=1)
    assert ax.lines[1].get_ydata() == pytest.approx(expected.to_numpy())
    assert ax.get_xlim() == tuple(date2num(run.dates[[0, -1]]))
    ax = ne.plot_curves(run, ["H", ("I", "H")], patches="p2", per=None)
    assert legend(ax) == ["H", "I → H"]
    assert ax.lines[1].get_ydata() == pytest.approx(run.flow("I", "H")["p2"].to_numpy())


def test_each_of_many_groups_has_its_colour():
    groups = ne.Groups(dict.fromkeys(range(18), 1), np.eye(18) + 0.1)
    model = ne.MixingModel(NETWORKS["one patch"](), ne.SIR(0.2, 0.2), groups=groups)
    ax = ne.plot_curves(ne.simulate(model, 3, {"only": 5}), by="group")
    assert len({line.get_color() for line in ax.lines}) == len(legend(ax)) == 18


def test_curves_of_runs_by_name():
    runs = {"Free": ward_run(), "Lockdown": ward_run(LOCKDOWN)}
    ax = ne.plot_curves(runs, "D", per=None)
    assert legend(ax) == list(runs)
    assert ax.lines[1].get_ydata() == pytest.approx(runs["Lockdown"]["D"].sum(axis=1).to_numpy())
    with pytest.raises(ne.InputError, match="'Undated' has other output times"):
        ne.plot_curves(runs | {"Undated": ward_run(start_date=None)})


def test_an_ensemble_by_group():
    model = ward_run().model
    runs = ne.ensemble(
        model, 12, {"p1": 200}, runs=5, seed=1, interventions=LOCKDOWN, start_date="2021-02-20"
    )
    ax = ne.plot_curves(runs, "deaths", by="group")
    median = runs.bands("deaths", groups="old")[0.5].to_numpy()
    assert median.any()
    old = 0.3 * model.network.population.sum()
    assert ax.lines[1].get_ydata() == pytest.approx(1e5 * median / old)
    assert "not marked" in legend(ax)[-1]


def test_every_kind_of_intervention_is_marked():
    doses = pd.DataFrame({"day": [20, 25, 28], "doses": [5, 9, 0]})
    run = ward_run(
        ne.ScaleRate("I->R", 2, "2021-02-22", "2021-02-25"),
        ne.TransmissionSeries(pd.Series({0: 1, 7: 0.5, 9: 0.7, 11: 1, 15: 0.9})),
        ne.Vaccination(doses_per_day=doses),
        ne.Vaccination(doses_per_day=2, start=26),
        ne.Importation({"p0": 1}, day=3, end=6),
        ne.Importation({"p0": 1}, day="2021-03-01"),
        days=30,
    )
    assert sorted(marks_of(run).spans) == [
        (2, 5), (3, 6), (7, 11), (9, 9), (15, 30), (20, 28), (26, 30)
    ]  # fmt: skip


def test_rules_are_shaded_by_the_people_under_them():
    run = ward_run(LOCKDOWN)
    people = run.network.population
    days, share = marks_of(run).share_under_rules(people.to_numpy(), 60)
    for day in (10, 20, 30, 59):
        latest = run.events.query(f"day <= {day}").groupby("patch")["on"].last()
        shown = np.append(0, share)[np.searchsorted(days, day, "right")]
        assert shown == pytest.approx(people[latest.index[latest]].sum() / people.sum())
    assert share.max() > 0
    assert legend(ne.plot_curves(run, patches="p1")) == ["Threshold rule on"]


def test_a_run_that_is_carried_on():
    whole, start = ward_run(LOCKDOWN), ward_run(LOCKDOWN, days=20, start_date=None)
    run = ne.simulate(start.model, 20, initial=start)
    ax = ne.plot_curves(run, "incidence", per=None)
    assert ax.get_xlim() == (20, 40)
    assert ax.get_ylabel().endswith("in one day")
    expected = whole.incidence.sum(axis=1).to_numpy()[21:41]
    assert ax.lines[0].get_ydata()[1:] == pytest.approx(expected, rel=1e-3)
    assert mapped(run, "attack_rate").titles == ["Infections from day 20 to day 40"]
    assert (20, 1, True) in marks_of(run).switches


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda run: ne.plot_map(run, groups="old", by="presence"), "present by patch alone"),
        (lambda run: ne.plot_map(run, groups="olde"), "'old'"),
        (lambda run: ne.plot_map(run.by_group("I").iloc[0], network=run), "Choose one group"),
        (lambda run: ne.plot_map(run, groups=[]), "groups is empty"),
        (lambda run: ne.plot_map(run, ("S", "H")), "Nobody passes"),
        (lambda run: ne.plot_map(run, "deaths", by="presence"), "counts residents"),
        (lambda run: ne.plot_map(ne.r0(run.model), groups="old"), "groups is for a run"),
        (lambda _: ne.plot_curves(outbreak(NETWORKS["points"]()), by="group"), "with groups"),
        (lambda _: ne.plot_map(outbreak(NETWORKS["points"]()), day="2021-03-01"), "start_date"),
    ],
)
def test_what_cannot_be_drawn_is_named(draw, message):
    with pytest.raises(ne.InputError, match=message):
        draw(ward_run())
