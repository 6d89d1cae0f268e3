"""The report in a real browser, opened from disk."""

import os
import shutil
from decimal import Decimal

import geopandas
import numpy as np
import pytest
import shapely
from playwright.sync_api import expect, sync_playwright

import netepi as ne
from netepi.analysis.decisions import allocate
from netepi.simulation.stochastic import ensemble
from tests.national import county_case
from tests.viz.cases import (
    AWKWARD,
    LOCKDOWN,
    NETWORKS,
    outbreak,
    ring,
    shaped,
    squares,
    states_run,
    table,
    ward_run,
)

QUIET = ["background-networking", "component-update", "sync", "quic", "gpu"]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("There is no chromium on PATH")
    flags = ["--no-first-run", *(f"--disable-{feature}" for feature in QUIET)]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def report(browser, tmp_path):
    """Opens a run's report. Afterwards, there has been no message and no other request."""
    page, path = browser.new_page(viewport={"width": 1200, "height": 1100}), tmp_path / "r.html"
    messages, requests = [], set()
    page.on("console", lambda message: messages.append(message.text))
    page.on("pageerror", lambda error: messages.append(error))
    page.on("request", lambda request: requests.add(request.url))

    def opened(run, **options):
        ne.write_report(run, path, **options)
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield opened
    page.close()
    assert (messages, requests) == ([], {path.as_uri()})


def agrees(text, value):
    """Whether a value rounds to the digits shown, of which there are at least three."""
    if text in ("–", "< 0.001"):
        return np.isnan(value) if text == "–" else value < 0.001
    shown = Decimal(text.replace(",", ""))
    unit = min(10.0 ** shown.as_tuple().exponent, 0.01 * abs(value))
    return abs(float(shown) - value) <= 0.5 * unit * (1 + 1e-9)


def rates(run, counts):
    return 1e5 * counts / sum(run[c] for c in run.compartments)


def mark(page, run, patch):
    return page.locator(f'#patches [data-patch="{run.network.ids.get_loc(patch)}"]').last


def test_slider_hover_and_click_show_the_run(report):
    run = states_run()
    page, colorado = report(run), rates(run, run["I"])["CO"]
    expect(page.locator("#day")).to_have_text(f"Day {run['I'].sum(axis=1).idxmax()}")
    fills = set()
    for day in (0, 3, 40, 90, 140):
        page.locator("#slider").fill(str(day))
        mark(page, run, "CO").hover()
        expect(page.locator("#tip strong")).to_have_text("Colorado")
        assert agrees(page.locator("#tip .value").inner_text(), colorado[day])
        fills.add(mark(page, run, "CO").get_attribute("fill"))
    assert len(fills) >= 3
    mark(page, run, "WY").click()
    expect(page.locator("#place")).to_have_text("Wyoming")
    so_far = 1e5 * run.incidence.cumsum() / run.network.population
    tables = run["I"], rates(run, run["I"]), rates(run, run.incidence), so_far
    tables += rates(run, run.deaths), 1e5 * run.deaths.cumsum() / run.network.population
    for text, values in zip(page.locator("#readout dd").all_inner_texts(), tables, strict=True):
        assert agrees(text, values.loc[140, "WY"])
    points = page.locator("#curve .line").get_attribute("d")[1:].split("L")
    heights = -np.array([float(point.split()[1]) for point in points])
    assert np.corrcoef(heights, rates(run, run["I"])["WY"])[0, 1] > 0.9999


def test_every_day_agrees_at_any_magnitude(report):
    network = ring(table(["world", "village", "speck"]).assign(population=[8e9, 300, 0.5]))
    run = outbreak(network, 250)
    page = report(run)
    sweep = """() => Array.from({length: 251}, (_, day) => {
        const slider = document.getElementById("slider");
        slider.value = day;
        slider.dispatchEvent(new Event("input"));
        return [...document.querySelectorAll("#readout dd")].map((cell) => cell.textContent);
    })"""
    for patch in network.ids:
        page.locator("#table").get_by_role("button", name=patch).click()
        expected = zip(run["I"][patch], rates(run, run["I"])[patch], strict=True)
        for texts, values in zip(page.evaluate(sweep), expected, strict=True):
            assert all(map(agrees, texts, values)), (texts, values)


def test_the_table_searches_sorts_and_agrees(report):
    run = states_run()
    page, summary = report(run), run.summary()
    page.get_by_role("button", name="Population").click()
    expect(page.locator("#table tbody th").first).to_contain_text("California")
    page.locator("#search").fill("DAKOTA no")
    expect(page.locator("#table tbody tr")).to_have_count(1)
    expected = summary.loc["ND"] * [1, 1, 1, 1, 1, 1e5]
    cells = page.locator("#table tbody td").all_inner_texts()[:6]
    assert all(agrees(text, value) for text, value in zip(cells, expected, strict=True))


def test_it_works_by_keyboard_at_phone_width(report):
    run = states_run()
    page = report(
        run, allocation=allocate(run.model), equilibrium=ne.disease_free_equilibrium(run.model)
    )
    page.set_viewport_size({"width": 340, "height": 640})
    page.locator("#view").focus()
    for key in ("Tab", "ArrowLeft"):
        page.keyboard.press(key)
    first = page.locator("#place").inner_text()
    page.keyboard.press("ArrowLeft")
    names, west = run.network.patches["name"], run.network.patches.bounds["minx"]
    assert west[names == page.locator("#place").inner_text()].item() < west[names == first].item()
    for key in ("Tab", "Tab", "Home", "ArrowRight"):
        page.keyboard.press(key)
    expect(page.locator("#day")).to_have_text("Day 1")
    for key in ("Shift+Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#day")).not_to_have_text("Day 1")
    page.keyboard.press("Enter")
    expect(page.locator("#play")).to_have_text("Play")
    assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_where_to_act_and_bands(report):
    run = outbreak(shaped(squares(4)), disease=ne.SIR(beta=[0.3, 0.6, 0.4, 0.5], gamma=0.2))
    allocation, runs = allocate(run.model), ensemble(run.model, 60, {"p0": 5}, runs=20, seed=3)
    page = report(run, allocation=allocation, ensemble=runs)
    expect(page.locator("#curve .band")).to_have_count(2)
    mark(page, run, "p1").click()
    points = page.locator("#curve .median").get_attribute("d")[1:].split("L")
    heights = [-float(point.split()[1]) for point in points]
    assert np.corrcoef(heights, runs.bands(patch="p1")[0.5])[0, 1] > 0.9999
    page.locator("#allocation").get_by_text("Show on the map").click()
    mark(page, run, "p2").hover()
    assert agrees(page.locator("#tip .value").inner_text()[:-1], 100 * allocation.coverage["p2"])


@pytest.mark.parametrize("name", NETWORKS)
def test_any_network_gets_a_working_page(report, name):
    run = outbreak(NETWORKS[name](), 20)
    page, patch = report(run), run.network.ids[0]
    page.locator("#slider").fill("7")
    mark(page, run, patch).hover()
    assert agrees(page.locator("#tip .value").inner_text(), rates(run, run["I"]).iloc[7, 0])


def test_names_stay_text(report):
    page = report(outbreak(NETWORKS["points"]()), title=AWKWARD[0])
    assert page.title() == page.locator("h1").inner_text() == AWKWARD[0]
    for place in ("#table tbody th", "#map .name", "#leverage-r0 tbody th"):
        assert sorted(page.locator(place).all_text_contents()) == sorted(AWKWARD)
    page.locator("#table").get_by_role("button", name=AWKWARD[0]).click()
    expect(page.locator("#place")).to_have_text(AWKWARD[0])


def test_shuffled_and_merged_shapes_keep_their_values(report):
    merged = shaped(squares(6)).aggregate(["z", "a", "z", "m", "a", "z"])
    run = outbreak(merged.subnetwork(["m", "z", "a"]))
    page = report(run)
    page.locator("#slider").fill("20")
    box = page.locator("#patches").bounding_box()
    for shape, patch in zip(squares(6), "zazmaz", strict=True):
        x, y = (shapely.get_coordinates(shape.centroid)[0] - [10, 50]) / [3, 2]
        page.mouse.move(box["x"] + x * box["width"], box["y"] + (1 - y) * box["height"])
        assert agrees(page.locator("#tip .value").inner_text(), rates(run, run["I"]).loc[20, patch])


def test_the_canvas_of_a_large_map_lines_up_with_its_shapes(report):
    corners = [(k % 26 / 10, k // 26 / 10) for k in range(650)]
    run = outbreak(shaped([shapely.box(x, y, x + 0.1, y + 0.1) for x, y in corners]), 5)
    page = report(run)
    page.locator("#slider").fill("0")
    pixel = """(shape) => {
        const canvas = document.getElementById("fills");
        const [box, frame] = [shape, canvas].map((node) => node.getBoundingClientRect());
        const [x, y] = [box.x + box.width / 2 - frame.x, box.y + box.height / 2 - frame.y];
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        return [...copy.getImageData(x, y, 1, 1).data];
    }"""
    for width in (1200, 400):
        page.set_viewport_size({"width": width, "height": 900})
        fitted = page.locator("#map").bounding_box()["width"]
        expect(page.locator("#fills")).to_have_attribute("width", str(round(fitted)))
        seeded = mark(page, run, "p0").evaluate(pixel)
        assert seeded[1] < 60 and seeded[3] == 255
        assert mark(page, run, "p1").evaluate(pixel) == [255] * 4


def test_a_long_run_keeps_its_peak_on_the_slider(report):
    run = outbreak(NETWORKS["points"](), 60, every=0.01)
    page = report(run)
    assert int(page.locator("#slider").get_attribute("max")) <= 2000
    expect(page.locator("#day")).to_have_text(f"Day {run['I'].sum(axis=1).idxmax():g}")
    assert agrees(page.locator("#readout dd").first.inner_text(), run["I"].sum(axis=1).max())


@pytest.mark.national
def test_a_year_of_counties_is_under_ten_megabytes(report, reference_data, tmp_path):
    case = county_case(reference_data)
    shapes = geopandas.read_file(reference_data / "us_counties/cb_2018_us_county_20m.zip")
    geometry = shapes.set_index("GEOID").geometry.reindex(case.network.ids)
    patches = geopandas.GeoDataFrame(case.network.patches, geometry=geometry)
    model = ne.MixingModel(ne.PatchNetwork(patches, case.network.edges), case.disease)
    run = ne.simulate(model, 365, {"36061": 10})
    page = report(run)
    assert (tmp_path / "r.html").stat().st_size < 10e6
    page.locator("#slider").fill("365")
    mark(page, run, "56037").hover()
    assert agrees(page.locator("#tip .value").inner_text(), rates(run, run["I"]).loc[365, "56037"])


def test_dates_deaths_and_variants(report):
    run, free = ward_run(LOCKDOWN), ward_run()
    page = report(run, variants={AWKWARD[0]: free}, quantities=[("I", "H")], rt=ne.rt(run, [0, 60]))
    page.locator("#slider").fill("30")
    expect(page.locator("#day")).to_have_text("2021-03-22")
    living = sum(run[c] for c in "SIHR")
    for view, counts in (
        ("Deaths", run.deaths),
        ("People passing from I to H", run.flow("I", "H")),
    ):
        page.select_option("#view", label=f"{view} in one day")
        mark(page, run, "p2").hover()
        assert agrees(page.inner_text("#tip .value"), (1e5 * counts / living)["p2"].iloc[30])
    assert page.locator("#curve .rule").count() == 1

    page.click('th[data-column="peak_day"] button')
    dates = page.locator("#table tbody td:nth-child(4)").all_inner_texts()
    assert dates == sorted(run.summary()["peak_date"].astype(str))

    page.select_option("#difference-choice", label=f"{AWKWARD[0]}: deaths")
    patch = page.locator('#difference [data-patch="3"]')
    patch.hover()
    added = free["D"]["p3"].iloc[-1] - run["D"]["p3"].iloc[-1]
    assert agrees(page.inner_text("#difference-value").split()[1].removeprefix("−"), added)
    red, _, blue = bytes.fromhex(patch.get_attribute("fill")[1:])
    assert red > blue
    for section, curves in (("variants", 8), ("groups", 8), ("rt", 1)):
        expect(page.locator(f"#{section} .series")).to_have_count(curves)
    page.set_viewport_size({"width": 360, "height": 700})
    expect(page.locator("html")).to_have_js_property("scrollWidth", 360)
