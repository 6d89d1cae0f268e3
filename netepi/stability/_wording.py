"""What a verdict means, in sentences for a report."""

import math
from contextlib import suppress

from netepi._arrays import ratio
from netepi._memory import once
from netepi.analysis import slowest_wave, structure
from netepi.models import Model, system_of
from netepi.stability._facts import SOLVER_FAILURES, Facts
from netepi.stability._final_size import final_size, has_equation
from netepi.stability._theorems import Verdict

_MOST_WAITED_FOR = 50_000
"""Above this many equations, waves and simulated final sizes cost more than the verdict."""

_CLAIMS = {
    "extinction": "The infection dies out in the long run, from {starts}.",
    "endemic": (
        "The infection becomes endemic: the counts settle at one and the same equilibrium, with "
        "infection in every inhabited patch, from {starts}."
    ),
    "persistent": (
        "The infection persists: there is a positive level above which the number infectious "
        "in every inhabited patch stays in the long run, from {starts}."
    ),
    "invasion": (
        "The infection can invade: the disease-free state is unstable, so an arbitrarily small "
        "number of cases, suitably placed, grows into an outbreak."
    ),
}

_LIMITS = {
    "extinction": "A large outbreak can come before the infection dies out.",
    "endemic": "Nothing is proved about how long settling takes, or how large the waves are first.",
    "persistent": (
        "Whether the counts settle or keep oscillating is not proved, and the level that they "
        "stay above is not known: it may be less than one person."
    ),
    "invasion": (
        "Nothing is proved about the long run of the whole network: the infection may settle, "
        "oscillate or burn out, and need not reach every patch."
    ),
    "undecided": "A hypothesis that fails disproves nothing: the infection may die out or persist.",
}

_BURNOUT = (
    "The infection burns out, from every start and whatever R0: nobody is born, and nobody is "
    "infected twice."
)
_BURNOUT_LIMIT = "Whether an outbreak comes first, and how large it is, depends on the start."

_ALWAYS = (
    "The certificate is about the deterministic model with constant rates. It does not cover "
    "interventions, seasons, imported cases or chance."
)


def claim(
    facts: Facts, verdict: Verdict, starts: str | None, sides: dict[str, Verdict] | None
) -> str:
    """What is proved, and from which starts."""
    text = _verdict_claim(facts, verdict, starts, sides)
    return f"{text} {_BURNOUT}" if facts.burns_out and verdict != "extinction" else text


def burnout_note(facts: Facts, verdict: Verdict) -> str:
    """What a heading adds to the verdict's word."""
    return ", and it burns out" if facts.burns_out and verdict != "extinction" else ""


def authority(source: str | None, extensions: tuple[str, ...]) -> str:
    """On whose authority."""
    more = "; ".join(extensions)
    extended = more and f", whose argument netepi's manual extends to: {more}"
    return f"The verdict follows from {source}{extended}." if source else ""


def outlook(model: Model, facts: Facts, verdict: Verdict, patient: bool) -> str:
    """The level and the way to it, as far as they can be computed."""
    sentences, small = [], math.prod(facts.system.shape) <= _MOST_WAITED_FOR
    quick = small and facts.r0.lower > 1.1  # Nearer the threshold, an outbreak takes decades.
    with suppress(*SOLVER_FAILURES):
        if verdict in ("endemic", "persistent"):
            sentences.append(_level(facts, attracts=verdict == "endemic"))
            sentences.append(_approach(model, facts) if small or patient else "")
        elif burnout_note(facts, verdict) and (quick or has_equation(facts.system)):
            size = once(facts, "final size", lambda: final_size(model))
            how = "by the final-size equation" if size.proved else "by simulation, not proved"
            sentences.append(
                f"From a vanishing seed in every patch it infects {_percent(size.overall)} of "
                f"people{_spread(size.share.min(), size.share.max())}, {how}."
            )
    return " ".join(filter(None, sentences))


def _level(facts: Facts, attracts: bool) -> str:
    system, state = facts.system, facts.endemic
    sick = system.by_residence(state[list(system.infectious)].sum(axis=0))
    people = system.by_residence(state.sum(axis=0))
    shares, new = ratio(sick, people)[people > 0], system.incidence(state, system.site_force(state))
    where = "At the equilibrium" if attracts else "At an equilibrium, which need not be approached,"
    return (
        f"{where} {_percent(sick.sum() / people.sum())} of people are infectious"
        f"{_spread(shares.min(), shares.max())}, with "
        f"{_number(1e5 * new.sum() / people.sum())} new infections a day per 100,000."
    )


def _approach(model: Model, facts: Facts) -> str:
    wave = slowest_wave(system_of(model), facts.endemic)
    damping, period = wave.damping_days, wave.period_days
    how = "by linear analysis" if wave.method == "all eigenvalues" else "by a linear estimate"
    if damping is None:
        waves = f", in waves {_span(period)} apart" if period else ""
        return f"Small disturbances of it grow{waves} ({how})." if wave.stable is False else ""
    shape = (
        f"comes in waves about {_span(period)} apart, and" if period else "does not oscillate, and"
    )
    return (
        f"Near it, the slowest disturbance of infection {shape} has a damping time of about "
        f"{_span(damping)}, in which it shrinks to 37% ({how})."
    )


def _number(value: float, digits: int = 3) -> str:
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:g}"


def _percent(share: float) -> str:
    return f"{_number(100 * share)}%"


def _spread(least: float, most: float) -> str:
    ends = _percent(least), _percent(most)
    return "" if ends[0] == ends[1] else " ({} to {} by patch)".format(*ends)


def _span(days: float) -> str:
    """Two significant digits, which is what an estimate has."""
    return f"{_number(days, 2)} days" if days < 1000 else f"{_number(days / 365, 2)} years"


def _verdict_claim(
    facts: Facts, verdict: Verdict, starts: str | None, sides: dict[str, Verdict] | None
) -> str:
    r0 = facts.r0
    if sides is not None:
        return (
            f"R0 cannot be told from 1: it lies between {r0.lower:.15g} and {r0.upper:.15g}, so "
            f"no verdict is given. Below 1 the verdict would be '{sides['below']}', and above 1 "
            f"'{sides['above']}'."
        )
    opening = f"R0 is {_apart_from_one(r0.value)}, {'above' if r0.lower > 1 else 'below'} 1."
    if verdict != "undecided":
        return f"{opening} {_CLAIMS[verdict].format(starts=starts)}"
    if r0.lower > 1:
        return (
            f"{opening} But that figure counts transmission in patches that migration empties, "
            "and it is not proved that the infection can invade"
            f"{'' if facts.burns_out else ', nor that it dies out'}."
        )
    if disease_free_stable(facts, verdict) is None:
        return (
            f"{opening} No theorem here covers this model, and where a place is empty, of everyone "
            "or of a group, R0 need not govern even a small introduction."
        )
    return (
        f"{opening} The disease-free state is locally stable, so a small enough introduction dies "
        "out. No theorem here covers a large one, after which the infection could persist."
    )


def disease_free_stable(facts: Facts, verdict: Verdict) -> bool | None:
    """Whether small introductions die out, if that is known."""
    if verdict != "undecided":
        return verdict == "extinction"
    # In an empty patch a handful of people, of any compartment, are everyone there is.
    regular = facts.stages is not None or not facts.empty.any()
    if facts.r0.upper < 1 and regular:
        return None if structure.force_jumps(facts.system, facts.disease_free) else True
    return None


def limits(facts: Facts, verdict: Verdict) -> tuple[str, ...]:
    """What is not proved."""
    return _BURNOUT_LIMIT if burnout_note(facts, verdict) else _LIMITS[verdict], _ALWAYS


def _apart_from_one(value: float) -> str:
    """A number with enough digits to show on which side of 1 it lies."""
    texts = (f"{value:.{digits}g}" for digits in range(4, 17))
    return next((text for text in texts if text != "1"), "1")
