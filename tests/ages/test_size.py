"""Nothing holds an array of (patches x groups) squared."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import netepi as ne
from netepi import simulate


@pytest.mark.parametrize("kind", [ne.MixingModel, ne.ResidenceModel, ne.MigrationModel])
def test_memory_is_far_below_one_square_array(kind):
    n, count, random = 500, 12, np.random.default_rng(0)
    edges = pd.DataFrame({"origin": np.arange(n), "destination": (np.arange(n) + 1) % n})
    edges = pd.concat([edges, edges.assign(destination=(np.arange(n) - 3) % n)])
    edges = edges.assign(travel=0.1)
    if kind is not ne.MigrationModel:
        edges["return_rate"] = 1.0
    network = ne.PatchNetwork(pd.DataFrame({"population": np.full(n, 1e4)}), edges)
    people = pd.DataFrame(random.uniform(1, 2, (n, count)), columns=[*"abcdefghijkl"])
    groups = ne.Groups(people, random.uniform(1, 2, (count, count)), check=False)
    disease = ne.SIR(np.where(np.arange(n), 0.01, 0.1), 0.2)
    tracemalloc.start()
    try:
        model = kind(network, disease, groups=groups).with_r0(2)
        simulate(model, 0.1, {0: 10}, every=0.1, compiled=False)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < (n * count) ** 2  # Less than one byte for each pair of homes.
