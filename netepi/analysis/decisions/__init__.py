"""Where to act and how much is enough: sensitivities, type reproduction numbers, allocation."""

from netepi.analysis.decisions._allocation import Allocation, allocate
from netepi.analysis.decisions._endemic_sensitivity import endemic_sensitivity
from netepi.analysis.decisions._sensitivity import Sensitivity, sensitivity
from netepi.analysis.decisions._type_number import TypeReproductionNumber, type_reproduction_number

__all__ = [
    "Allocation",
    "Sensitivity",
    "TypeReproductionNumber",
    "allocate",
    "endemic_sensitivity",
    "sensitivity",
    "type_reproduction_number",
]
