"""The bias of stochastic runs at the default step, and their cost on the US counties.

Run ``python -m benchmarks stochastic``; it takes a few minutes. The county rows need
``NETEPI_REFERENCE_DATA``. Times are processor times, with the compiled code already on disk.
"""

import os
import resource
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import netepi as ne
from netepi.simulation.stochastic import ensemble, outbreak_probability, simulate_stochastic
from tests.national import county_case
from tests.papers import graph

TRAVEL = [[0, 0.3, 0.1], [0.05, 0, 0.6], [0.2, 0, 0]]
BACK = [[0, 3, 0.4], [0.5, 0, 2], [0.7, 0, 0]]
BETA = np.array([0.4, 0.8, 0.3])

Rows = Iterator[tuple[str, str]]


def three_patches(kind: type, disease: ne.Disease, people: float) -> ne.Model:
    back = None if kind is ne.MigrationModel else BACK
    return kind(graph(people * np.array([4, 2, 1]), TRAVEL, back), disease)


def extinction(model: ne.Model, days: float, runs: int, theory: float, **options: float) -> str:
    many = ensemble(model, days, {0: 1}, every=days, runs=runs, seed=1, **options)
    share = many.to_dict()["extinct"]
    return f"{share:.4f} ± {np.sqrt(share * (1 - share) / runs):.4f}; theory {theory:.4f}"


def bias() -> Rows:
    alone = ne.MixingModel(graph([1e9], [[0]]), ne.SIR(beta=0.4, gamma=0.2))
    theory = 0.2 * np.expm1(0.2 * 20) / (0.4 * np.exp(0.2 * 20) - 0.2)
    yield "Extinct by day 20, one SIR patch, R0 = 2", extinction(alone, 20, 400_000, theory)
    yield "The same with step=1", extinction(alone, 20, 400_000, theory, step=1)
    for kind in (ne.ResidenceModel, ne.MigrationModel, ne.MixingModel):
        model = three_patches(kind, ne.SIS(BETA, 0.2), 1e4)
        theory = 1 - outbreak_probability(model)[0]
        yield f"Extinct, three patches, {kind.__name__}", extinction(model, 30, 30_000, theory)
        for disease in (ne.SIR(BETA, 0.2), ne.SEIR(BETA, 1 / 3, 0.2)):
            # With so many people, all that differs from the equations is bias.
            model, start = three_patches(kind, disease, 1e13), {0: 10**9}
            exact = ne.simulate(model, 150, start, tolerance=1e-8)["I"]
            error = (simulate_stochastic(model, 150, start, seed=1)["I"] - exact).abs().max()
            label = f"Largest bias in I over its peak, {disease.name}, {kind.__name__}"
            yield label, f"{(error / exact.max()).max():.2%}"


def cost(folder: Path) -> Rows:
    model, start = county_case(folder), {"36061": 10}
    mixing = ne.MixingModel(model.network, model.disease)
    simulate_stochastic(mixing, 1, start)
    for label, work in {
        "Outbreak probabilities": lambda: outbreak_probability(model),
        "One run of a year, ResidenceModel": lambda: simulate_stochastic(model, 365, start, seed=1),
        "One run of a year, MixingModel": lambda: simulate_stochastic(mixing, 365, start, seed=1),
        "10 runs of a year, MixingModel": lambda: ensemble(mixing, 365, start, runs=10, seed=1),
        "40 runs of a year, MixingModel": lambda: ensemble(mixing, 365, start, runs=40, seed=1),
    }.items():
        began = time.process_time()
        work()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        yield (
            f"Counties: {label}",
            f"{time.process_time() - began:.1f} s; peak so far {peak:.0f} MB",
        )


def main() -> None:
    folder = os.environ.get("NETEPI_REFERENCE_DATA")
    print("| Measurement | Result |\n|---|---|")
    for rows in (cost(Path(folder)) if folder else (), bias()):
        for label, result in rows:
            print(f"| {label} | {result} |", flush=True)


if __name__ == "__main__":
    main()
