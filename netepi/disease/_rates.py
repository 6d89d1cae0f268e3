"""A disease's numbers by name."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from netepi.disease._disease import ByCompartment, Disease, Infection, Transition

Key = tuple[str, ...]
"""A parameter's name. Transitions may share one, so theirs is followed by source and target."""


def key_of(step: Transition | Infection) -> Key:
    """The key of a transition's rate, or of an infection's susceptibility."""
    return (step.name,) if isinstance(step, Infection) else (step.name, step.source, step.target)


def rates_of(disease: Disease) -> dict[Key, Any]:
    """Every per-patch value, as given. ``recruitment`` is None if births balance deaths."""
    steps, death, media = disease.transitions, disease.death, disease.media
    rates: dict[Key, Any] = {("beta",): disease.beta}
    rates |= {key_of(step): step.rate for step in steps if isinstance(step, Transition)}
    if isinstance(death, ByCompartment):
        rates |= {(f"death_{name}",): death[name] for name in disease.living}
    else:
        rates["death",] = death
    rates |= {("disease_death",): disease.disease_death, ("recruitment",): disease.recruitment}
    rates |= {key_of(step): step.susceptibility for step in steps if isinstance(step, Infection)}
    rates |= {(f"infectiousness_{name}",): v for name, v in disease.infectiousness.items()}
    if media is not None:
        names = ("reduction", "k", "n") if media.form == "hill" else ("reduction", "k")
        rates |= {(name,): getattr(media, name) for name in names}
    return rates


def with_rates(disease: Disease, changes: Mapping[Key, Any]) -> Disease:
    """The disease with some of its `rates_of` replaced."""
    rates = rates_of(disease) | dict(changes)

    def by_compartment(prefix: str, names: Any) -> ByCompartment:
        return ByCompartment(**{name: rates[f"{prefix}_{name}",] for name in names})

    def named(*names: str) -> dict[str, Any]:
        return {name: rates[name,] for name in names if (name,) in rates}

    fields = named("beta", "death", "disease_death", "recruitment")
    if "death" not in fields:
        fields["death"] = by_compartment("death", disease.living)
    steps = [
        replace(step, susceptibility=rates[key_of(step)])
        if isinstance(step, Infection)
        else replace(step, rate=rates[key_of(step)])
        for step in disease.transitions
    ]
    infectious = by_compartment("infectiousness", disease.infectiousness)
    media = disease.media and replace(disease.media, **named("reduction", "k", "n"))
    return replace(disease, transitions=steps, infectious=infectious, media=media, **fields)
