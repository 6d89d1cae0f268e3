"""What can be computed without simulating: R0, equilibria and their local stability."""

from netepi.analysis import _structure as structure
from netepi.analysis._endemic import endemic_state
from netepi.analysis._equilibrium import (
    Equilibrium,
    disease_free_equilibrium,
    endemic_equilibrium,
    equilibrium_at,
)
from netepi.analysis._isolated import Bounds
from netepi.analysis._local_stability import LocalStability, slowest_wave
from netepi.analysis._r0 import ReproductionNumber, r0

__all__ = [
    "Bounds",
    "Equilibrium",
    "LocalStability",
    "ReproductionNumber",
    "disease_free_equilibrium",
    "endemic_equilibrium",
    "endemic_state",
    "equilibrium_at",
    "r0",
    "slowest_wave",
    "structure",
]
