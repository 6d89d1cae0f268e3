"""``python -m tests.differential FIRST LAST`` compares the scenarios of those seeds."""

import argparse
import sys

from tests.differential.comparison import PATHS, TOLERANCE, errors

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("first", type=int)
parser.add_argument("last", type=int)
parser.add_argument("--only", choices=["compiled", "numpy", "scipy"], help="leave out other paths")
parser.add_argument("--thorough", action="store_true", help="count and cut the runs of every path")
given = parser.parse_args()
flag = {"compiled": True, "numpy": False, "scipy": None}
wanted = [path for path in PATHS if given.only is None or path[1] is flag[given.only]]

seeds, outside, runs, largest = range(given.first, given.last + 1), 0, 0, 0.0
for seed in seeds:
    found = errors(seed, wanted, given.thorough)
    wrong = {run: error for run, error in found.items() if not error[0] <= TOLERANCE}
    for (method, compiled, way), (size, where) in wrong.items():
        print(f"seed {seed}, {method}, {compiled=}, {way}: {size:.2g} ({where})", flush=True)
    outside, runs = outside + bool(wrong), runs + len(found)
    largest = max([largest, *(size for size, _ in found.values())])
print(f"{outside} of {len(seeds)} scenarios outside the tolerance of {TOLERANCE:g}")
print(f"{runs} runs; the largest error is {largest:.2g}")
sys.exit(bool(outside))
