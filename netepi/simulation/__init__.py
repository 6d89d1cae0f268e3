"""Integrators and their results."""

from netepi.simulation._run import Run
from netepi.simulation._simulate import simulate

__all__ = ["Run", "simulate"]
