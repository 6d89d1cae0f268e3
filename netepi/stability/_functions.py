"""The weights and domains of the Lyapunov functions."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from netepi._arrays import Floats, ratio
from netepi.models import NextGeneration
from netepi.stability._facts import Facts
from netepi.stability._hypotheses import infectious_connected, sis
from netepi.stability._margin import log_weights

Bound = Literal["S <= S0", "N = N*"] | None


class Form(NamedTuple):
    """``sum(weights * x)``, or ``sum(weights * centre * g(x / centre))`` if there is a centre."""

    name: str
    formula: str
    weights: Floats
    """In the shape of a state. Any weight of the susceptible is borrowed from the infected."""
    centre: Floats | None
    bound: Bound
    """What ties its domain to the disease-free state."""


_G = "g(z) = z - 1 - ln z"


def linear_form(facts: Facts) -> Form:
    """The infected, each weighted by the infections that they go on to cause."""
    system = facts.system
    generations = NextGeneration(system)
    values, needed = generations.root(transpose=True).vector, generations.coefficient > 0
    falls = (values > 0) & (generations.apply_transposed(values) <= values)
    if facts.r0.upper < 1 and not falls[needed].all():
        # A reducible system's Perron vector overlooks some patches; this one also has K'v < v.
        resolvent = generations.pencil(transpose=True).resolvent((1 + facts.r0.upper) / 2)
        values = resolvent(np.ones(len(values)))
    weights = np.zeros(system.shape)
    weights[list(system.infected)] = generations.worth(values)
    if not weights.any():  # Nobody transmits.
        weights[list(system.infected)] = 1.0
    bound: Bound = "S <= S0"
    if system.standard:
        bound = None if facts.meets_at_home else "N = N*"
    name, formula = "Linear function of the infected", "sum c x over the infected"
    return Form(name, formula, weights, None, bound)


def tree_form(facts: Facts) -> Form:
    """The function of Li and Shuai."""
    weights = np.zeros(facts.system.shape)
    weights[[0, facts.system.infectious[0]]] = np.exp(facts.once(log_weights))
    formula = f"sum c [S* g(S/S*) + I* g(I/I*)], {_G}"
    return Form("Tree-weighted function of Li and Shuai", formula, weights, facts.endemic, None)


def sis_form(facts: Facts) -> Form:
    """The function for SIS with the population at its equilibrium."""
    name, formula = "Tree-weighted function for SIS", f"sum c I* g(I/I*), {_G}"
    return Form(name, formula, _infected_weights(facts), facts.endemic, "N = N*")


def endemic_candidate(facts: Facts) -> Form:
    """What the same construction gives for any disease, with no promise that it falls."""
    if facts.fixed_population and sis(facts).passed:
        return sis_form(facts)
    weights = _infected_weights(facts)
    for step in facts.system.new_infections:
        weights[step.source] = np.maximum(weights[step.source], weights[step.target])
    formula = f"sum c x* g(x/x*) over the susceptible and the infected, {_G}"
    bound: Bound = "N = N*" if facts.fixed_population and facts.keeps_homes else None
    return Form("Tree-weighted candidate", formula, weights, facts.endemic, bound)


def _infected_weights(facts: Facts) -> Floats:
    """The left null vector of the infected block, frozen at the endemic equilibrium."""
    system, state = facts.system, facts.endemic
    weights = np.zeros(system.shape)
    rows = list(system.infected)
    if facts.meets_at_home and len(rows) == 1 and infectious_connected(facts).passed:
        weights[rows] = np.exp(facts.once(log_weights))
        return weights
    frozen = NextGeneration(system, state, media=True)
    weights[rows] = frozen.worth(_left_fixed_vector(frozen, system.force(state)))
    return weights


def _left_fixed_vector(frozen: NextGeneration, force: Floats) -> Floats:
    """The left Perron vector of an operator that is known to leave ``force`` as it is.

    With the root known, one linear solve usually finds it, as a multiple of the susceptible in
    each group. Its residual is checked in every entry, and the general search stands behind it.
    """
    unit = frozen.spread_transposed(np.ones(frozen.flows.leak.shape))
    total = float(force @ unit)

    def matvec(multiple: Floats) -> Floats:
        values = unit * multiple
        return multiple - ratio(frozen.apply_transposed(values), unit) + force @ values / total

    matrix = LinearOperator((frozen.size,) * 2, matvec=matvec, dtype=float)
    solved = gmres(matrix, np.ones(frozen.size), rtol=1e-13, restart=300, maxiter=2)[0]
    values = unit * solved
    if solved.min() > 0 and np.allclose(frozen.apply_transposed(values), values, 1e-10, 0):
        return values
    return frozen.root(transpose=True).vector
