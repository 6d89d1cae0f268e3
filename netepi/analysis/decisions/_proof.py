"""Linear functions that lie below R0 for all factors, and so bound the best allocation.

In general R0 is not convex in the factors, and a local optimum proves nothing. There are two
exceptions, and the manual gives the argument for each.
"""

import numpy as np
from scipy.special import xlogy

from netepi._arrays import Floats, ratio, sum_by
from netepi.analysis.decisions._control import Control, Vectors
from netepi.linalg import diagonal, sparse_solver
from netepi.models import VANISHING


def obstacle(control: Control) -> str | None:
    """Why no bound is known for this model, or None if one is."""
    first, *more = control.system.forces
    if more or any(first.meetings.layer) or not first.meetings.reciprocal:
        return "contacts are not reciprocal, so R0 need not be convex in the coverages"
    if first.contacts is not None:
        return "with contacts between groups, R0 need not be convex in the coverages"
    if first.meetings.pairs is not None:
        return "with a mixing array, R0 need not be convex in the coverages"
    if not _symmetric(control) and len(control.system.infected) > 1:
        return "when several infected compartments migrate, R0 need not be convex in the coverages"
    if not _symmetric(control) and not (control.system.migration and first.meetings.local):
        return "the infected do not move as others do, so R0 need not be convex in the coverages"
    return None


def slopes_below(control: Control, factors: Floats, vectors: Vectors) -> Floats:
    """Slopes with ``R0(f) >= slopes @ f`` for every f, given that there is no `obstacle`.

    Any non-negative vectors will do. The Perron vectors at ``factors`` make the bound tight there.
    """
    if _symmetric(control):
        return _rayleigh_slopes(control, vectors)
    return _circulation_slopes(control, factors, vectors)


def _symmetric(control: Control) -> bool:
    system = control.system
    if system.migration:
        return not any(system.movement.arcs(c).nnz for c in system.infected)
    return system.movement.same_for_all


def _circulation_slopes(control: Control, factors: Floats, vectors: Vectors) -> Floats:
    """The bound for one infected compartment that migrates, where F is diagonal.

    It holds for any weights on patches and any flow on edges that balances at every patch. The
    vectors propose a flow, and the steady state of the walk along it is one that balances.
    """
    generations, system = control.generations, control.system
    force = vectors.right * factors if control.by_home else vectors.right
    infected = generations.transitions.solve(generations.spread(force))[0]
    worth = generations.worth(vectors.left)[0]
    flow = diagonal(worth) @ generations.transitions.arcs() @ diagonal(infected)
    leaving = flow.sum(axis=0)
    walk = sparse_solver(flow @ diagonal(ratio(1.0, leaving)), np.full(len(leaving), VANISHING))
    share = VANISHING * walk.solve(ratio(leaving, leaving.sum()))
    balanced = np.where(leaving > 0, share * leaving.sum(), 0.0)
    kept = balanced.sum() - xlogy(balanced, ratio(balanced, leaving)).sum()

    weight = worth * infected
    transmission = generations.targets[0] * generations.gather(np.ones((1, system.n_homes)))
    return ratio(weight * transmission, weight @ generations.transitions.outflow()[0] - kept)


def _rayleigh_slopes(control: Control, vectors: Vectors) -> Floats:
    """A Rayleigh quotient of K's symmetric counterpart, valid whatever the vectors are."""
    system, contact = control.system, control.system.forces[0].meetings
    scale = contact.share * control.generations.coefficient
    trial = np.sqrt(scale * vectors.left * vectors.right)
    on_sites = contact.presence.T @ trial
    answer = _symmetric_transmission(control, on_sites)
    if control.by_home:
        return ratio(system.by_home(on_sites * answer), ratio(trial**2, scale).sum())
    by_place = scale * (contact.presence @ answer) ** 2
    return ratio(sum_by(contact.place_home, by_place, system.n_homes), on_sites @ answer)


def _symmetric_transmission(control: Control, force: Floats) -> Floats:
    """The infectiousness on sites that a force on sites brings about, made symmetric.

    Round trips are reversible, so the map is symmetric already if people are spread as travel
    alone spreads them. Births at home tilt that a little. Sharing the tilt evenly between the
    two ends of each transmission can only lower the root, whose logarithm is convex in the tilt.
    """
    system, generations = control.system, control.generations
    shares = system.movement.shares()
    answer, targets, (only,) = np.zeros(len(force)), generations.targets, system.forces
    for row in np.flatnonzero(targets.any(axis=1)):
        tilt = np.sqrt(ratio(targets[row], shares))
        entering, infected = np.zeros(targets.shape), np.zeros(system.shape)
        entering[row] = shares * tilt * force
        infected[list(system.infected)] = generations.transitions.solve(entering)
        answer += tilt * only.meetings.summed(infected, only.infectiousness)
    return answer
