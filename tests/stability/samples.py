"""Small models on and around the theorems, and an integrator that shares no code with them."""

import numpy as np
from scipy.integrate import solve_ivp

import netepi as ne
from tests.papers import graph

RING = np.array([[0, 0.02, 0.01], [0, 0, 0.03], [0.04, 0, 0]])
PEOPLE = [1500.0, 9000.0, 4000.0]


def trips(travel=RING, people=PEOPLE):
    travel = np.asarray(travel, dtype=float)
    return graph(people, travel, 1.0 * (travel > 0))


def moves(travel=RING, people=PEOPLE, **columns):
    return graph(people, travel, **columns)


def li_shuai(beta=(3e-4, 2e-4, 3e-4), **options):
    return ne.SIR(list(beta), 0.1, **{"death": 0.02, "incidence": "mass_action", **options})


def failed(certificate):
    return [check for check in certificate.checks if check.required and not check.passed]


def check(certificate, words):
    return next(each for each in certificate.checks if words in each.hypothesis)


def integrate(model, state, days):
    """The state on each of these days, as (days, compartments, sites)."""
    solution = solve_ivp(
        lambda _, x: model.rhs(np.maximum(x, 0)),
        (0, days[-1]),
        np.ravel(state),
        "LSODA",
        days,
        rtol=1e-7,
        atol=1e-12,
    )
    return solution.y.T.reshape(len(days), len(model.compartments), -1)
