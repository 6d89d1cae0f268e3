"""The sections of the report. Each yields lines of Markdown."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks._measure import ROOT, in_process

Lines = Iterator[str]
job = partial(in_process, "_jobs")

_TIMES = "| Work | First call | Later calls | Error | Peak memory |\n|---|---:|---:|---:|---:|"


@dataclass
class Bench:
    """What the sections share: a scratch folder, the peers' environments, and the verdicts."""

    folder: Path
    peers: Path | None
    most_dense: int
    targets: list[str] = field(default_factory=list)

    def target(self, text: str, figure: str, met: bool) -> None:
        """Note how a target fared."""
        self.targets.append(f"| {text} | {figure} | {'met' if met else '**missed**'} |")

    def peer(self, package: str) -> Path | None:
        """A peer's interpreter, if it is installed."""
        python = self.peers and self.peers / package / "bin" / "python"
        return python if python and python.exists() else None


def county(bench: Bench) -> Lines:
    """The US counties: 3,142 patches, 543,040 equations"""
    reference, long_reference = bench.folder / "county.npy", bench.folder / "decades.npy"
    yield _TIMES
    job("county_reference", reference)
    scipy = job("county_scipy", reference)
    yield _row("One year, SciPy RK45", scipy)
    cold = os.environ | {"NUMBA_CACHE_DIR": str(bench.folder / "empty")}
    found = job("simulation", "county", 0, {}, reference, 0, environment=cold)
    yield _row("One year, netepi, with nothing compiled yet", found | {"later": None})
    job("simulation", "county", 0, {"days": 1}, None, 0)
    year = job("simulation", "county", 0, {}, reference, 3)
    yield _row(f"One year, netepi ({year['steps']} steps)", year)
    for label, options in [("one thread", {"threads": 1}), ("stiff method", {"method": "stiff"})]:
        found = job("simulation", "county", 0, options, reference, 1)
        yield _row(f"One year, netepi, {label} ({found['steps']} steps)", found)
    decades = {"days": 30 * 365, "every": 365 / 12}
    job("tighter", "county", 0, decades | {"tolerance": 1e-5}, long_reference)
    long = job("simulation", "county", 0, decades, long_reference, 1)
    yield _row(f"Thirty years, monthly, netepi ({long['steps']:,} steps)", long)
    arpack, r0 = job("county_scipy_r0"), job("analysis", "county", 0, "r0", 5)
    yield _row(f"R0 = {arpack['value']:.10f}, `splu` and ARPACK", arpack)
    yield _row(f"R0 = {r0['value']:.10f}, netepi (error: width of the enclosure)", r0)
    endemic = job("analysis", "county", 0, "endemic_equilibrium", 3)
    yield _row("Endemic equilibrium, netepi (error: residual)", endemic)
    varied = job("county_variation")
    yield _row("Building the model", varied["build"])
    yield _row("`with_parameters(beta=...)`", varied["change"])

    def ratio(text: str, top: dict, bottom: dict, least: float = 0, most: float = 1e9) -> None:
        value = top["later"] / bottom["later"]
        bench.target(text, f"{value:.1f}", least <= value <= most)

    error = max(year["error"], long["error"])
    bench.target("County runs within 1e-4 of every peak", f"{error:.0e}", error <= 1e-4)
    ratio("County year at least 12 times as fast as SciPy", scipy, year, least=12)
    ratio("Building at least 20 times `with_parameters`", *varied.values(), least=20)
    bench.target("County year under 600 MB", _memory(year), year["megabytes"] < 600)
    ratio("Thirty years at most 10 times one year", long, year, most=10)
    ratio("R0 at least 20 times as fast as `splu` and ARPACK", arpack, r0, least=20)
    ratio("Endemic equilibrium at most 1 simulated year", endemic, year, most=1)


def busy(bench: Bench) -> Lines:
    """Threads on a busy machine: a county year beside two busy processes for each core"""
    spin = [sys.executable, "-c", "import time\nwhile time.process_time() < 300: pass"]
    others = [subprocess.Popen(spin) for _ in range(2 * (os.cpu_count() or 1))]
    try:
        one, every = (job("simulation", "county", 0, {"threads": n}, None, 1) for n in (1, None))
    finally:
        for process in others:
            process.kill()
            process.wait()
    yield from (_TIMES, _row("One thread", one), _row("A thread for each core", every))
    slower = every["later"] / one["later"]
    bench.target("Under load, threads at most 1.5 times one", f"{slower:.2f}", slower <= 1.5)


def mixing(bench: Bench) -> Lines:
    """Mixing SEIR, one year, 40 edges a patch"""
    yield _TIMES
    job("simulation", "mixing", 50, {"days": 1, "compiled": True}, None, 0)
    for size in (50, 400, 3000):
        case, reference = bench.folder / f"mixing{size}.npz", bench.folder / "mixing.npy"
        tolerance = job("mixing_case", size, case, reference)["tolerance"]
        ours = job("simulation", "mixing", size, {}, reference, 12)  # Ten may be in NumPy.
        scipy = job("mixing_scipy", size, tolerance, reference)
        yield _row(f"{size:,} patches, netepi", ours)
        yield _row(f"{size:,} patches, SciPy RK45, {tolerance:.0e}", scipy)
        faster = scipy["later"] / ours["later"]
        met = faster >= 3 and ours["error"] <= 1e-4
        bench.target(f"Mixing, {size:,} patches: at least 3 times SciPy", f"{faster:.1f}", met)
        for package, name in [("memilio-simulation", "memilio"), ("gemlib", "gemlib")]:
            python = bench.peer(package)
            if python is None or (name == "memilio" and size > bench.most_dense):
                yield f"| {size:,} patches, {package} | not run | | | |"
                continue
            peer = partial(in_process, "_peers", name, case, python=python)
            # The search for a tolerance is made only where it is quick.
            found = peer(peer(None)["tolerance"] if size <= 400 else tolerance)
            yield _row(f"{size:,} patches, {found['name']}", found)
            faster = found["later"] / ours["later"]
            text = f"Mixing, {size:,} patches: faster than {package}"
            bench.target(text, f"{faster:.1f}", faster > 1)
        if size <= 400 and (python := bench.peer("epipack")):
            theirs = in_process("_peers", "epipack", case, python=python)
            for found in (job("analysis", "mixing", size, "r0", 5) | {"name": "netepi"}, theirs):
                yield _row(f"{size:,} patches, R0 = {found['value']:.9f}, {found['name']}", found)


def tracts(bench: Bench) -> Lines:
    """A synthetic network of census tracts, with the county case's disease"""
    yield _TIMES
    seconds, memory, reference = [], 0.0, bench.folder / "tracts.npy"
    job("simulation", "tracts", 7000, {"days": 1}, None, 0)
    for size, later in [(7000, 2), (70_000, 0)]:
        job("tighter", "tracts", size, {"tolerance": 1e-5}, reference)
        year = job("simulation", "tracts", size, {}, reference, later)
        r0 = job("analysis", "tracts", size, "r0", 1)
        label = f"{size:,} patches, {year['edges']:,} edges"
        yield _row(f"{label}: one year ({year['steps']} steps)", year)
        yield _row(f"{label}: R0 (error: width of the enclosure)", r0)
        seconds.append(year["later"] + r0["later"])
        memory = max(year["megabytes"], r0["megabytes"])
    growth = seconds[1] / seconds[0]
    bench.target("70,000 patches under 4 GB", _memory({"megabytes": memory}), memory < 4000)
    bench.target("70,000 patches at most 15 times 7,000", f"{growth:.1f}", growth <= 15)


def demo(bench: Bench) -> Lines:
    """`netepi demo`, with empty caches of compiled code and of fonts"""
    empty = {name: str(bench.folder / name) for name in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR")}
    command = [sys.executable, "-c", "from netepi.cli import main; main()", "demo", "--out"]
    yield "| Run | Seconds |\n|---|---:|"
    for label in ("First", "Second"):
        start = time.perf_counter()
        out = str(bench.folder / label)
        subprocess.run([*command, out], env=os.environ | empty, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        yield f"| {label} | {seconds:.1f} |"
        if label == "First":
            bench.target("First `netepi demo` within 20 s", f"{seconds:.1f} s", seconds <= 20)


def script(path: Path, bench: Bench) -> Lines:
    """The output of a benchmark that stands alone."""
    command = [sys.executable, "-m", f"benchmarks.{path.stem}"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr[-2000:])
    yield done.stdout.rstrip()


def _row(label: str, found: dict[str, Any]) -> str:
    error = f"{found['error']:.0e}" if "error" in found else ""
    later = "" if found["later"] in (None, found["first"]) else f"{found['later']:.3g} s"
    return f"| {label} | {found['first']:.3g} s | {later} | {error} | {_memory(found)} |"


def _memory(found: dict[str, Any]) -> str:
    return f"{found['megabytes']:,.0f} MB"
