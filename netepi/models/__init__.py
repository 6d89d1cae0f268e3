"""Model classes: a network and a disease compiled into one description, which every solver reads.

People live on *sites* and meet in *places*. For each compartment::

    x_c' = D_c x_c + transitions + births - deaths
    new infections = S * scatter @ (law(P @ N) * (gather @ I))       for each force of infection

A class only says how the graph becomes the movement ``D_c`` and the presence ``P``: its
`Layout`. The layers above work on the compiled `System`, never on the class.

A class of your own needs `Layout`, `Places`, `Weights`, `Moves` or `RoundTrips`, and perhaps
`sum_by` and `concatenate`. The other names here are netepi's own, and may change.
"""

from netepi.models._autodiff import Weights, concatenate, gradient, slope_along, sum_by
from netepi.models._classes import MigrationModel, MixingModel, ResidenceModel
from netepi.models._compile import TRAVEL_FACTOR, Values
from netepi.models._disease_free import UNBOUNDED, VANISHING, disease_free_state, steady_state
from netepi.models._force import Force, MediaEffect, Step
from netepi.models._homes import Homes
from netepi.models._linearised import Linearisation
from netepi.models._meetings import Layout, Meetings, Places
from netepi.models._model import Model, next_generation, system_of
from netepi.models._movement import Movement, Moves, RoundTrips
from netepi.models._next_generation import NextGeneration
from netepi.models._parameters import OF_PLACES
from netepi.models._restricted import restricted
from netepi.models._system import DRAW_RATE, Count, Draw, Hazards, System
from netepi.models._transition_matrix import TransitionMatrix

__all__ = [
    "DRAW_RATE",
    "OF_PLACES",
    "TRAVEL_FACTOR",
    "UNBOUNDED",
    "VANISHING",
    "Count",
    "Draw",
    "Force",
    "Hazards",
    "Homes",
    "Layout",
    "Linearisation",
    "MediaEffect",
    "Meetings",
    "MigrationModel",
    "MixingModel",
    "Model",
    "Movement",
    "Moves",
    "NextGeneration",
    "Places",
    "ResidenceModel",
    "RoundTrips",
    "Step",
    "System",
    "TransitionMatrix",
    "Values",
    "Weights",
    "concatenate",
    "disease_free_state",
    "gradient",
    "next_generation",
    "restricted",
    "slope_along",
    "steady_state",
    "sum_by",
    "system_of",
]
