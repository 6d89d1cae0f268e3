"""The hypotheses that theorems share, each a function from `Facts` to a `Check`."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from netepi._arrays import Bools, Floats, Ints
from netepi._display import counted
from netepi._memory import once
from netepi.models import TransitionMatrix
from netepi.stability._check import Check
from netepi.stability._facts import (
    SOLVER_FAILURES,
    Enclosure,
    Facts,
    ranked_components,
    strong_components,
)

Hypothesis = Callable[[Facts], Check]


def tested(facts: Facts, hypothesis: Hypothesis) -> Check:
    """Its check, which fails if a solver does."""

    def attempt() -> Check:
        try:
            return hypothesis(facts)
        except SOLVER_FAILURES as error:
            name = hypothesis.__name__.replace("_", " ").capitalize()
            return Check(name, False, f"could not be checked. {error}")

    return once(facts, ("check", hypothesis), attempt)


def holds(facts: Facts, *hypotheses: Hypothesis) -> bool:
    """Whether all these hypotheses are established."""
    return all(tested(facts, hypothesis).passed for hypothesis in hypotheses)


def in_every_patch(facts: Facts, hypothesis: str, broken: Bools, value: str = "") -> Check:
    """A check that passes unless some patch breaks it; ``broken`` is by patch or by home."""
    broken = broken.reshape(-1, len(facts.ids)).sum(axis=0) > 0
    count = int(broken.sum())
    where = f"fails in {counted(count, 'patch')}" if count else "holds in every patch"
    text = f"{where}; {value}" if value else where
    return Check(hypothesis, not count, text, tuple(facts.ids[broken].tolist()))


def threshold(r0: Enclosure, above: bool, name: str = "R0") -> Check:
    """Compare a reproduction number with 1, through its enclosure."""
    return Check(
        f"{name} {'>' if above else '<'} 1",
        bool(r0.lower > 1 if above else r0.upper < 1),
        f"it lies between {r0.lower:.15g} and {r0.upper:.15g}",
        figures=(("lower", r0.lower), ("upper", r0.upper)),
    )


def _disease(hypothesis: str, *names: str, plain: bool = True) -> Hypothesis:
    def check(facts: Facts) -> Check:
        if facts.stages is None or (plain and not facts.stages.plain):
            return Check(hypothesis, False, "its transitions are not those of SEIRS or a reduction")
        return Check(hypothesis, not names or facts.stages.name in names, facts.stages.name)

    return check


seirs = _disease("The disease is SEIRS or a reduction of it")
sis = _disease("The disease is SIS", "SIS", "SI", plain=False)
sir = _disease("The disease is SIR", "SIR", "SI")
sir_or_seir = _disease("The disease is SIR or SEIR", "SIR", "SEIR")


def keeps_homes(facts: Facts) -> Check:
    value = "a residence or mixing model" if facts.keeps_homes else "a migration model"
    return Check("People keep their home", facts.keeps_homes, value)


def _migration(standard: bool) -> Hypothesis:
    names = "mass-action incidence", "standard incidence"

    def check(facts: Facts) -> Check:
        actual = facts.system.standard
        moves = "migration" if facts.system.migration else "no migration"
        return Check(
            f"People meet only in the patch they live in, with {names[standard]}",
            facts.meets_at_home and actual == standard,
            f"{moves}, {names[actual]}",
        )

    return check


standard_migration, mass_action_migration = _migration(True), _migration(False)


def equal_deaths(facts: Facts) -> Check:
    gap = np.ptp(facts.system.death, axis=0)
    value = f"largest difference {gap.max():.3g} per day"
    return in_every_patch(facts, "All compartments have one death rate", gap > 0, value)


def equal_travel(facts: Facts) -> Check:
    hypothesis, movement = "All compartments travel at the same rates", facts.system.movement
    if facts.system.equal_travel:
        return Check(hypothesis, True, "holds on every edge")
    if movement.same_for_all:
        return Check(hypothesis, False, "they share their time differently among places")
    gap = np.ptp(movement.travel, axis=0)
    ends = (end[gap > 0] % len(facts.ids) for end in (movement.origin, movement.destination))
    edges = tuple(dict.fromkeys(zip(*(facts.ids[end].tolist() for end in ends), strict=True)))
    value = f"fails on {counted(len(edges), 'edge')}; largest difference {gap.max():.3g} per day"
    return Check(hypothesis, False, value, edges=edges)


def no_media(facts: Facts) -> Check:
    return in_every_patch(facts, "There is no media effect", facts.media)


def smooth_media(facts: Facts) -> Check:
    media = facts.system.forces[0].media
    rough = facts.media if media is None else facts.media & (media.n < 1)
    return in_every_patch(facts, "Any media effect is smooth (Hill exponent at least 1)", rough)


def monotone_media(facts: Facts) -> Check:
    """Where visitors meet, cases in one place would protect the residents of another."""
    return smooth_media(facts) if facts.meets_at_home else no_media(facts)


def _positive(name: str, values: Callable[[Facts], Floats]) -> Hypothesis:
    def check(facts: Facts) -> Check:
        rates = values(facts)
        return in_every_patch(facts, f"{name} positive", rates <= 0, f"least {rates.min():.3g}")

    return check


positive_recruitment = _positive("Recruitment is", lambda facts: facts.system.births)
positive_beta = _positive("The transmission rate is", lambda facts: facts.system.forces[0].beta)
positive_deaths = _positive(
    "The death rates of the susceptible and the infectious are",
    lambda facts: facts.system.death[[0, *facts.system.infectious]].min(axis=0),
)


def recovered_leave(facts: Facts) -> Check:
    hypothesis = "The recovered die in the end, so that their number settles"
    recovered = None if facts.stages is None else facts.stages.recovered
    if recovered is None or not TransitionMatrix(facts.system, [recovered]).singular:
        return Check(hypothesis, True, "holds in every patch")
    return in_every_patch(facts, hypothesis, facts.system.death[recovered] == 0)


def nobody_moves(facts: Facts) -> Check:
    moving = any(facts.system.movement.arcs(c).nnz for c in range(facts.system.shape[0]))
    return Check("Nobody moves between sites", not moving, "some do" if moving else "holds")


def _connected(facts: Facts, hypothesis: str, component: Ints, note: str = "") -> Check:
    count = int(component.max()) + 1
    return Check(
        hypothesis,
        count == 1,
        counted(count, "strong component") + note,
        tuple(facts.ids[component > 0].tolist()),
        figures=(("components", count),),
    )


def _travel_connected(facts: Facts, who: str, compartment: int) -> Check:
    component = strong_components(facts.system.movement.arcs(compartment))
    return _connected(facts, f"The travel graph of the {who} is strongly connected", component)


def susceptible_connected(facts: Facts) -> Check:
    return _travel_connected(facts, "susceptible", 0)


def infectious_connected(facts: Facts) -> Check:
    return _travel_connected(facts, "infectious", facts.system.infectious[0])


def irreducible(facts: Facts) -> Check:
    hypothesis = "Infection can pass between any two inhabited patches (F - V is irreducible)"
    component = np.zeros(len(facts.ids), dtype=int)
    if not facts.empty.all():
        component[~facts.empty] = ranked_components(facts.component[~facts.empty])
    if facts.apart.any() and not component.any():
        return in_every_patch(facts, hypothesis, facts.apart, "some infected there are cut off")
    return _connected(facts, hypothesis, component)


def trips_connected(facts: Facts) -> Check:
    """The papers' own assumption, for which `irreducible` stands in."""
    if facts.system.migration:
        component = strong_components(facts.system.movement.arcs(0))[-len(facts.ids) :]
        return _connected(
            facts, "The travel graph is strongly connected", ranked_components(component)
        )
    contact, n = facts.system.forces[0].meetings, len(facts.ids)
    place, site = contact.presence.nonzero()
    site = site % facts.system.shape[1]
    used = facts.kept[site]
    ends = contact.place_home[place[used]], facts.system.site_home[site[used]]
    component = strong_components(sparse.csr_array((np.ones(used.sum()), np.mod(ends, n)), (n, n)))
    note = ""
    if component.any() and irreducible(facts).passed:
        note = (
            "; not needed, because visitors both bring infection and take it home, so that "
            "every trip links its two patches both ways"
        )
    return _connected(facts, "The travel graph is strongly connected", component, note)


def growth_among_residents(facts: Facts) -> Check:
    """R0 > 1 shows instability only if it does not rest on patches that migration empties."""
    system = facts.system
    if facts.inhabited is system:
        return Check("R0 does not rest on transmission in an empty patch", True, "it does not")
    check = threshold(facts.inhabited_r0, True, "R0 without transmission in empty patches")
    # The force of infection need not be small in an empty patch, however few are infected.
    removable = any(step.source in system.infected for step in system.infections)
    if check.passed and not removable:
        return check
    value = "the force of infection moves the infected too" if check.passed else check.value
    empty = tuple(facts.ids[facts.empty].tolist())
    return Check(check.hypothesis, False, value, empty, figures=check.figures)
