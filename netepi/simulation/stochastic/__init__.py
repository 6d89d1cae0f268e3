"""Chance: runs in whole people, ensembles of them, and the probability of an outbreak.

Importing this package does not load numba; the first run does.
"""

from netepi.simulation.stochastic._branching import outbreak_probability
from netepi.simulation.stochastic._ensemble import Ensemble
from netepi.simulation.stochastic._runs import ensemble, simulate_stochastic

__all__ = ["Ensemble", "ensemble", "outbreak_probability", "simulate_stochastic"]
