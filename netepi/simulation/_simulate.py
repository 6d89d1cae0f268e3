"""Integrating a model."""

from collections.abc import Hashable, Mapping

import numpy as np
from scipy.integrate import RK45

from netepi.models import Model, system_of
from netepi.network import per_patch
from netepi.simulation._run import Run


def simulate(
    model: Model, days: float, infected: Mapping[Hashable, float], every: float = 1
) -> Run:
    """Integrate a model from its given populations."""
    system = system_of(model)
    state = system.starting_state()
    seeds = per_patch(model.network, infected, "infected", default=0.0)
    state[0, : len(seeds)] -= seeds
    state[system.infectious[0], : len(seeds)] += seeds

    def rhs(_: float, y: np.ndarray) -> np.ndarray:
        x = y[: state.size].reshape(state.shape)
        force = system.site_force(x)
        cases = system.by_residence(system.incidence(x, force))
        return np.concatenate([system.rhs(x, force).ravel(), cases])

    times = np.append(np.arange(0, days, every, dtype=float), days)
    solver = RK45(rhs, 0, np.append(state, np.zeros(len(seeds))), days, rtol=1e-6, atol=1e-9)
    residents, present, total = [], [], []
    for time in times:
        while solver.t < time:
            solver.step()
        y = solver.dense_output()(time) if time else solver.y
        x = y[: state.size].reshape(state.shape)
        residents.append(system.by_residence(x))
        present.append(system.contact.present(x))
        total.append(y[state.size :])
    return Run(
        model,
        times,
        {"method": "RK45"},
        _residents=np.stack(residents, axis=1),
        _present=np.stack(present, axis=1),
        _incidence=np.diff(total, axis=0, prepend=0),
    )
