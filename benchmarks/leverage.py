"""The cost of leverage for every patch and edge, on a year of the US county case.

Run ``python -m benchmarks.leverage`` with ``NETEPI_REFERENCE_DATA`` set. Times are processor
seconds on one thread, after compiling.
"""

import os
import resource
import sys
import time
from pathlib import Path

import netepi as ne
from tests.national import county_case

SEEDS = {"36061": 10}


def main() -> None:
    """Print the figures."""
    if not (folder := os.environ.get("NETEPI_REFERENCE_DATA")):
        sys.exit("Set NETEPI_REFERENCE_DATA to the folder of national data.")
    model = county_case(Path(folder))
    ne.leverage(ne.simulate(model, 1, SEEDS, threads=1))
    started = time.process_time()
    run = ne.simulate(model, 365, SEEDS, threads=1)
    unit = time.process_time() - started
    ne.leverage(run)
    seconds = time.process_time() - started - unit
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"A run takes {unit:.1f} s; leverage {seconds:.1f} s, or {seconds / unit:.1f} runs.")
    print(f"The peak memory is {memory:.2f} GB.")


if __name__ == "__main__":
    main()
