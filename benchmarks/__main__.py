"""Run the benchmarks and print the results as Markdown. Use a quiet machine."""

import argparse
import ast
import os
import platform
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

from benchmarks import _sections
from benchmarks._sections import Bench, Lines

NATIONAL = {"county", "busy", "decisions", "certificate"}


def sections() -> dict[str, tuple[str, Callable[[Bench], Lines]]]:
    """Each section's title and function: those of `_sections`, then every script here."""
    names = "county", "busy", "mixing", "tracts", "demo"
    found = {name: (getattr(_sections, name).__doc__, getattr(_sections, name)) for name in names}
    for path in sorted(Path(__file__).parent.glob("[!_]*.py")):
        about = ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))) or path.stem
        found[path.stem] = about.splitlines()[0].rstrip("."), partial(_sections.script, path)
    return found


def machine() -> str:
    """The hardware, the versions, and anything that limits threads."""
    info, processor = Path("/proc/cpuinfo"), platform.processor()
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    packages = [f"{name} {version(name)}" for name in ("netepi", "numpy", "scipy", "numba")]
    limits = [f"{name}={n}" for name, n in os.environ.items() if name.endswith("_NUM_THREADS")]
    return (
        f"{processor}, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} at the start. "
        f"Python {platform.python_version()}, {', '.join(packages + limits)}."
    )


def main() -> int:
    """Print the chosen sections and then the targets; the status is 1 if a section failed."""
    known = sections()
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SECTION", help=f"any of {', '.join(known)}")
    parser.add_argument("--peers", type=Path, help="a folder of environments named by package")
    parser.add_argument(
        "--most-dense", type=int, default=3000, help="the most patches for MEmilio, which is dense"
    )
    options, status = parser.parse_args(), 0
    if unknown := set(options.names) - set(known):
        parser.error(f"no section {', '.join(unknown)}; choose from {', '.join(known)}")
    print(machine(), flush=True)
    with tempfile.TemporaryDirectory() as folder:
        peers = options.peers and options.peers.absolute()
        bench = Bench(Path(folder), peers, options.most_dense)
        for name in options.names or known:
            title, section = known[name]
            print(f"\n## {title}\n", flush=True)
            if name in NATIONAL and not os.environ.get("NETEPI_REFERENCE_DATA"):
                print("Skipped: NETEPI_REFERENCE_DATA does not name the folder of national data.")
                continue
            try:
                for line in section(bench):
                    print(line, flush=True)
            except RuntimeError as failure:
                print(f"\nThis section failed.\n\n```text\n{failure}\n```", flush=True)
                status = 1
    if bench.targets:
        print("\n## Targets\n\n| Target | Measured | |\n|---|---:|---|", *bench.targets, sep="\n")
    return status


if __name__ == "__main__":
    sys.exit(main())
