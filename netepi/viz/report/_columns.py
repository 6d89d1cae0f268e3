"""What the report says of each patch that does not change with the day."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from netepi._arrays import Floats
from netepi.viz._quantities import layer_of
from netepi.viz._wording import figure, percent
from netepi.viz.report._findings import Findings

PER = 100_000


class Column(NamedTuple):
    """A column of the patch table. One with a ``legend`` can be shown on the map too."""

    name: str
    heading: str
    values: Floats
    texts: list[str]
    legend: str = ""
    kind: str = "other"
    missing: str = "No data"


def columns_of(found: Findings) -> list[Column]:
    """The run's summary, and whatever the other results say by patch."""
    summary = found.run.summary()
    columns = [
        _column("population", "Population", summary["population"], figure),
        _days("arrival_day", "Arrival day", summary, "First day with an infected resident"),
        _days("peak_day", "Peak day", summary, "Day with the most infectious residents"),
        _column("peak_infectious", "Infectious at peak", summary["peak_infectious"], _count),
        _column("infections", "Infections", summary["infections"], _count),
        _column("attack_rate", "Infections per 100,000", PER * summary["attack_rate"], _count),
    ]
    if found.equilibrium is not None and found.equilibrium.endemic:
        layer = layer_of(found.equilibrium, None, None, "residence", PER, None)
        column = _column("equilibrium", "Endemic level per 100,000", layer.values[0], _count)
        legend = f"{layer.label} at the endemic equilibrium"
        columns.append(column._replace(legend=legend, kind=layer.kind, missing=layer.missing))
    margins = found.certificate.margins if found.certificate else None
    if margins is not None and margins.min() < 1:
        column = _column("margin", "Margin of the proof", margins, _margin)
        legend = "Margin of the test for a stable equilibrium (it fails below 0)"
        columns.append(column._replace(legend=legend, kind="margins", missing="Empty"))
    if found.sensitivity is not None:
        legend = "Share of R₀'s response to transmission (%)"
        columns.append(_share("leverage", "Leverage", found.sensitivity.patches["beta"], legend))
    if found.allocation is not None:
        vaccine = found.allocation.control == "vaccine"
        legend = "Residents vaccinated (%)" if vaccine else "Contacts given up (%)"
        columns.append(_share("coverage", "Coverage", found.allocation.coverage, legend))
    if found.ensemble is not None:
        reached, legend = found.ensemble.summary()["reached"], "Stochastic runs that reach it (%)"
        columns.append(_share("reached", "Chance of arrival", reached, legend))
    return columns


def _column(
    name: str, heading: str, given: pd.Series | Floats, text: Callable[[float], str]
) -> Column:
    values = np.asarray(given, dtype=float)
    return Column(name, heading, values, [text(value) for value in values])


def _days(name: str, heading: str, summary: pd.DataFrame, legend: str) -> Column:
    column = _column(name, heading, summary[name], lambda day: "–" if np.isnan(day) else f"{day:g}")
    return column._replace(legend=legend, kind="days", missing="Not reached")


def _share(name: str, heading: str, shares: pd.Series, legend: str) -> Column:
    column = _column(name, heading, shares, percent)
    return column._replace(values=100 * column.values, legend=legend, kind="people")


def _count(value: float) -> str:
    return "< 0.001" if value != 0 and value < 0.001 else figure(value)


def _margin(value: float) -> str:
    return "–" if np.isnan(value) else f"{value:.2g}"
