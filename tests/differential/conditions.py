"""A scenario's rates on one day, as the manual gives them. Nothing here comes from netepi.

Values by home are ``[group, patch]``, and values by edge ``[group, origin, destination]``. A
scenario without groups has one.
"""

import numpy as np

ONE_GROUP = {"names": [None], "people": [[1]], "contacts": {"all": [[1]]}}


class Unusable(Exception):
    """The scenario is one that the manual refuses, or its outcome hangs on a hair."""


def over(top, bottom):
    return top / np.where(bottom > 0, bottom, np.inf)


def chosen(n, some):
    return np.ones(n, bool) if some is None else np.isin(np.arange(n), some)


def in_force(one, day):
    return one.get("start", one.get("day", 0)) <= day < (one.get("end") or np.inf)


def equilibrium(travel, back):
    """Each home's residents by place."""
    relative = np.eye(travel.shape[-1]) + over(travel, back)
    return relative / relative.sum(axis=-1, keepdims=True)


def held(table, column, day, values, axes):
    """Fill in the rows of a table that hold on a day. ``axes`` names those of the values."""
    for row in np.argsort(table["day"], kind="stable"):
        if table["day"][row] <= day:
            at = tuple(table[axis][row] if axis in table else slice(None) for axis in axes)
            values[at] = table[column][row]
    return values


class Conditions:
    """What holds from a day until the next change; with no day, the model as it was given.

    ``on`` has, for the position of each threshold rule, the patches in which it is on.
    """

    def __init__(self, scenario, day=None, on=None):
        self.kind, self.options = scenario["kind"], scenario["options"]
        self.disease = scenario["disease"]
        self.groups = groups = scenario["groups"] or ONE_GROUP
        self.n, self.g = len(scenario["population"]), len(groups["names"])
        people = np.ones((self.g, self.n)) * groups["people"]
        self.shares = people / people.sum(axis=0)
        self.people = self.shares * scenario["population"]
        self.rates = self.parameters(scenario)
        self.contacts = {name: self.met(table) for name, table in groups["contacts"].items()}
        self.seasons, self.campaigns, self.draws, self.newborn = [], [], [], []
        self.open = 1
        for at, one in enumerate(scenario["interventions"] if day is not None else ()):
            ruled = one["kind"] == "when"
            for measure in one["then"] if ruled else [one]:
                if in_force(measure, day):
                    where = on[at] if ruled else np.ones(self.n, bool)
                    getattr(self, measure["kind"])(measure, day, where)

    def divided(self, counts, groups=None):
        """Counts by home. Those of a whole patch are shared by some groups, by their numbers."""
        among = chosen(self.g, groups)[:, None]
        if np.ndim(counts) == 2:
            return among * np.array(counts)
        return over(among * self.shares, (among * self.shares).sum(axis=0)) * counts

    def parameters(self, scenario):
        disease = self.disease
        given = {
            "beta": disease["beta"],
            "disease_death": disease["disease_death"],
            **{f"{a}->{b}": rate for a, b, rate in disease["transitions"]},
            **{f"susceptibility_{a}->{b}": share for a, b, share in disease["infections"]},
            **{f"infectiousness_{c}": weight for c, weight in disease["infectious"].items()},
            **{f"death_{c}": rate for c, rate in disease["death"].items()},
            **{key: disease["media"][key] for key in ("reduction", "k") if disease["media"]},
        }
        rates = {name: np.ones((self.g, self.n)) * value for name, value in given.items()}
        births = disease["recruitment"]
        rates["recruitment"] = self.divided(births) if births else rates["death_S"] * self.people
        rates["return_rate"] = np.ones((self.g, 1, 1)) * scenario["return_rate"]
        rates["travel"] = np.ones((self.g, 1, 1)) * scenario["travel"]
        rates["home_share"] = self.options.get("home_share", 0)
        return rates

    def shared(self):
        """Each group's rates of travel, which keep the count of people on every edge.

        An edge's own rates are scaled before it is shared, and its travel by group afterwards.
        """
        travel, back = self.rates["travel"], self.rates["return_rate"]
        weights = np.ones((self.g, 1)) * np.reshape(self.groups.get("travel", 1), (-1, 1))
        relative = (weights / (weights * self.shares).sum(axis=0))[..., None]
        if self.kind == "migration":
            return relative * travel
        away = relative * equilibrium(travel, back) * (1 - np.eye(self.n))
        at_home = 1 - away.sum(axis=-1, keepdims=True)
        if at_home.min() < 0.02:
            raise Unusable
        return back * away / at_home

    def met(self, table):
        """One setting's contacts as ``[group, other group, place]``: among all, then at home."""
        contacts = np.array(table, dtype=float)[..., None] * np.ones((2, 1, 1, self.n))
        if not self.groups.get("balance"):
            return contacts
        there = self.people
        if self.kind != "migration":
            visits = equilibrium(self.shared(), self.rates["return_rate"])
            there = np.einsum("gi,gij->gj", there, visits)
        there = np.array([there, self.people])[:, :, None]
        meetings = contacts * there
        return np.where(there > 0, over(meetings + meetings.swapaxes(1, 2), 2 * there), contacts)

    def homes(self, one, where):
        patches = where & chosen(self.n, one.get("patches"))
        return chosen(self.g, one.get("groups"))[:, None] & patches

    def edges(self, one, where):
        either, origins, destinations = (
            chosen(self.n, one.get(key)) for key in ("patches", "origins", "destinations")
        )
        edges = (either[:, None] | either) & (where[:, None] | where)
        edges &= origins[:, None] & destinations
        if one.get("edges"):
            edges &= [[[i, j] in one["edges"] for j in range(self.n)] for i in range(self.n)]
        return chosen(self.g, one.get("groups"))[:, None, None] & edges

    # One method for each kind of intervention, called if it is in force.

    def transmission(self, one, _, where):
        among = chosen(self.g, one.get("groups"))
        hit = (among[:, None] | among)[..., None] & where & chosen(self.n, one.get("patches"))
        for setting in one.get("settings") or self.contacts:
            self.contacts[setting] *= np.where(hit, one["factor"], 1)

    def transmission_series(self, one, day, where):
        factor = held(one["table"], "factor", day, np.ones(self.n), ["patch"])
        self.transmission(one | {"factor": factor}, day, where)

    def travel(self, one, _, where):
        self.open = self.open * np.where(self.edges(one, where), one["factor"], 1)

    def mobility(self, one, day, where):
        factor = held(
            one["table"], "factor", day, np.ones((self.n,) * 2), ["origin", "destination"]
        )
        self.travel(one | {"factor": factor}, day, where)

    def rate(self, one, _, where):
        name = one["name"]
        if name == "home_share":
            hit = where.any()
        else:
            hit = (self.edges if self.rates[name].ndim == 3 else self.homes)(one, where)
        self.rates[name] = self.rates[name] * np.where(hit, one["factor"], 1)

    def vaccination(self, one, day, where):
        if (doses := one.get("doses_per_day")) is not None:
            if isinstance(doses, dict):
                axes = ["group", "patch"] if "group" in doses else ["patch"]
                doses = held(doses, "doses", day, np.zeros(self.people.shape[-len(axes) :]), axes)
            doses = self.divided(doses, one["groups"]) * self.homes(one, where)
            self.draws.append((one.get("source") or "S", one["into"], doses, one["efficacy"], True))
        elif one.get("at_birth"):
            self.newborn.append((one["into"], self.covered(one, where)))
        elif one["end"] is not None:
            rate = -np.log(1 - self.covered(one, where)) / (one["end"] - one["start"])
            self.campaigns += [(source, one["into"], rate) for source in self.sources(one)]

    def importation(self, one, _, where):
        if one.get("end"):
            cases = self.divided(one["infected"], one["groups"]) * where
            self.draws.append(("S", self.entry(one), cases, 1, False))

    def seasonality(self, one, *_):
        self.seasons.append((np.array(one["amplitude"]), np.array(one["peak_day"]), one["period"]))

    def covered(self, one, where=True):
        return self.homes(one, where) * one["coverage"] * one["efficacy"]

    def sources(self, one):
        """The compartments that a coverage draws on."""
        if one.get("source"):
            return [one["source"]]
        highest = {a: np.max(share) for a, _, share in self.disease["infections"]}
        least = highest.pop(one["into"], 0)
        return [c for c, share in highest.items() if c == "S" or share >= least]

    def entry(self, one):
        return one.get("into") or next(iter(self.disease["infectious"]))
