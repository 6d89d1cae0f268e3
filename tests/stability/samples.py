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


def near_a_theorem(seed):
    """A random model whose options each leave the theorems' ground only now and then."""
    rng = np.random.default_rng(seed)
    n, kind = (
        int(rng.choice([1, 2, 3, 3, 4, 4])),
        ["residence", "mixing", "migration", "migration"][seed % 4],
    )

    def rate(low, high, zeros=0.02):
        return rng.uniform(low, high, n) * (rng.random(n) > zeros)

    def edges():
        return (rng.random((n, n)) < 0.8) * rng.uniform(0.01, 0.2, (n, n)) * (1 - np.eye(n))

    mass_action = rng.random() < (0.9 if seed % 4 == 3 else 0.2)
    usual = "SIR" if seed % 4 == 3 else "SIS"
    name = usual if rng.random() < 0.8 else rng.choice(["SIR", "SIRS", "SEIS", "SEIRS"])
    people = rate(2000, 8000)
    people[0] += 1000
    beta = rate(0.5, 1.5) * rng.choice([0.12, 0.7]) / (5000 if mass_action else 1)
    options = {
        "gamma": rate(0.1, 0.3, 0),
        "incidence": "mass_action" if mass_action else "standard",
    }
    options |= {"epsilon": rate(0.2, 0.5, 0)} if "E" in name else {}
    options |= {"nu": rate(0.02, 0.1)} if name.endswith("RS") else {}
    if rng.random() < 0.8:
        options["death"] = rate(0.02, 0.06, 0)
        options["disease_death"] = rate(0, 0.1) * (rng.random() < 0.25)
        options["recruitment"] = rate(50, 300) if rng.random() < 0.4 else None
    if rng.random() < 0.2:
        share = bool(rng.random() < 0.5)
        options["media"] = ne.Media(0.7 * beta, 0.01 if share else 1e4, 2, per_capita=share)
    disease, travel = getattr(ne, name)(beta, **options), edges()

    if kind == "migration":
        own = [None, None, {"I": "sick"}, {"I": 0}, {"S": 0}][rng.integers(5)]
        return ne.MigrationModel(graph(people, travel, sick=edges()), disease, travel=own)
    network = graph(people, travel * (rng.random((n, n)) < 0.9), 10 * travel, some=travel)
    if kind == "mixing":
        return ne.MixingModel(network, disease, home_share=rng.choice([0, 0, 0.4, 1]))
    mixing = rng.uniform(0.5, 1.5, (n, n, n)) * (rng.random((n, n, n)) < 0.8)
    return ne.ResidenceModel(network, disease, mixing=mixing if rng.random() < 0.4 else None)
