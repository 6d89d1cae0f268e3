"""The manual's equations on dense arrays, solved by SciPy. Nothing here comes from netepi.

People are held as ``x[compartment, home, place]``. Where nobody makes trips, the last axis has one
entry. Axes are counted from the end, so that another can be put before the home's.
"""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

COUNTS = ("incidence",)
FLOOR = 1e-60
"""The fewest people that the reference follows to its relative tolerance."""


class Shortage(Exception):
    """The scenario seeds more cases than there are susceptible people at home."""


def by_home(values):
    return np.array(values, dtype=float)[..., None]


def over(top, bottom):
    return top / np.where(bottom > 0, bottom, np.inf)


def chosen(n, patches):
    return np.ones(n, bool) if patches is None else np.isin(np.arange(n), patches)


class Equations:
    """What holds from one day until the next change."""

    def __init__(self, scenario, day=None):
        self.kind, self.options = scenario["kind"], scenario["options"]
        self.disease = disease = scenario["disease"]
        self.names, self.n = disease["compartments"], len(scenario["population"])
        self.row = row = self.names.index
        self.rates, self.back = np.array(scenario["travel"]), np.array(scenario["return_rate"])
        self.beta, self.scale, self.seasons = np.array(disease["beta"]), np.ones(self.n), []
        self.steps = [(row(a), row(b), by_home(rate)) for a, b, rate in disease["transitions"]]
        self.infections = [(row(a), row(b), by_home(s)) for a, b, s in disease["infections"]]
        self.weights = by_home([disease["infectious"].get(c, [0] * self.n) for c in self.names])
        self.infectious = [row(c) for c in disease["infectious"]]
        self.death = by_home([disease["death"][c] for c in self.names])
        self.births = disease["recruitment"] or self.death[0, :, 0] * scenario["population"]
        self.death[self.infectious] += by_home(disease["disease_death"])
        self.at_home = np.eye(self.n) if self.kind == "residence" else np.ones((self.n, 1))
        self.inflow = by_home(self.births) * self.at_home
        self.mobile = by_home([self.options.get("travel", {}).get(c, 1) for c in self.names])
        self.mixing = np.array(self.options.get("mixing", np.ones((self.n,) * 3)))
        for one in scenario["interventions"] if day is not None else ():
            if one.get("start", 0) <= day < (one.get("end") or np.inf):
                getattr(self, one["kind"])(one, day)
        self.leaving = self.rates.sum(axis=1)
        self.visits = self.shares(0) if self.kind == "mixing" else np.eye(self.n)

    # One method for each kind of intervention, called if it is in force.

    def transmission(self, one, _):
        self.scale *= np.where(chosen(self.n, one["patches"]), one["factor"], 1)

    def travel(self, one, _):
        either, origins, destinations = (
            chosen(self.n, one.get(key)) for key in ("patches", "origins", "destinations")
        )
        edges = (either[:, None] | either) & origins[:, None] & destinations
        if one.get("edges"):
            edges &= [[[i, j] in one["edges"] for j in range(self.n)] for i in range(self.n)]
        self.rates *= np.where(edges, one["factor"], 1)

    def mobility(self, one, day):
        table = zip(one["table"]["day"], one["table"]["factor"], strict=True)
        self.rates *= [1, *(factor for start, factor in table if start <= day)][-1]

    def vaccination(self, one, _):
        if one["end"] is not None:
            rate = -np.log(1 - self.vaccinated(one)) / (one["end"] - one["start"])
            self.steps.append((0, self.row(one["into"]), rate))

    def importation(self, *_):
        pass

    def seasonality(self, one, _):
        self.seasons.append((np.array(one["amplitude"]), np.array(one["peak_day"]), one["period"]))

    def vaccinated(self, one):
        return by_home(one["coverage"] * chosen(self.n, one["patches"]) * one["efficacy"])

    def happen(self, one, day, x):
        """Apply an intervention to the people, if it is an event of this day."""
        if one["kind"] == "importation" and one["day"] == day:
            self.seed(x, one["infected"])
        if one["kind"] == "vaccination" and one["start"] == day and one["end"] is None:
            moved = x[0] * self.vaccinated(one)
            x[0] -= moved
            x[self.row(one["into"])] += moved

    def seed(self, x, cases):
        moved = by_home(cases) * self.at_home
        if np.any((moved > 0) & (moved > 0.9 * x[0])):
            raise Shortage
        x[0] -= moved
        x[self.infectious[0]] += moved

    def shares(self, death):
        """Each home's residents by place at the travel equilibrium."""
        relative = np.eye(self.n) + over(self.rates, self.back + death)
        return relative / relative.sum(axis=-1, keepdims=True)

    def start(self, scenario):
        residents = by_home([scenario["initial"].get(c, [0] * self.n) for c in self.names])
        residents[0] = by_home(scenario["population"]) - residents.sum(axis=0)
        x = residents * (self.shares(self.death[0]) if self.kind == "residence" else 1)
        self.seed(x, scenario["infected"])
        return x

    def present(self, x):
        """People by place."""
        if self.kind == "residence":
            return x.sum(axis=-2)
        share = self.options.get("home_share", 0)
        return (1 - share) * x[..., 0] @ self.visits + share * x[..., 0]

    def contact(self, day, people):
        """The force for each infectious person met, among people by compartment and place."""
        beta, crowd = self.beta, people.sum(axis=0)
        if media := self.disease["media"]:
            seen = people[self.infectious].sum(axis=0).clip(0)
            seen = (over(seen, crowd) if media["per_capita"] else seen) ** media["n"]
            hill = media["form"] == "hill"
            fall = seen / (media["k"] + seen) if hill else 1 - np.exp(-seen * media["k"])
            beta = beta - fall * media["reduction"]
        for amplitude, peak_day, period in self.seasons:
            beta = beta * (1 + amplitude * np.cos(2 * np.pi * (day - peak_day) / period))
        return self.scale * (over(beta, crowd) if self.disease["incidence"] == "standard" else beta)

    def force(self, day, x):
        sources = (self.weights * x).sum(axis=0)
        if self.kind == "residence":
            return self.contact(day, x.sum(axis=-2)) * (self.mixing * sources).sum(axis=-2)
        people, sources = x[..., 0], sources[..., 0]
        force = self.contact(day, people @ self.visits) * (sources @ self.visits) @ self.visits.T
        if share := self.options.get("home_share"):
            force = (1 - share) * force + share * self.contact(day, people) * sources
        return force[..., None]

    def movement(self, x):
        if self.kind == "residence":
            out = self.rates * np.diagonal(x, axis1=-2, axis2=-1)[..., None] - self.back * x
            return out - self.at_home * out.sum(axis=-1, keepdims=True)
        if self.kind == "migration":
            moving = self.mobile * x[..., 0]
            return (moving @ self.rates - moving * self.leaving)[..., None]
        return 0

    def change(self, day, x):
        """The time derivative of the people, and that of each count by home in `COUNTS`."""
        change, force, cases = self.movement(x) - self.death * x, self.force(day, x), 0
        change[0] += self.inflow
        for source, target, rate in self.steps:
            flow = rate * x[source]
            change[source] -= flow
            change[target] += flow
        for source, target, susceptibility in self.infections:
            flow = susceptibility * force * x[source]
            change[source] -= flow
            change[target] += flow
            cases = cases + flow
        return change, [cases.sum(axis=-1)]


def changes(scenario):
    days = {0.0}
    for one in scenario["interventions"]:
        days |= {one.get(key) or 0.0 for key in ("start", "end", "day")}
        days |= set(one.get("table", {}).get("day", ()))
    return sorted(day for day in days if day <= scenario["days"])


def integrate(equations, x, start, times):
    """The people at some times from ``start`` on, and the counts since then."""
    counts = np.zeros((len(COUNTS), *x.shape[1:-1]))

    def rhs(elapsed, y):
        change, counted = equations.change(start + elapsed, y[: x.size].reshape(x.shape))
        return np.concatenate([change, counted], axis=None)

    # Values that must stay 0 are left out, or a stiff solver's rounding would seed them.
    y = np.append(x, counts)
    live, rng = y != 0, np.random.default_rng(0)
    while np.any(reached := ~live & (rhs(0.1, live * rng.uniform(1, 2, len(y))) != 0)):
        live |= reached

    def live_rhs(elapsed, values):
        y[live] = values
        return rhs(elapsed, y)[live]

    found = np.tile(y, (len(times), 1))
    if times[-1] > start:
        options = {"rtol": 1e-10, "atol": FLOOR * 1e-10, "first_step": 1e-30}
        solved = solve_ivp(
            live_rhs, (0, times[-1] - start), y[live], "LSODA", times - start, **options
        )
        assert solved.success, solved.message
        found[:, live] = solved.y.T
    return found[:, : x.size].reshape(-1, *x.shape), found[:, x.size :].reshape(-1, *counts.shape)


def solve(scenario):
    """The output times, and each curve by name with its peak; time is the first axis.

    The peaks of people are those of the whole curve, which sparse output times may miss.
    """
    days, every = scenario["days"], scenario["every"]
    output = np.append(np.round(every * np.arange(np.ceil(days / every - 1e-9)), 12), days)
    starts = changes(scenario)
    times = np.unique(np.concatenate([output, starts, np.linspace(0, days, 200)]))
    x, before = Equations(scenario).start(scenario), 0
    residents, present, counts = [], [], []
    for start, end in pairwise([*starts, np.inf]):
        equations = Equations(scenario, start)
        for one in scenario["interventions"]:
            equations.happen(one, start, x)
        within = times[(times >= start) & (times <= end)]
        people, counted = integrate(equations, x, start, within)
        residents.extend(people[within < end].sum(axis=-1))
        present.extend(equations.present(people[within < end]))
        counts.extend(before + counted[within < end])
        x, before = people[-1], before + counted[-1]
    rows = np.isin(times, output)
    curves = {"residents": np.array(residents), "present": np.array(present)}
    found = {name: (curve[rows], curve.max(axis=0)) for name, curve in curves.items()}
    for at, name in enumerate(COUNTS):
        curve = np.diff(np.array(counts)[rows, at], axis=0, prepend=0)
        found[name] = curve, curve.max(axis=0)
    return output, found
