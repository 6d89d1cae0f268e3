"""Germany's first wave of COVID-19, fitted by district with and without commuting.

Run ``python -m benchmarks.germany`` with ``NETEPI_REFERENCE_DATA`` set. Times are processor
seconds, and include reading the files.
"""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import netepi as ne

BOROUGHS_OF_BERLIN = list(range(11001, 11013))
EISENACH = {16056: 16063}
FREE = {
    "beta": ne.Free(0.02, 3, every=14, smooth=0.5),
    "infected": ne.Free(0, 1e4, by="patch"),
}


def read(folder: Path) -> tuple[ne.PatchNetwork, pd.DataFrame]:
    """The commuting network and the daily cases."""
    files = folder / "de_districts"
    flows = sorted(files.glob("auspendler/*"))
    network = ne.read_network(flows, files / "04-kreise.xlsx", kind="commuting", unknown="drop")
    cases = ne.read_cases(
        folder / "cases/de_covid/cases-rki-by-ags.csv.gz",
        network,
        cumulative=True,
        exclude=BOROUGHS_OF_BERLIN,
        merge=EISENACH,
        falling="missing",
    )
    return network, cases


def fitted(network: ne.PatchNetwork, cases: pd.DataFrame) -> ne.Fit:
    """SEIR, with 3 days latent and 5 infectious; 30% are reported, 6 days after they turn so."""
    model = ne.MixingModel(network, ne.SEIR(beta=0.3, epsilon=1 / 3, gamma=1 / 5))
    with warnings.catch_warnings(action="ignore", category=ne.NetepiWarning):
        return ne.fit(
            model,
            cases[:"2020-06-30"],
            FREE,
            observe=("E", "I"),
            reporting=0.3,
            delay=6,
            weekday=True,
        )


def main() -> None:
    """Print the fits and their errors."""
    if not (folder := os.environ.get("NETEPI_REFERENCE_DATA")):
        sys.exit("Set NETEPI_REFERENCE_DATA to the folder of national data.")
    started = time.process_time()
    network, cases = read(Path(folder))
    reading, later, rows = time.process_time() - started, cases["2020-07-01":"2020-07-14"], []
    for name, each in ("commuting", network), ("no travel", ne.PatchNetwork(network.patches)):
        started = time.process_time()
        found = fitted(each, cases)
        seconds = reading + time.process_time() - started
        print(
            f"{name}: {found}\nR0 in the first period: {ne.r0(found.model).value:.2f}", flush=True
        )
        draws = (found.forecast(14, draws=100).samples * later.notna().to_numpy()).sum(axis=1)
        low, median, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
        seen = later.sum().to_numpy()
        rows.append(
            f"| {name} | {seconds:.0f} | {found.log_likelihood()[0]:,.0f} | "
            f"{np.abs(median - seen).mean():.2f} | "
            f"{np.abs(np.log1p(median) - np.log1p(seen)).mean():.3f} | "
            f"{np.mean((low <= seen) & (seen <= high)):.0%} | {np.median(draws.sum(axis=1)):,.0f} |"
        )
    print(f"\nEach district's cases from 1 to 14 July, {later.sum().sum():,.0f} in all:\n")
    print(
        "| Model | Seconds | Log-likelihood | Mean error | In log(1 + cases) | 95% covers | Total |"
    )
    print("|---|---:|---:|---:|---:|---:|---:|", *rows, sep="\n")


if __name__ == "__main__":
    main()
