"""What the report says of each patch that does not change with the day."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from netepi._arrays import Floats, ratio
from netepi.analysis.decisions import Allocation
from netepi.network import PatchNetwork
from netepi.simulation import Run
from netepi.viz._comparison import counts_deaths
from netepi.viz._marks import marks_of
from netepi.viz._people import in_groups
from netepi.viz._quantities import layer_of
from netepi.viz._wording import figure, percent
from netepi.viz.report._acting import averted, outcome_text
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
    listed: bool = True
    """If False, it is on the map alone."""


def columns_of(found: Findings) -> list[Column]:
    """The run's summary, and whatever the other results say by patch."""
    run, summary = found.run, found.run.summary()
    columns = [
        _column("population", "Population", summary["population"], figure),
        _days("arrival_day", "Arrival", run, summary, "First day with an infected resident"),
        _days("peak_day", "Peak", run, summary, "Day with the most infectious residents"),
        _column("peak_infectious", "Infectious at peak", summary["peak_infectious"], count_text),
        _column("infections", "Infections", summary["infections"], count_text),
        _column("attack_rate", "Infections per 100,000", PER * summary["attack_rate"], count_text),
        *_of_the_course(run),
    ]
    if found.equilibrium is not None and found.equilibrium.endemic:
        layer = layer_of(found.equilibrium, None, None, "residence", PER, None)
        column = _column("equilibrium", "Endemic level per 100,000", layer.values[0], count_text)
        legend = f"{layer.label} at the endemic equilibrium"
        columns.append(column._replace(legend=legend, kind=layer.kind, missing=layer.missing))
    margins = found.certificate.margins if found.certificate else None
    if margins is not None and margins.min() < 1:
        column = _column("margin", "Margin of the proof", margins, _margin)
        legend = "Margin of the test for a stable equilibrium (it fails below 0)"
        columns.append(column._replace(legend=legend, kind="margins", missing="Empty"))
    for k, result in enumerate(found.leverage):
        units = {"": "", "_rate": f", per {PER:,} of its residents"}
        for (suffix, unit), values in zip(units.items(), averted(result, PER), strict=True):
            heading = f"Leverage: {outcome_text(result).lower()}{', per resident' * bool(unit)}"
            legend = f"{outcome_text(result)} averted by 1% less transmission in the patch{unit}"
            column = _column(f"leverage_{k}{suffix}", heading, values, figure)
            columns.append(column._replace(legend=legend, kind="averted", listed=False))
    if found.fit is not None and not found.fit._reports.is_total:
        column = _column("excess", "Misses of the fit", 100 * found.fit.excess, figure)
        columns.append(column._replace(legend="Reported above expected (%)", listed=False))
    if found.sensitivity is not None:
        legend = "Share of R₀'s response to transmission (%)"
        columns.append(
            _share("leverage", "Leverage on R₀", found.sensitivity.patches["beta"], legend)
        )
    if found.allocation is not None:
        vaccine = found.allocation.control == "vaccine"
        legend = "Residents vaccinated (%)" if vaccine else "Contacts given up (%)"
        columns.append(
            _share("coverage", "Coverage", by_patch(run.network, found.allocation)[1], legend)
        )
    if found.ensemble is not None:
        reached, legend = found.ensemble.summary()["reached"], "Stochastic runs that reach it (%)"
        columns.append(_share("reached", "Chance of arrival", reached, legend))
    return columns


def _column(
    name: str, heading: str, given: pd.Series | Floats, text: Callable[[float], str]
) -> Column:
    values = np.asarray(given, dtype=float)
    return Column(name, heading, values, [text(value) for value in values])


def by_patch(network: PatchNetwork, allocation: Allocation) -> tuple[Floats, Floats]:
    """An allocation's doses and coverage, over all of each patch's groups."""
    people, coverage, doses = (
        allocation.table[name].to_numpy().reshape(network.n_patches, -1)
        for name in ("people", "coverage", "doses")
    )
    weights = np.where(people.any(axis=1, keepdims=True), people, 1.0)
    return doses.sum(axis=1), (coverage * ratio(weights, weights.sum(axis=1)[:, None])).sum(axis=1)


def day_text(run: Run, day: float) -> str:
    """A day's number or date."""
    return "–" if np.isnan(day) else run._calendar.text(day).removeprefix("day ")


def _of_the_course(run: Run) -> Iterator[Column]:
    """Deaths, time under rules, unused doses, and each group's rates."""
    totals = {"attack_rate": "Infections"}
    if counts_deaths(run):
        totals["death_toll"] = "Deaths"
        yield _column("deaths_in_all", "Deaths", run.deaths.sum(), count_text)
        rate = layer_of(run, "death_toll", None, "residence", PER, None).values[0]
        yield _column("death_rate", "Deaths per 100,000", rate, count_text)
    if switches := marks_of(run).switches:
        day, patch, on = np.transpose(switches)
        left = np.where(on, 1, -1) * (run.days[-1] - day)
        days = np.bincount(patch.astype(int), left, run.network.n_patches)
        column = _column("ruled", "Days under a rule", days, count_text)
        yield column._replace(legend="Days under a threshold rule", kind="people")
    if (unused := run.doses["unused"]).sum() >= 0.5:
        column = _column("unused", "Unused doses", unused, count_text)
        yield column._replace(legend="Doses that found nobody", kind="people")
    for (quantity, noun), (k, group) in product(totals.items(), enumerate(run.model._homes.names)):
        layer = layer_of(run, quantity, None, "residence", PER, None, [group])
        heading = noun + in_groups(run.model, [group])
        column = _column(f"{quantity}_{k}", heading, layer.values[0], count_text)
        legend = f"{layer.label}, in the whole run"
        yield column._replace(legend=legend, kind=layer.kind, missing=layer.missing, listed=False)


def _days(name: str, event: str, run: Run, summary: pd.DataFrame, legend: str) -> Column:
    heading = f"{event} {'day' if run.start_date is None else 'date'}"
    column = _column(name, heading, summary[name], cache(partial(day_text, run)))
    return column._replace(legend=legend, kind="days", missing="Not reached")


def _share(name: str, heading: str, shares: pd.Series | Floats, legend: str) -> Column:
    column = _column(name, heading, shares, percent)
    return column._replace(values=100 * column.values, legend=legend, kind="people")


def count_text(value: float) -> str:
    """A count or a rate, of which a solver may leave a trace."""
    return "< 0.001" if value != 0 and value < 0.001 else figure(value)


def _margin(value: float) -> str:
    return "–" if np.isnan(value) else f"{value:.2g}"
