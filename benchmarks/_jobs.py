"""The measurements of netepi and of the SciPy baseline, each made in a process of its own."""

import os
from pathlib import Path
from typing import Any

import numpy as np

import netepi as ne
from benchmarks._baseline import Residence, mixing_solver
from benchmarks._cases import DAYS, MIXING, SEEDED, mixing_model, tract_model
from benchmarks._measure import loosest, serve, timed, worst_error
from tests.national import county_beta, county_case

Found = dict[str, Any]


def _case(name: str, size: int) -> tuple[ne.Model, dict[Any, float]]:
    if name == "county":
        return county_case(Path(os.environ["NETEPI_REFERENCE_DATA"])), {"36061": SEEDED}
    return {"mixing": mixing_model, "tracts": tract_model}[name](size), {0: SEEDED}


def _county_baseline() -> tuple[Residence, int]:
    network = _case("county", 0)[0].network
    return Residence(network, county_beta(network).to_numpy()), network.ids.get_loc("36061")


def _curves(run: ne.Run) -> np.ndarray:
    return np.array([run[name] for name in run.compartments])


def simulation(name: str, size: int, options: Found, reference: str | None, later: int) -> Found:
    """`simulate` on a case, and its error if there is a reference."""
    model, infected = _case(name, size)
    arguments = {"days": DAYS} | options
    run, found = timed(lambda: ne.simulate(model, infected=infected, **arguments), later)
    found |= dict(run.settings) | {"edges": model.network.n_edges}
    if reference:
        found["error"] = worst_error(_curves(run), np.load(reference, mmap_mode="r"))
    return found


def tighter(name: str, size: int, options: Found, path: str) -> Found:
    """Save a run at a far smaller tolerance, where SciPy would take too long to be a reference."""
    model, infected = _case(name, size)
    np.save(path, _curves(ne.simulate(model, infected=infected, **{"days": DAYS} | options)))
    return {}


def analysis(name: str, size: int, function: str, later: int) -> Found:
    """`r0` or `endemic_equilibrium`, each call on a new model so that nothing is remembered."""
    model = _case(name, size)[0]
    models = [
        type(model)(model.network, model.disease, **model._options()) for _ in range(later + 1)
    ]
    result, found = timed(lambda: getattr(ne, function)(models.pop()), later, repeat=False)
    if function == "r0":
        return found | {"value": result.value, "error": result.upper / result.lower - 1}
    return found | {"error": result.residual}


def county_variation() -> Found:
    """The seconds to build the county model, and to change one of its parameters."""
    model = _case("county", 0)[0]
    beta = 1.1 * model.parameters["beta"]
    building = timed(lambda: type(model)(model.network, model.disease), 5)[1]
    return {"build": building, "change": timed(lambda: model.with_parameters(beta=beta), 5)[1]}


def county_reference(path: str) -> Found:
    """Save the baseline's solution at a tight tolerance."""
    baseline, seeded = _county_baseline()
    np.save(path, baseline.year(seeded, 1e-8, 1e-8))
    return {}


def county_scipy(reference: str) -> Found:
    """A year by RK45, whose steps are set by stability and not by the tolerance."""
    baseline, seeded = _county_baseline()
    curves, found = timed(lambda: baseline.year(seeded, 1e-6, 1e-6), 1)
    return found | {"error": worst_error(curves, np.load(reference))}


def county_scipy_r0() -> Found:
    """R0 by ``splu`` and ARPACK."""
    value, found = timed(_county_baseline()[0].r0, 1)
    return found | {"value": value}


def mixing_case(size: int, case: str, reference: str) -> Found:
    """Save the case for the peers with a tight solution, and find SciPy's tolerance."""
    model = mixing_model(size)
    solve = mixing_solver(model.presence, model.network.population.to_numpy())
    curves, visits = solve(1e-12, "DOP853"), model.presence.tocoo()
    np.save(reference, curves)
    arrays = {"place": visits.row, "home": visits.col, "share": visits.data, "start": curves[:, 0]}
    rates, days = list(MIXING.values()), np.arange(DAYS + 1.0)
    np.savez(case, rates=rates, days=days, reference=curves, **arrays)
    return {"tolerance": loosest(solve, curves)}


def mixing_scipy(size: int, tolerance: float, reference: str) -> Found:
    """The mixing case by ``solve_ivp``."""
    model = mixing_model(size)
    solve = mixing_solver(model.presence, model.network.population.to_numpy())
    curves, found = timed(lambda: solve(tolerance))
    return found | {"error": worst_error(curves, np.load(reference))}


if __name__ == "__main__":
    serve(
        *(simulation, tighter, analysis, county_variation),
        *(county_reference, county_scipy, county_scipy_r0, mixing_case, mixing_scipy),
    )
