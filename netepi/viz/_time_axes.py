"""Axes with days along the bottom."""

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from netepi._arrays import Floats
from netepi.simulation import Intervention
from netepi.viz._figures import FAINT, INK, MUTED, PLAIN, Keys, new_figure, require_axes
from netepi.viz._wording import tick

_LOG_DECADES = 8


def intervention_spans(changes: Sequence[Intervention], last: float) -> list[tuple[float, float]]:
    """The first and last day of each change that begins or ends during a run."""
    spans = []
    for change in changes:
        day = getattr(change, "day", None)
        start, end = getattr(change, "start", day or 0), getattr(change, "end", day)
        if end is None and change.kind == "vaccination":
            end = start
        end = last if end is None else min(end, last)
        if start <= last and (start > 0 or end < last):
            spans.append((start, end))
    return spans


def mark_interventions(ax: Axes, changes: Sequence[Intervention], days: Floats) -> Keys:
    """Shade the periods, and rule the days, on which the model is changed."""
    found: dict[str, Artist] = {}
    for start, end in intervention_spans(changes, days[-1]):
        if start == end:
            found["Day of an intervention"] = ax.axvline(start, color=MUTED, lw=0.8, ls=":")
        else:
            span = ax.axvspan(start, end, color=MUTED, alpha=0.1, linewidth=0, zorder=0)
            found["Intervention in force"] = span
    return [(artist, label) for label, artist in found.items()]


def time_axes(ax: Axes | None, for_file: bool) -> Axes:
    """The axes given, or new ones."""
    if ax is not None:
        return require_axes(ax)
    return new_figure((7.2, 3.7), for_file, "constrained").add_subplot()


def finish_time_axes(ax: Axes, days: Floats, label: str, scale: str, top: float) -> None:
    """Set the limits, labels and grid, once curves that reach ``top`` are drawn."""
    ax.set_xlim(days[0], max(days[-1], days[0] + 1e-9))
    if scale == "log" and top > 0:
        ax.set_yscale("log", nonpositive="mask")
        ax.set_ylim(max(ax.get_ylim()[0], top / 10**_LOG_DECADES), 2 * top)
        ax.yaxis.set_minor_locator(NullLocator())
    else:
        ax.set_ylim(bottom=0)
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    for axis, words in ((ax.xaxis, "Day"), (ax.yaxis, label)):
        axis.set_major_formatter(FuncFormatter(lambda value, _: tick(value)))
        axis.set_label_text(words, fontsize=9, color=INK, **PLAIN)
    ax.tick_params(labelsize=8.5, labelcolor=INK, color=MUTED, length=3, width=0.6, left=False)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set(color=MUTED, linewidth=0.6)
    ax.grid(axis="y", color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
