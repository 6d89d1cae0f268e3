"""The derivatives of log R0, from one left and one right Perron vector.

With ``F u = R0 V u`` and ``w F = R0 w V``, a change of parameters changes ``log R0`` by
``w (dF / R0 - dV) u / (w V u)``. That is the gradient of the model's own equations, weighted by
``w``. F depends on the parameters through the disease-free state too; one adjoint solve gives that.
"""

import numpy as np

from netepi._arrays import Floats
from netepi.analysis.decisions._fixed_totals import AtFixedTotals
from netepi.models import (
    VANISHING,
    Model,
    NextGeneration,
    System,
    TransitionMatrix,
    Values,
    disease_free_state,
    gradient,
)


def with_fixed_births(model: Model) -> Values:
    """The parameters' values, with births that no longer follow the death rate."""
    return {**model._parameters.arrays, ("recruitment",): model._system.births}


def elasticities(model: Model, generations: NextGeneration) -> dict[str, Floats]:
    """The elasticities of R0, by parameter name."""
    system, values = generations.system, with_fixed_births(model)
    right, left = generations.root(), generations.root(transpose=True)
    infected, worth = np.zeros((2, *system.shape))
    new_cases, rows = generations.spread(right.vector), list(system.infected)
    infected[rows], worth[rows] = (
        generations.transitions.solve(new_cases),
        generations.worth(left.vector),
    )
    worth /= np.vdot(worth[rows], new_cases) or 1.0

    def growth(values: Values, people: Floats) -> Floats:
        varied = model._compile(values).with_forces(media=None)
        new = varied.infection_change(people, varied.hazards(varied.force(people, infected)))
        return (worth * (new / (right.value or 1.0) + varied.linear_change(infected))).sum()

    slopes, by_people = gradient(growth, values, generations.state)
    by_population: Floats = np.zeros(system.n_homes)
    if not (system.by_shares and system.all_susceptible):  # Else S / N is 1.
        lasting, eventual, state, time_spent = _disease_free_adjoint(system, by_people)

        def settling(values: Values) -> Floats:
            varied = model._compile(values)
            total = (lasting * (varied.linear_change(state) + varied.birth_inflow())).sum()
            draining = (
                (eventual * varied.linear_change(time_spent)).sum() if time_spent.any() else 0
            )
            return total + draining

        slopes = {key: slopes[key] + more for key, more in gradient(settling, values)[0].items()}
        by_population = system.by_home((eventual * system.starting_state()).sum(axis=0))
    keys = values.keys() - {("reduction",), ("k",), ("n",)}  # Media never changes R0.
    found = list(model._parameters.by_name({k: values[k] * slopes[k] for k in keys}).items())
    found.insert(
        [name for name, _ in found].index("recruitment") + 1, ("population", by_population)
    )
    return dict(found)


def _disease_free_adjoint(system: System, slope: Floats) -> Floats:
    """Two worths of an uninfected person to log R0, and the people to whom each applies.

    The first is that of a lasting inflow, and goes with the disease-free state. The second
    is that of one more person where totals are conserved, and goes with the days spent in
    rows that empty: these decide which total the given populations end in.
    """
    result = lasting, eventual, state, time_spent = np.zeros((4, *system.shape))
    rows = [c for c in range(system.shape[0]) if c not in system.infected]
    rows = [0] if system.all_susceptible else rows
    state[:] = disease_free_state(system)[0]
    flows = AtFixedTotals(system, state, rows)
    if flows.conserves:
        limit = TransitionMatrix(system, rows, shift=VANISHING)
        eventual[rows] = VANISHING * limit.solve(slope[rows], transpose=True)
        days = limit.solve(system.starting_state()[rows])
        time_spent[rows] = np.where(state[rows] > 0, 0.0, days)
    lasting[rows] = flows.solve(slope[rows] - eventual[rows], transpose=True)
    return result
