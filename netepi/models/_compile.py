"""Resolving a disease's parameters on a network, into a `System`."""

import numpy as np
from scipy import sparse

from netepi._arrays import Floats
from netepi._errors import InputError, listed, show
from netepi.disease import ByCompartment, Disease, Infection, Media
from netepi.models._contact import Contact, MediaEffect
from netepi.models._disease_free import unbounded_homes
from netepi.models._movement import Movement
from netepi.models._pairs import PairMixing
from netepi.models._system import Step, System
from netepi.network import PatchNetwork, per_patch


def compile_system(
    network: PatchNetwork,
    disease: Disease,
    movement: Movement,
    presence: sparse.csr_array,
    weight: Floats | None = None,
    pairs: PairMixing | None = None,
) -> System:
    """Join a model class's movement and presence to a disease."""
    index = {name: c for c, name in enumerate(disease.compartments)}
    transitions: list[Step] = []
    infections: list[Step] = []
    for step in disease.transitions:
        steps, rate = (
            (infections, step.susceptibility)
            if isinstance(step, Infection)
            else (transitions, step.rate)
        )
        values = per_patch(network, rate, step.name)
        steps.append(Step(index[step.source], index[step.target], values, step.name))

    infectious = tuple(index[name] for name in disease.infectiousness)
    infectiousness = np.zeros((len(index), network.n_patches))
    for name, relative in disease.infectiousness.items():
        infectiousness[index[name]] = per_patch(network, relative, f"The infectiousness of {name}")

    death = _natural_death(network, disease)
    population = network.population.to_numpy()
    if disease.recruitment is None:
        births = death[0] * population
    else:
        births = per_patch(network, disease.recruitment, "recruitment")
    death[list(infectious)] += per_patch(network, disease.disease_death, "disease_death")

    beta = per_patch(network, disease.beta, "beta")
    contact = Contact(
        presence,
        np.ones(network.n_patches) if weight is None else weight,
        beta,
        disease.incidence == "standard",
        None if disease.media is None else _media_effect(network, disease.media, beta),
        pairs,
    )
    system = System(
        tuple(disease.compartments),
        tuple(index[name] for name in disease.infected),
        infectious,
        infectiousness,
        tuple(transitions),
        tuple(infections),
        death,
        births,
        population,
        movement,
        contact,
    )
    if (growing := unbounded_homes(system)).any():
        raise InputError(
            f"There is recruitment but no death among the uninfected in "
            f"{listed(network.ids[growing])}, so the population grows without bound. Give a "
            "death rate above 0, or remove recruitment."
        )
    return system


def _natural_death(network: PatchNetwork, disease: Disease) -> Floats:
    death = disease.death
    if isinstance(death, ByCompartment):
        return np.array(
            [per_patch(network, death[c], f"death of {c}") for c in disease.compartments]
        )
    return np.tile(per_patch(network, death, "death"), (len(disease.compartments), 1))


def _media_effect(network: PatchNetwork, media: Media, beta: Floats) -> MediaEffect:
    reduction, k, n = (
        per_patch(network, getattr(media, name), f"media {name}")
        for name in ("reduction", "k", "n")
    )
    if (steep := np.flatnonzero((reduction >= beta) & (reduction > 0))).size:
        patch = steep[0]
        raise InputError(
            f"The media reduction is {reduction[patch]:g} in patch {show(network.ids[patch])}, "
            f"where beta is {beta[patch]:g}. It is subtracted from beta, so keep it below beta."
        )
    for name, values in (("k", k), ("n", n)):
        if not values.all():
            raise InputError(
                f"media {name} is 0 for {listed(network.ids[values == 0])}; give a number above 0."
            )
    if media.form == "exponential" and np.any(n != 1):
        raise InputError("media n is the exponent of the Hill form: remove it, or use form='hill'.")
    return MediaEffect(reduction, k, n, media.form == "hill", media.per_capita)
