"""The report's curves of the whole network: by variant, by group, and R_t."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.dates import date2num
from matplotlib.ticker import MaxNLocator

from netepi._arrays import Floats
from netepi._days import Calendar
from netepi.simulation import Run
from netepi.viz._comparison import counts_deaths
from netepi.viz._figures import COLOURS, MUTED, in_order
from netepi.viz._people import People, interval, is_event, is_so_far, noun_of, people_of
from netepi.viz._quantities import spaced_rows
from netepi.viz._time_axes import date_ticks, period_text
from netepi.viz._wording import tick
from netepi.viz.report._columns import PER
from netepi.viz.report._findings import Findings

_MOST_POINTS = 800


def heading_of(run: Run, quantity: Any, span: str) -> str:
    """Such as ``Deaths in one day``."""
    noun = noun_of(run.model, quantity).removesuffix(" people")
    if is_event(run.model, quantity):
        return f"{noun} in {span}"
    return f"{noun} so far" if is_so_far(run.model, quantity) else noun


def time_axis(calendar: Calendar) -> dict[str, Any]:
    """The ticks that all curves share, each a day and its text, and the words under them."""
    first, last = calendar.first, max(calendar.last, calendar.first + 1e-3)
    if calendar.start_date is None:
        days = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(first, last))
        texts, label = [tick(day) for day in days], "Day"
    else:
        locator, formatter = date_ticks(6)
        dates = locator.tick_values(*calendar.dates(np.array([first, last])).tz_localize("UTC"))
        days = np.asarray(dates) - date2num(calendar.start_date)  # type: ignore[no-untyped-call]
        texts, label = formatter.format_ticks(list(dates)), period_text(calendar)
    ticks = [(float(d), text) for d, text in zip(days, texts, strict=True) if first <= d <= last]
    return {"first": first, "last": last, "ticks": ticks, "label": label}


def charts_of(found: Findings) -> dict[str, list[dict[str, Any]]]:
    """The charts of each section."""
    run, runs = found.run, found.variants
    charts: dict[str, list[dict[str, Any]]] = {"variants": [], "groups": [], "rt": []}
    for quantity in _charted(found, list(runs.values())) if runs else ():
        curves = {name: _total(one, quantity).counts for name, one in _having(runs, quantity)}
        colours = dict(zip(runs, [MUTED, *in_order(len(runs) - 1)], strict=True))
        charts["variants"].append(_chart(_title(run, quantity), run.days, curves, colours))
    groups = run.model._homes.names
    for quantity in _charted(found, [run]) if groups else ():
        curves = {str(group): _total(run, quantity, [group]).rate(PER) for group in groups}
        title = _title(run, quantity, f", per {PER:,} of the group")
        colours = dict(zip(curves, in_order(len(curves)), strict=True))
        charts["groups"].append(_chart(title, run.days, curves, colours))
    if found.rt is not None:
        days, values = found.rt.index.to_numpy(), {"": found.rt.to_numpy()}
        charts["rt"].append(_chart("Rₜ", days, values, {"": COLOURS[0]}) | {"level": 1})
    return charts


def _charted(found: Findings, runs: list[Run]) -> list[Any]:
    last = "death_toll" if any(map(counts_deaths, runs)) else "attack_rate"
    return list(dict.fromkeys(["prevalence", *found.quantities, last]))


def _having(runs: Mapping[str, Run], quantity: Any) -> list[tuple[str, Run]]:
    """The runs that have a quantity of the first: a variant may have another disease."""
    first = next(iter(runs.values()))
    if isinstance(quantity, tuple):
        return [(name, run) for name, run in runs.items() if quantity in run._timeline().links]
    own = quantity in first.compartments
    return [(name, run) for name, run in runs.items() if not own or quantity in run.compartments]


def _title(run: Run, quantity: Any, unit: str = "") -> str:
    span, note, _ = interval(run.days)
    return heading_of(run, quantity, span + note) + unit


def _total(run: Run, quantity: Any, groups: Any = None) -> People:
    counts, everyone, noun = people_of(run, quantity, slice(None), groups=groups)
    return People(counts.sum(axis=1), everyone.sum(axis=1), noun)


def _chart(
    title: str, days: Floats, curves: Mapping[str, Floats], colours: Mapping[str, str]
) -> dict[str, Any]:
    """Thinned, if need be, to some output times and each curve's peak."""
    peaks = [np.argmax(np.nan_to_num(values)) for values in curves.values()]
    rows = np.union1d(spaced_rows(days, _MOST_POINTS), peaks)
    series = [
        {
            "name": name,
            "colour": colours[name],
            "values": [None if np.isnan(v) else float(f"{v:.4g}") for v in values[rows]],
        }
        for name, values in curves.items()
    ]
    return {"title": title, "days": days[rows].tolist(), "series": series}
