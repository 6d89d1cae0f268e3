"""Scenarios as plain data. Values by patch are lists, and patches are named by their position."""

import numpy as np

# Each disease's infections and transitions, and its infectious compartments.
DISEASES = {
    "SIS": ("SI", "IS", "I"),
    "SIR": ("SI", "IR", "I"),
    "SIRS": ("SI", "IR RS", "I"),
    "SEIS": ("SE", "EI IS", "I"),
    "SEIR": ("SE", "EI IR", "I"),
    "SEIRS": ("SE", "EI IR RS", "I"),
    "carriers": ("SI RI", "IR IC CR", "IC"),
    "leaky vaccine": ("SI VI", "SV VS IR", "I"),
    "no symptoms": ("SE", "EI EA IR AR RS", "IA"),
    "fast and slow": ("SE SI", "EI IR RI", "I"),
}


def draw(rng):
    """One scenario."""
    n = int(rng.choice([1, 2, 3, 4, 5], p=[0.08, 0.3, 0.27, 0.2, 0.15]))
    kind = pick(rng, "residence", "residence", "mixing", "migration")
    alike = chance(rng, 0.35)
    draws = Draws(rng, n, alike, days=pick(rng, 3.0, 40.0, 90.5, 150.0, 200.0, 365.0))
    scenario = {"kind": kind, "days": draws.days, **draws.network(kind)}
    scenario["every"] = pick(rng, 1, 1, 1, 7, 0.3, 1 / 3, 2.5, 30, 1000)
    scenario["disease"] = disease = draws.disease(scenario["population"])
    scenario["options"] = draws.options(kind, disease)
    scenario |= draws.start(scenario)
    makers = [pick(rng, *INTERVENTIONS) for _ in range(pick(rng, 0, 1, 2, 3, 5))]
    if not any(scenario["infected"]):
        makers += [importation, *[travel] * chance(rng, 0.6)]
    plan = [one for make in makers if (one := make(draws, scenario))]
    scenario["interventions"] = [plan[i] for i in rng.permutation(len(plan))]
    return scenario


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def chance(rng, probability):
    return bool(rng.random() < probability)


class Draws:
    """The parts of a scenario. If ``alike``, nothing tells one patch from another."""

    def __init__(self, rng, n, alike, days):
        self.rng, self.n, self.alike, self.days = rng, n, alike, days

    def spread(self, low, high, shape=None):
        return np.exp(self.rng.uniform(np.log(low), np.log(high), shape))

    def by_patch(self, low, high):
        same = self.alike or chance(self.rng, 0.5)
        return np.broadcast_to(self.spread(low, high, None if same else self.n), self.n).tolist()

    def patches(self):
        """Some patches, or None for all."""
        if chance(self.rng, 0.8 if self.alike else 0.4):
            return None
        return self.rng.permutation(self.n)[: self.rng.integers(1, self.n + 1)].tolist()

    def day(self):
        day = self.rng.uniform(0, 0.7 * self.days)
        return float(pick(self.rng, 0, round(day), round(day), day, round(self.days / 3)))

    def period(self):
        start = self.day()
        length = self.spread(0.01, 0.8) * self.days
        return {
            "start": start,
            "end": pick(self.rng, None, start + length, start + length // 1 + 1),
        }

    def network(self, kind):
        rng, n = self.rng, self.n
        onward = np.roll(np.eye(n), 1, axis=1)
        shapes = [onward, onward + onward.T, np.ones((n, n))]
        if not self.alike:
            shapes += [np.eye(n, k=1), *(rng.random((2, n, n)) < 0.6)]
        edges = (pick(rng, *shapes) > 0) & ~np.eye(n, dtype=bool)
        each = None if self.alike else (n, n)
        speed = pick(rng, 0.05, 0.3, 1, 1, 1, 1, 5, 300)
        rates = speed * self.spread(0.02, 0.5, each) * pick(rng, 1, 1, 1, 1e-2, 1e-6)
        back = speed * self.spread(1, 4, pick(rng, None, each))
        population = np.round(self.by_patch(1e3, 1e7))
        if n > 1 and not self.alike and chance(rng, 0.2):
            population[rng.integers(n)] = 0
        return {
            "ids": list(map(pick(rng, int, "p{}".format), rng.permutation(3 * n)[:n].tolist())),
            "population": population.tolist(),
            "travel": (edges * rates).tolist(),
            "return_rate": (edges * back * (kind != "migration")).tolist(),
        }

    def disease(self, population):
        rng, name = self.rng, pick(self.rng, *DISEASES, "SEIR", "SEIRS")
        infections, transitions, infectious = DISEASES[name]
        names = sorted(set(infections + transitions) - {" "}, key="SVEIACR".index)
        speeds = {"E": (0.1, 1), "I": (0.08, 0.5), "A": (0.1, 0.5), "C": (0.01, 0.1)}
        if chance(rng, 0.08):
            speeds["E"] = 20, 200
        beta = np.array(self.by_patch(0.15, 1.2))
        mass_action = chance(rng, 0.25)
        disease = {
            "name": name,
            "compartments": names,
            "infections": [
                [*step, self.by_patch(0.05, 0.6) if at else [1.0] * self.n]
                for at, step in enumerate(infections.split())
            ],
            "transitions": [
                [*step, self.by_patch(*speeds.get(step[0], (1e-3, 0.03)))]
                for step in transitions.split()
            ],
            "infectious": {
                c: self.by_patch(0.05, 0.8) if at else [1.0] * self.n
                for at, c in enumerate(infectious)
            },
            "incidence": "mass_action" if mass_action else "standard",
            "beta": (beta / max(population) if mass_action else beta).tolist(),
            "death": dict.fromkeys(names, [0.0] * self.n),
            "disease_death": self.by_patch(1e-3, 0.1) if chance(rng, 0.2) else [0.0] * self.n,
            "recruitment": None,
            "media": None,
        }
        if chance(rng, 0.5):
            shared = pick(rng, None, self.by_patch(3e-5, 0.01), self.by_patch(3e-5, 0.01))
            disease["death"] = {c: shared or self.by_patch(3e-5, 0.01) for c in names}
            if chance(rng, 0.3):
                births = np.multiply(disease["death"]["S"], population) * self.by_patch(0.5, 2)
                disease["recruitment"] = births.tolist()
        if chance(rng, 0.2):
            hill, per_capita = chance(rng, 0.5), chance(rng, 0.5)
            half = np.array(self.by_patch(1e-3, 0.1)) * (1 if per_capita else max(population))
            power = pick(rng, 1, 2) if hill else 1
            disease["media"] = {
                "reduction": np.multiply(disease["beta"], self.by_patch(0.1, 0.9)).tolist(),
                "k": (half**power if hill else 1 / half).tolist(),
                "n": power,
                "form": "hill" if hill else "exponential",
                "per_capita": per_capita,
            }
        return disease

    def options(self, kind, disease):
        """The arguments of the model's class."""
        rng = self.rng
        if chance(rng, 0.65):
            return {}
        if kind == "residence":
            return {"mixing": rng.uniform(0.2, 1.5, (self.n,) * 3).tolist()}
        if kind == "mixing":
            return {"home_share": pick(rng, 0.5, 1.0, rng.random())}
        return {"travel": {c: pick(rng, 0, 0.2, 1, 2) for c in disease["compartments"][1:]}}

    def cases(self, population):
        """Cases in one patch, or in all that have people."""
        where = np.array(population) > 0
        if chance(self.rng, 0.75):
            where = np.arange(self.n) == self.rng.choice(np.flatnonzero(where))
        return (where * pick(self.rng, 1.0, 10.0, 10.0, 1e-6)).tolist()

    def start(self, scenario):
        population, last = scenario["population"], scenario["disease"]["compartments"][-1]
        quiet, immune = chance(self.rng, 0.4), last == "R" and chance(self.rng, 0.2)
        people = np.multiply(population, self.by_patch(0.01, 0.5)).tolist()
        return {
            "infected": [0.0] * self.n if quiet else self.cases(population),
            "initial": {last: people} if immune else {},
        }


def transmission(draws, _):
    factor = pick(draws.rng, [0.0] * draws.n, *(draws.by_patch(0.1, 1.6) for _ in range(3)))
    return {"kind": "transmission", "factor": factor, "patches": draws.patches(), **draws.period()}


def travel(draws, scenario):
    rng, edges = draws.rng, np.argwhere(scenario["travel"]).tolist()
    where = pick(rng, "patches", "patches", "origins", "destinations", "edges")
    chosen = draws.patches() if where != "edges" else [pick(rng, *edges)] if edges else None
    factor = pick(rng, 0, 0, 0, 1e-4, 0.1, 0.5, 4)
    return {"kind": "travel", "factor": factor, where: chosen, **draws.period()}


def mobility(draws, _):
    days = sorted({draws.day() for _ in range(3)})
    factors = [pick(draws.rng, 0, 0.2, 0.7, 1.5) for _ in days]
    return {"kind": "mobility", "table": {"day": days, "factor": factors}}


def vaccination(draws, scenario):
    disease = scenario["disease"]
    targets = [c for c in disease["compartments"] if c in "VR"]
    if not targets or disease["name"] == "fast and slow":  # There R relapses, so it is infected.
        return None
    return {
        "kind": "vaccination",
        "coverage": draws.by_patch(0.1, 0.95),
        "efficacy": pick(draws.rng, 1.0, 0.8),
        "into": targets[0],
        "patches": draws.patches(),
        **draws.period(),
    }


def importation(draws, scenario):
    cases = draws.cases(scenario["population"])
    return {"kind": "importation", "infected": cases, "day": draws.day()}


def seasonality(draws, _):
    return {
        "kind": "seasonality",
        "amplitude": draws.by_patch(0.05, 0.9),
        "peak_day": draws.by_patch(1, 300),
        "period": pick(draws.rng, 365.0, 365.0, 60.0, 7.0),
    }


INTERVENTIONS = transmission, travel, travel, mobility, vaccination, importation, seasonality
