"""What a comparison of curves cannot see: refusals, warnings, sums, closed forms and saving."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import gamma

import netepi as ne

CLASSES = [ne.ResidenceModel, ne.MixingModel, ne.MigrationModel]
AGES = ["young", "old"]
CONTACTS = pd.DataFrame([[2, 1], [0.4, 1]], AGES, AGES)
SIR = ne.SIR(0.4, 0.2)
HALF = ne.ScaleTransmission(0.5)


def build(disease=SIR, kind=ne.ResidenceModel, **options):
    graph = nx.DiGraph()
    for name, people, region in [
        ("b", 30_000, "west"),
        ("c", 20_000, "east"),
        ("a", 10_000, "west"),
    ]:
        graph.add_node(name, population=people, region=region)
    for *edge, travel in [("a", "b", 0.1), ("b", "c", 0.05), ("c", "a", 0.02), ("b", "a", 0.01)]:
        graph.add_edge(
            *edge, travel=travel, **{} if kind is ne.MigrationModel else {"return_rate": 1}
        )
    return kind(graph, disease, **options)


def run(*plan, days=10, model=None, **options):
    return ne.simulate(model or build(), days, {"a": 10}, interventions=list(plan), **options)


def dated(*plan, **options):
    return run(*plan, start_date="2020-03-01", **options)


def by_age(disease=SIR, **options):
    return build(disease, groups=ne.Groups({"young": 1, "old": 30}, {"home": CONTACTS}, **options))


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: run(ne.ScaleTravel(0, start="2020-03-04")), "no start_date"),
        (lambda: run(days="2020-03-04"), "no start_date"),
        (lambda: run(ne.TransmissionSeries(pd.Series({"2020-03-04": 0.5}))), "no start_date"),
        (lambda: run(start_date="03/04/2020"), "two ways"),
        (lambda: dated(ne.Importation({"b": 1}, day="03/04/2020")), "two ways"),
        (lambda: dated(ne.MobilitySeries(pd.Series({"03/04/2020": 0.5}))), "two ways"),
        (lambda: run(start_date=pd.Timestamp("2020-03-01", tz="UTC")), "time zone"),
        (lambda: dated(days="2020-02-01"), "before the run starts"),
        (lambda: dated(ne.ScaleTravel(0, start="2020-03-05", end=2)), "later end"),
        (lambda: ne.When("I", above=5, below=5, then=HALF), "chatter.*lower"),
        (
            lambda: run(
                ne.When("I", above=500, below=499.99, then=ne.ScaleTransmission(0)), days=30
            ),
            "chatters.*Widen",
        ),
        (lambda: run(ne.When("incidence", above=5, then=HALF)), "'prevalence'"),
        (lambda: run(ne.When("I", above=5, then=ne.Vaccination(0.5))), "When"),
        (lambda: run(ne.When("I", above=5, then=ne.Importation({"b": 1}, day=3))), "When"),
        (lambda: ne.Vaccination(0.5, doses_per_day=3), "one of the two"),
        (lambda: run(ne.Vaccination(0.5, source="I")), "source is 'I'"),
        (lambda: run(ne.Importation({"b": 1}, day=1, into="R")), "into is 'R'"),
        (lambda: run(ne.Vaccination(0.5, source="R")), "source and into"),
        (lambda: build(groups=by_age().groups, mixing=np.ones((3, 3, 3))), "mixing.*groups"),
        (lambda: run(ne.ScaleRate("gama", 2)), "Did you mean 'gamma'"),
        (lambda: run(ne.ScaleTransmission(0.5, groups="old")), "needs a model with groups"),
        (lambda: run(ne.ScaleTransmission(0.5, settings="work"), model=by_age()), "'home'"),
        (lambda: by_age(ne.SIR(0.4, ne.ByGroup({"young": 0.2}))), "group 'old'"),
        (lambda: by_age(travel={"young": 1, "old": 0}), "travellers.*'young'"),
        (lambda: build(ne.SIR(0.4, 0.2, stages={"R": 2})), "no stages"),
        (lambda: run().flow("R", "I"), "Nobody passes"),
        (lambda: run(every=3).flow("I", "R", every="week"), "divides 7"),
        (lambda: run().flow("I", "R", by={"a": "west"}), "no region"),
        (lambda: ne.simulate(build(), 5, initial=dated(), start_date="2021-01-01"), "start_date"),
    ],
)
def test_a_slip_is_refused_with_its_cause(slip, message):
    with pytest.raises(ne.InputError, match=message):
        slip()


@pytest.mark.parametrize(
    "other",
    [
        by_age,
        lambda: build(kind=ne.MixingModel),
        lambda: build(ne.SEIR(0.4, 0.3, 0.2)),
        lambda: build(ne.SIR(0.4, 0.2, stages={"I": 2})),
    ],
)
@pytest.mark.parametrize("simulate", [ne.simulate, ne.simulate_stochastic])
def test_a_run_is_not_carried_on_in_a_model_of_another_shape(other, simulate):
    with pytest.raises(ne.InputError, match="initial is a run"):
        simulate(other(), 5, initial=run())


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: run(ne.Vaccination(doses_per_day=2000)), "doses found nobody"),
        (lambda: run(ne.Importation({"a": 5000}, day=1, end=9)), "cases found nobody"),
        (lambda: run(ne.When("I", above=5, then=ne.ScaleTravel(0, start=50))), "no effect"),
        (lambda: run(ne.When("I", above=2e5, then=HALF)), "per"),
        (lambda: run(ne.ScaleRate("death", 2)), "no effect"),
        (lambda: run(ne.Vaccination(0.5, at_birth=True)), "no effect.*births"),
        (lambda: dated(ne.Importation({"b": 5}, day="2020-02-01")), "no effect.*before the run"),
        (
            lambda: ne.simulate(build(), 5, initial=run(), interventions=ne.Vaccination(0.5)),
            "no effect.*on day 10",
        ),
    ],
)
def test_what_comes_to_nothing_gets_a_warning(slip, message):
    with pytest.warns(ne.NetepiWarning, match=message):
        slip()


@pytest.mark.parametrize("simulate", [ne.simulate, ne.simulate_stochastic])
def test_doses_run_out_with_the_people(simulate):
    plan = ne.Vaccination(doses_per_day={"a": 4000, "b": 100})
    with pytest.warns(ne.NetepiWarning, match="found nobody.*'a'"):
        doses = simulate(build(kind=ne.MixingModel), 10, {"a": 0}, interventions=plan).doses
    expected = [[40_000, 10_000, 30_000], [1000, 1000, 0], [0, 0, 0]]
    found = doses.loc[["a", "b", "c"], ["offered", "given", "unused"]]
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=0.1)


def test_a_series_of_doses_by_date_serves_every_patch():
    doses = pd.Series({"2020-03-01": 10, "2020-03-05": 100})
    assert dated(ne.Vaccination(doses_per_day=doses, end=10)).doses["offered"].tolist() == [640] * 3


def test_sums_by_week_and_region_are_those_of_the_days():
    whole = dated(days=17, every=0.5, model=by_age())
    daily = whole.flow("I", "R")
    weekly = whole.flow("I", "R", every="week", by="region")
    assert list(weekly.index.strftime("%m-%d")) == ["03-01", "03-08", "03-15", "03-18"]
    so_far = whole["R"].loc[weekly.index].diff().fillna(0)
    np.testing.assert_allclose(weekly["west"], so_far["a"] + so_far["b"], rtol=1e-4)
    np.testing.assert_allclose(weekly["east"], so_far["c"], rtol=1e-4)
    np.testing.assert_allclose(weekly.sum(axis=None).sum(), daily.to_numpy().sum(), rtol=1e-12)
    by_group = whole.counts("incidence", every=17, by="group").iloc[-1]
    assert by_group["c"].sum() == pytest.approx(whole.incidence["c"].sum(), rel=1e-12)


def test_a_flow_that_an_intervention_names_exists_outside_its_period():
    with pytest.warns(ne.NetepiWarning, match="no effect"):
        early = run(ne.Vaccination(0.5, start=20))
    assert not early.flow("S", "R").any(axis=None)


def test_the_first_row_of_a_run_that_is_carried_on_has_no_events():
    later = ne.simulate(build(), 5, {"c": 5}, initial=run())
    assert later.flow("S", "I").iloc[0].tolist() == later.incidence.iloc[0].tolist() == [0, 0, 0]


def test_weeks_of_a_run_that_is_carried_on_count_from_its_own_first_day():
    later = ne.simulate(build(), 10, initial=run(days=3))
    assert list(later.counts("incidence", every="week").index) == [3, 10, 13]


@pytest.mark.parametrize("kind", CLASSES)
def test_stages_leave_r0_unchanged_where_they_leave_the_time_in_each_place(kind):
    """Where rates differ by place, the spread of a traveller's waiting time does matter."""
    beta = {"a": 0.3, "b": 0.5, "c": 0.7} if kind is ne.MixingModel else 0.5
    plain, staged = (
        ne.r0(build(ne.SEIR(beta, 1 / 3, 0.2, stages=stages), kind)).value
        for stages in (None, {"E": 2, "I": 4})
    )
    assert staged == pytest.approx(plain, rel=1e-8)


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize(("m", "n"), [(1, 1), (2, 3), (5, 2)])
def test_stages_give_the_growth_rate_of_euler_and_lotka(kind, m, n):
    beta, latent, infectious = 0.5, 3, 5

    def offspring(r):
        return beta * (1 + r * latent / m) ** -m * (1 - (1 + r * infectious / n) ** -n) / r

    disease = ne.SEIR(beta, 1 / latent, 1 / infectious, stages={"E": m, "I": n})
    cases = ne.simulate(build(disease, kind), 80, {"a": 1e-12}, 20)["I"].sum(axis=1)
    expected = brentq(lambda r: offspring(r) - 1, 1e-3, 1)
    assert np.log(cases[80] / cases[60]) / 20 == pytest.approx(expected, rel=1e-4)


def test_stages_give_an_erlang_waiting_time():
    left = run(model=build(ne.SIR(0, 0.2, stages={"I": 4})), days=15)["I"]["a"]
    np.testing.assert_allclose(left, 10 * gamma.sf(left.index, 4, scale=5 / 4), atol=1e-3)


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("shares", [[1], [0.2, 0.5, 0.3]])
def test_groups_that_mix_in_proportion_change_nothing(kind, shares):
    names = list("xyz")[: len(shares)]
    groups = ne.Groups(pd.Series(shares, names), pd.DataFrame([shares] * len(shares), names, names))
    disease = ne.SEIRS({"a": 0.3, "b": 0.5, "c": 0.7}, 1 / 3, 0.2, 0.01, death=1e-3)
    plain, grouped = build(disease, kind), build(disease, kind, groups=groups)
    assert ne.r0(grouped).value == pytest.approx(ne.r0(plain).value, rel=1e-8)
    plan = ne.Vaccination(doses_per_day=30), ne.When("I", above=900, below=300, then=HALF)
    one, other = (run(*plan, days=80, model=model, tolerance=1e-6) for model in (plain, grouped))
    for c in "SEIR":
        assert (abs(one[c] - other[c]) <= 1e-5 * one[c].max()).all(axis=None)


def test_switches_do_not_depend_on_the_output_times():
    rule = ne.When("I", above=900, below=300, then=ne.ScaleTransmission(0.1))
    fine, *coarse = (run(rule, days=90, every=every).events for every in (0.25, 7, 90))
    assert len(fine) > 10
    for events in coarse:
        pd.testing.assert_frame_equal(events, fine, rtol=1e-9)


@pytest.mark.filterwarnings("ignore::netepi.NetepiWarning")
@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("simulate", [ne.simulate, ne.simulate_stochastic])
def test_a_run_with_every_feature_survives_saving(kind, simulate, tmp_path):
    steps = [
        ne.Infection("S", "E"),
        ne.Infection("V", "E", ne.ByGroup({"young": 0.2, "old": 0.4})),
        ne.Transition("E", "I", 0.5),
        ne.Transition("I", "R", 0.2, name="gamma"),
        ne.Transition(
            "I", "D", ne.ByGroup({"young": 0.001, "old": {"a": 0.02, "b": 0.03, "c": 0}})
        ),
    ]
    disease = ne.Disease(list("SVEIRD"), steps, "I", 0.3, death=1e-3, dead="D", stages={"E": 2})
    groups = ne.Groups(
        pd.DataFrame([[1, 2], [1, 1], [1, 4]], list("abc"), AGES),
        {"home": CONTACTS / 2, "school": CONTACTS.T / 2},
        susceptibility={"young": 0.8, "old": 1},
        travel={"young": 1, "old": 2},
        ageing={"young": 1e-3},
        balance=True,
    )
    model = build(disease, kind, groups=groups, travel={"I": 0.2})
    closed = ne.ScaleTransmission(0.1, settings="school", groups="young")
    plan = [
        ne.When("I", above=500, below=100, then=[closed, ne.ScaleTravel(0.5)], groups="old"),
        ne.Vaccination(
            doses_per_day=pd.DataFrame({"a": [20, 50]}, ["2020-03-02", "2020-03-20"]), into="V"
        ),
        ne.Vaccination(doses_per_day=10, start="2020-03-10", source="V", groups="old"),
        ne.Vaccination(0.5, at_birth=True, into="V"),
        ne.Importation({("c", "old"): 2}, day="2020-03-03", end="2020-03-25", into="E"),
        ne.TransmissionSeries(pd.Series({"2020-03-05": 1.2, "2020-03-22": 0.9})),
        ne.ScaleRate("gamma", ne.ByGroup({"young": 1.1, "old": 0.9}), 4, "2020-03-30"),
    ]
    seed = {"seed": 1} if simulate is ne.simulate_stochastic else {}
    made = simulate(
        model, 15, {("a", "old"): 30}, interventions=plan, start_date="2020-03-01", **seed
    )
    ne.save_run(made, tmp_path / "run.netepi")
    loaded = ne.load_run(tmp_path / "run.netepi")
    assert len(made.events) > 0
    assert ne.r0(loaded.model).value == pytest.approx(ne.r0(model).value, rel=1e-10)
    carried_on = [simulate(each.model, 10, initial=each, **seed) for each in (made, loaded)]
    for one, other in ((made, loaded), carried_on):
        for table in (
            lambda run: run.by_group("D"),
            lambda run: run.present("I"),
            lambda run: run.flow("V", "R", by="group"),
            lambda run: run.flow(None, "V"),
            lambda run: run.deaths,
            lambda run: run.doses,
            lambda run: run.events.drop(columns="date"),
        ):
            pd.testing.assert_frame_equal(table(other), table(one), rtol=1e-4, atol=1e-4)
