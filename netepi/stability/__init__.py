"""What is proved about a model: theorems as checks, Lyapunov functions and certificates."""

from netepi.stability._certificate import Certificate, certify
from netepi.stability._check import Check
from netepi.stability._equilibria import Equilibria, equilibria
from netepi.stability._evidence import Evidence
from netepi.stability._final_size import FinalSize, final_size
from netepi.stability._identity import TreeIdentity, tree_identity
from netepi.stability._lyapunov import LyapunovFunction
from netepi.stability._trees import spanning_trees, tree_weights

__all__ = [
    "Certificate",
    "Check",
    "Equilibria",
    "Evidence",
    "FinalSize",
    "LyapunovFunction",
    "TreeIdentity",
    "certify",
    "equilibria",
    "final_size",
    "spanning_trees",
    "tree_identity",
    "tree_weights",
]
