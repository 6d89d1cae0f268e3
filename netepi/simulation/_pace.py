"""How quickly a disease can change the people."""

import numpy as np

from netepi._arrays import Floats
from netepi.models import System


def disease_pace(system: System, crowd: Floats, transmission: float = 1.0) -> float:
    """The highest rate at which people change compartment, with this crowd on each site.

    Infection counts as if everyone were infectious, which bounds the growth rate, and is
    multiplied by ``transmission``.
    """
    leaving, susceptibility = system.death.copy(), np.zeros(system.death.shape)
    for rates, steps in ((leaving, system.transitions), (susceptibility, system.infections)):
        for source, _, rate, _ in steps:
            rates[source] += rate
    plain, rows = system.with_forces(media=None), np.eye(system.shape[0])
    hazards = [plain.site_force(np.outer(rows[c], crowd)) for c in system.infectious]
    infection = np.max(hazards, axis=(0, 1)) * system.at_sites(susceptibility.max(axis=0))
    return float(max(transmission * infection.max(), leaving.max()))
