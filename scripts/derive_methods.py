"""Derive the coefficients of netepi's own two integration methods.

    python -m scripts.derive_methods            # rewrite netepi/simulation/_native/_coefficients.py
    python -m scripts.derive_methods 0 99       # compare the starting points of these seeds

Both are Rosenbrock-W methods in the form that `netepi.simulation._native._methods` states; the
stabilised one is explicit. Each satisfies its order conditions exactly: order 4, an error estimate
of order 3, and dense output of order 3. The freedom that is left minimises the sum of squares of
`wishes`. There are many local minima, so the search starts from random coefficients, and each
`Design` records the seed that led to the least.
"""

import sys
import textwrap
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

STAGES = 10
TABLE = Path(__file__).parents[1] / "netepi/simulation/_native/_coefficients.py"

ESTIMATE = 0.05
"""The error estimate should be this share of the fourth term of the solution's Taylor series."""
SLOW = 0.3
"""A typical product of the step and a rate of the epidemic."""
SHARES = np.array([0.15, 0.35, 0.55, 0.8])
"""Where in a step the dense output is judged."""


class Design(NamedTuple):
    name: str
    gamma: float
    band: int
    """How many of the stages before it a stage may read."""
    reach: float
    """The product of the step and a rate left out of W up to which errors must decay."""
    fast: np.ndarray
    """Products of the step and a rate of travel at which the method should be accurate."""
    seed: int


STABILISED = Design("STABILISED", 0.0, 2, 13.0, -np.array([1.5, 3, 5, 7, 9, 11, 12.5]), 2)
STIFF = Design("STIFF", 0.2, STAGES, 2.4, -np.array([1.5, 4, 10, 30, 100, 1000]), 1)


@cache
def trees(order, with_w):
    """The terms of a Taylor series. A node is a derivative of f, or a product with W."""
    products = [("W", tree) for tree in trees(order - 1, True)] if with_w and order > 1 else []
    return [("f", *forest) for forest in forests(order - 1, with_w)] + products


@cache
def forests(order, with_w):
    splits = (
        tuple(sorted((tree, *rest)))
        for k in range(order)
        for tree in trees(order - k, with_w)
        for rest in forests(k, with_w)
    )
    return sorted(set(splits)) if order else [()]


@cache
def size(tree):
    return 1 + sum(map(size, tree[1:]))


@cache
def exact(tree):
    """A tree's coefficient in the true solution, which does not depend on W."""
    return 0.0 if tree[0] == "W" else np.prod([exact(child) for child in tree[1:]]) / size(tree)


class Method:
    """Many candidates at once: the last axis of every array is that of ``unknowns``."""

    def __init__(self, design, unknowns):
        self.design, self.gamma, self._known = design, design.gamma, {}
        arrays, masks = [], self.masks(design)
        for mask, values in zip(masks, np.split(unknowns, np.cumsum([*map(np.sum, masks)]))):  # noqa: B905
            arrays.append(np.zeros((*mask.shape, unknowns.shape[1])))
            arrays[-1][mask] = values
        self.ahead, self.carried, self.error, dense = arrays
        if self.gamma:  # Stiffly accurate, as is the method of order 3 that ends a stage earlier.
            self.ahead[-1] = self.ahead[-2]
            self.ahead[-1, -2] = self.gamma
        self.error[-1] = self.gamma or 0.1  # Left free, the estimate would shrink to nothing.
        self.weights = self.ahead[-1] + bool(self.gamma) * self.error
        self.dense = np.array([*dense, self.weights - dense.sum(axis=0)])
        powers = np.arange(1, len(self.dense) + 1)
        self.between = np.tensordot(SHARES[:, None] ** powers, self.dense, 1)
        ends = np.r_[0, SHARES, 1][:, None]
        self.slopes = np.tensordot(powers * ends ** (powers - 1), self.dense, 1)

    @staticmethod
    def masks(design):
        """Which entries of ahead, carried, error and dense are unknown."""
        band = np.tri(STAGES, k=-1, dtype=bool) & ~np.tri(STAGES, k=-1 - design.band, dtype=bool)
        but_last = band & (np.arange(STAGES) < STAGES - 1)[:, None]
        dense = np.ones((3, STAGES), bool)
        if design.gamma:
            return but_last, band, np.zeros(STAGES, bool), dense
        # The last stage is the plain derivative at the end, and so the next step's first.
        return band, but_last, band[-1], dense

    def solve(self, given, z=0.0, w=0.0):
        """The stages of ``y' = z y + given`` from 0, with W = w; z is by case and candidate."""
        stages = []
        for i in range(STAGES):
            total = given[i] + 0 * z * self.error[0]
            for j in range(max(i - self.design.band, 0), i):
                total = total + (z * self.ahead[i, j] + self.carried[i, j]) * stages[j]
            stages.append(total / (1 - self.gamma * w))
        return np.array(stages)

    def given(self, tree):
        if tree[0] == "W":
            return self.gamma * self.stages(tree[1])
        factors = ((self.ahead * self.stages(child)).sum(axis=1) for child in tree[1:])
        return np.prod([np.ones(self.error.shape), *factors], axis=0)

    def stages(self, tree):
        if tree not in self._known:
            self._known[tree] = self.solve(self.given(tree))
        return self._known[tree]

    def terms(self, weights, order):
        """What some weights make of each tree of an order, and the true coefficients."""
        each = trees(order, bool(self.gamma))
        found = np.einsum("...sp,tsp->...tp", weights, np.array([*map(self.stages, each)]))
        return found, np.array([*map(exact, each)])[:, None]


def combined(weights, stages):
    return np.einsum("...sp,szp->...zp", weights, stages)


def conditions(method):
    """What must be 0."""
    for order in (1, 2, 3, 4):
        yield np.subtract(*method.terms(method.weights, order))
    for order in (1, 2, 3):
        if method.gamma:  # The last stage starts from a solution of order 3.
            yield np.subtract(*method.terms(method.ahead[-1], order))
        else:
            yield method.terms(method.error, order)[0]
        found, true = method.terms(method.dense[:3], order)
        yield found - true * (np.arange(1, 4) == order)[:, None, None]


def wishes(method):
    """What should be small. A term of order q counts as a share of the solution's, 1 / q!."""
    yield 120 * np.subtract(*method.terms(method.weights, 5))
    found, true = method.terms(method.error, 4)
    yield 24 * (found - ESTIMATE * true)
    found, true = method.terms(method.between, 4)
    yield 12 * (found - true * SHARES[:, None, None] ** 4)
    found, true = method.terms(method.slopes, 4)  # Incidence is the slope of the dense output.
    yield 2 * (found - true * 4 * np.r_[0, SHARES, 1][:, None, None] ** 3)
    yield from driven_errors(method)
    yield from instability(method)
    # Small coefficients keep rounding errors small, and make the minimum a single point.
    for coefficients in (method.ahead, method.carried * (0.2 if method.gamma else 1), method.dense):
        yield 0.01 * coefficients


def driven_errors(method):
    """The errors of a fast mode that slow ones drive, as infection drives travel.

    Each tree of order q drives ``y' = z y + c t**(q - 1)``, whose solution is a polynomial.
    """
    z = method.design.fast[:, None]
    for q in (2, 3, 4):

        def polynomial(t, q=q):
            factors = np.cumprod([1, *range(q - 1, 0, -1)])
            return -sum(f * t ** (q - 1 - k) / z ** (k + 1) for k, f in enumerate(factors))

        for tree in trees(q, bool(method.gamma)):
            if tree[0] == "W":
                continue
            start, scale = q * exact(tree) * polynomial(0.0), 6 * SLOW ** (q - 4) * np.abs(z) ** 0.5
            stages = method.solve(method.given(tree)[:, None] + z * start, z, z)
            weights = np.array([method.weights, *method.between])
            true = q * exact(tree) * polynomial(np.r_[1, SHARES][:, None, None])
            errors = scale * (start + combined(weights, stages) - true)
            yield from (errors[0], errors[1:] / 2, scale * combined(method.error, stages) / 2)


def instability(method):
    """How far the growth of errors in a step exceeds what is allowed."""

    def growth(z, w, weights=method.weights):
        z, w = z[:, None], w[:, None]
        return 1 + z * combined(weights, method.solve(np.ones((STAGES, 1, 1)), z, w))

    reach = method.design.reach
    if method.gamma:
        w = -np.logspace(0, 3, 14)
        for angle, most in ((0, 0.4), (45, 0.55), (85, 0.95)):
            z = w * np.exp(1j * np.radians(angle))
            yield 3 * np.maximum(abs(growth(z, z)) - most, 0)
        for explicit, most in ((reach / 2, 0.6), (reach, 0.85)):
            fast = np.r_[0, w, -1e5]
            yield 3 * np.maximum(abs(growth(fast - explicit, fast)) - most, 0)
        return
    z = -reach * np.sin(np.linspace(0.1, np.pi / 2, 16))
    yield 0.15 * (growth(z, 0 * z) - np.exp(z)[:, None])
    yield 0.03 * (growth(z, 0 * z, method.between) - np.exp(np.outer(SHARES, z))[..., None])


def evaluate(function, design, points):
    """A column of values for each column of unknowns."""
    parts = function(Method(design, points))
    return np.vstack([part.reshape(-1, points.shape[1]) for part in parts])


def jacobian(function, design, unknowns):
    """By central differences."""
    shifts = 1e-5 * np.eye(len(unknowns))
    values = evaluate(function, design, unknowns[:, None] + np.hstack([shifts, -shifts]))
    return np.subtract(*np.hsplit(values, 2)) / 2e-5


def minimise(design, unknowns, stress, most):
    """Least squares of the wishes and ``stress`` times the conditions.

    This is Levenberg and Marquardt's method. Each round tries several dampings at once, and bends
    the steps to follow the narrow, curved valley in which the conditions hold.
    """

    def both(method):
        return (*(stress * part for part in conditions(method)), *wishes(method))

    values, damping = evaluate(both, design, unknowns[:, None]), 1e-2
    for _ in range(most):
        slopes, dampings = jacobian(both, design, unknowns), damping * 4.0 ** np.arange(-3, 5)
        curvatures, axes = np.linalg.eigh(slopes.T @ slopes)
        gains = 1 / (curvatures[:, None] + dampings)
        steps = -axes @ (gains * (axes.T @ (slopes.T @ values)))
        foreseen = values + slopes @ steps
        for _ in range(2):
            bend = evaluate(both, design, unknowns[:, None] + steps) - foreseen
            steps -= axes @ (gains * (axes.T @ (slopes.T @ bend)))
        trials = evaluate(both, design, unknowns[:, None] + steps)
        best = np.argmin(sums := np.nan_to_num((trials**2).sum(axis=0), nan=np.inf))
        best = best if sums[best] < (values**2).sum() else -1
        damping = max(dampings[best], 1e-7)
        if sums[best] < (values**2).sum():
            unknowns, values = unknowns + steps[:, best], trials[:, [best]]
        if np.abs(steps[:, best]).max() < 1e-7:
            break
    return unknowns


@np.errstate(all="ignore")  # A trial that overflows is rejected.
def derive(design):
    """The method that the design's seed leads to, and its sum of squares."""
    rng = np.random.default_rng(design.seed)
    ahead, carried, *rest = (int(mask.sum()) for mask in Method.masks(design))
    carries = rng.uniform(-0.2, 0, carried) if design.gamma else rng.uniform(0, 0.6, carried)
    unknowns = np.r_[rng.uniform(0, 0.2, ahead), carries, np.zeros(sum(rest))]
    for ease in (0.4, 0.6, 0.8):  # Stability is won a little at a time.
        easier = design._replace(fast=ease * design.fast, reach=ease * design.reach)
        unknowns = minimise(easier, unknowns, 10, 15)
    for stress in (30, 1000):
        unknowns = minimise(design, unknowns, stress, 40 if design.gamma else 100)
    for _ in range(6):  # Newton's method takes the conditions to rounding.
        missed = evaluate(conditions, design, unknowns[:, None])[:, 0]
        unknowns -= np.linalg.lstsq(jacobian(conditions, design, unknowns), missed, rcond=1e-8)[0]
    left = (evaluate(wishes, design, unknowns[:, None]) ** 2).sum()
    return Method(design, unknowns[:, None]), left if abs(missed).max() < 1e-13 else np.inf


def coefficients(design):
    """The numbers of the table: ahead and carried below their diagonals, error, and dense."""
    method, below = derive(design)[0], np.tril_indices(STAGES, -1)
    found = method.ahead[below], method.carried[below], method.error, method.dense
    return [values.ravel() for values in found]


def write():
    text = '"""Written by scripts/derive_methods.py: ahead, carried, error and dense, by row."""\n'
    for design in (STABILISED, STIFF):
        text += f"\n{design.name} = (\n"
        for values in coefficients(design):
            numbers = " ".join(f"{value:.16g}" for value in values)
            lines = textwrap.fill(numbers, 89, break_on_hyphens=False).replace("\n", "\n    ")
            text += f'    """{lines}""",\n'
        text += ")\n"
    TABLE.write_text(text)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        write()
    else:
        for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
            sums = {d.name: float(derive(d._replace(seed=seed))[1]) for d in (STABILISED, STIFF)}
            print(seed, sums, flush=True)
