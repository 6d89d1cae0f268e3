"""Drawing a layout on matplotlib axes, with its legend."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection, LineCollection, PathCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import BoundaryNorm
from matplotlib.patches import Patch, Rectangle
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from netepi.viz._figures import FAINT, INK, MUTED, PLAIN, Keys, key, new_figure
from netepi.viz._layout import Layout, rings
from netepi.viz._quantities import Layer
from netepi.viz._scales import MISSING, ZERO, Scale

# In inches: above each map for its title, and below the last for the legend and each note.
_HEAD, _FOOT, _NOTE, _SIDE = 0.42, 0.86, 0.17, 0.15
_BORDER = "#3d4650"


def map_axes(
    layout: Layout, for_file: bool, count: int = 1, columns: int = 1, more_lines: int = 0
) -> list[Axes]:
    """Axes on a new figure that has the map's proportions and room for a legend."""
    rows = -(-count // columns)
    if count == 1:
        height = min(7.2 * layout.aspect, 6.0 if len(layout.shapes) > 20 else 4.4)
        width = max(height / layout.aspect, 5.0)
    else:
        width = min(9.0 / columns, 3.6 / layout.aspect, 4.5)
        height = width * layout.aspect
    foot = _FOOT + _NOTE * (len(layout.notes) + more_lines)
    size = (max(columns * (width + _SIDE) + _SIDE, 5.3), rows * (height + _HEAD) + foot)
    figure, axes = new_figure(size, for_file), []
    for row, column in (divmod(k, columns) for k in range(count)):
        left, bottom = _SIDE + column * (width + _SIDE), foot + (rows - 1 - row) * (height + _HEAD)
        axes.append(figure.add_axes(tuple(np.divide([left, bottom, width, height], size * 2))))
    return axes


class Drawing:
    """The patches of a layout on some axes, ready to be coloured.

    The collections have the ids ``"shapes"`` and ``"circles"``.
    """

    def __init__(self, ax: Axes, layout: Layout, *, lines: bool = True) -> None:
        self._shaped, self._circled = layout.shaped, layout.circled
        small = _is_small(ax)
        if lines:
            ax.add_collection(
                LineCollection(layout.lines, colors=FAINT, linewidths=0.6, zorder=0.5),
                autolim=False,
            )
        weight = np.clip(4.5 / np.sqrt(len(layout.shapes)), 0.02, 0.5) * (0.6 if small else 1)
        border: dict[str, Any] = {"edgecolors": (_BORDER, 0.7), "linewidths": weight}
        paths = [_path(shape) for shape in layout.shapes[self._shaped]]
        self.shapes = PathCollection(paths, gid="shapes", joinstyle="round", **border)
        widths = 2 * layout.radii[self._circled]
        self.circles = EllipseCollection(
            widths,
            widths,
            0,
            units="xy",
            offsets=layout.centres[self._circled],
            offset_transform=ax.transData,
            gid="circles",
            zorder=3,
            **border | {"linewidths": max(1.5 * weight, 0.2)},
        )
        ax.add_collection(self.shapes, autolim=False)
        ax.add_collection(self.circles, autolim=False)
        _annotate(ax, layout, small)
        ax.update_datalim(layout.bounds.reshape(2, 2))
        ax.margins(0)
        ax.autoscale_view()
        ax.set_aspect("equal", adjustable="datalim")
        ax.set(xticks=[], yticks=[])
        ax.set_axis_off()

    def paint(self, colours: Any) -> None:
        """Fill the patches, given a colour for each in patch order."""
        self.shapes.set_facecolor(colours[self._shaped])
        self.circles.set_facecolor(colours[self._circled])


def draw_legend(ax: Axes, layout: Layout, layer: Layer, scale: Scale) -> None:
    """Below the axes: the colour bar, keys for zero and missing values, and the map's notes."""
    values = layer.values[:, layout.drawn]
    keys: Keys = [
        (Patch(facecolor=colour, edgecolor=MUTED, linewidth=0.5), words)
        for colour, words, needed in (
            (ZERO, "0", scale.is_zero(values)),
            (MISSING, layer.missing, np.isnan(values)),
        )
        if needed.any()
    ]
    bar = ax.inset_axes((0, 0, 1, 1), label="legend")
    bar.set_axes_locator(_Below(ax))
    colorbar = Colorbar(
        bar,
        ScalarMappable(scale.norm, scale.cmap),
        orientation="horizontal",
        extend=scale.extend,
        extendfrac=0.035,
        drawedges=isinstance(scale.norm, BoundaryNorm),
    )
    colorbar.set_ticks(list(scale.ticks), labels=[*map(layer.text, scale.ticks)], **PLAIN)
    if layer.calendar is not None and len(scale.ticks) > 4:
        bar.tick_params(labelrotation=20)
    colorbar.minorticks_off()
    bar.spines["outline"].set(linewidth=0.4, edgecolor=MUTED)
    colorbar.dividers.set(linewidth=0.4, edgecolor=MUTED)
    bar.tick_params(labelsize=8, length=2.5, width=0.5, color=MUTED, labelcolor=INK, pad=2)
    bar.set_title(layer.label, loc="left", fontsize=9, color=INK, pad=5, **PLAIN)
    if keys:
        _side_keys(bar, keys)
    write_notes(ax, layout, _FOOT - 0.07)


def _side_keys(bar: Axes, keys: Keys) -> None:
    """Keys in a row to the right of the colour bar."""
    spacing = {"handlelength": 1.3, "handleheight": 1.05, "handletextpad": 0.5, "columnspacing": 1}
    key(bar, keys, loc="center left", bbox_to_anchor=(1.06, 0.5), ncols=2, **spacing)


def write_notes(ax: Axes, layout: Layout, inches_below: float, more: Sequence[str] = ()) -> None:
    """Small print under the axes. A map too small for captions has its insets' scales here."""
    scaled = [f"Inset: {caption}." for _, caption in layout.frames if "×" in caption]
    if notes := [*more, *layout.notes, *([" ".join(scaled)] if scaled and _is_small(ax) else [])]:
        ax.annotate(
            "\n".join(textwrap.fill(note, 90) for note in notes),
            (0, 0),
            (0, -72 * inches_below),
            xycoords="axes fraction",
            textcoords="offset points",
            va="top",
            fontsize=7.5,
            linespacing=1.4,
            color=MUTED,
            **PLAIN,
        )


class _Below:
    """Places a colour bar under some axes, at a size in inches whatever theirs."""

    def __init__(self, parent: Axes) -> None:
        self._parent = parent

    def __call__(self, bar: Any, renderer: Any) -> Bbox:
        figure, above = self._parent.figure, self._parent.bbox
        width = np.clip(0.5 * above.width, min(2.7 * figure.dpi, above.width), 3.4 * figure.dpi)
        box = Bbox.from_bounds(above.x0, above.y0 - 0.52 * figure.dpi, width, 0.11 * figure.dpi)
        return box.transformed(figure.transSubfigure.inverted())


def _is_small(ax: Axes) -> bool:
    return bool(max(ax.bbox.size) < 4.6 * ax.figure.dpi)


def _annotate(ax: Axes, layout: Layout, small: bool) -> None:
    """The insets' frames and captions, and the names beside the circles."""
    below = {"textcoords": "offset points", "va": "top", "xytext": (0, -2.5), **PLAIN}
    for (left, bottom, right, top), caption in layout.frames:
        frame = Rectangle((left, bottom), right - left, top - bottom)
        frame.set(fill=False, edgecolor=MISSING, linewidth=0.5, clip_on=False)
        ax.add_artist(frame)
        if not small:
            ax.annotate(caption, (left, bottom), fontsize=6.5, color=MUTED, **below)
    for patch, name in layout.labels.items():
        x, y = layout.centres[patch]
        text = ax.annotate(name, (x, y - layout.radii[patch]), ha="center", color=INK, **below)
        backing = {"facecolor": ("white", 0.75), "linewidth": 0, "pad": 0.6}
        text.set(fontsize=6.5 if small else 8.5, bbox=backing, zorder=4)


def _path(shape: shapely.MultiPolygon) -> Path:
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings(shape)))
