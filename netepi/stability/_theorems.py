"""The theorems, as data. To add one, add it to `THEOREMS` and its argument to the manual."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from netepi.analysis import structure
from netepi.linalg import closed_classes
from netepi.stability import _functions, _long_run, _margin, _network_test
from netepi.stability import _hypotheses as has
from netepi.stability._facts import Facts
from netepi.stability._hypotheses import Hypothesis, holds

Verdict = Literal["extinction", "endemic", "persistent", "invasion", "undecided"]

Extension = tuple[str, Callable[[Facts], object]]
"""A way of going past the paper, and the test of whether a model does."""


class Paper(NamedTuple):
    """A published case of a theorem, and the models that its own argument covers."""

    source: str
    models: tuple[Hypothesis, ...] = ()
    extensions: tuple[Extension, ...] = ()


@dataclass(frozen=True, eq=False)
class Theorem:
    """Hypotheses, and the verdict that they earn. Extinction needs R0 < 1, the rest R0 > 1."""

    name: str
    verdict: Verdict
    hypotheses: tuple[Hypothesis, ...]
    starts: Callable[[Facts], str]
    sources: tuple[Paper, ...]
    """The first that covers a model is credited. The last covers all."""
    concerns: Callable[[Facts], object] = lambda _: True
    """The kind of model that it is about. It is not mentioned to the others."""
    in_turn: tuple[Hypothesis, ...] = ()
    """Further hypotheses, each of which has a meaning only if all before it hold."""
    remarks: tuple[Hypothesis, ...] = ()
    """Checks to report for information when ``hypotheses`` hold."""
    lyapunov: Callable[[Facts], _functions.Form] | None = None

    def credit(self, facts: Facts) -> tuple[str, tuple[str, ...]]:
        """The source for a model, and the ways in which the model goes past it."""
        paper = next(paper for paper in self.sources if holds(facts, *paper.models))
        return paper.source, tuple(text for text, used in paper.extensions if used(facts))


def _totals(facts: Facts) -> str:
    """The clause that fixes whatever totals the equations conserve."""
    system = facts.system
    immortal = system.death[0] == 0
    if not immortal.any():
        return ""
    if (facts.keeps_homes or not system.migration) and not facts.grouped:
        which = "each patch" if immortal.all() else "each patch without deaths"
        return f" in which {which} has its given number of residents"
    sinks = closed_classes(system.movement.arcs(0), system.death[0, system.site_home]).max() + 1
    if sinks == 1 and immortal.all():
        return " in which the total population is as given"
    return " in which every conserved total is that of the given populations" if sinks else ""


def _extinction_starts(facts: Facts) -> str:
    free = facts.by_shares or structure.susceptible_only_lost(facts.system)
    return "every start" if free else f"every start{_totals(facts)}"


def _with_infection(facts: Facts) -> str:
    where = " among the residents of a patch that stays inhabited" if facts.empty.any() else ""
    present = facts.system.by_home(facts.kept).reshape(-1, len(facts.ids)) > 0
    if not present[:, ~facts.empty].all():
        where = " in a group that stays present in its patch"
    totals = _totals(facts)
    return f"every start with some infection{where}{totals and ','}{totals}"


def _sir_starts(facts: Facts) -> str:
    if len(facts.ids) == 1 or facts.system.movement.arcs(facts.system.infectious[0]).nnz:
        return _with_infection(facts)
    return "every start with infection in every patch"


def _rates_vary(facts: Facts) -> bool:
    system = facts.system
    return any(np.ptp(rate) for rate in (*system.death, *(s.rate for s in system.transitions)))


def _zero_rates(facts: Facts) -> bool:
    system = facts.system
    rates = (
        system.births,
        system.death,
        system.forces[0].beta,
        *(s.rate for s in system.transitions),
    )
    pairs = system.forces[0].meetings.pairs
    return not all(rate.all() for rate in rates) or (pairs is not None and not pairs.least.all())


def _per_capita_media(facts: Facts) -> bool:
    media = facts.system.forces[0].media
    return media is not None and media.per_capita and bool(facts.media.any())


def _own_births(facts: Facts) -> bool:
    return bool(np.any(facts.system.births != facts.system.death[0] * facts.system.population))


_ZERO_RATES = "rates of 0, such as no births or deaths", _zero_rates
_RESIDENCE: tuple[Extension, ...] = (
    ("rates that vary by patch", _rates_vary),
    _ZERO_RATES,
    ("groups of people", lambda f: f.grouped),
    ("births at a given rate", _own_births),
    (
        "mixing by shares of time",
        lambda f: f.system.forces[0].meetings.presence.nnz > f.system.shape[1],
    ),
    ("mass-action incidence", lambda f: not f.system.standard),
    ("a media effect", lambda f: f.media.any()),
    ("a travel graph that is not strongly connected", lambda f: not has.trips_connected(f).passed),
)
_GAO_RUAN: tuple[Extension, ...] = (
    _ZERO_RATES,
    ("media that responds to the share infected", _per_capita_media),
    ("fewer deaths among the infectious", lambda f: np.any(f.system.death < f.system.death[0])),
)
_EMPTY: Extension = "patches that end empty", lambda f: f.empty.any()
_ROUGH: Extension = "a Hill exponent below 1", lambda f: not has.smooth_media(f).passed
_ANY_START: Extension = "starts outside the paper's feasible region", lambda _: True
_REDUCIBLE: Extension = (
    "travel graphs that are not strongly connected",
    lambda f: not (has.infectious_connected(f).passed and has.susceptible_connected(f).passed),
)

LI_SHUAI_MODEL = (
    has.mass_action_migration,
    has.sir,
    has.no_media,
    has.positive_recruitment,
    has.positive_beta,
    has.positive_deaths,
)
MONOTONE = has.sis, has.monotone_media, has.equal_deaths, has.equal_travel
"""Under these, more infection anywhere can only lead to more infection everywhere."""

_OWN = "an argument in netepi's manual that has not been peer reviewed"
_SPREADS = _long_run.continuous_force, has.growth_among_residents, has.irreducible

EXTINCTION = Theorem(
    "Extinction, by comparison with the linear system",
    "extinction",
    (
        _long_run.starts_susceptible,
        _long_run.none_more_susceptible,
        _long_run.cannot_gather_susceptible,
    ),
    _extinction_starts,
    (
        Paper(
            "Arino and van den Driessche (2003), Theorem 2",
            (has.keeps_homes, has.seirs, has.equal_deaths),
            (
                ("large outbreaks as well as small ones (by comparison)", lambda _: True),
                *_RESIDENCE,
            ),
        ),
        Paper("Li and Shuai, Theorem 3.1", LI_SHUAI_MODEL, (_ANY_START, _REDUCIBLE)),
        Paper(
            "Gao and Ruan (2011), Theorem 2.4",
            (has.standard_migration, has.seirs),
            (
                *_GAO_RUAN,
                _REDUCIBLE,
                ("latent or immune stages", lambda f: not has.sis(f).passed),
                _EMPTY,
                _ROUGH,
            ),
        ),
        Paper(f"comparison with the linear system, by {_OWN}"),
    ),
    lyapunov=_functions.linear_form,
)

BURNOUT = Theorem(
    "Burnout, whatever R0",
    "extinction",
    (_long_run.no_births, _long_run.infected_once),
    lambda _: "every start",
    (Paper("the count of infections, which is finite as nobody is born or infected twice"),),
    concerns=lambda facts: facts.burns_out,
    lyapunov=_functions.burnout_form,
)

SIS = Theorem(
    "Global stability of the SIS equilibrium",
    "endemic",
    MONOTONE,
    _with_infection,
    (
        Paper(
            "Iggidr, Sallet and Tsanou (2008), Theorem 3",
            (has.keeps_homes, has.seirs, has.no_media),
            _RESIDENCE,
        ),
        Paper(
            "Gao and Ruan (2011), Theorem 3.1",
            (has.standard_migration, has.seirs),
            (*_GAO_RUAN, _EMPTY),
        ),
        Paper(f"the monotonicity of SIS, by {_OWN}"),
    ),
    concerns=lambda facts: holds(facts, has.sis),
    in_turn=_SPREADS,
    remarks=(has.trips_connected,),
    lyapunov=_functions.sis_form,
)

MARGIN = Theorem(
    "Global stability of the SIR equilibrium, by spanning-tree weights",
    "endemic",
    (*LI_SHUAI_MODEL, has.recovered_leave),
    _sir_starts,
    (
        Paper(
            "Li and Shuai, Theorem 4.1",
            extensions=(
                _ANY_START,
                (
                    "models that pass netepi's margin test, in place of the paper's three cases",
                    lambda f: not (_margin.case_1(f).passed or _margin.case_2(f).passed),
                ),
            ),
        ),
    ),
    concerns=lambda f: holds(f, has.mass_action_migration, has.sir) and not f.burns_out,
    in_turn=(_margin.infected_everywhere, _margin.margin_test),
    remarks=(_margin.case_1, _margin.case_2, _margin.case_3),
    lyapunov=_functions.tree_form,
)

NETWORK = Theorem(
    "Global stability of the endemic equilibrium, by the network test",
    "endemic",
    (
        _network_test.from_susceptible,
        has.no_media,
        _network_test.linear_force,
        _network_test.course,
    ),
    _with_infection,
    (
        Paper(
            "Guo, Li and Shuai (2006 for SIR, 2008 for SEIR)",
            (has.sir_or_seir, has.nobody_moves),
            (("standard incidence", lambda f: f.system.standard), _EMPTY),
        ),
        Paper(f"the network test, which extends the function of Li and Shuai by {_OWN}"),
    ),
    concerns=lambda f: not (f.burns_out or (f.stages is not None and f.stages.name == "SIS")),
    in_turn=(
        *_SPREADS,
        _network_test.all_infected_positive,
        _network_test.site_condition,
        _network_test.matrices_definite,
    ),
    lyapunov=_functions.network_form,
)

PERSISTENCE = Theorem(
    "Uniform persistence",
    "persistent",
    (_long_run.recovers, _long_run.bounded, *_SPREADS),
    _with_infection,
    (
        Paper("Li and Shuai, Proposition 3.2", LI_SHUAI_MODEL, (_ANY_START,)),
        Paper(
            "Gao and Ruan (2011), Theorem 2.5",
            (
                has.standard_migration,
                has.seirs,
                has.sis,
                has.positive_recruitment,
                has.positive_deaths,
                has.susceptible_connected,
            ),
            (*_GAO_RUAN, _ROUGH),
        ),
        Paper(f"the acyclicity theorem of persistence theory, applied by {_OWN}"),
    ),
    concerns=lambda facts: not facts.burns_out,
)

INVASION = Theorem(
    "Instability of the disease-free state",
    "invasion",
    (has.growth_among_residents,),
    lambda _: "some starts arbitrarily near the disease-free state",
    (
        Paper(
            "van den Driessche and Watmough (2002), Theorem 2",
            extensions=(("patches that end empty", lambda f: f.inhabited is not f.system),),
        ),
    ),
)

THEOREMS = EXTINCTION, BURNOUT, SIS, MARGIN, NETWORK, PERSISTENCE, INVASION
"""For each side of R0 = 1, the strongest conclusions come first."""
