"""The synthetic networks and models of the benchmarks. The county case is in tests/national.py."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import netepi as ne

DAYS = 365
SEEDED = 10.0
MIXING = {"beta": 0.5, "epsilon": 1 / 3, "gamma": 1 / 5}


def spatial_network(patches: int, edges: int) -> ne.PatchNetwork:
    """Patches scattered on a square, with commuters to near ones and a few to any other.

    A tenth of each patch's edges go anywhere, and carry 2% of its commuters. Patches are
    numbered region by region, about 25 to a region, as census tracts are by county.
    """
    rng = np.random.default_rng(0)
    points, each = rng.random((patches, 2)), -(-edges // patches)
    region = (points * np.sqrt(patches / 25)).astype(int)
    points = points[np.lexsort(region.T)]
    far = each // 10 if patches > 2 * each else 0
    near = KDTree(points).query(points, each - far + 1)[1][:, 1:]
    anywhere = rng.integers(patches, size=(patches, far))
    weights = [0.98 / np.arange(1, each - far + 1), np.ones(far)]
    shares = np.concatenate(
        [s * w / max(w.sum(), 1) for s, w in zip((0.98, 0.02), weights, strict=True)]
    )
    population = np.round(4000 * rng.lognormal(0, 0.5, patches))
    table = pd.DataFrame(
        {
            "origin": np.repeat(np.arange(patches), each),
            "destination": np.hstack([near, anywhere]).ravel(),
            "travel": np.outer(rng.uniform(0.1, 0.5, patches), shares).ravel(),
            "return_rate": 3.0,
        }
    )
    table = table[table["origin"] != table["destination"]]
    table = table.drop_duplicates(["origin", "destination"])
    return ne.PatchNetwork(pd.DataFrame({"population": population}), table)


def tract_model(patches: int) -> ne.ResidenceModel:
    """The county case's disease, with beta by population, and 22 edges a patch."""
    network = spatial_network(patches, 22 * patches)
    size = np.log(network.population)
    beta = 0.4 * np.exp(0.1 * (size - size.mean()) / size.std(ddof=0))
    return ne.ResidenceModel(network, ne.SEIRS(beta, 1 / 3, 1 / 5, 1 / 180, death=1 / (78 * 365)))


def mixing_model(patches: int) -> ne.MixingModel:
    """SEIR with 40 edges a patch, coupled as in MEmilio's ``oseir_metapop``."""
    network = spatial_network(patches, 40 * patches)
    return ne.MixingModel(network, ne.SEIR(**MIXING), home_share=0.5)
