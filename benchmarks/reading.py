"""Time and memory of `read_network` on a national flow table, against `pandas.read_csv`.

Run ``python -m benchmarks reading``. Each measurement runs in a process of its own, and the best
of three is shown. `read_network` also checks, joins and merges, and finds the components.
By default `read_csv` turns these ids into integers, which loses their leading zeros, so it is
timed with the ids kept as text as well. `read_network` splits text on Arrow's threads, which
``OMP_NUM_THREADS`` limits, and `read_csv` uses one, so each ratio is also given in processor time.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import netepi as ne

SIZES = [(7_000, 500_000), (70_000, 5_000_000)]


def write_inputs(folder: Path, patches: int, flows: int) -> None:
    """Distinct pairs in random order, with ids like census tracts."""
    rng = np.random.default_rng(0)
    codes = rng.choice(55 * 10**9, patches, replace=False) + 10**9
    ids = pd.Index([f"{code:011d}" for code in codes])
    origin, destination = np.divmod(rng.choice(patches**2, flows, replace=False), patches)
    table = {"origin": ids[origin], "destination": ids[destination]}
    pd.DataFrame(table).assign(workers=rng.geometric(0.1, flows)).to_csv(
        folder / "flows.csv", index=False
    )
    people = rng.integers(3000, 8000, patches)
    pd.DataFrame({"id": ids, "population": people}).to_csv(folder / "patches.csv", index=False)


def measure(reader: str, folder: Path) -> dict[str, float]:
    """One read in this process: seconds, processor seconds, peak bytes and people."""
    read_network = ne.read_network
    start, processor = time.perf_counter(), time.process_time()
    if reader.startswith("pandas"):
        types = {"origin": str, "destination": str} if reader == "pandas-text" else None
        people = pd.read_csv(folder / "flows.csv", dtype=types)["workers"].sum()
    else:
        network = read_network(folder / "flows.csv", folder / "patches.csv", kind="commuting")
        people = network.account["people_moving"] + network.account["self_flow_people"]
    unit = 1 if sys.platform == "darwin" else 1024
    return {
        "seconds": time.perf_counter() - start,
        "processor": time.process_time() - processor,
        "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit,
        "people": float(people),
    }


def in_subprocess(*arguments: object) -> str:
    command = [sys.executable, __file__, *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def best(reader: str, folder: str) -> dict[str, float]:
    runs = [json.loads(in_subprocess(reader, folder)) for _ in range(3)]
    return {name: min(run[name] for run in runs) for name in runs[0]}


def main() -> None:
    print(
        "| Flows | Patches | `read_network` | Peak memory | `read_csv` | Ratio (processor) "
        "| `read_csv`, ids as text | Ratio (processor) |\n" + "|---:" * 8 + "|"
    )
    for patches, flows in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            # A child inherits its parent's peak memory, so the inputs are made elsewhere too.
            in_subprocess("write", folder, patches, flows)
            ours, *others = (best(reader, folder) for reader in ("netepi", "pandas", "pandas-text"))
        cells = [f"{flows:,}", f"{patches:,}", f"{ours['seconds']:.2f} s"]
        cells.append(f"{ours['peak'] / 1e9:.2f} GB")
        for other in others:
            assert other["people"] == ours["people"]
            clock, processor = (ours[name] / other[name] for name in ("seconds", "processor"))
            cells += [f"{other['seconds']:.2f} s", f"{clock:.1f} ({processor:.1f})"]
        print("| " + " | ".join(cells) + " |")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", folder, patches, flows]:
            write_inputs(Path(folder), int(patches), int(flows))
        case [reader, folder]:
            print(json.dumps(measure(reader, Path(folder))))
        case _:
            main()
