"""Diseases: compartments, transitions and groups, declared once as data."""

from netepi.disease._bands import band_name, bands_of, group_names, is_band, require_unbroken
from netepi.disease._disease import ByCompartment, Disease, Infection, Transition
from netepi.disease._groups import Groups, contact_table
from netepi.disease._media import Media
from netepi.disease._parameters import ByGroup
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
    "ByGroup",
    "Disease",
    "Groups",
    "Infection",
    "Key",
    "Media",
    "Transition",
    "band_name",
    "bands_of",
    "contact_table",
    "group_names",
    "is_band",
    "key_of",
    "rates_of",
    "require_unbroken",
    "with_rates",
]
