"""Random models of any class and disease, each with its equations written out again densely."""

from copy import copy
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.integrate import odeint
from scipy.linalg import block_diag

import netepi as ne
from tests.papers import graph

STANDARD = ["SIS", "SIR", "SIRS", "SEIS", "SEIR", "SEIRS"]
COURSES = {
    # The compartments, the infectious, the infections and the transitions, by their letters.
    **{
        name: (
            "".join(dict.fromkeys(name)),
            "I",
            [name[:2]],
            ["".join(pair) for pair in pairwise(name[1:])],
        )
        for name in STANDARD
    },
    "branches": ("SEIAR", "IA", ["SE"], ["EI", "EA", "IR", "AR"]),
    "loops": ("SEILR", "I", ["SE", "SL"], ["EI", "LI", "IL", "IR"]),
    "abortive": ("SIR", "I", ["SI", "SR"], ["IR"]),
    "relapse": ("SIR", "I", ["SI"], ["IR", "RI"]),
    "vaccine": ("SVIR", "I", ["SI", "VI"], ["SV", "VS", "IR", "RS"]),
    "reinfection": ("SIR", "I", ["SI", "RI"], ["IR"]),
    "second course": ("SIRJ", "IJ", ["SI", "RJ"], ["IR", "JR", "RS"]),
    "superinfection": ("SEIR", "I", ["SE", "SI", "EI"], ["EI", "IR"]),
    "stages of immunity": ("SIRQP", "I", ["SI"], ["IR", "RQ", "QP", "PS"]),
}


def any_course(rng):
    names = "SEIRV"
    pairs = [a + b for a in names for b in names if a != b]
    infections = {"S" + rng.choice(["E", "I"]), *rng.choice(pairs, rng.integers(3))}
    # Nobody falls ill without contact.
    allowed = [pair for pair in pairs if pair[0] in "EI" or pair[1] not in "EI"]
    transitions = {"EI", "I" + rng.choice(["S", "R"]), *rng.choice(allowed, rng.integers(5))}
    return names, "I", sorted(map(str, infections)), sorted(map(str, transitions))


class Drawn:
    """A model whose options each leave the theorems' ground only now and then.

    A state is compartments by sites, in the order of ``model.sites``.
    """

    def __init__(self, seed, course=None, kind=None, plain=False):
        self.rng = rng = np.random.default_rng(seed)
        self.kind = kind or ["residence", "mixing", "migration"][seed % 3]
        self.n, self.plain = int(rng.choice([1, 2, 3, 3, 4])) if not plain else 3, plain
        self.course = course or str(rng.choice([*STANDARD * 2, *COURSES, "any", "any", "any"]))
        drawn = any_course(rng) if self.course == "any" else COURSES[self.course]
        self.names, infectious, infections, transitions = drawn
        self.people = self._rate(2000, 8000, 0.04) + 1000 * (np.arange(self.n) == 0)
        self.standard = rng.random() < 0.6
        self.beta = self._rate(0.3, 1.5)
        self.infectiousness = {
            name: self._rate(0.2, 1) if name != "I" else np.ones(self.n) for name in infectious
        }
        self.infections = {
            pair: np.ones(self.n) if not k and pair[0] == "S" else self._scaled(0.1, 1, [1, 1, 3])
            for k, pair in enumerate(infections)
        }
        self.transitions = {
            pair: self._rate(0.1, 0.4) if pair[0] in "EIAJ" else self._rate(0.01, 0.06)
            for pair in transitions
        }
        self._draw_lives()
        self._draw_travel()
        self.media = None
        try:
            wanted = rng.uniform(0.5, 0.92) if self._sometimes(0.3) else rng.uniform(1.2, 5)
            self.beta *= wanted / max(ne.r0(self._built()).value, 1e-3)
        except ne.InputError:  # Some infections never end, or some people never die.
            self.model = None
            return
        if self._sometimes(0.1) and not self.home_share:
            share = bool(rng.random() < 0.5)
            self.media = 0.7 * self.beta, 0.03 if share else 100.0, rng.choice([0.5, 1, 4]), share
        self.model = self._built()
        self._write_out()

    def _sometimes(self, chance):
        return self.rng.random() < chance and not self.plain

    def _rate(self, low, high, zeros=0.015):
        return self.rng.uniform(low, high, self.n) * (
            self.rng.random(self.n) > zeros * ~np.bool_(self.plain)
        )

    def _scaled(self, low, high, factors):
        return self._rate(low, high) * self.rng.choice(factors)

    def _draw_lives(self):
        usual = self._scaled(0.004, 0.02, [1, 1, 3])
        self.death, self.recruitment = dict.fromkeys(self.names, usual), None
        if self._sometimes(0.2):
            self.death = dict.fromkeys(self.names, 0 * usual)
        elif self._sometimes(0.25) or (
            self.plain and not self.standard and "S" not in self.course[1:]
        ):
            self.death = {name: self._scaled(0.004, 0.02, [1, 1, 10]) for name in self.names}
        if self.rng.random() < 0.3:
            self.recruitment = self._rate(20, 200, 0.1) * (self.death["S"] > 0)

    def _draw_travel(self):
        rng, n = self.rng, self.n
        edges = (rng.random((n, n)) < (1 if self.plain else 0.8)) * (1 - np.eye(n))
        self.travel = edges * rng.uniform(0.01, 0.2, (n, n)) * rng.choice([0.1, 1, 1])
        self.back = edges * rng.uniform(0.3, 3, (n, n))
        self.factor = dict.fromkeys(self.names, 1.0)
        if self._sometimes(0.25):
            self.factor = {name: float(rng.choice([0, 0.2, 1, 1, 3])) for name in self.names}
        self.home_share = float(rng.choice([0, 0, 0.4])) if self.kind == "mixing" else 0.0
        self.mixing = None
        if self.kind == "residence" and rng.random() < 0.3:
            self.mixing = rng.uniform(0.5, 1.5, (n, n, n))
            self.mixing *= (rng.random((n, n, n)) < 0.85) | self.plain

    def _built(self, **more):
        steps = [ne.Infection(*pair, rate) for pair, rate in self.infections.items()]
        steps += [ne.Transition(*pair, rate) for pair, rate in self.transitions.items()]
        media = None
        if self.media:
            reduction, level, power, share = self.media
            media = ne.Media(reduction, level**power, power, per_capita=share)
        disease = ne.Disease(
            list(self.names),
            steps,
            self.infectiousness,
            self.beta,
            death=ne.ByCompartment(**self.death),
            recruitment=self.recruitment,
            incidence="standard" if self.standard else "mass_action",
            media=media,
        )
        travel = {name: factor for name, factor in self.factor.items() if factor != 1}
        if self.kind == "migration":
            return ne.MigrationModel(
                graph(self.people, self.travel), disease, travel=travel, **more
            )
        network = graph(self.people, self.travel, self.back)
        if self.kind == "mixing":
            return ne.MixingModel(network, disease, self.home_share, travel=travel, **more)
        return ne.ResidenceModel(network, disease, self.mixing, travel=travel, **more)

    def _write_out(self):
        self.home, place = (np.array(end) for end in zip(*self.model.sites, strict=True))
        self.patch = self.home
        home, n, size, row = self.home, self.n, len(self.home), self.names.index
        self.shape = len(self.names), size
        self.moves = np.zeros((len(self.names), size, size))
        presence = np.array([np.eye(n)[:, place]] * len(self.names))
        for c, name in enumerate(self.names):
            travel = self.factor[name] * self.travel
            if self.kind == "migration":
                self.moves[c] = travel.T
            elif self.kind == "mixing":
                away = np.eye(n) + travel / np.where(self.back > 0, self.back, 1)
                presence[c] = away.T / away.sum(axis=1)
            for site in range(n, size):
                self.moves[c, site, home[site]] = travel[home[site], place[site]]
                self.moves[c, home[site], site] = self.back[home[site], place[site]]

        def passing(pair, rate):
            change = np.outer(
                np.eye(len(self.names))[row(pair[1])], np.eye(len(self.names))[row(pair[0])]
            )
            change[row(pair[0]), row(pair[0])] = -1
            return np.kron(change, np.diag(rate[home]))

        linear = sum(passing(*step) for step in self.transitions.items())
        for c, name in enumerate(self.names):
            rows, leaving = slice(c * size, (c + 1) * size), self.moves[c].sum(axis=0)
            linear[rows, rows] += self.moves[c] - np.diag(leaving + self.death[name][home])
        self.births = np.zeros(self.shape)
        born = self.death["S"] * self.people if self.recruitment is None else self.recruitment
        self.births[0, :n] = born
        self._linear = linear
        self._infection = sum(passing(*step) for step in self.infections.items())

        # A second set of places holds the contacts among fellow residents.
        weight = np.repeat([1 - self.home_share, self.home_share], n)
        self._crowd = np.vstack([np.hstack(presence), np.tile(np.eye(n)[:, home], len(self.names))])
        self._felt, self._everyone = self._crowd.T * weight, self._crowd
        self._infectious = np.concatenate(
            [self.infectiousness.get(name, np.zeros(n))[home] for name in self.names]
        )
        self._cases = self._crowd * np.repeat([c in self.infectiousness for c in self.names], size)
        self._pairs = None
        if self.mixing is not None:
            pairs = self.mixing[home[:, None], home, place[:, None]]
            self._pairs = np.tile(pairs, (len(self.names),) * 2)

    def _coefficient(self, x):
        """The force in each place for one unit of infectiousness."""
        sets = len(self._crowd) // self.n
        beta = np.tile(self.beta, sets)
        if self.media:
            reduction, level, power, share = self.media
            among = np.maximum(x @ self._everyone.T, 1e-300) if share else 1
            seen = (x @ self._cases.T / among / level) ** power
            beta = beta - np.tile(reduction, sets) * seen / (1 + seen)
        return beta / np.maximum(x @ self._crowd.T, 1e-300) if self.standard else beta

    def transmission(self, x):
        """The matrix that takes a flat state to the force on each of its rows."""
        matrix = (self._felt * self._coefficient(x)) @ self._crowd
        return (matrix if self._pairs is None else matrix * self._pairs) * self._infectious

    def rhs(self, x, _=0):
        positive = np.maximum(x, 0)
        if self._pairs is None:
            met = (positive * self._infectious) @ self._crowd.T
            force = (self._coefficient(positive) * met) @ self._felt.T
        else:
            force = self.transmission(positive) @ positive
        return self.births.ravel() + x @ self._linear.T + (force * x) @ self._infection.T

    def integrate(self, state, days):
        """The state on each of these days, as (days, compartments, sites)."""
        # Rows that stay empty are held at 0: rounding there would be a share of a place's people.
        steps, live = (
            (self._linear != 0) | (self._infection != 0),
            (state + self.births).ravel() != 0,
        )
        while (steps @ live > live).any():
            live |= steps @ live
        whole = np.eye(len(live))[live]
        path, report = odeint(
            lambda x, _: self.rhs(x @ whole)[live],
            state.ravel()[live],
            [0, *days],
            rtol=1e-8,
            atol=1e-22,
            mxstep=200_000,
            full_output=True,
        )
        assert "successful" in report["message"], "the integration failed, and shows nothing"
        return (path[1:] @ whole).reshape(len(days), *self.shape)


class Grouped(Drawn):
    """The same with two groups, who may age, travel unequally, or be absent from a patch."""

    def _draw_travel(self):
        super()._draw_travel()
        rng, self.mixing = self.rng, None
        self.contacts = rng.uniform(0.2, 3, (2, 2)) * (rng.random((2, 2)) < 0.9)
        young = rng.uniform(0.1, 0.6, self.n) * (rng.random(self.n) > 0.05)
        self.shares = np.array([young, 1 - young])
        self.going = np.array([rng.choice([0, 0.5, 1, 1]), 1])
        self.ageing = 0.01 * (rng.random() < 0.4)

    def _built(self):
        groups = ne.Groups(
            pd.DataFrame(self.shares.T, columns=["young", "old"]),
            self.contacts,
            travel=self.going,
            ageing=[self.ageing, 0] if self.ageing else None,
            check=False,
        )
        return super()._built(groups=groups)

    def _alone(self, group):
        """One group's equations, with its part of the people on every edge."""
        part, share = copy(self), self.shares[group]
        more = self.going[group] / (self.going @ self.shares)
        away = (self.travel / np.where(self.back > 0, self.back, 1)).sum(axis=1)
        more = np.where(((more - 1) * away >= 1) & (self.kind != "migration"), 1, more)
        part.model = Drawn._built(self)
        part.travel = (
            self.travel * (more / (1 + (1 - more) * away * (self.kind != "migration")))[:, None]
        )
        Drawn._write_out(part)
        part.births[0, : self.n] *= share
        return part

    def _write_out(self):
        young, old = parts = self._alone(0), self._alone(1)
        n, (rows, size) = self.n, young.shape
        if self.ageing:
            young.births, old.births = young.births + old.births, 0 * old.births

        def ordered(by_group):
            """Both groups' homes come before their other sites."""
            return np.hstack(
                [each[:, :n] for each in by_group] + [each[:, n:] for each in by_group]
            )

        def joined(name):
            return block_diag(*(getattr(part, name) for part in parts))

        order = ordered(np.arange(2 * rows * size).reshape(2, rows, size)).ravel()
        ageing = np.kron([[-self.ageing, 0], [self.ageing, 0]], np.eye(rows * size))
        everyone = np.kron(np.ones((2, 2)), np.eye(2 * n))
        self._linear = (joined("_linear") + ageing)[np.ix_(order, order)]
        self._infection = joined("_infection")[np.ix_(order, order)]
        self._crowd, self._pairs = joined("_crowd")[:, order], None
        self._everyone, self._cases = everyone @ self._crowd, everyone @ joined("_cases")[:, order]
        self._felt = joined("_felt")[order] @ np.kron(self.contacts, np.eye(2 * n))
        self._infectious = np.tile(young._infectious, 2)[order]
        self.births, self.shape = ordered([young.births, old.births]), (rows, 2 * size)
        self.home = ordered([young.home[None], young.home[None] + n])[0]
        self.patch, self.people = self.home % n, (self.shares * self.people).ravel()
