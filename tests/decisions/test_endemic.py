import numpy as np
import pytest

import netepi as ne
from netepi.analysis.decisions import endemic_sensitivity, sensitivity
from tests.cases import gao_ruan_example
from tests.decisions.varied import varied
from tests.papers import graph, random_graph
from tests.random_models import random_model


def check(model, name):
    """The derivative in the first patch or edge, or in all, against two equilibria."""
    network, seen = model.network, []
    varied(model, name, lambda values: seen.append(np.atleast_1d(values)) or values)
    value, step, where = seen[0][0], np.eye(len(seen[0]))[0], {"patches": network.ids[:1]}
    if name in network.edges:
        where = {"edges": [tuple(network.edges[end][0] for end in ("origin", "destination"))]}
    elif name == "home_share":
        step, where = 1.0, {}
    if value == 0 or (name == "home_share" and value == 1):
        return
    up, down = (
        ne.endemic_equilibrium(varied(model, name, lambda v, s=s: v + s * value * step)).table
        for s in (1e-4, -1e-4)
    )
    found = endemic_sensitivity(model, name, **where)
    assert np.allclose(value * found, (up - down) / 2e-4, rtol=1e-5, atol=2e-7 * up.max().max()), (
        name
    )


def check_all(model):
    names = list(sensitivity(model).overall.index.drop("population"))
    if media := model.disease.media:
        names += ["reduction", "k", "n"] if media.form == "hill" else ["reduction", "k"]
    for name in names:
        check(model, name)


@pytest.mark.parametrize("kind", ["residence", "migration", "mixing"])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_every_parameter_matches_finite_differences(kind, seed):
    models = (random_model(100 * seed + k, kind, n=3, mortal=True) for k in range(100))
    check_all(next(m for m in models if m.network.n_edges and ne.r0(m).value > 1.5))


@pytest.mark.parametrize("kind", [ne.ResidenceModel, ne.MigrationModel, ne.MixingModel])
def test_conserved_totals_and_media(kind):
    network = graph(*random_graph(np.random.default_rng(1), 3, kind is not ne.MigrationModel, 1))
    media = ne.Media(0.1, k=0.003, n=2, per_capita=True)
    options = {"home_share": 0.3} if kind is ne.MixingModel else {}
    check_all(kind(network, ne.SIRS([0.5, 0.3, 0.7], 0.2, 0.02, media=media), **options))


def test_one_patch_in_closed_form():
    model = ne.MigrationModel(graph([1000], [[0]]), ne.SIS(0.5, 0.2))
    assert endemic_sensitivity(model, "beta").iloc[0].tolist() == pytest.approx([-800, 800])


@pytest.mark.parametrize(("figure", "signs"), [("a", [-1, -1]), ("b", [-1, 1])])
@pytest.mark.parametrize("b1", [0, 0.025])
def test_the_slopes_of_gao_and_ruans_figure(figure, signs, b1):
    found = endemic_sensitivity(gao_ruan_example(b1, figure), "reduction", patches=[0])["I"]
    at = [ne.endemic_equilibrium(gao_ruan_example(b1 + h, figure)).table for h in (0, 1e-5, 2e-5)]
    assert np.sign(found).tolist() == signs
    assert np.allclose(found, (4 * at[1] - 3 * at[0] - at[2])["I"] / 2e-5, rtol=1e-4)


@pytest.mark.parametrize("name", ["death", "disease_death", "recruitment", "travel"])
def test_a_parameter_that_would_end_a_conservation_has_no_derivative(name):
    network = ne.PatchNetwork.from_networkx(graph([100, 200], [[0, 1], [0, 0]]))
    model = ne.MigrationModel(network.with_edges(travel=0.0), ne.SIS(0.5, 0.2))
    with pytest.raises(ne.InputError, match="no derivative"):
        endemic_sensitivity(model, name)


@pytest.mark.parametrize(
    ("name", "where", "message"),
    [
        ("gama", {}, "Did you mean 'gamma'"),
        ("beta", {"edges": [(0, 1)]}, "remove edges="),
        ("travel", {"patches": [0]}, "remove patches="),
        ("travel", {"edges": [(0, 0)]}, "no edge"),
        ("travel", {"edges": (0, 1, 0)}, "pairs"),
        ("beta", {"patches": [7]}, "no patch"),
        ("beta", {"patches": []}, "a list"),
    ],
)
def test_bad_input(name, where, message):
    with pytest.raises(ne.InputError, match=message):
        endemic_sensitivity(gao_ruan_example(0), name, **where)
