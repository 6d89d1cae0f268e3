"""Axes with days or dates along the bottom."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from netepi._arrays import Floats
from netepi._days import Calendar
from netepi.simulation import Run
from netepi.simulation.stochastic import Ensemble
from netepi.viz._figures import FAINT, INK, MUTED, PLAIN, Keys, new_figure, require_axes
from netepi.viz._marks import marks_of
from netepi.viz._wording import tick

_LOG_DECADES = 8
_RULE = {"color": "#7b52ab", "alpha": 0.16, "linewidth": 0, "zorder": 0}


def along(calendar: Calendar, days: Any = None) -> Any:
    """The output times, or other days, as places on the axis: dates if the run has them."""
    days = calendar.times if days is None else np.asarray(days, dtype=float)
    return days if calendar.start_date is None else calendar.dates(days).to_numpy()


def date_ticks(most: int) -> tuple[AutoDateLocator, ConciseDateFormatter]:
    """Round dates and their words. A run's dates have no time zone, and none is applied."""
    locator = AutoDateLocator(tz="UTC", minticks=max(most // 3, 2), maxticks=most)
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"]
    zeros = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    return locator, ConciseDateFormatter(locator, "UTC", formats, None, zeros, show_offset=False)


def period_text(calendar: Calendar) -> str:
    """Such as ``2020-03-01 to 2020-12-31``."""
    return f"{calendar.text(calendar.first)} to {calendar.text(calendar.last)}"


def mark_interventions(ax: Axes, source: Run | Ensemble, people: Floats | None = None) -> Keys:
    """Shade the periods, and rule the days, on which the model is changed.

    Threshold rules are shaded up to the share of ``people``, by patch, who are under one.
    """
    found: dict[str, Artist] = {}
    marks, calendar = marks_of(source), source._calendar
    for start, end in (along(calendar, span) for span in marks.spans):
        if start == end:
            found["Day of an intervention"] = ax.axvline(start, color=MUTED, lw=0.8, ls=":")
        else:
            span = ax.axvspan(start, end, color=MUTED, alpha=0.1, linewidth=0, zorder=0)
            found["Intervention in force"] = span
    people = source.network.population.to_numpy() if people is None else people
    days, share = marks.share_under_rules(people, calendar.last)
    if marks.switches is None:
        found["Threshold rules differ by\nrun, and are not marked"] = Patch(visible=False)
    elif share.any():
        height = "\n(height: share of people)" * bool(np.count_nonzero(people) > 1)
        style: dict[str, Any] = {"step": "post", "transform": ax.get_xaxis_transform(), **_RULE}
        found[f"Threshold rule on{height}"] = ax.fill_between(along(calendar, days), share, **style)
    return [(artist, label) for label, artist in found.items()]


def time_axes(ax: Axes | None, for_file: bool) -> Axes:
    """The axes given, or new ones."""
    if ax is not None:
        return require_axes(ax)
    return new_figure((7.2, 3.7), for_file, "constrained").add_subplot()


def finish_time_axes(ax: Axes, calendar: Calendar, label: str, scale: str, top: float) -> None:
    """Set the limits, labels and grid, once curves that reach ``top`` are drawn."""
    least = 1e-9 if calendar.start_date is None else 1e-3
    ends = along(calendar, [calendar.first, max(calendar.last, calendar.first + least)])
    ax.set_xlim(*ends)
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
    if calendar.start_date is not None:
        locator, formatter = date_ticks(9)
        ax.xaxis.set(major_locator=locator, major_formatter=formatter)
        ax.xaxis.label.set_text(period_text(calendar))
    ax.tick_params(labelsize=8.5, labelcolor=INK, color=MUTED, length=3, width=0.6, left=False)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set(color=MUTED, linewidth=0.6)
    ax.grid(axis="y", color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
