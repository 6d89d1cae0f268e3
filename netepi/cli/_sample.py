"""The sample scenario, which ``demo`` runs and ``init`` writes out."""

from importlib.resources import files
from pathlib import Path

import numpy as np

from netepi._errors import InputError, listed
from netepi._files import replacing_in
from netepi.cli._scenario import parse_scenario
from netepi.cli._section import Section
from netepi.datasets import us_air_travel
from netepi.network import PatchNetwork

_FILES = ("scenario.toml", "flows.csv", "patches.csv", "boundaries.geojson")


def sample_network() -> PatchNetwork:
    """The bundled states, with a made-up ``beta`` that rises with population."""
    network = us_air_travel()
    size = np.log(network.population)
    beta = 0.36 * np.exp(0.15 * (size - size.mean()) / size.std())
    patches = network.patches.assign(beta=beta.round(3))
    return PatchNetwork(patches, network.edges, account=network.account)


def sample_scenario() -> Section:
    """The sample's top table, for use with `sample_network` in place of its files."""
    return parse_scenario(_template(), Path(_FILES[0])).having(network={"dataset": "us_air_travel"})


def write_sample(folder: Path) -> Path:
    """Write the scenario and its inputs, and return the scenario's path."""
    if taken := [name for name in _FILES if (folder / name).exists()]:
        raise InputError(f"{folder} already has {listed(taken)}. Choose a new or empty folder.")
    network = sample_network()
    patches = network.patches.astype({"population": int})
    flows = network.edges[["origin", "destination", "count"]].astype({"count": int})
    with replacing_in(folder) as scratch:
        scenario, flow_file, patch_file, boundaries = (scratch / name for name in _FILES)
        scenario.write_text(_template(), encoding="utf-8")
        flows.to_csv(flow_file, index=False)
        patches[["name", "region", "population", "beta"]].to_csv(patch_file)
        patches[["geometry"]].rename_axis("state").to_file(boundaries)
    return folder / scenario.name


def _template() -> str:
    return files("netepi.cli").joinpath("scenario.toml").read_text(encoding="utf-8")
