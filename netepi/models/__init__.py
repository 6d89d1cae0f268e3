"""Model classes: a network and a disease compiled into sparse operators.

Every model has one form. People live on *sites* and meet in *places*. For each compartment::

    x_c' = D_c x_c + transitions + births - deaths
    new infections = S * P.T @ (beta * (P @ I) / (P @ N))

The classes differ only in how they turn the graph into the movement ``D_c`` and the presence
``P``. The layers above work on the compiled `System`, never on the class.
"""

from netepi.models._classes import MigrationModel, MixingModel, ResidenceModel, round_trips
from netepi.models._contact import Contact, MediaEffect
from netepi.models._disease_free import UNBOUNDED, VANISHING, disease_free_state, steady_state
from netepi.models._flows import Flows
from netepi.models._linearised import Linearisation
from netepi.models._model import Model, system_of
from netepi.models._movement import Movement, Moves, RoundTrips
from netepi.models._next_generation import NextGeneration
from netepi.models._system import Step, System

__all__ = [
    "UNBOUNDED",
    "VANISHING",
    "Contact",
    "Flows",
    "Linearisation",
    "MediaEffect",
    "MigrationModel",
    "MixingModel",
    "Model",
    "Movement",
    "Moves",
    "NextGeneration",
    "ResidenceModel",
    "RoundTrips",
    "Step",
    "System",
    "disease_free_state",
    "round_trips",
    "steady_state",
    "system_of",
]
