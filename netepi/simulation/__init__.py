"""Integrators, interventions and their results."""

from netepi.simulation._interventions import (
    Importation,
    Intervention,
    ScaleTransmission,
    ScaleTravel,
    Seasonality,
    Vaccination,
    checked_interventions,
)
from netepi.simulation._mobility_series import MobilitySeries
from netepi.simulation._rt import rt
from netepi.simulation._run import Run
from netepi.simulation._simulate import replay, simulate
from netepi.simulation._start import output_times, starting_people, starting_state
from netepi.simulation._timeline import Event, Period, Timeline

__all__ = [
    "Event",
    "Importation",
    "Intervention",
    "MobilitySeries",
    "Period",
    "Run",
    "ScaleTransmission",
    "ScaleTravel",
    "Seasonality",
    "Timeline",
    "Vaccination",
    "checked_interventions",
    "output_times",
    "replay",
    "rt",
    "simulate",
    "starting_people",
    "starting_state",
]
