"""The theorems, as data. To add one, add it to `THEOREMS` and its argument to the manual."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from netepi.stability import _hypotheses as has
from netepi.stability import _margin
from netepi.stability._facts import Facts
from netepi.stability._functions import Form, linear_form, sis_form, tree_form
from netepi.stability._hypotheses import Hypothesis

Verdict = Literal["extinction", "endemic", "persistent", "invasion", "undecided"]

Extension = tuple[str, Callable[[Facts], object]]
"""A way of going past the paper, and the test of whether a model does."""


@dataclass(frozen=True, eq=False)
class Theorem:
    """Hypotheses, and the verdict that they earn. Extinction needs R0 < 1, the rest R0 > 1."""

    name: str
    source: str
    verdict: Verdict
    family: Hypothesis | None
    """The kind of model that it is about. It is not mentioned to the others."""
    hypotheses: tuple[Hypothesis, ...]
    starts: Callable[[Facts], str]
    in_turn: tuple[Hypothesis, ...] = ()
    """Further hypotheses, each of which has a meaning only if all before it hold."""
    remarks: tuple[Hypothesis, ...] = ()
    """Checks to report for information when ``hypotheses`` hold."""
    extensions: tuple[Extension, ...] = ()
    lyapunov: Callable[[Facts], Form] | None = None

    def extended_to(self, facts: Facts) -> tuple[str, ...]:
        """The ways in which a model goes past the published theorem."""
        return tuple(text for text, used in self.extensions if used(facts))


def _totals(facts: Facts) -> str:
    """The clause that fixes whatever totals the equations conserve."""
    immortal = facts.system.death[0] == 0
    if facts.keeps_homes and immortal.any():
        which = "each patch" if immortal.all() else "each patch without deaths"
        return f" in which {which} has its given number of residents"
    return " in which the total population is as given" if immortal.all() else ""


def _with_infection(facts: Facts) -> str:
    where = " among the residents of a patch that stays inhabited" if facts.empty.any() else ""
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
_ANY_START: Extension = "starts outside the paper's feasible region", lambda _: True
_REDUCIBLE: Extension = (
    "travel graphs that are not strongly connected",
    lambda f: not (has.infectious_connected(f).passed and has.susceptible_connected(f).passed),
)

LI_SHUAI_MODEL = (
    has.sir,
    has.no_media,
    has.positive_recruitment,
    has.positive_beta,
    has.positive_deaths,
)

MARGIN = Theorem(
    "Global stability of the SIR equilibrium, by spanning-tree weights",
    "Li and Shuai, Theorem 4.1",
    "endemic",
    has.mass_action_migration,
    (*LI_SHUAI_MODEL, has.recovered_leave),
    _sir_starts,
    in_turn=(_margin.infected_everywhere, _margin.margin_test),
    remarks=(_margin.case_1, _margin.case_2, _margin.case_3),
    extensions=(
        _ANY_START,
        (
            "models that pass netepi's margin test, in place of the paper's three cases",
            lambda f: not (_margin.case_1(f).passed or _margin.case_2(f).passed),
        ),
    ),
    lyapunov=tree_form,
)

THEOREMS = (
    Theorem(
        "Extinction in residence and mixing models",
        "Arino and van den Driessche (2003), Theorem 2",
        "extinction",
        has.keeps_homes,
        (has.seirs, has.equal_deaths),
        lambda facts: f"every start{_totals(facts)}",
        extensions=(
            ("large outbreaks as well as small ones (by comparison)", lambda _: True),
            *_RESIDENCE,
        ),
        lyapunov=linear_form,
    ),
    Theorem(
        "Extinction in the SIR migration model",
        "Li and Shuai, Theorem 3.1",
        "extinction",
        has.mass_action_migration,
        LI_SHUAI_MODEL,
        lambda _: "every start",
        extensions=(_ANY_START, _REDUCIBLE),
        lyapunov=linear_form,
    ),
    Theorem(
        "Extinction in migration models with standard incidence",
        "Gao and Ruan (2011), Theorem 2.4",
        "extinction",
        has.standard_migration,
        (has.seirs,),
        lambda _: "every start",
        extensions=(
            *_GAO_RUAN,
            _REDUCIBLE,
            ("latent or immune stages", lambda f: not has.sis(f).passed),
            ("patches that end empty", lambda f: f.empty.any()),
            ("a Hill exponent below 1", lambda f: not has.smooth_media(f).passed),
        ),
        lyapunov=linear_form,
    ),
    Theorem(
        "Global stability of the SIS equilibrium in residence and mixing models",
        "Iggidr, Sallet and Tsanou (2008), Theorem 3",
        "endemic",
        has.keeps_homes,
        (has.sis, has.no_media, has.equal_deaths),
        _with_infection,
        in_turn=(has.irreducible,),
        remarks=(has.trips_connected,),
        extensions=_RESIDENCE,
        lyapunov=sis_form,
    ),
    MARGIN,
    Theorem(
        "Global stability of the SIS equilibrium in the migration model",
        "Gao and Ruan (2011), Theorem 3.1",
        "endemic",
        has.standard_migration,
        (
            has.sis,
            has.smooth_media,
            has.equal_deaths,
            has.equal_travel,
            has.infectious_connected,
            has.no_empty_patch,
        ),
        _with_infection,
        extensions=_GAO_RUAN,
        lyapunov=sis_form,
    ),
    Theorem(
        "Uniform persistence in the SIR migration model",
        "Li and Shuai, Proposition 3.2",
        "persistent",
        has.mass_action_migration,
        (*LI_SHUAI_MODEL, has.infectious_connected),
        _with_infection,
        extensions=(_ANY_START,),
    ),
    Theorem(
        "Uniform persistence in the SIS migration model",
        "Gao and Ruan (2011), Theorem 2.5",
        "persistent",
        has.standard_migration,
        (
            has.sis,
            has.smooth_media,
            has.positive_recruitment,
            has.positive_deaths,
            has.susceptible_connected,
            has.infectious_connected,
        ),
        _with_infection,
        extensions=_GAO_RUAN,
    ),
    Theorem(
        "Instability of the disease-free state",
        "van den Driessche and Watmough (2002), Theorem 2",
        "invasion",
        None,
        (has.growth_among_residents,),
        lambda _: "some starts arbitrarily near the disease-free state",
        extensions=(("patches that end empty", lambda f: f.inhabited is not f.system),),
    ),
)
"""For each side of R0 = 1, the strongest conclusions come first."""
