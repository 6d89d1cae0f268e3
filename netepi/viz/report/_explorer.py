"""The data behind the report's map, curve and table."""

from dataclasses import replace
from typing import Any

import numpy as np

from netepi._arrays import Floats, Ints
from netepi.simulation import Run
from netepi.simulation.stochastic import Ensemble
from netepi.viz._marks import marks_of
from netepi.viz._people import People, interval, peak_row, people_of
from netepi.viz._quantities import Layer, band_pairs, run_layer, spaced_rows
from netepi.viz._scales import MISSING, ZERO, Scale, scale_for
from netepi.viz._wording import patch_names, tick
from netepi.viz.report._columns import PER, Column
from netepi.viz.report._findings import Findings
from netepi.viz.report._packing import LEAST, packed

# Days are left out of a run with more values than these, to keep the file small.
_MOST_VALUES, _MOST_BAND_VALUES = 1_500_000, 300_000
_LEAST_FRAMES, _MOST_FRAMES = 40, 2000
_SHADES = 64
_BY_DAY = {
    "prevalence": "Infectious",
    "incidence": "New infections in {}",
    "attack_rate": "Infections so far",
}


def _frame_rows(run: Run) -> Ints:
    """The output times on the slider. The peak is always one."""
    return np.union1d(_within(run, _MOST_VALUES), [peak_row(run)])


def explorer_data(found: Findings, columns: list[Column]) -> dict[str, Any]:
    """What ``report.js`` reads. A packed table has a last column for the whole network."""
    run, runs, rows = found.run, found.ensemble, _frame_rows(found.run)
    views = [_daily_view(run, quantity, rows) for quantity in _BY_DAY]
    views += [_fixed_view(run, column) for column in columns if column.legend]
    return {
        "ids": [str(patch) for patch in run.network.ids],
        "names": patch_names(run.network),
        "days": run.days[rows].tolist(),
        "dayTexts": [f"{day:g}" for day in run.days[rows]],
        "peak": int(np.searchsorted(rows, peak_row(run))),
        "views": views,
        "infectious": packed(_with_total(people_of(run, "prevalence", rows, "residence").counts)),
        "columns": {column.name: column.texts for column in columns},
        "bands": _bands(runs) if runs and len(runs.quantiles) > 1 else None,
        "spans": marks_of(run).spans,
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


def _daily_view(run: Run, quantity: str, rows: Ints) -> dict[str, Any]:
    layer = run_layer(run, quantity, rows, "residence", PER)
    # The page does not tell apart values below LEAST, so neither may its colours.
    layer = replace(layer, values=np.where(layer.values != 0, np.maximum(layer.values, LEAST), 0))
    counts, everyone, noun = people_of(run, quantity, rows, "residence")
    rates = People(_with_total(counts), _with_total(everyone), noun).rate(PER)
    scales = {kind: _legend(layer, scale_for(layer, kind)) for kind in ("linear", "log")}
    return {
        "name": quantity,
        "heading": _BY_DAY[quantity].format(interval(run.days, rows).words),
        "label": layer.label,
        "rates": packed(rates),
        "scales": scales,
        "log": scale_for(layer).logarithmic,
    }


def _fixed_view(run: Run, column: Column) -> dict[str, Any]:
    layer = Layer(run.network, column.values[None], [], column.legend, column.kind, column.missing)
    scale = scale_for(layer)
    fills = _hex_colours(scale.colours(column.values))
    words = {"name": column.name, "heading": column.heading, "label": layer.label}
    return {**words, "fills": fills, "scale": _legend(layer, scale)}


def _legend(layer: Layer, scale: Scale) -> dict[str, Any]:
    places = np.asarray(scale.norm(scale.ticks))
    texts = [tick(value) for value in scale.ticks]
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
