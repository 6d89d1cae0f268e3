"""The weights and domains of the Lyapunov functions."""

from typing import Literal, NamedTuple

import numpy as np

from netepi._arrays import Floats
from netepi.analysis import structure
from netepi.models import NextGeneration, TransitionMatrix
from netepi.stability._facts import Facts
from netepi.stability._hypotheses import sis
from netepi.stability._network_test import susceptible_weights, wanes, waning
from netepi.stability._weights import infected_weights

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
    root_weights: Floats | None = None
    """Those of a further sum, of ``2 (sqrt(x) - sqrt(centre)) ** 2``."""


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
    bound: Bound = None if facts.by_shares else "N = N*"
    if not system.standard and all(step.source == 0 for step in system.infections):
        bound = "S <= S0"
    name, formula = "Linear function of the infected", "sum c x over the infected"
    return Form(name, formula, weights, None, bound)


def burnout_form(facts: Facts) -> Form:
    """The days of infection still to come, if everyone who can be infected is."""
    system, rows = facts.system, list(facts.system.infected)
    days = TransitionMatrix(system, rows).solve(
        np.ones((len(rows), system.shape[1])), transpose=True
    )
    weights = np.zeros(system.shape)
    weights[structure.leads(system)[:, rows].any(axis=1)], weights[rows] = days.max(), days
    formula = "sum c x over the infected and those who can still be infected"
    return Form("Days of infection still to come", formula, weights, None, None)


def tree_form(facts: Facts) -> Form:
    """The function of Li and Shuai."""
    system, weights = facts.system, np.zeros(facts.system.shape)
    sick = system.infectious[0]
    travel = system.movement.arcs(sick).nnz
    weights[[0, sick]] = facts.once(infected_weights).values[sick] if travel else 1.0
    formula = f"sum c [S* g(S/S*) + I* g(I/I*)], {_G}"
    return Form("Tree-weighted function of Li and Shuai", formula, weights, facts.endemic, None)


def network_form(facts: Facts) -> Form:
    """The function of the network test."""
    system, weights, roots = facts.system, facts.once(infected_weights).values.copy(), None
    weights[0] = facts.once(susceptible_weights)
    formula = "sum w S* g(S/S*) + sum c I* g(I/I*) over the infected"
    bound: Bound = "S <= S0" if system.movement.arcs(0).nnz else None
    if wanes(system):
        roots, last = np.zeros(system.shape), facts.once(waning).compartment
        roots[last] = facts.once(waning).weight
        formula += " + sum 2 m (sqrt {0} - sqrt {0}*)^2".format(system.compartments[last])
    bound = "N = N*" if wanes(system) or system.standard else bound
    name = "Tree-weighted function of the network test"
    return Form(name, f"{formula}, {_G}", weights, facts.endemic, bound, roots)


def sis_form(facts: Facts) -> Form:
    """The function for SIS with the population at its equilibrium."""
    name, formula = "Tree-weighted function for SIS", f"sum c I* g(I/I*), {_G}"
    return Form(name, formula, facts.once(infected_weights).values, facts.endemic, "N = N*")


def endemic_candidate(facts: Facts) -> Form:
    """What the same construction gives for any disease, with no promise that it falls."""
    if facts.fixed_population and sis(facts).passed:
        return sis_form(facts)
    weights = facts.once(infected_weights).values.copy()
    for step in facts.system.new_infections:
        weights[step.source] = np.maximum(weights[step.source], weights[step.target])
    formula = f"sum c x* g(x/x*) over the susceptible and the infected, {_G}"
    bound: Bound = "N = N*" if facts.fixed_population and facts.keeps_homes else None
    return Form("Tree-weighted candidate", formula, weights, facts.endemic, bound)
