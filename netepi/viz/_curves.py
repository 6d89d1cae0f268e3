"""Quantities against time."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import cycle, product
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from netepi._arrays import Floats
from netepi._display import counted
from netepi._errors import InputError, require_choice
from netepi._files import PathLike
from netepi.models import Model
from netepi.network import PatchNetwork, patch_positions
from netepi.simulation import Run
from netepi.simulation.stochastic import Ensemble
from netepi.viz._figures import COLOURS, Keys, finished, key, set_title
from netepi.viz._maps import By
from netepi.viz._quantities import People, band_pairs, interval, people_of, rate_label
from netepi.viz._time_axes import finish_time_axes, mark_interventions, time_axes
from netepi.viz._wording import patch_names

_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)))


class _Curve(NamedTuple):
    label: str
    line: Floats
    bands: list[tuple[Floats, Floats]]


def plot_curves(
    source: Run | Ensemble,
    quantity: str | Sequence[str] = "prevalence",
    *,
    patches: Iterable[Hashable] | Hashable | None = None,
    by: By = "residence",
    per: float | None = 100_000,
    scale: Literal["linear", "log"] = "linear",
    title: str | None = None,
    ax: Axes | None = None,
    path: PathLike | None = None,
) -> Axes:
    """Plot a run against time, or an ensemble's median and bands. Interventions are marked.

    Parameters
    ----------
    source : Run or Ensemble
    quantity : str or list of str
        ``"prevalence"``, ``"incidence"``, ``"attack_rate"`` (of a run) or compartments. The
        incidence of a short last interval is scaled up to the length of the others.
    patches : ids, optional
        A curve for each. By default, one for the whole network.
    per : float or None
        A rate per so many people, or counts if None. An ensemble's rates are of the populations
        on day 0.
    scale : {"linear", "log"}

    The other arguments are those of `plot_map`.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.MixingModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> run = ne.simulate(model, days=120, infected={"NY": 10})
    >>> [line.get_label() for line in ne.plot_curves(run, patches=["NY", "MT"]).lines]
    ['New York', 'Montana']
    """
    if not isinstance(source, Run | Ensemble):
        raise InputError(f"A {type(source).__name__} has no curves; give a run or an ensemble.")
    require_choice("scale", scale, ["linear", "log"])
    quantities = [quantity] if isinstance(quantity, str) else list(quantity)
    places = _places(source.network, patches)
    if not quantities or not places:
        raise InputError("There is nothing to draw; give at least one quantity and one patch.")
    curves, nouns = _curves(source, quantities, places, by, per)
    ax = time_axes(ax, path is not None)
    colours = _by_role(source.model, quantities) if len(quantities) > len(places) == 1 else COLOURS
    entries = _draw(ax, source.days, curves, colours)
    if isinstance(source, Ensemble):
        entries = (entries if len(curves) > 1 else []) + _band_keys(source, entries[0][0])
    elif len(curves) == 1:
        entries = []
    entries += mark_interventions(ax, source.interventions, source.days)
    noun = nouns[0] if len(quantities) == 1 else "People"
    label = rate_label(noun, by, per)
    if "incidence" in quantities:
        span, note, _ = interval(source.days)
        label += f",\n{'new infections ' * (len(quantities) > 1)}in {span}{note}"
    top = max(np.nanmax([c.line, *(high for _, high in c.bands)], initial=0) for c in curves)
    finish_time_axes(ax, source.days, label, scale, top)
    if entries:
        key(ax, entries, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
    heading = f"{noun} in {places[0][1]}" if len(places) == 1 else f"{noun} by patch"
    set_title(ax, heading if title is None else title)
    return finished(ax, path)


def _places(network: PatchNetwork, patches: Any) -> list[tuple[int | None, str]]:
    """Each curve's patch, by position and name; None stands for the whole network."""
    names = patch_names(network)
    if patches is None:
        return [(None, names[0] if len(names) == 1 else f"all {counted(len(names), 'patch')}")]
    one = not np.iterable(patches) or isinstance(patches, str)
    one = one or (isinstance(patches, tuple) and patches in network.ids)
    positions = patch_positions(network, [patches] if one else patches, "patches")
    return [(int(position), names[position]) for position in positions]


def _curves(
    source: Run | Ensemble,
    quantities: list[str],
    places: list[tuple[int | None, str]],
    by: str,
    per: float | None,
) -> tuple[list[_Curve], list[str]]:
    curves, nouns = [], []
    for quantity in quantities:
        whole = people_of(source, quantity, slice(None), by) if isinstance(source, Run) else None
        for position, name in places:
            if isinstance(source, Ensemble):
                counts, everyone, noun = _quantiles(source, quantity, position, by)
            elif whole is not None:
                counts, everyone = (_of(part, position)[None] for part in whole[:2])
                noun = whole.noun
            rows = People(counts, everyone, noun).rate(per)
            short = quantity if quantity in source.model.compartments else noun
            words = [short] * (len(quantities) > 1) + [name] * (len(places) > 1)
            bands = list(zip(rows[1::2], rows[2::2], strict=True))
            curves.append(_Curve(", ".join(words) or noun, rows[0], bands))
        nouns.append(noun)
    return curves, nouns


def _of(values: Floats, position: int | None) -> Floats:
    return values.sum(axis=-1) if position is None else values[..., position]


def _quantiles(ensemble: Ensemble, quantity: str, position: int | None, by: str) -> People:
    """The central curve, then the lower and upper edge of each band."""
    require_choice("An ensemble counts by residence, and by", by, ["residence"])
    nouns = {"prevalence": "Infectious people", "incidence": "New infections"}
    require_choice("An ensemble's quantity", quantity, [*nouns, *ensemble.model.compartments])
    patch = None if position is None else ensemble.network.ids[position]
    table = ensemble.bands(quantity, patch=patch)
    middle = table[0.5] if 0.5 in table else _of(ensemble.mean(quantity).to_numpy(), position)
    edges = [table[q] for pair in band_pairs(ensemble.quantiles) for q in pair]
    everyone = _of(ensemble.summary()["population"].to_numpy(), position)
    noun = nouns.get(quantity, f"People in {quantity}")
    stretch = interval(ensemble.days).stretch if quantity == "incidence" else 1.0
    return People(np.array([middle, *edges]) * stretch, everyone, noun)


def _by_role(model: Model, quantities: list[str]) -> list[str]:
    """Colours for several compartments: red for the infectious and blue for the susceptible."""
    red, blue, green, amber, *others = COLOURS
    roles = dict.fromkeys(model.compartments, green) | dict.fromkeys(model.disease.infected, amber)
    roles |= dict.fromkeys([*model.disease.infectiousness, "prevalence"], red)
    roles[model.compartments[0]] = blue
    spare, colours = [*others, amber, green, blue, red], []
    for quantity in quantities[: len(COLOURS)]:
        colours.append(roles[quantity] if roles.get(quantity) in spare else spare[0])
        spare.remove(colours[-1])
    return colours


def _draw(ax: Axes, days: Floats, curves: list[_Curve], colours: Sequence[str]) -> Keys:
    """Draw the curves, and return their keys. Too many to tell apart share one."""
    crowded = len(curves) > 2 * len(COLOURS)
    looks = cycle(product(_DASHES, colours) if not crowded else [("-", COLOURS[0])])
    entries: Keys = []
    for (label, line, bands), (dashes, colour) in zip(curves, looks, strict=False):
        for low, high in bands:
            ax.fill_between(days, low, high, color=colour, alpha=0.18, linewidth=0)
        (drawn,) = ax.plot(days, line, color=colour, linestyle=dashes, label=label)
        drawn.set(linewidth=0.7 if crowded else 1.8, alpha=0.55 if crowded else 1)
        entries.append((drawn, label))
    return [(entries[0][0], counted(len(curves), "curve"))] if crowded else entries


def _band_keys(ensemble: Ensemble, line: Any) -> Keys:
    middle = "Median" if 0.5 in ensemble.quantiles else "Mean"
    entries = [(line, f"{middle} of all {counted(ensemble.runs, 'run')}")]
    for depth, (low, high) in enumerate(band_pairs(ensemble.quantiles), start=1):
        shade = Patch(color=line.get_color(), alpha=1 - 0.82**depth, linewidth=0)
        entries.append((shade, f"{100 * low:g}% to {100 * high:g}%"))
    return entries
