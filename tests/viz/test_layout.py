"""Projections, insets and the antimeridian."""

import geopandas
import numpy as np
import pytest
import shapely
from hypothesis import example, given
from hypothesis import strategies as st
from pyproj import Geod

import netepi as ne
from netepi.viz._layout import layout_of
from tests.viz.cases import NETWORKS, pacific, ring, shaped, squares, table, world


def true_areas(network):
    """Areas on the ellipsoid, of shapes whose edges are straight in degrees."""
    areas = []
    for shape in network.patches.geometry:
        parts = shapely.get_parts(shape)
        for k, part in enumerate(parts):
            if 180 < part.bounds[2] - part.bounds[0] < 360:
                parts[k] = shapely.transform(part, lambda xy: np.c_[xy[:, 0] % 360, xy[:, 1]])
        dense = shapely.segmentize(parts, 0.2)
        areas.append(sum(abs(Geod(ellps="WGS84").geometry_area_perimeter(p)[0]) for p in dense))
    return np.array(areas)


@pytest.mark.parametrize("make", [world, pacific, lambda: shaped(squares(7))])
def test_areas_are_true_so_nothing_smears(make):
    network = make()
    np.testing.assert_allclose(shapely.area(layout_of(network).shapes), true_areas(network), 2e-3)


def test_the_pacific_is_drawn_in_one_piece():
    layout = layout_of(pacific())
    assert layout.bounds[2] - layout.bounds[0] < 8_000_000
    assert shapely.distance(*layout.shapes[-1].geoms) < 1


def test_a_world_around_the_pacific_is_cut_in_the_atlantic():
    lon = [20, 80, 140, 179, -179, -120, -60]
    x = layout_of(ring(table(list("abcdefg"), lon=lon, lat=[5.0] * 7))).centres[:, 0]
    assert (np.diff(x) > 0).all()


def test_alaska_and_hawaii_do_not_shrink_the_mainland():
    network = ne.datasets.us_air_travel()
    layout, ids = layout_of(network), network.ids
    assert [caption for _, caption in layout.frames] == ["Alaska, scale ×0.3", "Hawaii"]
    mainland = layout.shapes[~ids.isin(["AK", "HI"])]
    west, _, east, _ = shapely.total_bounds(mainland)
    assert east - west > 0.95 * (layout.bounds[2] - layout.bounds[0])
    for frame, _ in layout.frames:
        assert not shapely.intersects(mainland, shapely.box(*frame)).any()
    drawn = shapely.area(layout.shapes) / np.where(ids == "AK", 0.3**2, 1)
    np.testing.assert_allclose(drawn, true_areas(network), rtol=5e-3)


def test_a_far_part_of_a_mainland_patch_goes_in_an_inset():
    shapes = squares(9)
    shapes[4] = shapely.MultiPolygon([shapes[4], shapely.box(-54, 3, -53.8, 3.2)])
    layout = layout_of(shaped(shapes))
    assert len(layout.frames) == 1
    assert layout.bounds[2] - layout.bounds[0] < 300_000


def test_the_reference_system_of_the_input_does_not_matter():
    network = shaped(squares(6))
    projected = ne.PatchNetwork(network.patches.to_crs(25832), network.edges)
    np.testing.assert_allclose(layout_of(projected).centres, layout_of(network).centres, atol=100)


def test_crs_gives_coordinates_that_other_layers_share():
    network = shaped(squares(6))
    expected = network.patches.to_crs(3035).geometry.to_numpy()
    assert shapely.contains_xy(expected, *layout_of(network, 3035).centres.T).all()


def test_circle_areas_follow_populations():
    network = NETWORKS["points"]()
    areas = layout_of(network).radii ** 2 / network.population.to_numpy()
    np.testing.assert_allclose(areas, areas[0])


def test_a_patch_with_no_shape_gets_a_dot_or_a_note():
    layout = layout_of(NETWORKS["gaps"]())
    assert layout.circled.tolist() == [4]
    assert layout.notes == ("Not drawn, for want of a location: 1 patch ('p5').",)


def test_collections_lines_and_heights_are_drawn():
    mixed = shapely.GeometryCollection([shapely.MultiPolygon(squares(1)), shapely.Point(0, 0)])
    road, high = shapely.LineString([(11, 50), (12, 51)]), shapely.force_3d(squares(3)[2], 9)
    layout = layout_of(shaped([mixed, road, high]))
    assert sorted(layout.shaped) == [0, 2]
    assert layout.circled.tolist() == [1]


@pytest.mark.parametrize("count", [2, 12, 400])
def test_a_graph_layout_keeps_neighbours_close_whatever_the_order(count):
    network = ring(table([f"p{k}" for k in range(count)]))
    points = layout_of(network).centres
    steps = np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1)
    assert 0 < steps.min() <= steps.max() <= max(8 / count, 0.1) * np.ptp(points, axis=0).max()
    backwards = layout_of(network.subnetwork(network.ids[::-1])).centres
    np.testing.assert_allclose(backwards[::-1], points, atol=1e-6)


places = st.tuples(st.integers(-180, 180), st.integers(-90, 90))


@given(st.lists(places, min_size=2, max_size=12), st.sampled_from([1, 0.1, 1e-4]))
@example([(0, 90), (0, -90)], 1)
@example([(180, 0), (-180, 0)], 1)
@example([(0, 80), (90, 80), (180, 80), (-90, 80)], 1)
@example([(5, 5)] * 4 + [(100, 0)], 1)
@example([(0, 0)] * 3 + [(0, 1)], 1)
def test_any_points_lie_within_the_map(spots, shrink):
    lon, lat = shrink * np.transpose(spots)
    layout = layout_of(ring(table(list(range(len(spots))), lon=lon, lat=lat)))
    assert (layout.bounds[:2] < layout.centres).all() and (layout.centres < layout.bounds[2:]).all()
    assert all(np.isfinite(line).all() for line in layout.lines)


def test_metres_taken_for_degrees_are_refused():
    with pytest.raises(ne.InputError, match=r"'p0'.*not on the Earth"):
        layout_of(shaped([shapely.box(5e5, 6e6, 6e5, 6.1e6)]))


@pytest.mark.national
def test_counties_keep_the_aleutians_in_alaska(reference_data):
    counties = geopandas.read_file(reference_data / "us_counties/cb_2018_us_county_20m.zip")
    network = ne.PatchNetwork(counties.set_index("GEOID").assign(population=1.0))
    layout = layout_of(network)
    assert len(layout.frames) == 3
    for (frame, _), state in zip(layout.frames, ["02", "15", "72"], strict=True):
        inside = shapely.within(layout.shapes, shapely.box(*frame))
        assert inside.tolist() == network.ids.str.startswith(state).tolist()
