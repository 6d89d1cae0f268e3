"""A hindcast of weekly influenza admissions in the US states, scored as the FluSight hub scores.

Run ``python -m benchmarks.influenza`` with ``NETEPI_REFERENCE_DATA`` set; add ``choose`` to compare
the candidate settings on 2022-23. Each forecast is fitted to the weeks before its reference date
alone. Those counts have since been revised, and the hub's teams had them unrevised.
"""

import os
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import netepi as ne

KEYS = ["reference_date", "target_end_date", "location"]
WEEK = pd.Timedelta(weeks=1)


class Settings(NamedTuple):
    """``admitted`` is the share of infections; the lower it is, the faster susceptibles run out."""

    admitted: float
    smooth: float
    pool: float


CANDIDATES = [
    Settings(0.003, 0.1, 0.04),
    Settings(0.001, 0.1, 0.04),
]
CHOSEN = CANDIDATES[0]


def read(folder: Path) -> tuple[ne.PatchNetwork, pd.DataFrame, dict[str, str]]:
    """The air-travel network, its admissions, and each patch's code at the hub."""
    network, path = ne.datasets.us_air_travel(), folder / "target-hospital-admissions.csv.gz"
    codes = pd.read_csv(path, dtype=str).groupby("location_name")["location"].first()
    code = network.patches["name"].map(codes).to_dict()
    merge = {number: patch for patch, number in code.items()}
    cases = ne.read_cases(path, network, id="location", merge=merge, exclude=["US", "72"])
    return network, cases, code


def hindcast(
    network: ne.PatchNetwork, cases: pd.DataFrame, date: pd.Timestamp, settings: Settings
) -> pd.DataFrame:
    """Four weeks' quantiles from the six weeks before a reference date."""
    model = ne.MixingModel(network, ne.SIR(beta=0.36, gamma=1 / 3))
    beta = ne.Free(0.1, 1, "patch", every=14, smooth=settings.smooth, pool=settings.pool)
    free = {"beta": beta, "infected": ne.Free(1, 1e7, "patch")}
    with warnings.catch_warnings(action="ignore", category=ne.NetepiWarning):
        found = ne.fit(
            model, cases[date - 6 * WEEK : date - WEEK], free, reporting=settings.admitted
        )
        table = found.forecast(28, draws=200).to_hubverse("wk inc flu hosp", date)
    return table.assign(converged=found.converged)


def scored(table: pd.DataFrame, cases: pd.DataFrame) -> pd.DataFrame:
    """For each forecast, the weighted interval score on log(1 + count), and what it covers."""
    table = table.assign(**{key: pd.to_datetime(table[key]) for key in KEYS[:2]})
    quantiles = table.pivot(index=KEYS, columns="output_type_id", values="value")
    seen = cases.stack().reindex(quantiles.index.droplevel(0)).to_numpy()
    levels, miss = quantiles.columns.to_numpy(), np.log1p(seen)[:, None] - np.log1p(quantiles)
    result = {"score": 2 * np.maximum(levels * miss, (levels - 1) * miss).mean(axis=1)}
    for name, low, high in ("50%", 0.25, 0.75), ("95%", 0.025, 0.975):
        result[name] = (quantiles[low] <= seen) & (seen <= quantiles[high])
    return pd.DataFrame(result).dropna()


def main() -> None:
    """Print the table."""
    if not (root := os.environ.get("NETEPI_REFERENCE_DATA")):
        sys.exit("Set NETEPI_REFERENCE_DATA to the folder of national data.")
    folder = Path(root) / "cases/us_flu"
    network, cases, code = read(folder)
    if "choose" in sys.argv:
        dates = pd.date_range("2022-10-22", "2023-04-29", freq="35D")
        print("| Settings, on 2022-23 | Score | 50% | 95% |\n|---|---:|---:|---:|")
        for settings in CANDIDATES:
            table = pd.concat(hindcast(network, cases, date, settings) for date in dates)
            print(
                "| {} | {:.4f} | {:.0%} | {:.0%} |".format(settings, *scored(table, cases).mean()),
                flush=True,
            )
        return

    scores, patch = {}, {number: patch for patch, number in code.items()}
    for name in "baseline", "ensemble":
        table = pd.read_csv(
            folder / f"forecasts_2023_24_FluSight-{name}.csv.gz", dtype={"location": str}
        )
        table = table[table["location"].isin(patch) & table["horizon"].between(0, 3)]
        scores[name] = scored(table.assign(location=table["location"].map(patch)), cases)
    dates, started = scores["baseline"].index.unique("reference_date"), time.process_time()
    ours = pd.concat(hindcast(network, cases, date, CHOSEN) for date in dates)
    seconds, scores["netepi"] = time.process_time() - started, scored(ours, cases)
    shared = pd.concat(scores, axis=1, join="inner").astype(float)
    settled = ours.groupby("reference_date")["converged"].first().sum()
    print(
        f"{len(shared):,} forecasts on {len(dates)} dates, in {seconds:.0f} s; {settled} converged."
    )
    print("| Forecast | Score | Over the baseline's | In 50% | In 95% |\n|---|---:|---:|---:|---:|")
    for name in scores:
        score, half, most = shared[name].mean()
        relative = score / shared["baseline", "score"].mean()
        print(f"| {name} | {score:.4f} | {relative:.3f} | {half:.0%} | {most:.0%} |")


if __name__ == "__main__":
    main()
