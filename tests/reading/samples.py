"""One small asymmetric network, and short ways to read and compare it."""

import pandas as pd

from netepi import read_network

PEOPLE = {"01001": 55221, "01003": 195121, "NA": 3000450}
COUNTS = {("01001", "01003"): 1200, ("01003", "01001"): 35, ("01003", "NA"): 4567}
FLOWS = "origin,destination,workers\n01001,01003,1200\n01003,01001,35\n01003,NA,4567\n"


def patches(people=PEOPLE):
    return pd.DataFrame({"id": list(people), "population": list(people.values())})


def flows(counts=COUNTS):
    rows = [(*pair, count) for pair, count in counts.items()]
    return pd.DataFrame(rows, columns=["origin", "destination", "count"])


def read(flow_source=None, patch_source=None, geometry=None, **options):
    return read_network(
        flows() if flow_source is None else flow_source,
        patches() if patch_source is None else patch_source,
        geometry,
        **{"kind": "commuting", **options},
    )


def counts(network):
    return network.edges.set_index(["origin", "destination"])["count"].to_dict()


def people(network):
    return network.population.to_dict()


def notes(network):
    return "\n".join(network.account.notes)
