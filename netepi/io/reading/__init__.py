"""Mobility data, population tables and boundaries, read as they are published."""

from netepi.io.reading._read import read_network, read_patches

__all__ = ["read_network", "read_patches"]
