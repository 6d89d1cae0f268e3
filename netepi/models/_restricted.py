"""The equations of some patches, between which and the rest nobody moves or meets."""

from dataclasses import replace

import numpy as np

from netepi._arrays import Bools, Ints
from netepi.models._force import Force, MediaEffect, Step
from netepi.models._movement import Movement
from netepi.models._system import System


def restricted(system: System, patches: Ints) -> System:
    """The system of these patches alone, which are in increasing order."""
    homes = np.isin(np.arange(system.n_homes) % system.n_patches, patches)
    movement, sites = system.movement.among(homes), homes[system.site_home]
    return replace(
        system,
        transitions=_steps(system.transitions, homes),
        forces=tuple(_force(force, movement, homes, sites) for force in system.forces),
        death=system.death[:, homes],
        births=system.births[homes],
        population=system.population[homes],
        movement=movement,
        counted=(),
        disease_death=0.0,
    )


def _steps(steps: tuple[Step, ...], homes: Bools) -> tuple[Step, ...]:
    return tuple(step._replace(rate=step.rate[homes]) for step in steps)


def _force(force: Force, movement: Movement, homes: Bools, sites: Bools) -> Force:
    old, media = force.meetings, force.media
    places, layers = homes[old.place_home], np.tile(sites, max(old.layer) + 1)
    meetings = replace(
        old,
        movement=movement,
        gathering=old.gathering.among(places, layers),
        share=old.share[places],
        scattering=old.scattering.among(layers, places),
        pairs=None if old.pairs is None else old.pairs.among(np.flatnonzero(homes), movement),
    )
    if (contacts := force.contacts) is not None:
        table = contacts.table[..., homes[: contacts.table.shape[-1]]]
        people = None if contacts.people is None else contacts.people[places]
        contacts = replace(contacts, table=table, people=people)
    return replace(
        force,
        meetings=meetings,
        infectiousness={c: weight[homes] for c, weight in force.infectiousness.items()},
        infections=_steps(force.infections, homes),
        beta=force.beta[homes],
        contacts=contacts,
        media=media
        and MediaEffect(media.reduction[homes], media.k[homes], media.n[homes], *media[3:]),
    )
