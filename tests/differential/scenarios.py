"""Scenarios as plain data. Patches and groups are named by their position.

Values by patch are lists, and values by group and patch are lists of those.
"""

import numpy as np

from tests.differential import measures
from tests.differential.measures import chance, pick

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
    "two doses": ("SE VE", "EI IR WS", "I"),
    "no symptoms": ("SE", "EI EA IR AR RS", "IA"),
    "fast and slow": ("SE SI", "EI IR RI", "I"),
}


def draw(rng, crowded=False):
    """One scenario. A ``crowded`` one has so many people and cases that chance matters little."""
    g = pick(rng, 0, 0, 0, 0, 1, 2, 2, 2, 3, 3)
    n = int(rng.choice([1, 2, 3, 4, 5], p=[0.08, 0.3, 0.27, 0.2, 0.15]))
    n = min(n, 6 - g)
    kind = pick(rng, "residence", "residence", "mixing", "migration")
    days = pick(rng, 3.0, 40.0, 40.0, 90.5, 90.5, 150.0, 200.0, 365.0)
    draws = Draws(rng, n, g, chance(rng, 0.25), min(days, 60.0) if crowded else days, crowded)
    scenario = {"kind": kind, "days": draws.days, **draws.network(kind)}
    scenario["every"] = pick(rng, 1, 1, 1, 7, 0.3, 1 / 3, 2.5, 30, 1000)
    scenario["start_date"] = pick(rng, None, None, None, "2020-02-20", "1918-12-30")
    scenario["groups"] = draws.groups() if g else None
    scenario["disease"] = disease = draws.disease(scenario["population"])
    scenario["options"] = draws.options(kind, disease)
    scenario |= draws.start(scenario)
    scenario["interventions"] = plan = measures.plan(draws, scenario)
    # The day on which the run is also cut in two: often one on which something else happens.
    cuts = [one.get(key) for one in plan for key in ("day", "start", "end")]
    cuts = [day for day in (*cuts, draws.day()) if day and day < draws.days]
    scenario["split"] = pick(rng, *cuts, draws.days // 2)
    scenario["saved"] = chance(rng, 0.5)
    return scenario


class Draws:
    """The parts of a scenario. If ``alike``, nothing tells one patch from another."""

    def __init__(self, rng, n, g, alike, days, crowded):
        self.rng, self.n, self.g = rng, n, g
        self.alike, self.days, self.crowded = alike, days, crowded

    def spread(self, low, high, shape=None):
        return np.exp(self.rng.uniform(np.log(low), np.log(high), shape))

    def by_patch(self, low, high):
        same = self.alike or chance(self.rng, 0.5)
        return np.broadcast_to(self.spread(low, high, None if same else self.n), self.n).tolist()

    def by_home(self, low, high):
        """Values by patch, or at times by group as well."""
        if self.g and chance(self.rng, 0.35):
            return [self.by_patch(low, high) for _ in range(self.g)]
        return self.by_patch(low, high)

    def some(self, n):
        return self.rng.permutation(n)[: self.rng.integers(1, n + 1)].tolist()

    def among(self):
        """Some groups, or None for all."""
        return self.some(self.g) if self.g and chance(self.rng, 0.55) else None

    def patches(self):
        """Some patches, or None for all."""
        return None if chance(self.rng, 0.8 if self.alike else 0.4) else self.some(self.n)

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
        speed = pick(rng, 0.05, 0.3, 1, 1, 1, 1, 5, 1 if self.crowded else 300)
        rates = speed * self.spread(0.02, 0.5, each) * pick(rng, 1, 1, 1, 1e-2, 1e-6)
        back = speed * self.spread(1, 4, pick(rng, None, each))
        population = np.round(self.by_patch(1e8, 1e9) if self.crowded else self.by_patch(1e3, 1e7))
        if n > 1 and not self.alike and chance(rng, 0.2):
            population[rng.integers(n)] = 0
        return {
            "ids": list(map(pick(rng, int, "p{}".format), rng.permutation(3 * n)[:n].tolist())),
            "population": population.tolist(),
            "travel": (edges * rates).tolist(),
            "return_rate": (edges * back * (kind != "migration")).tolist(),
        }

    def groups(self):
        rng, g = self.rng, self.g
        settings = pick(rng, ["all"], ["work", "home"], ["school", "home", "other"])
        tables = self.spread(0.2, 3, (len(settings), g, g)) / (g * len(settings))
        tables[1:] *= rng.random(tables[1:].shape) < 0.7
        people = self.spread(1, 10, (g, 1 if self.alike or chance(rng, 0.4) else self.n))
        groups = {
            "names": pick(rng, ["young", "adult", "old"], ["5-9", "10-64", "65+"])[:g],
            "people": (people / pick(rng, 1, people.sum(axis=0))).tolist(),
            "contacts": dict(zip(settings, tables.tolist(), strict=True)),
        }
        weights = self.spread(0.3, 3, g)
        weights[0] *= g == 1 or chance(rng, 0.7)
        extras = {
            "susceptibility": self.spread(0.4, 2, g).tolist(),
            "travel": weights.tolist(),
            "ageing": self.spread(1e-4, 0.05, g - 1).tolist(),
            "balance": True,
        }
        return groups | {key: value for key, value in extras.items() if value and chance(rng, 0.4)}

    def disease(self, population):
        rng, name = self.rng, pick(self.rng, *DISEASES, "SEIR", "two doses")
        infections, transitions, infectious = DISEASES[name]
        names = sorted(set(infections + transitions) - {" "}, key="SVWEIACR".index)
        speeds = {"E": (0.1, 1), "I": (0.08, 0.5), "A": (0.1, 0.5), "C": (0.01, 0.1)}
        dead = pick(rng, [], [], [], [], ["D"], ["D"], ["D", "X"])
        transitions += "".join(f" {pick(rng, *infectious)}{c}" for c in dead)
        staged = [c for c in names[1:] if f" {c}" in f" {transitions}"] * chance(rng, 0.35)
        if chance(rng, 0.08) and not self.crowded:
            speeds["E"] = 20, 200
        slow = 1e-3, 0.03
        beta = np.array(self.by_patch(0.15, 1.2))
        mass_action = chance(rng, 0.25)
        disease = {
            "name": name,
            "compartments": names + dead,
            "dead": dead,
            "stages": {c: pick(rng, 2, 2, 3) for c in staged if chance(rng, 0.6)},
            "infections": [
                [*step, self.by_home(0.05, 0.6) if at else [1.0] * self.n]
                for at, step in enumerate(infections.split())
            ],
            "transitions": [
                [*step, self.by_home(*speeds.get(None if step[1] in dead else step[0], slow))]
                for step in transitions.split()
            ],
            "infectious": {
                c: self.by_home(0.05, 0.8) if at else [1.0] * self.n
                for at, c in enumerate(infectious)
            },
            "incidence": "mass_action" if mass_action else "standard",
            "beta": (beta / max(population) if mass_action else beta).tolist(),
            "death": dict.fromkeys(names, [0.0] * self.n),
            "disease_death": self.by_home(1e-3, 0.1) if chance(rng, 0.2) else [0.0] * self.n,
            "recruitment": None,
            "media": None,
        }
        if chance(rng, 0.5):
            shared = pick(rng, None, self.by_home(3e-5, 0.01), self.by_home(3e-5, 0.01))
            disease["death"] = {c: shared or self.by_home(3e-5, 0.01) for c in names}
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
        options = {}
        if kind == "residence" and not self.g and chance(rng, 0.35):
            options["mixing"] = rng.uniform(0.2, 1.5, (self.n,) * 3).tolist()
        if kind == "mixing" and chance(rng, 0.4):
            options["home_share"] = pick(rng, 0.5, 1.0, rng.random())
        if chance(rng, 0.35):
            options["travel"] = {c: pick(rng, 0, 0.2, 1, 2) for c in list(disease["death"])[1:]}
        return options

    def cases(self, population):
        """Cases in one patch, or in all that have people; at times in one group."""
        where = np.array(population) > 0
        if chance(self.rng, 0.75):
            where = np.arange(self.n) == self.rng.choice(np.flatnonzero(where))
        if self.g and chance(self.rng, 0.4):
            where = np.outer(np.arange(self.g) == self.rng.integers(self.g), where)
        return (where * (2e5 if self.crowded else pick(self.rng, 1.0, 10.0, 10.0, 1e-6))).tolist()

    def start(self, scenario):
        population, last = scenario["population"], list(scenario["disease"]["death"])[-1]
        quiet, immune = chance(self.rng, 0.3), last == "R" and chance(self.rng, 0.2)
        people = np.multiply(population, self.by_patch(0.01, 0.5)).tolist()
        cases = [0.0] * self.n if quiet else self.cases(population)
        return {
            "infected": [size // 1000 for size in population] if self.crowded else cases,
            "initial": {last: people} if immune else {},
        }
