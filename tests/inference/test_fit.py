"""Fits and forecasts, against SciPy's distributions, `simulate` and published estimates."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import netepi as ne
from netepi import Free
from tests.inference.test_leverage import EXACT, IDS, ages, network

TOWN = ne.PatchNetwork(pd.DataFrame({"population": [1e6]}))
START = pd.Timestamp("2021-03-03")


def quietly(*arguments, **more):
    with warnings.catch_warnings(action="ignore", category=ne.NetepiWarning):
        return ne.fit(*arguments, **more)


def commuters(beta=0.6, **more):
    zones = network().with_patches(zone=["n", "s", "n", "s"])
    return ne.MixingModel(zones, ne.SEIR(beta, 0.4, 0.2), **more)


def noisy(mean, dispersion=20, seed=0):
    share = dispersion / (dispersion + mean)
    return 0 * mean + np.random.default_rng(seed).negative_binomial(dispersion, share)


@pytest.fixture(scope="module")
def daily():
    run = ne.simulate(commuters(), 45, {"c": 30}, start_date=START, **EXACT)
    cases = noisy(0.4 * run.incidence.shift(2).iloc[4:])[["b", "c", "a"]].astype(float)
    cases.iloc[5, 1] = cases.iloc[9] = np.nan
    return cases


@pytest.fixture(scope="module")
def simple(daily):
    free = {"beta": Free(0.1, 2), "infected": Free(1, 500)}
    given = {"reporting": 0.4, "delay": 2, "infected": {"c": 1}, "start_date": START}
    later = ne.ScaleTravel(0.5, start=300)
    with warnings.catch_warnings(action="error", category=ne.NetepiWarning):
        return ne.fit(commuters(1.5), daily, free, starts=2, interventions=later, **given)


@pytest.mark.parametrize("noise", ["negative_binomial", "poisson", "normal"])
def test_the_likelihood_is_that_of_the_run_as_reported(daily, noise):
    free = {
        "beta": Free(0.1, 2, "zone", every=20, smooth=0.3, pool=0.2),
        "gamma": Free(0.1, 0.5, "group"),
        "travel": Free(0.5, 2, every=["2021-03-20"]),
        "contacts": Free(0.5, 2),
        "infected": Free(0, 100, "patch"),
        "reporting": Free(0.05, 1, every=[25]),
    }
    found = quietly(
        commuters(groups=ages()),
        daily,
        free,
        observe=("E", "I"),
        delay=[0.2, 0.5, 0.3],
        weekday=True,
        noise=noise,
        interventions=ne.ScaleTransmission(0.7, start="2021-03-25", patches="a"),
        start_date=START,
        starts=1,
        iterations=3,
        intervals=False,
    )
    again = {"interventions": found.interventions, "start_date": START, **EXACT}
    flow = ne.simulate(found.model, 45, found.infected, **again).flow("E", "I")
    mean = (0.2 * flow + 0.5 * flow.shift(1) + 0.3 * flow.shift(2)).loc[daily.index, daily.columns]
    week, shares = np.append(1, found.values("weekday")), found.values("reporting").to_numpy()
    factor = week[mean.index.day_of_week] / week.mean() * shares[1 * (mean.index > "2021-03-28")]
    np.testing.assert_allclose(found.expected, mean.mul(factor, axis=0), rtol=2e-3, atol=1e-3)

    values = found.estimates["value"].to_numpy()
    seen, mean, last = daily.to_numpy(), found.expected.to_numpy() + 1e-9, values[-1]
    logs = {
        "negative_binomial": lambda: stats.nbinom.logpmf(seen, last, last / (last + mean)),
        "poisson": lambda: stats.poisson.logpmf(seen, mean),
        "normal": lambda: stats.norm.logpdf(seen, mean, last),
    }[noise]()
    assert found.log_likelihood()[0] == pytest.approx(np.nansum(logs), rel=1e-9)

    inside = 0.99 * values + 0.01 * np.minimum(found.bounds.mean(axis=1).to_numpy(), 2 * values + 1)
    total, slope = found.log_likelihood(inside, priors=True)
    changes = np.diff(np.log(inside[:4]).reshape(2, 2), axis=0, prepend=0)
    penalty = 2 * changes.var(axis=1).sum() / 0.2**2 + changes[1].mean() ** 2 / 0.3**2
    assert found.log_likelihood(inside)[0] - total == pytest.approx(penalty / 2)
    names = found.estimates.index.str.partition("[").get_level_values(0)
    for name in names.unique():
        step = 1e-5 * inside * (names == name) * np.linspace(0.3, 1, len(names))
        up, down = (found.log_likelihood(inside + s, priors=True)[0] for s in (step, -step))
        assert (up - down) / 2 == pytest.approx(slope @ step, rel=1e-5, abs=1e-9), name
    assert found.log_likelihood(-values)[0] == -np.inf
    assert not found.converged and "did not converge" in found.problems[0]
    assert "NOT CONVERGED" in repr(found)


def test_the_truth_is_found_and_the_intervals_follow_the_curvature(simple):
    table = simple.estimates
    assert simple.converged and not simple.problems
    assert ((table["lower"] < [0.6, 30, 20]) & (table["upper"] > [0.6, 30, 20])).all()
    best = table["value"].to_numpy()
    slopes = [simple.log_likelihood(best * np.exp(d))[1] * best for d in 1e-5 * np.eye(3)]
    curvature = (simple.log_likelihood()[1] * best - slopes) / 1e-5
    errors = np.sqrt(np.diag(np.linalg.inv(curvature)))
    np.testing.assert_allclose(np.log(table["upper"] / best), 1.96 * errors, rtol=0.05)
    assert np.nanstd(simple.residuals) == pytest.approx(1, abs=0.1)
    assert ne.r0(simple.model).value == pytest.approx(best[0] / 0.2)
    assert simple.run["I"].index[-1] == simple.cases.index[-1]
    assert simple.excess.isna().tolist() == [patch == "d" for patch in IDS]
    assert json.loads(json.dumps(simple.to_dict()))["estimates"]["beta"]["value"] == best[0]
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(simple)).estimates, table)


def test_weekly_counts_by_group_and_a_total():
    model = commuters(groups=ages())
    run = ne.simulate(model, 56, {"c": 30}, start_date=START, **EXACT)
    for cases in run.counts(every="week", by="group")[1:], run.counts(every="week")[1:].sum(axis=1):
        guess = model.with_parameters(beta=0.3)
        found = ne.fit(
            guess, cases, {"beta": Free(0.1, 2)}, infected={"c": 30}, noise="poisson", starts=1
        )
        assert found.values("beta") == pytest.approx(0.6, rel=1e-4)


@pytest.mark.parametrize(
    ("free", "words"),
    [
        (
            {"infected": Free(0.1, 100), "reporting": Free(0.01, 1)},
            "tell 'infected', 'reporting' apart",
        ),
        (
            {"beta": Free(0.1, 2), "infectiousness_I": Free(0.1, 2)},
            "tell 'beta', 'infectiousness_I' apart",
        ),
        ({"beta": Free(0.1, 2), "nu": Free(1e-4, 1e-3)}, "do not determine 'nu'"),
        ({"beta": Free(0.1, 0.45)}, "On the upper bound: 'beta'"),
    ],
)
def test_what_the_data_cannot_settle_is_called_so(free, words):
    model = ne.MigrationModel(TOWN, ne.SIRS(0.5, 0.25, 3e-4))
    cases = noisy(0.5 * ne.simulate(model, 18, 10, **EXACT).incidence[1:], 1e6)
    with pytest.warns(ne.NetepiWarning) as said:
        found = ne.fit(model, cases, free, infected=10, reporting=0.5, noise="poisson", starts=1)
    assert any(words in problem for problem in found.problems), found
    assert [str(each.message) for each in said] == list(found.problems)


def test_counts_that_the_model_cannot_make_are_reported():
    apart = ne.MigrationModel(ne.PatchNetwork(network().patches), ne.SIR(0.5, 0.2))
    cases = pd.DataFrame({"c": [3, 5, 6], "a": [0, 1, 2]}, [1, 2, 3])
    with pytest.warns(ne.NetepiWarning, match="nothing at all where 2 of the counts"):
        ne.fit(apart, cases, {"beta": Free(0.1, 2)}, infected={"c": 5}, noise="poisson", starts=1)


def test_a_forecast_has_the_spread_of_the_noise_and_follows_new_measures(simple):
    ahead = simple.forecast(10, draws=300)
    run = ne.simulate(simple.model, 55, simple.infected, start_date=START, **EXACT)
    mean = 0.4 * run.incidence.shift(2).loc[ahead.median.index, simple.cases.columns].to_numpy()
    scores = (ahead.samples - mean) / np.sqrt(mean + mean**2 / simple.values("dispersion"))
    assert abs(scores.mean()) < 0.05 and 0.98 < scores.std() < 1.1
    stopped = simple.forecast(
        "2021-04-27", draws=5, interventions=ne.ScaleTransmission(0, start=45)
    )
    assert stopped.samples[:, :2].any() and not stopped.samples[:, 2:].any()

    table = ahead.to_hubverse("inc case", "2021-04-17", total="all")
    assert len(table) == 10 * 23 * 4 and set(table["horizon"]) == set(range(1, 11))
    lines = table.to_csv(index=False).splitlines()
    assert lines[0] == (
        "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
    )
    assert lines[1].startswith("2021-04-17,inc case,1,2021-04-18,a,quantile,0.01,")
    middle = table.query("location == 'all' and output_type_id == 0.5")["value"]
    np.testing.assert_allclose(middle, np.median(ahead.samples.sum(axis=2), axis=0))


def test_a_smoothed_value_goes_on_changing_in_a_forecast():
    model = ne.MigrationModel(TOWN, ne.SIR(0.3, 0.25))
    cases = ne.simulate(model, 28, 5000, **EXACT).incidence[1:].round()
    widths = []
    for smooth in None, 0.1:
        free = {"beta": Free(0.05, 2, every=7, smooth=smooth)}
        found = ne.fit(model, cases, free, infected=5000, noise="poisson", starts=1)
        widths.append(np.log(found.forecast(1, draws=200).samples).std())
    # On the first day the count is in proportion to beta, and a little more as the cases grow.
    assert widths[0] < 0.03 and widths[1] == pytest.approx(0.115, abs=0.02)


def test_plots(simple, tmp_path):
    ahead = simple.forecast(5, draws=10)
    ax = ne.plot_fit(simple, forecast=ahead, patches="c", path=tmp_path / "fit.png")
    reported, expected, median = (line.get_ydata() for line in ax.lines)
    np.testing.assert_allclose(reported, simple.cases["c"].dropna())
    np.testing.assert_allclose(expected, simple.expected["c"][simple.cases["c"].notna()])
    np.testing.assert_allclose(median, ahead.median["c"])
    assert ne.plot_fit(simple, "residuals", path=tmp_path / "map.png").get_title("left")
    with pytest.raises(ne.InputError, match="no counts for 'd'"):
        ne.plot_fit(simple, patches="d")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"free": {"betta": Free(0.1, 1)}}, "Did you mean 'beta'"),
        ({"free": {"beta": (0.1, 1)}}, r"Free\(low, high\)"),
        ({"free": {"death": Free(0.1, 1)}}, "Births follow"),
        ({"free": {"travel": Free(0.1, 1, "patch")}}, "not by patch"),
        ({"free": {"beta": Free(0.1, 1, "group")}}, "needs a model with groups"),
        ({"free": {"beta": Free(0.1, 1, every=[50])}}, "bear only on"),
        ({"free": {"reporting": Free(0.1, 2)}}, "at most 1"),
        ({"free": {"home_share": Free(0.1, 2)}}, "At the bounds"),
        ({"cases": pd.DataFrame({"x": [1, 2]}, [1, 2])}, "'x'"),
        ({"cases": pd.Series([1, -2], [1, 2])}, "falling='missing'"),
        ({"cases": pd.Series([1, 2, 3], [2, 4, 7])}, "apart"),
        ({"cases": pd.Series([1, 2], [7, 14]), "weekday": True}, "needs daily"),
        ({"delay": 2}, "reports nothing so soon"),
        ({"delay": [0.5, 0.2]}, "add up to 0.7"),
        ({"observe": ("S", "R")}, "E -> I"),
        ({"infected": None}, "how the run starts"),
    ],
)
def test_bad_arguments(change, words):
    usual = {
        "cases": pd.Series([1, 2], [1, 2]),
        "free": {"beta": Free(0.1, 1)},
        "infected": {"c": 1},
    }
    with pytest.raises(ne.InputError, match=words):
        ne.fit(commuters(), **usual | change)


@pytest.mark.national
@pytest.mark.parametrize(
    ("noise", "published"),
    [("normal", [1.66923, 0.44345]), ("negative_binomial", [1.72664, 0.54105])],
)
def test_the_boarding_school(reference_data, noise, published):
    school = ne.PatchNetwork(pd.DataFrame({"population": [763]}))
    path = reference_data / "cases/influenza_england_1978_school.csv"
    model, cases = (
        ne.MigrationModel(school, ne.SIR(1, 0.3)),
        ne.read_cases(path, school, count="in_bed"),
    )
    free = {"beta": Free(0.1, 5), "gamma": Free(0.05, 2)}
    found = ne.fit(model, cases, free, observe="I", infected=1, noise=noise)
    assert found.estimates["value"][:2].tolist() == pytest.approx(published, rel=5e-4)
