"""Gradients of a run by the adjoint, and `leverage`."""

from netepi.simulation.adjoint._course import Course
from netepi.simulation.adjoint._leverage import Leverage, leverage
from netepi.simulation.adjoint._terms import Observed

__all__ = ["Course", "Leverage", "Observed", "leverage"]
