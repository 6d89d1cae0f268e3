"""What a verdict means, in sentences for a report."""

from netepi.stability._facts import Facts
from netepi.stability._judge import Judgement
from netepi.stability._theorems import Verdict

_CLAIMS = {
    "extinction": "The infection dies out in the long run, from {starts}.",
    "endemic": (
        "The infection becomes endemic: the counts settle at one and the same equilibrium, with "
        "infection in every inhabited patch, from {starts}."
    ),
    "persistent": (
        "The infection persists: there is a positive level above which the number infectious "
        "in every patch stays in the long run, from {starts}."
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

_ALWAYS = (
    "The certificate is about the deterministic model with constant rates. It does not cover "
    "interventions, seasons, imported cases or chance."
)


def statement(facts: Facts, judgement: Judgement, sides: dict[str, Verdict] | None) -> str:
    """What is proved, from which starts, and on whose authority."""
    r0, theorem = facts.r0, judgement.theorem
    if sides is not None:
        return (
            f"R0 cannot be told from 1: it lies between {r0.lower:.15g} and {r0.upper:.15g}, so "
            f"nothing is certified. Below 1 the verdict would be '{sides['below']}', and above 1 "
            f"'{sides['above']}'."
        )
    opening = f"R0 is {_apart_from_one(r0.value)}, {'above' if r0.lower > 1 else 'below'} 1."
    if theorem is not None:
        claim = _CLAIMS[theorem.verdict].format(starts=theorem.starts(facts))
        more = "; ".join(theorem.extended_to(facts))
        extended = more and f", whose argument netepi's manual extends to: {more}"
        return f"{opening} {claim} This follows from {theorem.source}{extended}."
    if r0.lower > 1:
        return (
            f"{opening} But that figure counts transmission in patches that migration empties, "
            "and it is not proved that the infection can invade, nor that it dies out."
        )
    if disease_free_stable(facts, judgement.verdict) is None:
        return (
            f"{opening} No theorem here covers this disease, and where patches end empty R0 need "
            "not govern even a small introduction."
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
    return True if facts.r0.upper < 1 and regular else None


def limits(verdict: Verdict) -> tuple[str, ...]:
    """What is not proved."""
    return _LIMITS[verdict], _ALWAYS


def _apart_from_one(value: float) -> str:
    """A number with enough digits to show on which side of 1 it lies."""
    texts = (f"{value:.{digits}g}" for digits in range(4, 17))
    return next((text for text in texts if text != "1"), "1")
