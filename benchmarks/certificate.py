"""The certificate against a simulated year, on the US county case.

Run ``python -m benchmarks certificate`` with ``NETEPI_REFERENCE_DATA`` set. Times are seconds on
the clock, the best of three, each on a new model so that nothing is remembered.
"""

import os
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import netepi as ne
from tests.national import county_beta, county_network


def main() -> None:
    """Print the table."""
    if not (folder := os.environ.get("NETEPI_REFERENCE_DATA")):
        sys.exit("Set NETEPI_REFERENCE_DATA to the folder of national data.")
    network = county_network(Path(folder))
    rates = {"beta": county_beta(network), "gamma": 1 / 5, "death": 1 / (78 * 365)}
    latent, waning = {"epsilon": 1 / 3}, {"nu": 1 / 180}

    def best(disease: ne.Disease, work: Callable[[ne.Model], Any], calls: int = 3) -> Any:
        seconds = []
        for _ in range(calls):
            model, start = ne.ResidenceModel(network, disease), time.perf_counter()
            result = work(model)
            seconds.append(time.perf_counter() - start)
        return result, min(seconds)

    print("| Disease | Verdict | Least margin | Certificate | A year | With `outlook` |")
    print("|---|---|---:|---:|---:|---:|")
    for name, own in {"SEIRS": latent | waning, "SIRS": waning, "SEIR": latent, "SIR": {}}.items():
        disease = getattr(ne, name)(**rates, **own)
        certificate, proving = best(disease, ne.certify)
        year = best(disease, partial(ne.simulate, days=365, infected={"36061": 10}))[1]
        waves = best(disease, lambda model: ne.certify(model).outlook, calls=1)[1]
        times = " | ".join(f"{seconds:.2f}" for seconds in (proving, year, waves))
        print(f"| {name} | {certificate.verdict} | {certificate.margins.min():.2g} | {times} |")


if __name__ == "__main__":
    main()
