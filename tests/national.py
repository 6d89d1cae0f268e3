"""The country-scale cases, built from the folder of national data."""

from functools import cache

import numpy as np

import netepi as ne


@cache
def county_network(folder):
    files = folder / "us_counties"
    return ne.read_network(files / "flows.csv.gz", files / "counties.csv", kind="commuting")


def county_beta(network):
    size = np.log(network.population)
    return 0.4 * np.exp(0.1 * (size - size.mean()) / size.std(ddof=0))


def county_case(folder):
    """SEIRS on US county commuting: 543,040 equations. Runs start with 10 infected in 36061."""
    network = county_network(folder)
    rates = {"epsilon": 1 / 3, "gamma": 1 / 5, "nu": 1 / 180, "death": 1 / (78 * 365)}
    return ne.ResidenceModel(network, ne.SEIRS(beta=county_beta(network), **rates))


def hard_case(folder, scale, nearly_equal_beta):
    """The county flows as slow migration, where the spectrum clusters."""
    commuting = county_network(folder)
    edges = commuting.edges[["origin", "destination", "count"]]
    edges["travel"] = scale * edges["count"] / commuting.population[edges["origin"]].to_numpy()
    network = ne.PatchNetwork(commuting.patches, edges)
    ripple = 0.4 * (1 + 0.001 * np.sin(np.arange(network.n_patches)))
    beta = ripple if nearly_equal_beta else county_beta(network)
    return ne.MigrationModel(network, ne.SIS(beta=beta, gamma=0.2))
