"""The six standard diseases, each a short declaration."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TypedDict, Unpack

from netepi.disease._disease import ByCompartment, Disease, Incidence, Infection, Transition
from netepi.disease._media import Media
from netepi.network import PerPatch


class _Options(TypedDict, total=False):
    death: PerPatch | ByCompartment
    disease_death: PerPatch
    recruitment: PerPatch | None
    incidence: Incidence
    media: Media | None
    stages: Mapping[str, int] | None


def _chain(name: str, beta: PerPatch, rates: dict[str, PerPatch], options: _Options) -> Disease:
    """The disease whose name spells the path that people take, with one rate a step."""
    infection, *steps = pairwise(name)
    transitions: Sequence[Transition | Infection] = [
        Infection(*infection),
        *(
            Transition(source, target, rate, label)
            for (source, target), (label, rate) in zip(steps, rates.items(), strict=True)
        ),
    ]
    return Disease(tuple(dict.fromkeys(name)), transitions, "I", beta, name=name, **options)


def SIS(beta: PerPatch, gamma: PerPatch, **options: Unpack[_Options]) -> Disease:
    """Infection gives no immunity: the infectious recover to S at the rate ``gamma``.

    ``options`` are `Disease`'s ``death``, ``disease_death``, ``recruitment``, ``incidence``,
    ``media`` and ``stages``.
    """
    return _chain("SIS", beta, {"gamma": gamma}, options)


def SIR(beta: PerPatch, gamma: PerPatch, **options: Unpack[_Options]) -> Disease:
    """Lasting immunity: the infectious recover to R at the rate ``gamma``.

    ``options`` are `Disease`'s ``death``, ``disease_death``, ``recruitment``, ``incidence``,
    ``media`` and ``stages``.
    """
    return _chain("SIR", beta, {"gamma": gamma}, options)


def SIRS(beta: PerPatch, gamma: PerPatch, nu: PerPatch, **options: Unpack[_Options]) -> Disease:
    """`SIR` with immunity that wanes at the rate ``nu``.

    ``options`` are `Disease`'s ``death``, ``disease_death``, ``recruitment``, ``incidence``,
    ``media`` and ``stages``.
    """
    return _chain("SIRS", beta, {"gamma": gamma, "nu": nu}, options)


def SEIS(
    beta: PerPatch, epsilon: PerPatch, gamma: PerPatch, **options: Unpack[_Options]
) -> Disease:
    """`SIS` with a latent stage E, which people leave at the rate ``epsilon``.

    ``options`` are `Disease`'s ``death``, ``disease_death``, ``recruitment``, ``incidence``,
    ``media`` and ``stages``.
    """
    return _chain("SEIS", beta, {"epsilon": epsilon, "gamma": gamma}, options)


def SEIR(
    beta: PerPatch, epsilon: PerPatch, gamma: PerPatch, **options: Unpack[_Options]
) -> Disease:
    """`SIR` with a latent stage E, which people leave at the rate ``epsilon``.

    ``options`` are `Disease`'s ``death``, ``disease_death``, ``recruitment``, ``incidence``,
    ``media`` and ``stages``.
    """
    return _chain("SEIR", beta, {"epsilon": epsilon, "gamma": gamma}, options)


def SEIRS(
    beta: PerPatch, epsilon: PerPatch, gamma: PerPatch, nu: PerPatch, **options: Unpack[_Options]
) -> Disease:
    """A latent stage (left at ``epsilon``), recovery (``gamma``) and waning immunity (``nu``).

    ``options`` are `Disease`'s ``death``, ``disease_death``, ``recruitment``, ``incidence``,
    ``media`` and ``stages``.

    Examples
    --------
    >>> SEIRS(beta=0.4, epsilon=1 / 3, gamma=1 / 5, nu=1 / 180).compartments
    ('S', 'E', 'I', 'R')
    """
    return _chain("SEIRS", beta, {"epsilon": epsilon, "gamma": gamma, "nu": nu}, options)
