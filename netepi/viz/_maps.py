"""Maps of values by patch, singly and as small multiples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from netepi._arrays import Ints
from netepi._days import Moment
from netepi._errors import InputError, require_number, require_type, show
from netepi._files import PathLike
from netepi.network import PatchNetwork
from netepi.simulation import Run
from netepi.viz._drawing import Drawing, draw_legend, map_axes
from netepi.viz._figures import finished, require_axes, set_title
from netepi.viz._layout import layout_of
from netepi.viz._people import Quantity, infectious, peak_row
from netepi.viz._quantities import (
    TIMINGS,
    Layer,
    layer_of,
    rows_of,
    run_layer,
)
from netepi.viz._scales import scale_for

By = Literal["residence", "presence"]
ScaleChoice = Literal["linear", "log", "quantiles"] | Sequence[Any] | None


def plot_map(
    source: Any,
    quantity: Quantity | None = None,
    *,
    day: Moment | None = None,
    by: By = "residence",
    groups: Any = None,
    per: float | None = 100_000,
    network: PatchNetwork | nx.DiGraph | None = None,
    scale: ScaleChoice = None,
    limits: tuple[float, float] | None = None,
    cmap: str | Colormap | None = None,
    title: str | None = None,
    label: str | None = None,
    crs: Any = None,
    ax: Axes | None = None,
    path: PathLike | None = None,
) -> Axes:
    """Map a result on the network's shapes, on its points, or on a layout of its graph.

    The projection is equal-area, and far-off parts go in insets. Points become circles whose
    areas follow the populations. Missing values are grey, and a count of zero is white.

    Parameters
    ----------
    source : Run, Equilibrium, ReproductionNumber, Certificate, network, Series or mapping
    quantity : str, optional
        The first of each list is the default.

        - A run: ``"prevalence"`` (all the infectious), ``"incidence"``, ``"attack_rate"``,
          ``"deaths"``, ``"death_toll"`` (deaths so far), ``"arrival_day"``, ``"peak_day"``, a
          compartment, or a flow such as ``("I", "H")``.
        - An equilibrium: ``"prevalence"``, or a compartment.
        - R0: ``"concentration"`` (the hot spots) or ``"isolated"``.
        - A certificate: ``"weights"`` (as for a Lyapunov function) or ``"margins"``.
        - A network: ``"population"``, or another patch column.
    day : day or date, optional
        An output time of the run. By default the day of the peak, or the last for a sum so far.
    by : {"residence", "presence"}
        Whether people count where they live or where they are.
    groups : name or names, optional
        Count only these groups of a run, together, and as a rate of their own people.
    per : float or None
        People are shown per so many of the living, or as counts if None. A Series is not scaled.
    network : PatchNetwork or networkx.DiGraph
        Where the patches of a Series lie. Those that it leaves out are drawn as missing.
    scale : {"linear", "log", "quantiles"} or list of float, optional
        A list gives the breaks between classes; a class includes its lower break, and values
        beyond the ends get classes of their own. By default the scale is linear, or logarithmic
        if the largest value is over 20 times the median of those above 0.
    limits : (float, float), optional
        The ends of a linear or logarithmic scale.
    cmap : str or Colormap, optional
    title, label : str, optional
        The heading, and the words over the legend.
    crs : optional
        Draw in this reference system, with no insets, so that other layers can be added.
    ax : matplotlib Axes, optional
    path : path, optional
        Write the figure there (PNG, PDF, SVG). Without ``ax``, pyplot is then not involved.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.MixingModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> run = ne.simulate(model, days=60, infected={"NY": 10})
    >>> ne.plot_map(run, day=40).get_title("left")
    'Infectious people on day 40'
    """
    layer = relabelled(layer_of(source, quantity, day, by, per, network, groups), label)
    colours, layout = scale_for(layer, scale, limits, cmap), layout_of(layer.network, crs)
    ax = map_axes(layout, path is not None)[0] if ax is None else require_axes(ax)
    Drawing(ax, layout).paint(colours.colours(layer.values[0]))
    set_title(ax, layer.titles[0] if title is None else title)
    draw_legend(ax, layout, layer, colours)
    return finished(ax, path)


def plot_maps(
    run: Run,
    quantity: Quantity = "prevalence",
    *,
    days: Sequence[Moment] | None = None,
    columns: int = 3,
    by: By = "residence",
    groups: Any = None,
    per: float | None = 100_000,
    scale: ScaleChoice = None,
    limits: tuple[float, float] | None = None,
    cmap: str | Colormap | None = None,
    label: str | None = None,
    crs: Any = None,
    ax: Sequence[Axes] | None = None,
    path: PathLike | None = None,
) -> list[Axes]:
    """Small maps of a run on several days, with one colour scale.

    Parameters
    ----------
    days : list of days or dates, optional
        By default six, evenly spaced over the rise and fall of the largest wave.
    columns : int
        Maps in a row.
    ax : list or array of matplotlib Axes, optional
        One for each day.

    The other arguments are those of `plot_map`.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.MixingModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> run = ne.simulate(model, days=60, infected={"NY": 10})
    >>> [ax.get_title("left") for ax in ne.plot_maps(run, days=[20, 40])]
    ['Day 20', 'Day 40']
    """
    require_type("run", run, Run, "a Run, such as simulate returns")
    if require_number("columns", columns, positive=True) % 1:
        raise InputError(f"columns is {show(columns)}; give a whole number.")
    rows = (
        _wave(run, 6 if ax is None else np.array(ax).size) if days is None else rows_of(run, days)
    )
    layer = relabelled(frames_of(run, quantity, rows, by, per, groups), label)
    colours, layout = scale_for(layer, scale, limits, cmap), layout_of(run.network, crs)
    if ax is None:
        axes = map_axes(layout, path is not None, len(rows), min(int(columns), len(rows)))
    elif len(axes := [require_axes(one) for one in np.ravel(np.array(ax))]) != len(rows):
        raise InputError(f"There are {len(axes)} axes for {len(rows)} days; give one for each.")
    for one, day, values in zip(axes, run.days[rows], layer.values, strict=True):
        Drawing(one, layout).paint(colours.colours(values))
        set_title(one, run._calendar.text(day).capitalize(), size=10)
    corner = min(axes, key=lambda one: tuple(one.get_position().p0[::-1].round(3)))
    draw_legend(corner, layout, layer, colours)
    finished(corner, path)
    return axes


def frames_of(
    run: Run, quantity: Quantity, rows: Ints, by: str, per: float | None, groups: Any
) -> Layer:
    """A quantity that changes from day to day."""
    if quantity in TIMINGS:
        raise InputError(f"{quantity} does not change from day to day; draw it with plot_map.")
    return run_layer(run, quantity, rows, by, per, groups)


def relabelled(layer: Layer, label: str | None) -> Layer:
    """The layer with the user's words for its legend, if any."""
    return layer if label is None else replace(layer, label=label)


def _wave(run: Run, count: int) -> Ints:
    """Evenly spaced output times, from early in the largest wave to its end."""
    total, peak = infectious(run.model, run._residents).sum(axis=1), peak_row(run)
    first = int(np.argmax(total >= total[peak] / 30))
    over = np.flatnonzero(total[peak:] < total[peak] / 5)
    last = peak + over[0] if over.size else min(len(total) - 1, peak + max(peak - first, count))
    if last - first < count:
        first, last = 0, len(total) - 1
    step = max((last - first) // max(count - 1, 1), 1)
    return np.arange(last, -1, -step)[:count][::-1]
