"""Solvers for M-matrices and Perron roots. This layer knows no epidemiology.

An M-matrix is always given by its flows and leaks: ``off[v, u] >= 0`` is the rate from node
``u`` to node ``v``, and the matrix is ``diag(leak + column sums of off) - off``. Kept in that
form it can be solved without a subtraction, so that every component of a solution is accurate,
however small it is and however near the matrix is to singular.
"""

from netepi.linalg._arrowhead import Arrowheads
from netepi.linalg._definite import Definite, definite
from netepi.linalg._elimination import CoreTooLarge, Elimination
from netepi.linalg._graphs import closed_classes, reachable
from netepi.linalg._in_turn import InTurn
from netepi.linalg._operators import FactoredOperator, diagonal, longest_sum
from netepi.linalg._pencil import Pencil, component_roots
from netepi.linalg._perron import Perron, perron
from netepi.linalg._solvers import Solver, joined, layered_solver, sparse_solver
from netepi.linalg._tree_weights import log_tree_weights

__all__ = [
    "Arrowheads",
    "CoreTooLarge",
    "Definite",
    "Elimination",
    "FactoredOperator",
    "InTurn",
    "Pencil",
    "Perron",
    "Solver",
    "closed_classes",
    "component_roots",
    "definite",
    "diagonal",
    "joined",
    "layered_solver",
    "log_tree_weights",
    "longest_sum",
    "perron",
    "reachable",
    "sparse_solver",
]
