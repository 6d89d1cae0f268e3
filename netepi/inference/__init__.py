"""Observations, likelihoods, fits and forecasts."""

from netepi.inference._fit import fit
from netepi.inference._forecast import Forecast
from netepi.inference._free import Free
from netepi.inference._result import Fit

__all__ = ["Fit", "Forecast", "Free", "fit"]
