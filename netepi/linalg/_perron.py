"""The Perron root of a non-negative operator, with an enclosure.

For any ``u > 0`` the root is at most ``max(K u / u)``, and for any ``x >= 0`` it is at least
``min(K x / x)`` over the support of ``x`` (Collatz and Wielandt). Neither bound needs K to be
irreducible, nor the vectors to be good. So the methods here only propose vectors, cheapest
first, and the bounds decide when to stop.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from netepi._arrays import Floats
from netepi._errors import ConvergenceError
from netepi.linalg._pencil import TOLERANCE, Pencil, component_roots, whole_vector

Apply = Callable[[Floats], Floats]

WIDEST = 1e-8
"""The widest relative enclosure that is returned."""

_MOST_DENSE = 64
_POWER_STEPS = 16
_TINY = 1e-200


@dataclass(frozen=True)
class Perron:
    """A Perron root, bounds on it that allow for rounding, and its right vector (sum 1)."""

    value: float
    lower: float
    upper: float
    vector: Floats
    method: str


class _Search:
    """The best bounds seen so far, and the best guesses at the root and its vector."""

    def __init__(self, apply: Apply, size: int) -> None:
        self.apply, self.size = apply, size
        self.lower, self.upper = 0.0, np.inf
        self.estimate: float | None = None
        self.vector: Floats = np.ones(size)

    @property
    def settled(self) -> bool:
        return self.upper <= self.lower * (1 + TOLERANCE)

    def observe(self, x: Floats) -> Floats:
        """Tighten the bounds with ``x >= 0``, and return ``K x`` scaled to largest entry 1."""
        if not np.isfinite(x).all() or not x.any():
            return x
        x = x / x.max()
        x[x < _TINY] = 0.0
        y = self.apply(x)
        support = x > 0
        ratios = y[support] / x[support]
        self.lower = max(self.lower, float(ratios.min()))
        if support.all():
            self.upper = min(self.upper, float(ratios.max()))
        return y / y.max() if y.any() else y


def perron(
    apply: Apply,
    size: int,
    pencil: Callable[[], Pencil],
    accuracy: float,
    start: Floats | None = None,
) -> Perron:
    """The spectral radius of the non-negative operator ``apply``.

    ``pencil`` builds the same operator as matrices, and is called only if products alone do
    not settle the root. ``accuracy`` allows for the relative rounding error of one product.
    """
    search = _Search(apply, size)
    search.observe(search.vector)
    method = "repeated squaring" if size <= _MOST_DENSE else "Arnoldi"
    steps = _by_squaring(search) if size <= _MOST_DENSE else _by_arnoldi(search, start)
    while not search.settled and next(steps, False):
        pass
    if not search.settled and search.upper > 0:
        _by_components(search, pencil(), accuracy)
        method = "Noda iteration by strong component"

    lower, upper = sorted([search.lower, search.upper])
    middle = (lower + upper) / 2
    near = search.estimate is not None and lower <= search.estimate <= upper
    value = search.estimate if search.estimate is not None and near else middle
    if upper > lower * (1 + WIDEST):
        raise ConvergenceError(
            f"The leading eigenvalue lies between {lower:.10g} and {upper:.10g}, but could not "
            "be narrowed further. Look for rates that differ by many orders of magnitude."
        )
    vector = search.vector / search.vector.sum()
    return Perron(value, lower * (1 - accuracy), upper * (1 + accuracy), vector, method)


def _by_squaring(search: _Search) -> Iterator[bool]:
    """For a small matrix: sums and products only, so every component comes out accurate."""
    matrix = np.column_stack([search.apply(unit) for unit in np.eye(search.size)])
    # The shift stops a periodic matrix from cycling.
    shift = np.abs(np.linalg.eigvals(matrix)).max()
    if shift == 0:
        return
    power = matrix / shift + np.eye(search.size)
    for _ in range(46):
        power = power @ power
        if not power.diagonal().any():
            return  # A long chain of equal components has outgrown the range of floats.
        power /= power.max()
    search.vector = power.sum(axis=1)
    search.observe(search.vector)
    search.estimate = float((matrix @ search.vector).sum() / search.vector.sum())
    yield True

    # Where the vector has zeros, the series of (K / s)^k 1 is positive and bounds K by s.
    power, series = matrix / (search.estimate * (1 + TOLERANCE / 8)), np.ones(search.size)
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(42):
            series, power = series + power @ series, power @ power
    search.observe(series)
    yield True


def _by_arnoldi(search: _Search, start: Floats | None) -> Iterator[bool]:
    # Factorisations grow costly faster than products do, so a larger matrix gets more of these.
    restarts = int(np.clip(search.size // 25, 25, 300))
    found = _leading(search.apply, search.vector if start is None else start, restarts)
    if found is None:
        return
    search.estimate, search.vector = found
    for _ in range(_POWER_STEPS):
        search.vector = search.observe(search.vector + 10 * _TINY)
        yield True
    if not search.vector.any():
        return

    # Arnoldi's error is small only beside the largest entry, and real Perron vectors fall by
    # many orders of magnitude. Rescaled by the vector found, every entry counts alike.
    vector, root = search.vector, search.estimate
    peak, lift = int(np.argmax(vector)), 1e-13

    def rescaled(apply: Apply, scale: Floats) -> None:
        inverse = np.divide(1.0, scale, out=np.zeros(search.size), where=scale > 0)
        better = _leading(lambda z: inverse * apply(scale * z), np.sign(scale), restarts)
        if better is not None:
            search.observe(scale * better[1])

    if search.upper > root * (1 + TOLERANCE / 2):
        rescaled(lambda x: search.apply(x) + lift * root * x[peak], vector + 10 * lift)
        yield True
    rescaled(search.apply, np.where(vector > 1e-10, vector, 0.0))
    yield True


def _leading(apply: Apply, start: Floats, restarts: int) -> tuple[float, Floats] | None:
    """ARPACK's eigenvalue of largest real part and the modulus of its vector, if it finds one."""
    operator = LinearOperator((len(start),) * 2, matvec=lambda x: apply(x.ravel()), dtype=float)
    try:
        values, vectors = eigs(operator, k=1, which="LR", v0=start, maxiter=restarts, tol=1e-14)
    except ArpackError:
        return None
    vector = np.abs(vectors[:, 0])
    return float(values[0].real), vector / vector.max()


def _by_components(search: _Search, pencil: Pencil, accuracy: float) -> None:
    roots = component_roots(pencil, search.upper * (1 + accuracy), only_largest=True)
    search.lower = max(search.lower, float(roots.lower.max()))
    search.upper = min(search.upper, float(roots.upper.max()))
    search.vector = whole_vector(pencil, roots)
