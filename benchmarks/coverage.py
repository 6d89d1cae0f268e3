"""How often a fit's 95% intervals hold the truth, in 100 synthetic epidemics on networks.

Run ``python -m benchmarks.coverage``. Each has its own network of 8 patches and its own true
values. The counts come from `simulate`, with reporting and noise written out here.
"""

import warnings

import numpy as np
import pandas as pd

import netepi as ne

PATCHES, DAYS, DELAY, EPIDEMICS = 8, 70, 3, 100
FREE = {
    "beta": ne.Free(0.05, 3, every=[30]),
    "infected": ne.Free(0.1, 1000),
    "reporting": ne.Free(0.01, 1),
}


def trial(seed: int) -> tuple[pd.Series, bool]:
    """Whether each interval holds its true value, and whether the fit converged."""
    rng = np.random.default_rng(seed)
    linked = (rng.random((PATCHES, PATCHES)) < 0.3) | np.roll(np.eye(PATCHES, dtype=bool), 1, 1)
    origin, destination = np.nonzero(linked & ~np.eye(PATCHES, dtype=bool))
    edges = pd.DataFrame({"origin": origin, "destination": destination, "return_rate": 3.0})
    edges["travel"] = rng.uniform(0.01, 0.1, len(edges))
    people = pd.DataFrame({"population": np.round(rng.uniform(2e4, 2e5, PATCHES))})
    network = ne.PatchNetwork(people, edges)
    low, high = [0.6, 0.35, 10, 0.2, 5], [0.9, 0.5, 50, 0.6, 20]
    early, late, seeds, share, dispersion = truth = rng.uniform(low, high)
    model = ne.MixingModel(network, ne.SEIR(early, 1 / 3, 1 / 5))
    measure = ne.ScaleTransmission(late / early, start=30)
    run = ne.simulate(model, DAYS, {0: seeds}, interventions=measure, tolerance=1e-6)
    mean = share * run.incidence.shift(DELAY).iloc[DELAY + 1 :]
    cases = 0 * mean + rng.negative_binomial(dispersion, dispersion / (dispersion + mean))
    with warnings.catch_warnings(action="ignore", category=ne.NetepiWarning):
        guess = model.with_parameters(beta=0.5)
        found = ne.fit(guess, cases, FREE, reporting=0.5, delay=DELAY, infected={0: 1}, starts=1)
    table = found.estimates
    return (table["lower"] <= truth) & (truth <= table["upper"]), found.converged


def main() -> None:
    """Print the table."""
    covered, converged = zip(*map(trial, range(EPIDEMICS)), strict=True)
    print(f"{sum(converged)} of {EPIDEMICS} fits converged.\n\n| Value | Covered |\n|---|---:|")
    for name, times in pd.DataFrame(covered).sum().items():
        print(f"| {name} | {times} |")


if __name__ == "__main__":
    main()
