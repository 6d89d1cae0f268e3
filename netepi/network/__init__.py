"""Patches and edges: the network, counts of people turned into rates, and models of flows."""

from netepi.network._account import Account
from netepi.network._connectivity import Connectivity
from netepi.network._counts import Kind, timing
from netepi.network._fit import GravityFit, fit_gravity
from netepi.network._geography import centres, is_on_earth
from netepi.network._mobility import adjacency, gravity, radiation
from netepi.network._network import PatchNetwork, as_network
from netepi.network._overview import overview
from netepi.network._sphere import degrees_of, directions
from netepi.network._validate import has_shapes
from netepi.network._values import (
    PerPatch,
    as_ids,
    edge_positions,
    patch_positions,
    per_edge,
    per_patch,
    require_returns,
)

__all__ = [
    "Account",
    "Connectivity",
    "GravityFit",
    "Kind",
    "PatchNetwork",
    "PerPatch",
    "adjacency",
    "as_ids",
    "as_network",
    "centres",
    "degrees_of",
    "directions",
    "edge_positions",
    "fit_gravity",
    "gravity",
    "has_shapes",
    "is_on_earth",
    "overview",
    "patch_positions",
    "per_edge",
    "per_patch",
    "radiation",
    "require_returns",
    "timing",
]
