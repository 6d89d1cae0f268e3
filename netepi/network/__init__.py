"""Patches and edges: the network, its connectivity, and counts of people turned into rates."""

from netepi.network._account import Account
from netepi.network._connectivity import Connectivity
from netepi.network._counts import Kind, timing
from netepi.network._network import PatchNetwork, as_network
from netepi.network._values import PerPatch, patch_positions, per_patch

__all__ = [
    "Account",
    "Connectivity",
    "Kind",
    "PatchNetwork",
    "PerPatch",
    "as_network",
    "patch_positions",
    "per_patch",
    "timing",
]
