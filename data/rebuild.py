"""Rebuild the files in ``us_air_travel/`` from two npm packages. README.md gives the rules.

Run ``python data/rebuild.py``. It needs netepi's dependencies, and ``npm`` for the download.
"""

import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import geopandas
import pandas as pd
import shapely

PACKAGES = {"vega-datasets": "3.3.1", "us-atlas": "3.0.1"}
OUT = Path(__file__).parent / "us_air_travel"

# The Census Bureau's regions, and each state's postal and FIPS code.
REGIONS = {
    "Northeast": "CT09 ME23 MA25 NH33 NJ34 NY36 PA42 RI44 VT50",
    "Midwest": "IL17 IN18 IA19 KS20 MI26 MN27 MO29 NE31 ND38 OH39 SD46 WI55",
    "South": "AL01 AR05 DE10 DC11 FL12 GA13 KY21 LA22 MD24 MS28 NC37 OK40 SC45 TN47 TX48 VA51 WV54",
    "West": "AK02 AZ04 CA06 CO08 HI15 ID16 MT30 NV32 NM35 OR41 UT49 WA53 WY56",
}
SIMPLIFY_DEGREES = 0.04
GRID_DEGREES = 0.001


def download(package: str, folder: Path) -> Path:
    """The unpacked contents of an npm package."""
    npm = shutil.which("npm") or sys.exit("Install npm, which downloads the sources.")
    version = PACKAGES[package]
    subprocess.run([npm, "pack", "--silent", f"{package}@{version}"], cwd=folder, check=True)
    with tarfile.open(folder / f"{package}-{version}.tgz") as archive:
        archive.extractall(folder / package, filter="data")
    return folder / package / "package"


def state_table(vega: Path) -> pd.DataFrame:
    """The 50 states and the District of Columbia, by postal code."""
    source = pd.read_csv(vega / "population_engineers_hurricanes.csv", index_col="id")
    rows = [
        (code[:2], source.at[int(code[2:]), "state"], code[2:], region)
        for region, codes in REGIONS.items()
        for code in codes.split()
    ]
    states = pd.DataFrame(rows, columns=["id", "name", "fips", "region"]).set_index("id")
    states["population"] = source.loc[states["fips"].astype(int), "population"].to_numpy()
    return states.sort_index()


def airport_shares(vega: Path, states: pd.DataFrame, shapes: geopandas.GeoSeries) -> pd.DataFrame:
    """The share of each airport's flights that belongs to each state."""
    airports = pd.read_csv(vega / "airports.csv", index_col="iata")
    for code, airport in airports[airports["state"].isna()].iterrows():
        inside = shapes.index[shapes.contains(shapely.Point(airport.longitude, airport.latitude))]
        airports.loc[code, "state"] = next(iter(inside), None)
    airports.loc["DCA", "state"] = "DC"
    served = states.loc[["DE", "PA"], "population"]
    philadelphia = pd.DataFrame(
        {"state": served.index, "share": served.to_numpy() / served.sum()}, index=["PHL", "PHL"]
    )
    shares = pd.concat([airports[["state"]].drop("PHL").assign(share=1.0), philadelphia])
    return shares[shares["state"].isin(states.index)]


def flight_table(vega: Path, shares: pd.DataFrame) -> pd.DataFrame:
    """Whole flights in 2008 from each state to each other one."""
    routes = pd.read_csv(vega / "flights-airport.csv")
    total = routes["count"].sum()
    for end in ("origin", "destination"):
        routes = routes.join(shares, on=end, how="inner")
        routes[end] = routes.pop("state")
        routes["count"] = routes["count"] * routes.pop("share")
    between = routes[routes["origin"] != routes["destination"]]
    flights = between.groupby(["origin", "destination"])["count"].sum().round().astype(int)
    print(
        f"{total:,} flights: {total - routes['count'].sum():,.0f} with an end elsewhere, "
        f"{routes['count'].sum() - between['count'].sum():,.0f} within a state, "
        f"{flights.sum():,} kept"
    )
    return flights[flights > 0].rename("flights").reset_index()


def write_shapes(shapes: geopandas.GeoSeries, path: Path) -> None:
    """Simplified shapes that still share their borders, as GeoJSON with a state on each line."""
    simple = shapely.coverage_simplify(shapes.to_numpy(), SIMPLIFY_DEGREES)
    simple = shapely.orient_polygons(shapely.set_precision(simple, GRID_DEGREES))
    features = [
        json.dumps(
            {"type": "Feature", "properties": {"state": code}, "geometry": shape.__geo_interface__},
            separators=(",", ":"),
        )
        for code, shape in zip(shapes.index, simple, strict=True)
    ]
    body = ",\n".join(features)
    path.write_text(f'{{"type":"FeatureCollection","features":[\n{body}\n]}}\n', newline="\n")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        vega = download("vega-datasets", Path(folder)) / "data"
        atlas = download("us-atlas", Path(folder))
        states = state_table(vega)
        shapes = geopandas.read_file(atlas / "states-10m.json", layer="states").set_index("id")
        shapes = shapes.geometry[states["fips"]].set_axis(states.index)
        shapes[:] = shapely.make_valid(shapes.to_numpy(), method="structure", keep_collapsed=False)
        flights = flight_table(vega, airport_shares(vega, states, shapes))
        OUT.mkdir(exist_ok=True)
        shutil.copyfile(atlas / "LICENSE", OUT / "LICENSE-us-atlas")
    states.to_csv(OUT / "states.csv", lineterminator="\n")
    flights.to_csv(OUT / "flights.csv", index=False, lineterminator="\n")
    write_shapes(shapes, OUT / "states.geojson")


if __name__ == "__main__":
    main()
