"""The mixing case in other packages. Each job runs in that package's own environment.

``case`` is a file of plain arrays. A solver gets the loosest tolerance that keeps every patch
within 1e-4 of its peak, or on the largest case the one that SciPy needs. Building the model is
not timed.
"""

from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np

from benchmarks._measure import loosest, serve, timed, worst_error


def memilio(case: str, tolerance: float | None) -> dict[str, Any]:
    """``oseir_metapop``, with its adaptive Runge-Kutta core."""
    import memilio.simulation as core
    from memilio.simulation import oseir_metapop as metapop

    core.set_log_level(core.LogLevel.Off)
    given = dict(np.load(case))
    (beta, epsilon, gamma), start, days = given["rates"], given["start"], given["days"]
    n, group = start.shape[1], core.AgeGroup(0)
    model = metapop.Model(n, 1)
    states = [getattr(metapop.InfectionState, s) for s in ("Susceptible", "Exposed", "Infected")]
    for patch in range(n):
        region = core.Region(patch)
        for state, people in zip(states, start[:, patch], strict=False):
            model.populations[region, group, state] = people
        model.parameters.TimeExposed[region, group] = 1 / epsilon
        model.parameters.TimeInfected[region, group] = 1 / gamma
        model.parameters.TransmissionProbabilityOnContact[region, group] = beta
    model.parameters.ContactPatterns.cont_freq_mat[0].baseline = np.ones((1, 1))
    model.set_commuting_strengths(_dense_visits(given).T)

    def solve(tolerance: float) -> np.ndarray:
        # MEmilio interpolates linearly, which would miss the accuracy; this is its least work.
        stepper = core.RKIntegratorCore(tolerance, tolerance, 1e-10, 1e10)
        return metapop.simulate(0, days[-1], 0.1, model, stepper).as_ndarray().copy()

    def daily(steps: np.ndarray) -> np.ndarray:
        return _interpolated(steps[0], steps[1:], days).reshape(n, 4, -1).transpose(1, 2, 0)

    return _measured("memilio-simulation", solve, daily, given, tolerance)


def gemlib(case: str, tolerance: float | None) -> dict[str, Any]:
    """``ode_model`` under ``jax.jit``, in double precision, with a sparse coupling if large."""
    import jax

    jax.config.update("jax_enable_x64", True)
    from gemlib.deterministic.ode_model import ode_model

    given = dict(np.load(case))
    (beta, epsilon, gamma), start = given["rates"], given["start"]
    dense, population = _dense_visits(given), start.sum(axis=0)
    crowd = dense @ population

    def product(matrix: np.ndarray) -> Callable[[Any], Any]:
        if len(matrix) < 100:
            return lambda x: matrix @ x
        row, column = np.nonzero(matrix)
        return lambda x: jax.ops.segment_sum(
            matrix[row, column] * x[column], row, len(matrix), indices_are_sorted=True
        )

    visits, returns = product(dense), product(dense.T)
    changes = np.array([[-1.0, 0, 0], [1, -1, 0], [0, 1, -1], [0, 0, 1]])

    def force(_: float, state: Any) -> Any:
        return beta / 2 * (state[:, 2] / population + returns(visits(state[:, 2]) / crowd))

    rates = [force, lambda *_: np.full(len(dense), epsilon), lambda *_: np.full(len(dense), gamma)]

    @jax.jit
    def states(first: Any, tolerance: float) -> Any:
        options = {"rtol": tolerance, "atol": tolerance}
        return ode_model(rates, changes, first, times=given["days"], solver_kwargs=options).states

    def solve(tolerance: float) -> np.ndarray:
        return np.asarray(states(start.T, tolerance))

    return _measured("gemlib", solve, lambda x: x.transpose(2, 0, 1), given, tolerance)


def epipack(case: str) -> dict[str, Any]:
    """R0 of the same model, from ``MatrixEpiModel``'s next-generation matrix."""
    from epipack.numeric_matrix_epi_models import MatrixEpiModel

    given = dict(np.load(case))
    (beta, epsilon, gamma), population = given["rates"].tolist(), given["start"].sum(axis=0)
    visits, patches = _dense_visits(given), range(len(population))
    contact = beta / 2 * (np.diag(1 / population) + visits.T / (visits @ population) @ visits)
    model = MatrixEpiModel([(name, i) for name in "SEIR" for i in patches])
    steps = [("E", epsilon, "I"), ("I", gamma, "R")]
    model.set_processes(
        [((a, i), rate, (b, i)) for a, rate, b in steps for i in patches]
        + [
            (("S", i), ("I", k), float(contact[i, k]), ("E", i), ("I", k))
            for i, k in np.argwhere(contact).tolist()
        ],
        allow_nonzero_column_sums=True,
        ignore_rate_position_checks=True,
    )
    free = np.r_[population, np.zeros(3 * len(population))]
    value, found = timed(lambda: model.get_next_generation_matrix_leading_eigenvalue(free), 1)
    return found | {"value": float(value), "name": f"epipack {version('epipack')}"}


def _dense_visits(given: dict[str, np.ndarray]) -> np.ndarray:
    visits = np.zeros((given["start"].shape[1],) * 2)
    visits[given["place"], given["home"]] = given["share"]
    return visits


def _interpolated(times: np.ndarray, values: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Polynomials through the six nearest steps."""
    out = np.empty((len(values), len(days)))
    for column, day in enumerate(days):
        near = np.clip(np.searchsorted(times, day) - 3, 0, len(times) - 6) + np.arange(6)
        powers = np.vander(times[near] - day, increasing=True)
        out[:, column] = values[:, near] @ np.linalg.inv(powers)[0]
    return out


def _measured(
    package: str,
    solve: Callable[[float], np.ndarray],
    daily: Callable[[np.ndarray], np.ndarray],
    given: dict[str, np.ndarray],
    tolerance: float | None,
) -> dict[str, Any]:
    if tolerance is None:
        return {"tolerance": loosest(lambda t: daily(solve(t)), given["reference"])}
    result, found = timed(lambda: solve(tolerance), 2)
    error = worst_error(daily(result), given["reference"])
    return found | {"error": error, "name": f"{package} {version(package)}, {tolerance:.0e}"}


if __name__ == "__main__":
    serve(memilio, gemlib, epipack)
