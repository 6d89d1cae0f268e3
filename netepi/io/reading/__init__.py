"""Mobility data, population tables and boundaries, read as they are published."""

from netepi.io.reading._frames import read_columns, read_frame
from netepi.io.reading._read import read_network, read_patches

__all__ = ["read_columns", "read_frame", "read_network", "read_patches"]
