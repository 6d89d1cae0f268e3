"""Making and saving figures, and the look that they share, with no change to global state."""

from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from netepi._errors import require_choice, require_type
from netepi._files import PathLike, replacing

INK, MUTED, FAINT = "#1f2933", "#5f6b76", "#e1e4e8"
# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
COLOURS = ("#d55e00", "#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#000000")
Keys = list[tuple[Artist, str]]
"""The entries of a legend."""
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties that keep a name such as ``$a_b$`` as it is."""


def in_order(count: int) -> list[str]:
    """Distinct colours; or, for more than there are of those, a ramp."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return [to_hex(colour) for colour in mpl.colormaps["viridis"](np.linspace(0, 0.93, count))]


def new_figure(size: tuple[float, float], for_file: bool, layout: Any = "none") -> Figure:
    """A figure; one that is for a file is unknown to pyplot, so it needs no closing."""
    if not for_file:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout=layout)
    figure = Figure(figsize=size, layout=layout)
    FigureCanvasAgg(figure)
    return figure


def require_axes(ax: Any) -> Axes:
    """Refuse anything but one matplotlib axes."""
    require_type("ax", ax, Axes, "one matplotlib Axes")
    return ax


def finished(ax: Axes, path: PathLike | None) -> Axes:
    """The axes, once their figure is written to ``path``, if there is one."""
    if path is not None:
        figure = ax.figure.figure
        suffixes = [f".{kind}" for kind in figure.canvas.get_supported_filetypes()]
        require_choice("The picture's suffix", Path(path).suffix.lower(), suffixes)
        with replacing(path) as scratch:
            figure.savefig(scratch, dpi=200, bbox_inches="tight", pad_inches=0.12)
    return ax


def set_title(ax: Axes, text: str, size: float = 12) -> None:
    """A heading at the upper left."""
    ax.set_title(text, loc="left", fontsize=size, fontweight="bold", color=INK, pad=8, **PLAIN)


def key(ax: Axes, entries: Keys, **placement: Any) -> Legend:
    """A legend whose labels are plain text, even those that start with an underscore."""
    handles = [handle for handle, _ in entries]
    legend = ax.legend(handles, ["-"] * len(entries), frameon=False, fontsize=8.5, **placement)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, color=INK, **PLAIN)
    return legend
