"""The data behind the report's map, curve and table."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from netepi._arrays import Floats, Ints
from netepi.simulation import Run
from netepi.simulation.stochastic import Ensemble
from netepi.viz._comparison import averted, counts_deaths, error_of
from netepi.viz._marks import Marks, marks_of
from netepi.viz._people import People, interval, peak_row, people_of
from netepi.viz._quantities import Layer, band_pairs, dated, run_layer, spaced_rows
from netepi.viz._scales import MISSING, ZERO, Scale, scale_for
from netepi.viz._wording import figure, patch_names
from netepi.viz.report._charts import charts_of, heading_of, time_axis
from netepi.viz.report._columns import PER, Column
from netepi.viz.report._findings import Findings
from netepi.viz.report._packing import LEAST, packed

# Days are left out of a run with more values than these, to keep the file small.
_MOST_VALUES, _MOST_BAND_VALUES = 1_500_000, 300_000
_LEAST_FRAMES, _MOST_FRAMES = 40, 2000
_SHADES = 64
_BY_DAY = ("prevalence", "incidence", "attack_rate")


def _frame_rows(run: Run) -> Ints:
    """The output times on the slider. The peak is always one."""
    return np.union1d(_within(run, _MOST_VALUES), [peak_row(run)])


def explorer_data(found: Findings, columns: list[Column]) -> dict[str, Any]:
    """What ``report.js`` reads. A packed table has a last column for the whole network."""
    run, runs, rows = found.run, found.ensemble, _frame_rows(found.run)
    daily = [*_BY_DAY, *["deaths", "death_toll"] * counts_deaths(run), *found.quantities]
    views = [_daily_view(run, quantity, rows) for quantity in dict.fromkeys(daily)]
    views += [_fixed_view(run, column) for column in columns if column.legend]
    marks = marks_of(run)
    return {
        "ids": [str(patch) for patch in run.network.ids],
        "names": patch_names(run.network),
        "days": run.days[rows].tolist(),
        "dayTexts": [run._calendar.text(day) for day in run.days[rows]],
        "time": time_axis(run._calendar),
        "peak": int(np.searchsorted(rows, peak_row(run))),
        "views": views,
        "infectious": packed(_with_total(people_of(run, "prevalence", rows, "residence").counts)),
        "columns": {column.name: column.texts for column in columns},
        "bands": _bands(runs) if runs and len(runs.quantiles) > 1 else None,
        "spans": marks.spans,
        "rules": _rules(run, marks),
        "charts": charts_of(found),
        "differences": list(_differences(found.variants)) if found.variants else [],
        "colours": {"zero": ZERO, "missing": MISSING},
    }


def _hex_colours(colours: Floats) -> list[str]:
    """RGBA rows as CSS colours."""
    return [f"#{row.tobytes().hex()}" for row in np.round(255 * colours[:, :3]).astype(np.uint8)]


def _within(result: Run | Ensemble, values: int) -> Ints:
    frames = np.clip(values // result.network.n_patches, _LEAST_FRAMES, _MOST_FRAMES)
    return spaced_rows(result.days, int(frames))


def _with_total(counts: Floats) -> Floats:
    return np.column_stack([counts, counts.sum(axis=1)])


def _daily_view(run: Run, quantity: Any, rows: Ints) -> dict[str, Any]:
    layer = run_layer(run, quantity, rows, "residence", PER)
    # The page does not tell apart values below LEAST, so neither may its colours.
    layer = replace(layer, values=np.where(layer.values != 0, np.maximum(layer.values, LEAST), 0))
    counts, everyone, noun = people_of(run, quantity, rows, "residence")
    rates = People(_with_total(counts), _with_total(everyone), noun).rate(PER)
    scales = {kind: _legend(layer, scale_for(layer, kind)) for kind in ("linear", "log")}
    return {
        "name": quantity if quantity in (*_BY_DAY, "deaths", "death_toll") else f"of {quantity}",
        "heading": heading_of(run, quantity, interval(run.days, rows).words),
        "label": layer.label,
        "rates": packed(rates),
        "scales": scales,
        "log": scale_for(layer).logarithmic,
    }


def _fixed_view(run: Run, column: Column) -> dict[str, Any]:
    layer = Layer(run.network, column.values[None], [], column.legend, column.kind, column.missing)
    layer = replace(layer, calendar=dated(run) if column.kind == "days" else None)
    scale = scale_for(layer)
    fills = _hex_colours(scale.colours(column.values))
    words = {"name": column.name, "heading": column.heading, "label": layer.label}
    return {**words, "fills": fills, "scale": _legend(layer, scale)}


def _rules(run: Run, marks: Marks) -> dict[int, list[tuple[float, float]]]:
    """By patch, the days from which a share of its people is under a threshold rule."""
    steps: dict[int, list[tuple[float, float]]] = {}
    for day, patch, on in marks.switches or ():
        steps.setdefault(patch, []).append((round(day, 4), int(on)))
    if steps:
        whole = marks.share_under_rules(run.network.population.to_numpy(), run.days[-1])
        steps[run.network.n_patches] = np.transpose(whole).round(4).tolist()
    return steps


def _differences(runs: dict[str, Run]) -> Iterator[dict[str, Any]]:
    """Maps of what each variant averts."""
    first = next(iter(runs.values()))
    (_, usual), *tables = averted(runs).items()
    people = first.summary()["population"].to_numpy()
    error = error_of(runs)
    counted = usual.columns.intersection(["infections", "deaths"])
    for (name, table), what in product(tables, counted):
        counts = table[f"{what}_averted"].to_numpy()
        # The second row keeps the scale too wide for the integrator's error to show as a pattern.
        rates = People(np.array([counts, 30 * error * usual[what]]), people, what).rate(PER)
        label = f"{what.capitalize()} averted per {PER:,} residents (below 0: added)"
        layer = Layer(first.network, rates, [], label, "averted", "No people")
        scale = scale_for(layer)
        yield {
            "heading": f"{name}: {what}",
            "label": label,
            "fills": _hex_colours(scale.colours(rates[0])),
            "texts": [
                f"{figure(n)} averted, or {figure(rate)} per {PER:,}"
                for n, rate in zip(counts, rates[0], strict=True)
            ],
            "scale": _legend(layer, scale),
        }


def _legend(layer: Layer, scale: Scale) -> dict[str, Any]:
    places = np.asarray(scale.norm(scale.ticks))
    texts = [layer.text(value) for value in scale.ticks]
    if scale.extend == "min":
        texts[0] = f"≤ {texts[0]}"
    return {
        "low": scale.norm.vmin,
        "high": scale.norm.vmax,
        "log": scale.logarithmic,
        "shades": _hex_colours(scale.cmap((np.arange(_SHADES) + 0.5) / _SHADES)),
        "ticks": list(zip(places.tolist(), texts, strict=True)),
        "zero": bool(scale.is_zero(layer.values).any()),
        "missing": layer.missing if np.isnan(layer.values).any() else None,
    }


def _bands(ensemble: Ensemble) -> dict[str, Any]:
    """Quantiles of the number infectious: the edges of each band, and the median if kept."""
    rows, totals = _within(ensemble, _MOST_BAND_VALUES), ensemble.bands()
    people = ensemble.summary()["population"].to_numpy(float)

    def counts(q: float) -> dict[str, Any]:
        table = np.column_stack([ensemble.quantile("prevalence", q), totals[q]])
        return packed(table[rows].astype(float))

    return {
        "days": ensemble.days[rows].tolist(),
        "people": [*people.tolist(), people.sum()],
        "edges": [[counts(low), counts(high)] for low, high in band_pairs(ensemble.quantiles)],
        "median": counts(0.5) if 0.5 in ensemble.quantiles else None,
    }
