"""The network itself: its flows and its components."""

from typing import Any, Literal, NamedTuple

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.transforms import ScaledTranslation
from scipy import sparse

from netepi._arrays import Floats, Ints
from netepi._display import counted
from netepi._errors import InputError, require_choice, require_number, show
from netepi._files import PathLike
from netepi.network import PatchNetwork, as_network
from netepi.network._derived import flows
from netepi.viz._drawing import Drawing, map_axes, write_notes
from netepi.viz._figures import COLOURS, MUTED, Keys, finished, key, require_axes, set_title
from netepi.viz._layout import Layout, layout_of
from netepi.viz._wording import patch_names, percent, tick

_LAND, _NODE, _FLOW = "#f1f2f4", "#c9d3de", "#123f6d"
_COMPONENTS = ("#d55e00", "#009e73", "#e69f00", "#cc79a7")
_MOST_ARROWS = 60
_BEND = 0.12


class _Links(NamedTuple):
    """The links to draw, quietest first, and the notes that say which they are."""

    first: Ints
    second: Ints
    people: Floats
    notes: list[str]


def plot_network(
    network: PatchNetwork | nx.DiGraph,
    *,
    most: int | None = None,
    components: Literal["strong", "weak"] = "strong",
    title: str | None = None,
    crs: Any = None,
    ax: Axes | None = None,
    path: PathLike | None = None,
) -> Axes:
    """Draw a network's flows on its map, and colour the patches outside its largest component.

    A line's weight follows the departures per day. Up to 60 edges are drawn as arrows; beyond
    that, a line is the sum of the two directions between a pair of patches.

    Parameters
    ----------
    network : PatchNetwork or networkx.DiGraph
    most : int, optional
        Draw only so many of the busiest lines; by default three per patch, from 300 to 20,000.
        A note gives the share of all departures that they carry.
    components : {"strong", "weak"}

    The other arguments are those of `plot_map`.

    Examples
    --------
    >>> import netepi as ne
    >>> ne.plot_network(ne.datasets.us_air_travel(), most=100).get_title("left")
    '51 patches, 1,413 edges'
    """
    network = as_network(network)
    require_choice("components", components, ["strong", "weak"])
    if most is None:
        most = int(np.clip(3 * network.n_patches, 300, 20_000))
    elif require_number("most", most) % 1:
        raise InputError(f"most is {show(most)}; give a whole number of lines.")
    layout, directed = layout_of(network, crs), network.n_edges <= _MOST_ARROWS
    links = _links(network, layout, int(most), directed)
    ax = map_axes(layout, path is not None, more_lines=2)[0] if ax is None else require_axes(ax)
    drawing = Drawing(ax, layout, lines=layout.geographic)
    drawing.shapes.set_edgecolor("#c3c8cf")
    weights = _draw_links(ax, layout, links, directed)
    groups = _draw_components(ax, drawing, layout, network, components)
    depth = _draw_keys(ax, weights, groups)
    write_notes(ax, layout, depth, links.notes)
    heading = f"{counted(network.n_patches, 'patch')}, {counted(network.n_edges, 'edge')}"
    set_title(ax, heading if title is None else title)
    return finished(ax, path)


def _links(network: PatchNetwork, layout: Layout, most: int, directed: bool) -> _Links:
    matrix = network._matrix(flows(network).departures)
    pairs = sparse.coo_array(matrix if directed else sparse.triu(matrix + matrix.T))
    visible = np.flatnonzero(layout.drawn[pairs.row] & layout.drawn[pairs.col])
    chosen = visible[np.argsort(-pairs.data[visible], kind="stable")[:most]][::-1]
    notes = [] if directed else ["A line sums the departures in both directions."]
    if len(chosen) < pairs.nnz:
        notes.append(
            f"The busiest {len(chosen):,} of {pairs.nnz:,} lines are drawn; they carry "
            f"{percent(pairs.data[chosen].sum() / pairs.data.sum())} of all departures."
        )
    return _Links(pairs.row[chosen], pairs.col[chosen], pairs.data[chosen], notes)


def _draw_keys(ax: Axes, weights: Keys, groups: Keys) -> float:
    """The lines' keys and the components' side by side; returns the inches that they take."""
    rows = max(len(weights), len(groups))
    blank = [(Line2D([], [], linestyle=""), "")]
    columns = [keys + blank * (rows - len(keys)) for keys in (weights, groups) if keys]
    if len(groups) <= 1:
        columns, rows = [[entry] for entry in weights + groups], 1
    if columns:
        spacing = {"columnspacing": 1.4, "handletextpad": 0.5, "borderpad": 0, "borderaxespad": 0}
        entries = [entry for column in columns for entry in column]
        legend = key(ax, entries, loc="upper left", ncols=len(columns), **spacing)
        lowered = ax.transAxes + ScaledTranslation(0, -0.25, ax.figure.dpi_scale_trans)
        legend.set_bbox_to_anchor((0, 0), lowered)
    return 0.29 + 0.18 * rows


def _draw_links(ax: Axes, layout: Layout, links: _Links, directed: bool) -> Keys:
    """Draw the lines, and return keys to their weights."""
    if not len(links.people):
        return []
    top, widest = links.people[-1], np.clip(14 / len(links.people) ** 0.22, 1.6, 3.0)

    # The wider the range of flows, the more it is compressed.
    power = np.clip(np.log(18) / np.log(max(top / links.people[0], 2)), 0.4, 1)

    def look(people: Floats) -> tuple[Floats, Floats]:
        share = (people / top) ** power
        colours = to_rgba_array([_FLOW] * len(people), alpha=1)
        colours[:, 3] = 0.85 if directed else np.clip(0.2 + 1.5 * share, 0, 0.85)
        return np.maximum(widest * share, 0.5 if directed else 0.25), colours

    widths, colours = look(links.people)
    curves = _arcs(layout.centres[links.first], layout.centres[links.second], directed)
    if directed:
        for row, curve in enumerate(curves):
            radii = layout.radii[[links.first[row], links.second[row]]]
            ax.add_artist(_arrow(curve, radii, widths[row], colours[row]))
    else:
        lines = LineCollection(list(curves), colors=colours, linewidths=widths, gid="flows")
        lines.set(capstyle="round", zorder=2)
        ax.add_collection(lines, autolim=False)
    unit = 10 ** np.floor(np.log10(top))
    levels = np.floor(top / unit) * unit / np.array([100, 10, 1])
    levels = levels[levels >= min(links.people[0] / 3, levels[-1])]
    return [
        (Line2D([], [], color=colour, linewidth=width), f"{tick(level)} a day")
        for level, width, colour in zip(levels, *look(levels), strict=True)
    ]


def _arcs(starts: Floats, ends: Floats, directed: bool) -> Floats:
    """Gentle curves, which keep lines along one row of patches apart."""
    across = (ends - starts)[:, ::-1] * [-_BEND, _BEND]
    if not directed:
        across *= np.where(across[:, 1:] < 0, -1, 1)
    t = np.linspace(0, 1, 81 if directed else 13)[:, None]
    return starts[:, None] * (1 - t) + ends[:, None] * t + 2 * t * (1 - t) * across[:, None]


def _arrow(curve: Floats, radii: Floats, width: float, colour: Any) -> FancyArrowPatch:
    """An arrow along the part of a curve that lies outside the circles at its ends."""
    clear = (np.linalg.norm(curve[:, None] - curve[[0, -1]], axis=2) > radii).all(axis=1)
    start, *_, end = curve[clear] if clear.sum() > 1 else curve
    return FancyArrowPatch(
        tuple(start),
        tuple(end),
        connectionstyle=f"arc3,rad={-_BEND * max(clear.mean(), 0.3)}",
        arrowstyle="-|>",
        mutation_scale=7 + 2 * width,
        linewidth=width,
        color=colour,
        joinstyle="miter",
        gid="flows",
        zorder=2,
    )


def _draw_components(
    ax: Axes, drawing: Drawing, layout: Layout, network: PatchNetwork, kind: str
) -> Keys:
    """Colour the patches by component, and return keys to all but the largest."""
    component = getattr(network.connectivity(), kind).to_numpy()
    palette = [_NODE if not len(layout.shaped) else _LAND, *_COMPONENTS, COLOURS[-2]]
    shade = np.minimum(component, len(palette) - 1)
    drawing.paint(to_rgba_array(palette)[shade])
    names, entries = patch_names(network), Keys()
    for number in range(1, shade.max() + 1):
        members = np.flatnonzero(shade == number)
        words = names[members[0]] if len(members) == 1 else counted(len(members), "patch")
        several = len(np.unique(component[members]))
        words += f": own {kind} component" if several == 1 else f": {several:,} more components"
        mark: dict[str, Any] = {
            "marker": "o",
            "linestyle": "",
            "markeredgewidth": 0.4,
            "markeredgecolor": MUTED,
        }
        entries.append((Line2D([], [], color=palette[number], **mark), words))
        # On a large map, a ring keeps a small component from being overlooked.
        if network.n_patches > 100 and len(members) <= 20:
            ring: dict[str, Any] = {
                "facecolors": "none",
                "edgecolors": palette[number],
                "linewidths": 1.1,
            }
            x, y = layout.centres[members].T
            ax.scatter(x, y, s=190, zorder=4, **ring)
    return entries
