"""Age groups on the US states and counties: time and memory against the number of groups.

Run ``python -m benchmarks groups``, with ``NETEPI_REFERENCE_DATA`` set. Each row is a process of
its own, and times are processor times with the compiled code already on disk. A run is a year of
SEIR at R0 = 1.8 with weekly output. Memory is the peak, less what was held after reading the files.
The last column is the size of one array of (patches x groups) squared, which the peak must be
below wherever that is over 1 GB.
"""

import os
import sys
import time
from itertools import pairwise
from pathlib import Path
from typing import Any

import netepi as ne
from benchmarks._measure import in_process, peak_megabytes, serve
from tests.national import county_network

FIRST_AGES = {1: [0], 4: [0, 5, 20, 65], 9: range(0, 90, 10), 18: [*range(0, 85, 5), 84]}
WEIGHTS = {"household": 4.11, "school": 11.41, "work": 8.07, "community": 2.79}
CASES = [
    ("states", "ResidenceModel", [1, 4, 9, 18]),
    ("counties", "MixingModel", [1, 4, 9, 18]),
    ("counties", "ResidenceModel", [1, 4]),
]


def measure(folder: str, places: str, kind: str, count: int) -> dict[str, Any]:
    files = Path(folder) / "ages"
    if places == "states":
        network, seed = ne.datasets.us_air_travel(shapes=False), "NY"
    else:
        network, seed = county_network(Path(folder)), "36061"
    by = "fips" if places == "states" else network.ids.str[:2]
    people = ne.read_ages(files / "us_states_age_2023.csv", network, by=by)
    settings = files / "mistry2021" / "United_States_country_level_F_*_setting_18.csv"
    ages = ne.Groups(people, ne.read_contacts(settings, FIRST_AGES[18], weights=WEIGHTS))
    ages, flu = ages.merge(FIRST_AGES[count]), ne.SEIR(0.03, epsilon=1 / 2, gamma=1 / 4)

    # Two patches load the compiled code, so that it is in neither the times nor the memory.
    small = network.subnetwork(network.edges.iloc[0][["origin", "destination"]].tolist())
    few = ne.Groups(ages.people.sum(), ages.contacts, check=False)
    warm = getattr(ne, kind)(small, flu, groups=few).with_r0(1.8)
    ne.simulate(warm, 7, {small.ids[0]: 1}, compiled=True, threads=1)
    held = reset_peak()

    clock = [time.process_time()]
    model = getattr(ne, kind)(network, flu, groups=ages)
    clock.append(time.process_time())
    model = model.with_r0(1.8)
    clock.append(time.process_time())
    run = ne.simulate(model, 364, {seed: 10}, every=7, compiled=True, threads=1)
    clock.append(time.process_time())
    return {
        "seconds": [after - before for before, after in pairwise(clock)],
        "megabytes": peak_megabytes() - held,
        "square": 8 * (network.n_patches * count) ** 2 / 1e6,
        "infected": float(run.incidence.to_numpy().sum() / network.population.sum()),
    }


def reset_peak() -> float:
    """Forget the peak memory so far, where the system allows that, and give what is left."""
    if (refs := Path("/proc/self/clear_refs")).exists():
        refs.write_text("5")
    return peak_megabytes()


def main() -> None:
    if not (folder := os.environ.get("NETEPI_REFERENCE_DATA")):
        print("Skipped: NETEPI_REFERENCE_DATA does not name the folder of national data.")
        return
    print("| Case | Groups | Build | R0 | Run | Infected | Memory | One square array |")
    print("|---|" + "---:|" * 7)
    for places, kind, counts in CASES:
        for count in counts:
            found = in_process("groups", "measure", folder, places, kind, count)
            times = " | ".join(f"{seconds:.2f} s" for seconds in found["seconds"])
            print(
                f"| {places.title()}, {kind} | {count} | {times} | {found['infected']:.1%} | "
                f"{found['megabytes']:,.0f} MB | {found['square']:,.0f} MB |",
                flush=True,
            )
            if found["megabytes"] > found["square"] > 1000:
                raise SystemExit("That is room for an array of (patches x groups) squared.")


if __name__ == "__main__":
    serve(measure) if sys.argv[1:] else main()
