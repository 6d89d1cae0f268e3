"""Epidemics on networks of places: R0, equilibria, simulation, maps, and what is proved.

The public names are those listed in ``__init__.pyi``. Each is imported on first use, so that
``import netepi`` loads neither matplotlib, geopandas nor numba.
"""

from importlib.metadata import version

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = version("netepi")
