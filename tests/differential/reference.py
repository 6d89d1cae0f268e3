"""Solving the transcribed equations with SciPy. Nothing here comes from netepi."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from tests.differential.conditions import Unusable, chosen, in_force, over
from tests.differential.equations import Equations

FLOOR = 1e-60
"""The fewest people that the reference follows to its relative tolerance."""
RTOL = 1e-8
MOST_SWITCHES = 16
LEAST_SLOPE = 0.01
"""A level that changes by a smaller share a day does not fix the time of its crossing well."""


class Solution(NamedTuple):
    """Curves by name, as ``[time, group, patch]``; the counts are those since the start.

    The times are the output's and enough others to show each curve's peak.
    """

    times: np.ndarray
    residents: dict
    present: dict
    counts: dict
    switches: list
    """The rule, patch, day, new state and relative slope of each."""


def output_times(start, end, every):
    steps = np.round(start + every * np.arange(1, np.ceil((end - start) / every - 1e-9)), 12)
    return np.array([start, *steps, end])


def measures(scenario):
    """Every intervention, those that rules switch included."""
    return [each for one in scenario["interventions"] for each in (one, *one.get("then", ()))]


def changes(scenario):
    days = {0.0}
    for one in measures(scenario):
        days |= {one.get(key) or 0.0 for key in ("start", "end", "day")}
        for table in (one.get("table"), one.get("doses_per_day")):
            days |= set(table["day"] if isinstance(table, dict) else ())
    return sorted(day for day in days if day <= scenario["days"])


def excess(equations, rule, on, x):
    """By patch, the share by which a rule's level has passed the threshold that it waits for."""
    people = x[:, chosen(equations.g, rule["groups"])].sum(axis=(1, -1))
    level = people[equations.rows.get(rule["quantity"], equations.infectious)].sum(axis=0)
    if rule["per"]:
        level = over(level, people.sum(axis=0)) * rule["per"]
    falls = 1 - level / rule["below"] if rule["below"] else -1
    passed = np.where(on, falls, level / rule["above"] - 1)
    return np.where(chosen(equations.n, rule["patches"]), passed, -1)


def integrate(equations, y, start, times, watched):
    """Go through the times, or until a level passes its threshold.

    Gives the vector at each time reached, then the last day, and the vector and its change then.
    """
    # Values that must stay 0 are left out, or a stiff solver's rounding would seed them.
    live, reach = y != 0, abs(equations.effects)
    while np.any(
        new := ~live & (reach @ (equations.hazards(0.1, 1.0 * live) * live[equations.source]) != 0)
    ):
        live |= new
    effects, y = equations.effects[live], y.copy()
    moves = np.arange(len(equations.source))
    from_cells = sparse.csr_array(
        (1.0 + 0 * moves, (moves, equations.source)), (len(moves), len(y))
    )
    from_cells = from_cells[:, live]

    def whole(values):
        y[live] = values
        return y

    def change(elapsed, values):
        return effects @ (equations.hazards(start + elapsed, whole(values)) * y[equations.source])

    def near_jacobian(elapsed, values):
        return (effects * equations.hazards(start + elapsed, whole(values)) @ from_cells).toarray()

    def passing(_, values):
        return watched(whole(values)[: equations.one].reshape(equations.shape))

    passing.terminal = True
    solved = solve_ivp(
        change,
        (0, times[-1] - start),
        y[live],
        "LSODA",
        times - start,
        events=watched and passing,
        jac=near_jacobian,
        rtol=RTOL / 10 if watched else RTOL,  # An error in a switch's day shows in every count.
        atol=FLOOR * RTOL,
        first_step=1e-30,
    )
    assert solved.success, solved.message
    found = np.zeros((len(solved.t), len(y)))
    found[:, live] = np.reshape(solved.y, (live.sum(), -1)).T
    if not solved.status:
        return found, times[-1], found[-1], None
    (elapsed,), (values,) = solved.t_events[0], solved.y_events[0]
    speed = np.zeros(len(y))
    speed[live] = change(elapsed, values)
    return found, start + elapsed, whole(values), speed


class March:
    """A run on its way, from one change or switch to the next."""

    def __init__(self, scenario):
        self.scenario, self.given = scenario, Equations(scenario)
        self.x, self.day = self.given.start(scenario), 0.0
        plan = scenario["interventions"]
        self.rules = {at: one for at, one in enumerate(plan) if one["kind"] == "when"}
        self.on = {at: np.zeros(self.given.n, bool) for at in self.rules}
        self.counts = defaultdict(lambda: np.zeros(self.given.people.shape))
        self.people, self.present, self.counted, self.switches = [], [], [], []

    def followed(self):
        return [(at, rule) for at, rule in self.rules.items() if in_force(rule, self.day)]

    def watched(self, x):
        return max(excess(self.given, rule, self.on[at], x).max() for at, rule in self.followed())

    def switch(self, speed=None):
        for at, rule in self.rules.items():
            on, slope = self.on[at], np.ones(self.given.n)
            passed = excess(self.given, rule, on, self.x)
            if speed is not None:
                slope = (excess(self.given, rule, on, self.x + 1e-6 * speed) - passed) / 1e-6
            flips = passed > -1e-9 if in_force(rule, self.day) else on
            self.switches += [(at, p, self.day, not on[p], slope[p]) for p in np.flatnonzero(flips)]
            self.on[at] = on ^ flips
            hair = in_force(rule, self.day) and speed is None and np.any(abs(passed) < 1e-3)
            if hair or np.any(slope[flips] < LEAST_SLOPE) or len(self.switches) > MOST_SWITCHES:
                raise Unusable

    def record(self, equations, x, counts):
        self.people.append(x.sum(axis=-1))
        self.present.append(equations.present(x))
        self.counted.append((len(x), self.counts | counts))

    def until(self, end, times):
        """Go on to a day, recording at the times before it."""
        while self.day < end:
            now = Equations(self.scenario, self.day, self.on)
            y = np.concatenate([self.x, 1, *(self.counts[name] for name in now.counts)], axis=None)
            ahead = np.append(times[(times >= self.day) & (times < end)], end)
            watched = self.watched if self.followed() else None
            found, self.day, y, speed = integrate(now, y, self.day, ahead, watched)
            found = found[ahead[: len(found)] < self.day]
            people, counts = self.parts(now, found)
            self.record(now, people, dict(zip(now.counts, counts.swapaxes(0, 1), strict=True)))
            self.x, counts = self.parts(now, y)
            self.counts.update(zip(now.counts, counts, strict=True))
            if speed is not None:
                self.switch(self.parts(now, speed)[0])

    @staticmethod
    def parts(now, y):
        times = y.shape[:-1]
        counts = y[..., now.one + 1 :].reshape(*times, len(now.counts), now.g, now.n)
        return y[..., : now.one].reshape(*times, *now.shape).copy(), counts

    def events(self):
        for one in self.scenario["interventions"]:
            for name, moved in self.given.happen(one, self.day, self.x):
                self.counts[name] = self.counts[name] + moved
        self.switch()


def solve(scenario):
    days, every, split = scenario["days"], scenario["every"], scenario["split"]
    spans = (0, days), (0, split), (split, days)
    times = [output_times(*span, every) for span in spans]
    times = np.unique(np.concatenate([*times, changes(scenario), np.linspace(0, days, 200)]))
    march = March(scenario)
    for day in changes(scenario):
        march.until(day, times)
        march.events()
    march.until(days, times)
    march.record(Equations(scenario, days, march.on), march.x[None], {})

    def by_compartment(pieces):
        people = np.concatenate(pieces)
        return {c: people[:, rows].sum(axis=1) for c, rows in march.given.rows.items()}

    shape = march.given.people.shape
    counts = {
        name: np.concatenate(
            [np.zeros((n, *shape)) + part.get(name, 0) for n, part in march.counted]
        )
        for name in march.counts
    }
    dead = {c: counts.pop(c) for c in scenario["disease"]["dead"]}
    residents, present = by_compartment(march.people) | dead, by_compartment(march.present)
    return Solution(times, residents, present, counts, march.switches)
