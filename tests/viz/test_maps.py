"""What maps show, read back from the drawing."""

import matplotlib as mpl
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.colors import to_hex
from PIL import Image

import netepi as ne
from netepi.viz._quantities import Layer, layer_of
from netepi.viz._scales import MISSING, ZERO, scale_for
from tests.viz.cases import AWKWARD, NETWORKS, outbreak, shaped, squares, states_run

GREY = {"cmap": "gray", "scale": "linear", "crs": 4326}


def colour_at(ax, point):
    """The colour of the pixel at a point of the map."""
    ax.figure.canvas.draw()
    x, y = ax.transData.transform(point)
    return np.asarray(ax.figure.canvas.buffer_rgba())[::-1][int(y), int(x), :3] / 255


def shown(source, quantity=None, *, day=None, by="residence", per=100_000):
    return layer_of(source, quantity, day, by, per, None).values[0]


def legend_words(ax):
    bar = ax.child_axes[0]
    keys = bar.get_legend().get_texts() if bar.get_legend() else []
    return [bar.get_title("left"), *(text.get_text() for text in keys)]


@given(st.permutations(range(6)), st.permutations(range(6)))
def test_shuffling_never_moves_a_value(patch_order, value_order):
    network = shaped(squares(6))
    values = pd.Series(np.linspace(0.1, 0.9, 6), index=network.ids)
    shuffled = network.subnetwork(network.ids[list(patch_order)])
    ax = ne.plot_map(values.iloc[list(value_order)], network=shuffled, limits=(0, 1), **GREY)
    shapes = ax.findobj(lambda artist: artist.get_gid() == "shapes")[0]
    for patch, shape in network.patches.geometry.items():
        (row,) = np.flatnonzero(
            [p.contains_point(shape.centroid.coords[0]) for p in shapes.get_paths()]
        )
        assert shapes.get_facecolor()[row, 0] == pytest.approx(values[patch], abs=0.01)
    pyplot.close(ax.figure)


def test_merged_shapes_take_their_group_s_value():
    network, groups = shaped(squares(6)), ["z", "a", "z", "m", "a", "z"]
    values = {"a": 0.2, "m": 0.5, "z": 0.8}
    ax = ne.plot_map(values, network=network.aggregate(groups), limits=(0, 1), **GREY)
    for shape, group in zip(squares(6), groups, strict=True):
        assert colour_at(ax, shape.centroid.coords[0]) == pytest.approx(
            [values[group]] * 3, abs=0.01
        )


def test_holes_and_enclaves_show():
    holed = shapely.box(0, 0, 6, 3) - shapely.box(1, 1, 2, 2)
    network = shaped([shapely.box(4, 1, 5, 2), shapely.reverse(holed)])
    ax = ne.plot_map({"p0": 0.2, "p1": 0.6}, network=network, limits=(0, 1), **GREY)
    greys = [colour_at(ax, (x, 1.5))[0] for x in (1.5, 3, 4.5)]
    assert greys == pytest.approx([1, 0.6, 0.2], abs=0.01)


def test_missing_zero_and_little_differ():
    network = shaped(squares(4))
    ax = ne.plot_map({"p0": 0, "p1": 1e-9, "p2": 5}, network=network, scale="log", crs=4326)
    zero, little, _, missing = (to_hex(colour_at(ax, s.centroid.coords[0])) for s in squares(4))
    assert (zero, missing) == (ZERO, MISSING)
    assert little not in (ZERO, MISSING)
    assert legend_words(ax) == ["", "0", "No data"]


def test_a_run_s_quantities_are_the_run_s():
    run, close = states_run(), np.testing.assert_allclose
    residents = sum(run[c] for c in run.compartments).loc[120]
    present = sum(run.present(c) for c in run.compartments).loc[120]
    close(shown(run, day=120), 1e5 * run["I"].loc[120] / residents)
    close(shown(run, day=120, by="presence"), 1e5 * run.present("I").loc[120] / present)
    close(shown(run, "E", day=120, per=None), run["E"].loc[120])
    close(shown(run, "incidence", day=120, per=1000), 1e3 * run.incidence.loc[120] / residents)
    close(shown(run, "attack_rate", day=120, per=None), run.incidence.loc[:120].sum())
    close(shown(run, "peak_day", by="presence"), run.present("I").idxmax())
    for quantity in ("attack_rate", "arrival_day", "peak_day"):
        close(shown(run, quantity, per=1), run.summary()[quantity])
    close(shown(run), shown(run, day=run["I"].sum(axis=1).idxmax()))


def test_other_results_are_mapped():
    network, close = shaped(squares(5)), np.testing.assert_allclose
    model = ne.ResidenceModel(network, ne.SIS(beta=[0.3, 0.4, 0.5, 0.6, 0.7], gamma=0.2))
    state, number, proof = ne.endemic_equilibrium(model), ne.r0(model), ne.certify(model)
    close(shown(state), 1e5 * state.table["I"] / network.population)
    close(shown(state, "S", by="presence", per=None), state.present["S"])
    close(shown(number), 100 * number.concentration)
    close(shown(number, "isolated"), [1.5, 2, 2.5, 3, 3.5])
    close(shown(proof), 100 * proof.lyapunov.patch_weights)
    close(shown(network), network.population)
    disease = ne.SIR(beta=1e-3, gamma=0.2, death=0.01, incidence="mass_action")
    proof = ne.certify(ne.MigrationModel(network.as_moves(), disease))
    close(shown(proof, "margins"), proof.margins)
    assert ne.plot_map(proof, "margins").child_axes[0].get_xlim() == (-1, 1)


def test_legends_give_the_units():
    run = outbreak(NETWORKS["gaps"](), 56, every=7)
    assert legend_words(ne.plot_map(run, "incidence", day=14)) == [
        "New infections per 100,000 residents, in 7 days",
        "No people",
    ]
    assert legend_words(ne.plot_map(run, "arrival_day"))[1:] == ["Not reached"]


def test_classes_include_their_lower_break_and_have_open_ends():
    values = np.array([[0.5, 1, 9.9, 10, 99, 250]])
    colours = scale_for(Layer(None, values, [], ""), [1, 10, 100]).colours(values[0])
    assert pd.factorize(np.array([to_hex(c) for c in colours]))[0].tolist() == [0, 1, 1, 2, 2, 3]


@given(
    st.lists(st.floats(-1e12, 1e12).map(lambda x: round(x, 12)) | st.just(np.nan), min_size=1),
    st.sampled_from([None, "linear", "log", "quantiles"]),
)
def test_any_values_get_colours_in_order(values, kind):
    values = np.sort(np.abs(values) if kind == "log" else values)
    scale = scale_for(Layer(None, values[None], [], ""), kind, cmap="gray")
    coloured = ~np.isnan(values) & ~scale.is_zero(values)
    assert (np.diff(scale.colours(values)[coloured, 0]) >= 0).all()
    assert len(scale.ticks) >= 2


def test_rounding_error_is_no_pattern():
    values = np.array([[2.5, 2.5 + 1e-13, 2.5 - 1e-13]])
    assert np.ptp(scale_for(Layer(None, values, [], "")).colours(values[0]), axis=0).max() < 0.02


def test_small_multiples_share_one_scale():
    run = outbreak(shaped(squares(4)))
    axes = ne.plot_maps(run, days=[10, 25, 40], per=None, **GREY)
    low, high = axes[0].child_axes[0].get_xlim()
    assert high >= run["I"].loc[[10, 25, 40]].max().max()
    for ax, day in zip(axes, [10, 25, 40], strict=True):
        grey = colour_at(ax, squares(4)[1].centroid.coords[0])[0]
        assert grey == pytest.approx((run["I"].loc[day, "p1"] - low) / (high - low), abs=0.01)


def test_animation_frames_share_one_scale(tmp_path):
    run, days = outbreak(NETWORKS["one shape"]()), [2, 8, 14, 40]
    ne.animate(run, tmp_path / "a.gif", days=days, per=None, limits=(0, 400), cmap="gray", fps=5)
    with Image.open(tmp_path / "a.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (4, 200)
        for frame, day in enumerate(days):
            gif.seek(frame)
            grey = gif.convert("RGB").getpixel((gif.width // 2, gif.height // 2))[0] / 255
            assert grey == pytest.approx(run["I"].loc[day, "p0"] / 400, abs=0.02)


@pytest.mark.parametrize("name", NETWORKS)
def test_files_leave_no_figure_and_change_no_setting(name, tmp_path):
    run, before = outbreak(NETWORKS[name](), 20), dict.copy(mpl.rcParams)
    ne.plot_map(run, path=tmp_path / "map.png")
    ne.plot_network(run.network, path=tmp_path / "network.svg")
    with Image.open(tmp_path / "map.png") as picture:
        assert picture.width > 600
    assert not pyplot.get_fignums()
    assert dict.copy(mpl.rcParams) == before


def test_names_stay_plain_text(tmp_path):
    run = outbreak(NETWORKS["points"]())
    with mpl.rc_context({"svg.fonttype": "none"}):
        ne.plot_map(run, title=AWKWARD[4], label=AWKWARD[4], path=tmp_path / "map.svg")
        ne.plot_curves(run, patches=AWKWARD, path=tmp_path / "curves.svg")
    for path in tmp_path.iterdir():
        text = path.read_text(encoding="utf-8")
        assert ">$a_b$<" in text and ">_{{ x }}&lt;!--<" in text


def test_given_axes_and_graphs_are_used():
    graph = nx.DiGraph([(1, 2, {"travel": 0.1})])
    nx.set_node_attributes(graph, 10, "population")
    _, axes = pyplot.subplots(1, 3, layout="constrained")
    assert ne.plot_map({1: 3, 2: 4}, network=graph, ax=axes[0]) is axes[0]
    assert ne.plot_maps(outbreak(NETWORKS["points"]()), ax=axes[1:]) == list(axes[1:])
    axes[0].figure.canvas.draw()
    assert len(pyplot.get_fignums()) == 1


def test_a_failed_write_keeps_the_earlier_file(tmp_path, monkeypatch):
    def interrupted(self, path, **options):
        path.write_text("half")
        raise KeyboardInterrupt

    (tmp_path / "map.png").write_text("earlier")
    monkeypatch.setattr(mpl.figure.Figure, "savefig", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ne.plot_map(NETWORKS["points"](), path=tmp_path / "map.png")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: ne.plot_map(run, "prevalance"), "Did you mean 'prevalence'"),
        (lambda run: ne.plot_map(run, day=3.5), "no output on day 3.5"),
        (lambda run: ne.plot_map(run, 12), "The quantity is 12"),
        (lambda run: ne.plot_map(run, "peak_day", day=3), "leave out day"),
        (lambda run: ne.plot_map(run, "incidence", by="presence"), "counts residents"),
        (lambda run: ne.plot_map(run, per=0), "per is 0"),
        (lambda run: ne.plot_map(run, scale=[3, 1]), "rising order"),
        (lambda run: ne.plot_map(run, scale="log", limits=(0, 9)), "cannot reach 0"),
        (lambda run: ne.plot_map(run, cmap="virdis"), "Did you mean 'viridis'"),
        (lambda run: ne.plot_map(run, crs="nowhere"), "crs is 'nowhere'"),
        (lambda run: ne.plot_map(run, path="map.docx"), "suffix is '.docx'"),
        (lambda run: ne.plot_map(run["I"]), "DataFrame cannot be mapped"),
        (lambda run: ne.plot_map({"p0": 1}), "give network="),
        (lambda run: ne.plot_map({"p9": 1}, network=run.network), "no patch: 'p9'"),
        (lambda run: ne.plot_map({"p0": "x"}, network=run.network), "'p0' is 'x'"),
        (lambda run: ne.plot_map(pd.Series(1, ["p0"] * 2), network=run.network), "repeats 'p0'"),
        (lambda run: ne.plot_map(ne.certify(run.model)), "no Lyapunov function"),
        (lambda run: ne.plot_map(ne.certify(run.model), "margins"), "no margins"),
        (lambda run: ne.plot_maps(run, days=5), "list of days"),
        (lambda run: ne.plot_maps(run, "peak_day"), "does not change"),
        (lambda run: ne.animate(run, "film.mp4"), "must end in .gif"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ne.InputError, match=message):
        call(outbreak(shaped(squares(3)), 10))
    assert not pyplot.get_fignums()


def test_a_digraph_is_mapped_as_its_network_is():
    network = shaped(squares(4))
    assert np.array_equal(shown(network.to_networkx()), network.population)


def test_an_animation_and_a_report_return_their_paths(tmp_path):
    run = outbreak(shaped(squares(2)))
    assert ne.animate(run, tmp_path / "a.gif", days=[0]) == tmp_path / "a.gif"
    assert ne.write_report(run, tmp_path / "a.html") == tmp_path / "a.html"
