"""Small random models of every class, with every option in play."""

import numpy as np

import netepi as ne
from tests.papers import graph, random_graph


def random_disease(rng, n, mortal=None):
    def rate(low, high):
        return rng.uniform(low, high, n)

    mass_action = rng.random() < 0.3
    beta = rate(0.05, 0.9) / (8000 if mass_action else 1)
    kind = rng.choice(["SIS", "SIR", "SIRS", "SEIS", "SEIR", "SEIRS", "own"])
    names = "SVEIAR" if kind == "own" else dict.fromkeys(kind)
    options = {"incidence": "mass_action" if mass_action else "standard"}
    if rng.random() < 0.7 if mortal is None else mortal:
        unequal = ne.ByCompartment(**{name: rate(1e-3, 1e-2) for name in names})
        options["death"] = unequal if rng.random() < 0.5 else rate(1e-3, 1e-2)
        options["disease_death"] = rate(0, 0.05) * (rng.random() < 0.4)
        options["recruitment"] = rate(5, 60) if rng.random() < 0.5 else None
    if rng.random() < 0.4:
        per_capita, hill = rng.random(2) < 0.5
        scale = 0.05 if per_capita else 200.0
        shape = {"k": scale**2, "n": 2} if hill else {"k": 1 / scale, "form": "exponential"}
        options["media"] = ne.Media(beta * rate(0, 0.8), per_capita=bool(per_capita), **shape)

    if kind != "own":
        rates = {"gamma": rate(0.1, 0.3)}
        if "E" in kind:
            rates["epsilon"] = rate(0.1, 0.5)
        if kind.endswith("RS"):
            rates["nu"] = rate(0.005, 0.05)
        return getattr(ne, kind)(beta, **rates, **options)
    steps = [
        ne.Infection("S", "E"),
        ne.Infection("V", "E", rate(0.1, 0.5)),
        ne.Transition("S", "V", rate(0.001, 0.01)),
        ne.Transition("V", "S", 0.01),
        ne.Transition("E", "I", rate(0.1, 0.3)),
        ne.Transition("E", "A", 0.1),
        ne.Transition("A", "E", 0.02),
        ne.Transition("I", "R", rate(0.1, 0.3)),
        ne.Transition("A", "R", 0.2),
        ne.Transition("R", "S", 0.02),
    ]
    return ne.Disease(list(names), steps, {"I": 1, "A": rate(0.2, 0.7)}, beta, **options)


def random_model(seed, kind=None, n=None, mortal=None):
    rng = np.random.default_rng(seed)
    n = n or int(rng.integers(1, 6))
    kind = kind or rng.choice(["residence", "migration", "mixing"])
    population, travel, back = random_graph(rng, n, kind != "migration", min(0.5, 5 / n))
    disease = random_disease(rng, n, mortal)
    if kind == "migration":
        own = {"I": "sick"} if rng.random() < 0.5 else None
        sick = random_graph(rng, n, False, min(0.5, 5 / n))[1]
        return ne.MigrationModel(graph(population, travel, sick=sick), disease, travel=own)
    network = graph(population, travel, back)
    if kind == "mixing":
        return ne.MixingModel(network, disease, home_share=rng.choice([0, 0.3, 1]))
    mixing = rng.uniform(0.5, 1.5, (n, n, n)) if rng.random() < 0.4 else None
    return ne.ResidenceModel(network, disease, mixing=mixing)
