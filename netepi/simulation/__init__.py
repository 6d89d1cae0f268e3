"""Integrators, interventions and their results."""

from netepi.simulation._declaration import Intervention, checked_interventions
from netepi.simulation._interventions import (
    Importation,
    ScaleRate,
    ScaleTransmission,
    ScaleTravel,
    Seasonality,
    Vaccination,
    When,
)
from netepi.simulation._many import simulate_many
from netepi.simulation._replay import replay
from netepi.simulation._rt import rt
from netepi.simulation._rules import Switch
from netepi.simulation._run import Run
from netepi.simulation._series import MobilitySeries, TransmissionSeries
from netepi.simulation._simulate import simulate
from netepi.simulation._start import Start, seed

__all__ = [
    "Importation",
    "Intervention",
    "MobilitySeries",
    "Run",
    "ScaleRate",
    "ScaleTransmission",
    "ScaleTravel",
    "Seasonality",
    "Start",
    "Switch",
    "TransmissionSeries",
    "Vaccination",
    "When",
    "checked_interventions",
    "replay",
    "rt",
    "seed",
    "simulate",
    "simulate_many",
]
