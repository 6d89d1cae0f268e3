"""netepi's own integrator: an explicit and a linearly implicit method under one error control."""

from netepi.simulation._native._rates import Rates
from netepi.simulation._native._stepper import Stepper
from netepi.simulation._native._threads import Threads

__all__ = ["Rates", "Stepper", "Threads"]
