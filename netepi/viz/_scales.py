"""From values to colours."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, LogNorm, Normalize, to_rgba
from matplotlib.ticker import MaxNLocator

from netepi._arrays import Bools, Floats
from netepi._errors import InputError, require_choice, show, suggest
from netepi.viz._quantities import Layer
from netepi.viz._wording import tick

Extend = Literal["neither", "min", "max", "both"]

MISSING, ZERO = "#c9ccd1", "#ffffff"

_DECADES = 5
_CLASSES = 5
_LEGEND_CHARACTERS = 50
# All stay in order for every common kind of colour blindness. Their palest ends are cut
# off, to keep them apart from the white of zero.
_PALETTES = {
    "amounts": ("YlOrRd", 0.03, 1.0),
    "days": ("YlGnBu", 0.95, 0.08),
    "signed": ("RdBu_r", 0.05, 0.95),
    "margins": ("RdBu", 0.05, 0.95),
    "averted": ("RdBu", 0.05, 0.95),
}


@dataclass(frozen=True, eq=False)
class Scale:
    """A colour scale, with the ticks of its legend and the ends that values run past."""

    norm: Normalize
    cmap: Colormap
    ticks: Floats
    extend: Extend
    zero_apart: bool

    @property
    def logarithmic(self) -> bool:
        """Whether equal steps of colour are equal factors."""
        return isinstance(self.norm, LogNorm)

    def is_zero(self, values: Floats) -> Bools:
        """Which values get the colour of zero."""
        return (values == 0) & self.zero_apart

    def colours(self, values: Floats) -> Floats:
        """RGBA for each value. Zero and missing values have colours of their own."""
        known = np.nan_to_num(values)
        colours = self.cmap(self.norm(np.maximum(known, 1e-300) if self.logarithmic else known))
        colours[self.is_zero(values)] = to_rgba(ZERO)
        colours[np.isnan(values)] = to_rgba(MISSING)
        return colours


def scale_for(
    layer: Layer, scale: str | Sequence[float] | None = None, limits: Any = None, cmap: Any = None
) -> Scale:
    """One scale for all of a layer's frames."""
    values = layer.values[np.isfinite(layer.values)]
    scale, limits = _in_days(layer, "scale", scale), _in_days(layer, "limits", limits)
    if layer.kind == "people":
        # A solver may leave a count a little below 0, within its tolerance.
        values = np.abs(values)
    values = values if values.size else np.zeros(1)
    if scale is None:
        amounts = layer.kind in ("people", "other") and (limits is None or _limits(limits)[0] > 0)
        scale = "log" if amounts and _skewed(layer, values) else "linear"
    elif isinstance(scale, str):
        require_choice("scale", scale, ["linear", "log", "quantiles"])
    palette = layer.kind if layer.kind in _PALETTES else "amounts"
    zeros = layer.kind == "people" and bool((values == 0).any())
    if not isinstance(scale, str) or scale == "quantiles":
        if limits is not None:
            raise InputError("A classed scale takes its limits from its breaks; leave out limits.")
        values = values[values != 0] if zeros and values.any() else values
        breaks = _quantiles(values) if isinstance(scale, str) else _rising("scale", scale)
        if layer.calendar is not None and isinstance(scale, str) and np.ptp(breaks) > 1:
            breaks = np.unique(np.r_[np.floor(breaks[:-1]), np.ceil(breaks[-1])])
        return _classed(values, breaks, _colormap(cmap, palette), zeros)
    if scale == "log":
        (norm, ticks), zeros = _logarithmic(values, limits), True
    elif limits is None and layer.kind == "margins":
        # No margin is above 1, and one far below -1 must not wash out the others.
        norm, ticks = _linear(values, (-1, 1))
    elif limits is None and layer.kind == "averted":
        norm, ticks = _linear(np.r_[values, -values] if values.any() else np.r_[-1.0, 1], None)
    elif limits is None and values.min() < 0 < values.max():
        (norm, ticks), palette = _linear(np.r_[values, -values], None), "signed"
    else:
        norm, ticks = _linear(values, limits)
    if layer.calendar is not None:
        low, high = np.ceil(norm.vmin or 0), norm.vmax or 0
        ticks = np.arange(low, high + 1e-9, max(np.ceil((high - low) / 2.5), 1))
    extend = _overrun(values[values != 0] if zeros else values, norm.vmin, norm.vmax)
    return Scale(norm, _colormap(cmap, palette), ticks, extend, zeros)


def _in_days(layer: Layer, name: str, given: Any) -> Any:
    """Breaks or limits, with any dates on a map of dates as days."""
    if layer.calendar is None or isinstance(given, str) or not np.iterable(given):
        return given
    return [layer.calendar.day(name, value) for value in given]


def _overrun(values: Floats, low: Any, high: Any) -> Extend:
    ends: tuple[Extend, ...] = "neither", "min", "max", "both"
    return ends[int((values < low).any()) + 2 * int((values > high).any())]


def _classed(values: Floats, breaks: Floats, colours: Colormap, zeros: bool) -> Scale:
    extend = _overrun(values, breaks[0], breaks[-1])
    count = len(breaks) - 1 + {"neither": 0, "both": 2}.get(extend, 1)
    classes = ListedColormap(colours(np.linspace(0.05, 0.95, count)))
    return Scale(BoundaryNorm(breaks, count, extend=extend), classes, breaks, extend, zeros)


def _skewed(layer: Layer, values: Floats) -> bool:
    """Whether a linear scale would leave most patches pale, even in the fullest frame."""
    fullest = layer.values[np.argmax(np.nansum(layer.values, axis=1))]
    positive = fullest[fullest > 0]
    return bool(values.min() >= 0 and positive.size and values.max() > 20 * np.median(positive))


def _linear(values: Floats, limits: Any) -> tuple[Normalize, Floats]:
    low, high = (values.min(), values.max()) if limits is None else _limits(limits)
    if limits is None and high - low <= 1e-6 * max(abs(low), abs(high)):
        # Differences of rounding are no pattern.
        low, high = min(0, 1.5 * low), max(0, 1.5 * high) if high else 1
    ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    if limits is None:
        # An end moves out to a round number only if that wastes few colours.
        slack = 0.12 * (high - low)
        low = min(low, ticks[0]) if low - ticks[0] < slack or ticks[0] == 0 else low
        high = max(high, ticks[-1]) if ticks[-1] - high < slack else high
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    crowded = len(ticks) * max(len(tick(value)) + 2 for value in ticks) > _LEGEND_CHARACTERS
    return Normalize(low, high), ticks[:: 2 if crowded else 1]


def _logarithmic(values: Floats, limits: Any) -> tuple[Normalize, Floats]:
    if limits is not None:
        low, high = _limits(limits)
    else:
        positive = values[values > 0] if values.max() > 0 else np.ones(1)
        high = positive.max()
        top = np.ceil(np.log10(high))
        low = 10 ** np.clip(np.floor(np.log10(positive.min())), top - _DECADES, top - 1)
    if (least := min(values.min(), low)) < 0 or low == 0:
        raise InputError(f"A log scale cannot reach {least:g}; use scale='linear'.")
    powers = 10 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    ticks = np.outer(powers, [1] if high >= 100 * low else [1, 2, 5]).ravel()
    ticks = ticks[(ticks >= low * (1 - 1e-9)) & (ticks <= high * (1 + 1e-9))]
    if len(ticks) < 2:
        ticks = _linear(values, (low, high))[1]
    return LogNorm(low, high), ticks[:: 1 + len(ticks) // 8]


def _quantiles(values: Floats) -> Floats:
    """Breaks that put about as many values in each class, rounded as far as they stay apart."""
    exact = np.unique(np.quantile(values, np.linspace(0, 1, _CLASSES + 1)))
    if np.ptp(exact) <= 1e-6 * np.abs(exact).max():
        return _linear(values, None)[1]
    for digits in range(2, 8):
        unit = 10 ** (np.floor(np.log10(np.abs(exact) + (exact == 0))) - digits + 1)
        steps = exact / unit
        breaks = unit * np.r_[np.floor(steps[0]), np.round(steps[1:-1]), np.ceil(steps[-1])]
        if (
            np.abs(breaks - exact)[1:-1] < 0.2 * np.minimum(np.diff(exact)[1:], np.diff(exact)[:-1])
        ).all():
            break
    return np.unique(breaks)


def _limits(limits: Any) -> tuple[float, float]:
    low, *more = _rising("limits", limits)
    if len(more) > 1:
        raise InputError(f"limits is {show(limits)}; give (lowest, highest).")
    return low, more[0]


def _rising(name: str, given: Any) -> Floats:
    try:
        numbers = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        numbers = np.zeros(0)
    finite = numbers.ndim == 1 and len(numbers) > 1 and np.isfinite(numbers).all()
    if not (finite and (np.diff(numbers) > 0).all()):
        raise InputError(f"{name} is {show(given)}; give finite numbers in rising order.")
    return numbers


def _colormap(cmap: Any, palette: str) -> Colormap:
    if cmap is None:
        name, start, end = _PALETTES[palette]
        return ListedColormap(mpl.colormaps[name](np.linspace(start, end, 256)), name)
    if isinstance(cmap, Colormap):
        return cmap
    if not isinstance(cmap, str) or cmap not in mpl.colormaps:
        raise InputError(
            f"cmap is {show(cmap)}; give a matplotlib colour map, such as 'viridis'."
            f"{suggest(cmap, mpl.colormaps)}"
        )
    return mpl.colormaps[cmap]
