import copy
import pickle

import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import netepi as ne
from netepi.network import patch_positions, per_patch
from tests.network.samples import ID_KINDS, by_pair, graph_with, random_network, shuffled

PATCHES = pd.DataFrame({"population": [900, 100, 0]}, index=["c", "a", "b"])
EDGES = pd.DataFrame(
    {"origin": ["a", "c"], "destination": ["c", "b"], "travel": [0.2, 0.1], "return_rate": [3, 1]}
)


@pytest.fixture
def network():
    return ne.PatchNetwork(PATCHES, EDGES)


def test_the_matrix_runs_from_origin_to_destination(network):
    matrix = network._matrix(network._edge_values("travel")).toarray()
    assert matrix.tolist() == [[0, 0, 0.1], [0.2, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize("ids", ID_KINDS.values(), ids=ID_KINDS)
def test_networkx_round_trip(ids):
    graph = graph_with(ids)
    network = ne.PatchNetwork.from_networkx(graph)
    back = network.to_networkx()
    assert nx.utils.graphs_equal(back, graph)
    assert [type(node) for node in back] == [type(node) for node in graph]
    assert ne.PatchNetwork.from_networkx(back) == network
    assert patch_positions(network, ids[::-1], "ids").tolist() == [3, 2, 1, 0]
    assert network.connectivity().outside_strong == ids[2:]
    assert network.subnetwork(ids[:2]).n_edges == 2
    assert network.as_moves().n_edges == 6
    assert network.aggregate(lambda patch: patch).n_edges == 4
    assert by_pair(network.with_edges(travel={(ids[1], ids[2]): 9}), "travel")[ids[1], ids[2]] == 9


def test_shapes_and_their_reference_system_pass_through_networkx():
    network = ne.datasets.us_air_travel()
    assert ne.PatchNetwork.from_networkx(network.to_networkx()) == network


def test_shapes_are_always_in_the_column_geometry():
    table = geopandas.GeoDataFrame(
        PATCHES.assign(geom=shapely.points([[0, 0]] * 3)), geometry="geom"
    )
    assert ne.PatchNetwork(table).patches.geometry.name == "geometry"


def test_ends_may_be_categories_in_any_order(network):
    kind = pd.CategoricalDtype(["unused", "b", "a", "c"])
    edges = EDGES.astype({"origin": kind, "destination": kind})
    pd.testing.assert_frame_equal(ne.PatchNetwork(PATCHES, edges).edges, network.edges)
    edges.loc[0, "origin"] = None
    with pytest.raises(ne.InputError, match="origin that is no patch: nan"):
        ne.PatchNetwork(PATCHES, edges)


def test_named_parts_and_files_print_on_a_line_each():
    figures = {"flow_files": ["a", "b"], "cut": {"edges_across": 1200, "people": 3}}
    assert repr(ne.Account(figures | {"dropped_ids": {"x_1": 2, "y": 1}})).splitlines()[1:] == [
        "  flow files   a",
        "               b",
        "  cut          edges across: 1,200",
        "               people: 3",
        "  dropped ids  x_1: 2, y: 1",
    ]


def test_a_long_account_is_cut_short_in_print():
    account = ne.Account({"dropped": dict.fromkeys(range(100), 1234.5)})
    assert repr(account).endswith("7: 1,234 and 92 more")


def test_loops_are_set_aside():
    graph = graph_with("abcd")
    plain = ne.PatchNetwork.from_networkx(graph)
    graph.add_edge("a", "a", travel=5)
    network = ne.PatchNetwork.from_networkx(graph)
    assert network == plain
    assert network.account.notes == ("Set aside 1 edge from a patch to itself.",)


def test_one_patch_and_no_edges():
    network = ne.PatchNetwork(pd.DataFrame({"id": [7], "population": [10]}))
    assert (network.ids.tolist(), network.n_edges, network.round_trips) == ([7], 0, False)
    assert network.connectivity().strongly_connected
    assert "1 patch, 0 edges" in repr(network)
    assert network.aggregate([7]) == network.subnetwork([7]) == network.as_moves() == network


@pytest.mark.parametrize(
    ("patches", "edges", "message"),
    [
        (PATCHES.assign(population=[1, -2, 3]), EDGES, "population is -2 for patch 'a'"),
        (PATCHES.assign(population=[1, 2, None]), EDGES, "population is missing for patch 'b'"),
        (PATCHES.assign(population=[1, "x", 3]), EDGES, "population is 'x' for patch 'a'"),
        (PATCHES.rename(columns=str.title), EDGES, "Did you mean 'Population'"),
        (PATCHES.set_axis(["c", "a", "a"]), EDGES, "ids repeat: 'a'"),
        (PATCHES.set_axis(["c", None, "a"]), EDGES, "Row 2 .* has no id"),
        (PATCHES[:0], None, "no rows"),
        ("patches.csv", None, "read_network"),
        (PATCHES, EDGES.assign(travel=[np.inf, 1]), "travel is inf for edge 'a' -> 'c'"),
        (
            PATCHES,
            EDGES.assign(return_rate=[1, None]),
            "return_rate is missing for edge 'c' -> 'b'",
        ),
        (PATCHES, EDGES.assign(return_rate=[0, 1]), "never come home"),
        (PATCHES, EDGES.assign(origin=["a", "z"]), "origin that is no patch: 'z'"),
        (PATCHES, pd.concat([EDGES, EDGES]), "'c' -> 'b' appears twice"),
    ],
)
def test_bad_tables_are_named(patches, edges, message):
    with pytest.raises(ne.InputError, match=message):
        ne.PatchNetwork(patches, edges)


def test_bad_graphs_are_named():
    graph = graph_with("abcd")
    for other in (nx.Graph(graph), nx.MultiDiGraph(graph)):
        with pytest.raises(ne.InputError, match=f"not a {type(other).__name__}"):
            ne.PatchNetwork.from_networkx(other)
    graph.add_edge("a", "d", weight=1)
    with pytest.raises(ne.InputError, match="travel is missing for edge 'a' -> 'd'"):
        ne.PatchNetwork.from_networkx(graph)
    graph.add_node("e")
    with pytest.raises(ne.InputError, match="population is missing for patch 'e'"):
        ne.PatchNetwork.from_networkx(graph)
    nx.set_node_attributes(graph, "POINT (0 0)", "geometry")
    with pytest.raises(ne.InputError, match="shapely shapes"):
        ne.PatchNetwork.from_networkx(graph)


def test_nothing_handed_in_or_out_can_change_a_network():
    patches, edges, account = PATCHES.astype(float), EDGES[::-1].copy(), ne.Account({"read": [1]})
    network = ne.PatchNetwork(patches, edges, account=account)
    for table in (patches, network.patches):
        table.iloc[0, 0] = 5
    for table in (edges, network.edges):
        table.loc[0, "travel"] = 5
    for record in (account, network.account):
        record["read"].append(2)
    population = network.population
    population.iloc[0], population.index.name, network.ids.name = 5, "x", "x"
    assert network == ne.PatchNetwork(PATCHES, EDGES)
    assert (network.ids.name, network.account["read"]) == ("id", [1])
    with pytest.raises(AttributeError):
        network.patches = patches


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_copies_are_equal_and_as_frozen(clone):
    network = ne.datasets.us_air_travel()
    other = clone(network)
    assert (other, hash(other), other.account) == (network, hash(network), network.account)
    assert not other._origin.flags.writeable


def test_equality(network):
    assert network == ne.PatchNetwork(PATCHES.astype("float32"), EDGES[::-1])
    assert network.with_patches(a=1, b=np.nan) == network.with_patches(b=None, a=1.0)
    others = [
        "a network",
        ne.PatchNetwork(PATCHES[::-1], EDGES),
        network.with_patches(name="x"),
        network.with_patches(population={"b": 1e-9}),
        network.with_edges(return_rate=None),
        ne.PatchNetwork(PATCHES, EDGES.assign(destination="b")),
    ]
    assert all(network != other for other in others)
    states = ne.datasets.us_air_travel()
    assert states != states.with_patches(geometry=states.patches.translate(1e-9, 0))
    assert states != ne.PatchNetwork(
        states.patches.set_crs(4269, allow_override=True), states.edges
    )


@given(st.integers(0, 999))
def test_components_match_networkx_in_any_order(seed):
    network = random_network(seed, n=9)
    sparse = np.random.default_rng(seed).random(network.n_edges) < 0.3
    network = network.with_edges(travel=lambda edges: edges["travel"] * sparse)
    graph = nx.DiGraph([pair for pair, rate in by_pair(network, "travel").items() if rate])
    graph.add_nodes_from(network.ids)
    found, again = network.connectivity(), shuffled(network).connectivity()
    for kind in ("strong", "weak"):
        expected = list(getattr(nx, f"{kind}ly_connected_components")(graph))
        label = getattr(found, kind)
        assert all(set(label.index[label == n]) in expected for n in range(len(expected)))
        assert len(getattr(found, f"outside_{kind}")) == 9 - max(map(len, expected))
        assert label.to_dict() == getattr(again, kind).to_dict()


def test_every_form_of_a_per_patch_value(network):
    by_id = {"a": 100, "b": 0, "c": 900}
    for value in (by_id, pd.Series(by_id), [900, 100, 0], np.array([900, 100, 0]), "population"):
        assert per_patch(network, value, "beta").tolist() == [900, 100, 0]
    assert per_patch(network, np.float32(2), "beta").tolist() == [2, 2, 2]
    assert per_patch(network, {"a": 3}, "beta", default=0).tolist() == [0, 3, 0]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"a": 1}, "no value for 'c', 'b'"),
        ({"A": 1}, "no patch: 'A'.*Did you mean 'a'"),
        (pd.Series([1, 2, 3]), "no patch: 0, 1, 2"),
        (pd.Series([1, 2, 3], index=["a", "a", "b"]), "repeats 'a'"),
        ([1, 2], "3 patches"),
        ([1, [2], 3], r"beta is \[2\] for patch 'a'"),
        ([1, np.nan, 3], "missing for patch 'a'"),
        ([1, 2j, 3], "for patch 'a'"),
        (pd.to_timedelta([1, 2, 3], "D"), "Timedelta.* for patch 'c'"),
        (-1, "beta is -1"),
        (None, "beta is None"),
        ("populaton", "Did you mean 'population'"),
    ],
)
def test_bad_per_patch_values(network, value, message):
    with pytest.raises(ne.InputError, match=message):
        per_patch(network, value, "beta")


def test_columns_are_set_by_label(network):
    changed = network.with_patches(
        zone=pd.Series({"a": "x", "b": "y", "c": "z"}, dtype="category"),
        population={"b": 50},
        double=lambda patches: 2 * patches["population"],
    ).with_edges(
        travel={("a", "c"): 0.5},
        travel_I=lambda edges: edges["travel"].iloc[::-1] / 2,
        km=EDGES.set_index(["origin", "destination"])["return_rate"],
    )
    assert changed.patches["zone"].tolist() == ["z", "x", "y"]
    assert changed.patches["zone"].dtype == "category"
    assert changed.patches["double"].tolist() == [1800, 200, 100]
    assert by_pair(changed, "travel_I") == {("a", "c"): 0.25, ("c", "b"): 0.05}
    assert by_pair(changed, "km") == {("a", "c"): 3, ("c", "b"): 1}
    assert network == ne.PatchNetwork(PATCHES, EDGES)


def test_shapes_can_be_added_later():
    states = ne.datasets.us_air_travel()
    bare = ne.datasets.us_air_travel(shapes=False)
    assert bare.with_patches(geometry=states.patches.geometry[::-1]) == states


def test_bad_columns(network):
    for change, message in [
        (lambda: network.with_patches(beta={"a": 1}), "no value for 'c', 'b'"),
        (lambda: network.with_patches(beta=[1, 2]), "3 values"),
        (lambda: network.with_patches(id=[1, 2, 3]), "cannot be set"),
        (lambda: network.with_edges(travel={("c", "a"): 1}), r"no edge: \('c', 'a'\)"),
        (lambda: network.with_edges(travel=-1), "travel is -1"),
    ]:
        with pytest.raises(ne.InputError, match=message):
            change()


def test_names_stay_text_in_a_notebook():
    network = ne.PatchNetwork(PATCHES.assign(**{"<b>": 1}))
    assert "&lt;b&gt;" in network._repr_html_()
