"""Maps, plots, animations and the report."""

from netepi.viz._animation import animate
from netepi.viz._curves import plot_curves
from netepi.viz._fit import plot_fit
from netepi.viz._flows import plot_network
from netepi.viz._lyapunov import plot_lyapunov
from netepi.viz._maps import plot_map, plot_maps
from netepi.viz.report import write_report

__all__ = [
    "animate",
    "plot_curves",
    "plot_fit",
    "plot_lyapunov",
    "plot_map",
    "plot_maps",
    "plot_network",
    "write_report",
]
