"""Diseases: compartments and transitions, declared once as data."""

from netepi.disease._disease import ByCompartment, Disease, Infection, Transition
from netepi.disease._media import Media
from netepi.disease._rates import Key, key_of, rates_of, with_rates
from netepi.disease._standard import SEIR, SEIRS, SEIS, SIR, SIRS, SIS

__all__ = [
    "SEIR",
    "SEIRS",
    "SEIS",
    "SIR",
    "SIRS",
    "SIS",
    "ByCompartment",
    "Disease",
    "Infection",
    "Key",
    "Media",
    "Transition",
    "key_of",
    "rates_of",
    "with_rates",
]
