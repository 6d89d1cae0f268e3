"""The manual's equations, as moves of people between cells. Nothing here comes from netepi.

People are held as ``x[row, group, home, place]``, with a row for each stage of each living
compartment. Where nobody makes trips, the last axis has one entry. The solver's vector has those
cells, then a constant 1 from which births come, then each count by group and home.
"""

import numpy as np
from scipy import sparse

from tests.differential.conditions import Conditions, Unusable, equilibrium, over

DRAW_RATE = 10


class Equations(Conditions):
    def __init__(self, scenario, day=None, on=None):
        super().__init__(scenario, day, on)
        disease, rates = self.disease, self.rates
        names = [c for c in disease["death"] for _ in range(disease["stages"].get(c, 1))]
        self.rows = {c: slice(names.index(c), names.index(c) + names.count(c)) for c in names}
        self.at_home = np.eye(self.n) if self.kind == "residence" else np.ones((self.n, 1))
        self.shape = len(names), self.g, *self.at_home.shape
        self.one = np.prod(self.shape)
        self.cells = np.arange(self.one).reshape(self.shape)
        self.infectious = np.isin(names, list(disease["infectious"]))
        self.weights = np.array([rates.get(f"infectiousness_{c}", 0 * self.shares) for c in names])
        mobile = np.array([self.options.get("travel", {}).get(c, 1) for c in names])
        self.leaving = mobile[:, None, None, None] * self.open * self.shared()
        self.visits = equilibrium(self.leaving, rates["return_rate"])
        self.mixing = np.array(self.options.get("mixing", np.ones((self.n,) * 3)))
        felt = np.reshape(self.groups.get("susceptibility", 1), (-1, 1, 1))
        self.contact = felt * sum(self.contacts.values())
        self.counts, self.sources_of, self.entries, self.fixed = [], [], [], []
        self.progress()
        self.move_about()
        self.infect_and_draw()
        self.size = self.one + 1 + len(self.counts) * self.g * self.n
        self.source, self.fixed = np.concatenate(self.sources_of), np.concatenate(self.fixed)
        cell, move, size = map(np.concatenate, zip(*self.entries, strict=True))
        self.effects = sparse.csr_array((size, (cell, move)), (self.size, len(self.source)))

    def move(self, source, target, rate, *counts, share=1.0):
        """Declare moves at a rate per person; None is one that `hazards` gives, and comes last.

        With no source they come from outside, and with no target they go there. Only ``share``
        of them take effect, but all count as doses given.
        """
        ends = [self.one if cells is None else cells for cells in (source, target)]
        homes = np.arange(self.g * self.n).reshape(self.g, self.n, 1) if counts else 0
        *ends, homes, rates = np.broadcast_arrays(*ends, homes, 1 if rate is None else rate)
        kept = rates != 0
        moves = sum(map(len, self.sources_of)) + np.arange(kept.sum())
        self.sources_of.append(ends[0][kept])
        self.fixed += [] if rate is None else [rates[kept]]
        changed = [
            (ends[0], -share * (source is not None)),
            (ends[1], share * (target is not None)),
        ]
        for count in counts:
            self.counts += [count] * (count not in self.counts)
            first = self.one + 1 + self.counts.index(count) * self.g * self.n
            changed.append((first + homes, 1.0 if count == "given" else share))
        self.entries += [(cells[kept], moves, np.full(len(moves), by)) for cells, by in changed]

    def stages(self, name):
        return self.cells[self.rows[name]]

    def progress(self):
        """Transitions, campaigns, deaths and births."""
        disease, rates = self.disease, self.rates
        for a, b, _ in disease["transitions"]:
            stages = self.stages(a)
            rate = len(stages) * rates[f"{a}->{b}"][..., None]
            self.move(stages[:-1], stages[1:], rate)
            if b in disease["dead"]:
                self.move(stages[-1], None, rate, (a, b), b, "deaths")
            else:
                self.move(stages[-1], self.stages(b)[0], rate, (a, b))
        for a, b, rate in self.campaigns:
            self.move(self.stages(a), self.stages(b)[0], rate[..., None], (a, b))
        for c in self.rows:
            self.move(self.stages(c), None, rates[f"death_{c}"][..., None], (c, None))
        for c in disease["infectious"]:
            self.move(self.stages(c), None, rates["disease_death"][..., None], (c, None), "deaths")
        births = rates["recruitment"]
        if self.groups.get("ageing"):
            births = np.eye(self.g, 1) * births.sum(axis=0)
        for c, share in [("S", 1 - sum(share for _, share in self.newborn)), *self.newborn]:
            self.move(
                None, self.stages(c)[0], (share * births)[..., None] * self.at_home, (None, c)
            )

    def move_about(self):
        cells = self.cells
        if self.kind == "residence":
            home = np.diagonal(cells, axis1=-2, axis2=-1)[..., None]
            self.move(home, cells, self.leaving)
            self.move(cells, home, self.rates["return_rate"])
        if self.kind == "migration":
            self.move(cells, cells.swapaxes(-1, -2), self.leaving)
        if ageing := self.groups.get("ageing"):
            self.move(cells[:, :-1], cells[:, 1:], np.reshape(ageing, (-1, 1, 1)))

    def infect_and_draw(self):
        for _, _, amount, _, doses in self.draws:
            if doses:
                self.move(None, None, amount[..., None], "offered")
        susceptibility, where = [], []
        for a, b, _ in self.disease["infections"]:
            self.move(self.stages(a), self.stages(b)[0], None, (a, b), "incidence")
            share = self.rates[f"susceptibility_{a}->{b}"][..., None]
            susceptibility.append(np.broadcast_to(share, self.stages(a).shape).ravel())
            where.append(self.stages(a).ravel())
        self.susceptibility, self.exposed = np.concatenate(susceptibility), np.concatenate(where)
        self.drawn = []
        for a, b, amount, share, doses in self.draws:
            source, target = (self.stages(c)[..., self.at_home > 0, None] for c in (a, b))
            self.move(source, target[0], None, (a, b), *["given"] * doses, share=share)
            self.drawn.append((source[..., 0], amount))

    def start(self, scenario):
        x = np.zeros(self.shape)
        residents = {c: self.divided(people) for c, people in scenario["initial"].items()}
        residents["S"] = self.people - sum(residents.values())
        back = self.rates["return_rate"] + self.rates["death_S"][..., None]
        for c, people in residents.items():
            shares = (
                equilibrium(self.leaving[self.rows[c]], back) if self.kind == "residence" else 1
            )
            x[self.rows[c]] = people[..., None] * shares / len(self.stages(c))
        self.seed(x, self.divided(scenario["infected"]), self.entry({}))
        return x

    def seed(self, x, cases, into):
        moved = cases[..., None] * self.at_home
        if np.any((moved > 0) & (moved > 0.9 * x[0])):
            raise Unusable
        x[0] -= moved
        x[self.rows[into].start] += moved

    def happen(self, one, day, x):
        """Apply an intervention if it is an event of this day, and yield the flows."""
        if one.get("end") or one.get("at_birth") or "doses_per_day" in one:
            return
        if one["kind"] == "importation" and one["day"] == day:
            cases = self.divided(one["infected"], one["groups"])
            self.seed(x, cases, self.entry(one))
            yield ("S", self.entry(one)), cases
        if one["kind"] == "vaccination" and one["start"] == day:
            for c in self.sources(one):
                moved = x[self.rows[c]] * self.covered(one)[..., None]
                x[self.rows[c]] -= moved
                x[self.rows[one["into"]].start] += moved.sum(axis=0)
                yield (c, one["into"]), moved.sum(axis=(0, -1))

    def visiting(self, x):
        """People by row, group and place, leaving aside any share of time kept for home."""
        if self.kind == "mixing":
            return (x * self.visits).sum(axis=-2)
        return x.sum(axis=-2) if self.kind == "residence" else x[..., 0]

    def present(self, x):
        share = self.rates["home_share"]
        return (1 - share) * self.visiting(x) + share * x[..., 0]

    def per_case(self, day, people, at_home=0):
        """The force on a group for each case met of another, among people by row, group, place."""
        beta, crowd = self.rates["beta"], people.sum(axis=0)
        if media := self.disease["media"]:
            seen = np.maximum(people[self.infectious].sum(axis=(0, 1)), 0)
            seen = (over(seen, crowd.sum(axis=0)) if media["per_capita"] else seen) ** media["n"]
            k = self.rates["k"]
            fall = seen / (k + seen) if media["form"] == "hill" else -np.expm1(-seen * k)
            beta = beta - fall * self.rates["reduction"]
        for amplitude, peak_day, period in self.seasons:
            beta = beta * (1 + amplitude * np.cos(2 * np.pi * (day - peak_day) / period))
        force = beta[:, None] * self.contact[at_home]
        return over(force, crowd) if self.disease["incidence"] == "standard" else force

    def force(self, day, x):
        """The force of infection on each cell."""
        force, sources = np.empty(self.shape), self.weights[..., None] * x
        per_case = self.per_case(day, self.visiting(x))
        if self.kind == "residence":
            force[:] = np.einsum("abj,ikj,bkj->aij", per_case, self.mixing, sources.sum(axis=0))
            return force
        in_place = (per_case * self.visiting(sources).sum(axis=0)).sum(axis=1)
        force[..., 0] = (
            (self.visits * in_place[:, None]).sum(axis=-1) if self.kind == "mixing" else in_place
        )
        if share := self.rates["home_share"]:
            at_home = (self.per_case(day, x[..., 0], 1) * sources[..., 0].sum(axis=0)).sum(axis=1)
            force = (1 - share) * force + share * at_home[..., None]
        return force

    def hazards(self, day, y):
        """The rate per person of every move."""
        force = self.force(day, y[: self.one].reshape(self.shape))
        rates = [self.fixed, self.susceptibility * force.ravel()[self.exposed]]
        for cells, amount in self.drawn:
            people = np.maximum(y[cells].sum(axis=0), amount / DRAW_RATE)
            rates += [over(amount, people).ravel()] * len(cells)
        return np.concatenate(rates)
