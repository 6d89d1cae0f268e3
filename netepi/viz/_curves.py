"""Quantities against time."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import compress, cycle, product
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
from netepi.viz._figures import COLOURS, Keys, finished, in_order, key, set_title
from netepi.viz._people import (
    EVENTS,
    People,
    Quantity,
    in_groups,
    interval,
    is_event,
    is_fatal,
    is_flow,
    is_so_far,
    noun_of,
    people_of,
    rate_label,
    require_comparable,
)
from netepi.viz._quantities import band_pairs
from netepi.viz._time_axes import along, finish_time_axes, mark_interventions, time_axes
from netepi.viz._wording import patch_names

_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)))


class _Curve(NamedTuple):
    label: str
    line: Floats
    bands: list[tuple[Floats, Floats]]


def plot_curves(
    source: Run | Ensemble | Mapping[str, Run],
    quantity: str | Sequence[Quantity] = "prevalence",
    *,
    patches: Iterable[Hashable] | Hashable | None = None,
    by: Literal["residence", "presence", "group"] = "residence",
    groups: Any = None,
    per: float | None = 100_000,
    scale: Literal["linear", "log"] = "linear",
    title: str | None = None,
    ax: Axes | None = None,
    path: PathLike | None = None,
) -> Axes:
    """Plot a run against time, or an ensemble's median and bands. Interventions are marked.

    Parameters
    ----------
    source : Run, Ensemble, or mapping from name to Run
        Runs by name share their patches and output times, and their interventions are not marked.
    quantity : str or list
        ``"prevalence"``, ``"incidence"``, ``"deaths"`` or compartments; for a run also
        ``"attack_rate"``, ``"death_toll"`` and flows, as in ``[("I", "H")]``. The events of a
        short last interval are scaled up to the length of the others.
    patches : ids, optional
        A curve for each. By default, one for the whole network.
    by : {"residence", "presence", "group"}
        ``"group"`` draws a curve for each group of residents.
    per : float or None
        A rate per so many of the living, or counts if None. An ensemble's rates are of the
        populations on its first day.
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
    sources = _sources(source)
    first = next(iter(sources.values()))
    model, calendar = first.model, first._calendar
    require_choice("scale", scale, ["linear", "log"])
    require_choice("by", by, ["residence", "presence", "group"])
    quantities = [quantity] if isinstance(quantity, str) else list(quantity)
    places = _places(first.network, patches)
    if not quantities or not places:
        raise InputError("There is nothing to draw; give at least one quantity and one patch.")
    among, parts = in_groups(model, groups), {"": groups}
    if by == "group":
        model._homes.require_groups("by='group'")
        chosen = compress(model._homes.names, model._homes.chosen_groups(groups))
        by, among, parts = "residence", " by group", {str(name): [name] for name in chosen}
    curves = [
        curve
        for (name, one), (group, part) in product(sources.items(), parts.items())
        for curve in _curves(one, quantities, places, by, part, per, [name, group])
    ]
    ax = time_axes(ax, path is not None)
    colours = _by_role(model, quantities) if len(curves) == len(quantities) > 1 else COLOURS
    colours = in_order(len(parts)) if len(curves) == len(parts) > 1 else colours
    entries = _draw(ax, along(calendar), curves, colours)
    if isinstance(source, Ensemble):
        entries = (entries if len(curves) > 1 else []) + _band_keys(source, entries[0][0])
    elif len(curves) == 1:
        entries = []
    if len(sources) == 1:
        shown = np.zeros(first.network.n_patches)
        shown[slice(None) if patches is None else np.array([p for p, _ in places])] = 1
        entries += mark_interventions(ax, first, shown * first.network.population.to_numpy())
    noun = noun_of(model, quantities[0]) if len(quantities) == 1 else "People"
    noun += " so far" * all(is_so_far(model, one) for one in quantities)
    label = rate_label(noun, by, per)
    label = label.replace(" per ", "\nper ") if len(label) > 42 else label
    if events := [one for one in quantities if is_event(model, one)]:
        span, note, _ = interval(first.days)
        which = "new infections " if events == ["incidence"] else "events "
        label += f",\n{which * (len(events) < len(quantities))}in {span}{note}"
    top = max(np.nanmax([c.line, *(high for _, high in c.bands)], initial=0) for c in curves)
    finish_time_axes(ax, calendar, label, scale, top)
    if entries:
        place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
        key(ax, entries, ncols=1 + len(entries) // 17, **place)
    where = f"in {places[0][1]}" if len(places) == 1 else "by patch"
    set_title(ax, f"{noun}{among}{',' * bool(among)} {where}" if title is None else title)
    return finished(ax, path)


def _sources(source: Any) -> dict[str, Run | Ensemble]:
    if isinstance(source, Run | Ensemble):
        return {"": source}
    if not isinstance(source, Mapping) or not source:
        raise InputError(
            f"A {type(source).__name__} has no curves; give a run, an ensemble or runs by name."
        )
    for name, run in source.items():
        require_comparable(next(iter(source.values())), name, run)
    return dict(source)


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
    quantities: list[Any],
    places: list[tuple[int | None, str]],
    by: str,
    groups: Any,
    per: float | None,
    names: list[str],
) -> Iterator[_Curve]:
    for quantity in quantities:
        if isinstance(source, Run):
            whole = people_of(source, quantity, slice(None), by, groups)
        for position, name in places:
            if isinstance(source, Ensemble):
                people = _quantiles(source, quantity, position, by, groups)
            else:
                counts, everyone = (_of(part, position)[None] for part in whole[:2])
                people = People(counts, everyone, whole.noun)
            rows = people.rate(per)
            short = quantity if quantity in source.model.compartments else people.noun
            short = " → ".join(quantity) if is_flow(quantity) and all(quantity) else short
            short += " so far" * is_so_far(source.model, quantity)
            words = [*names, short * (len(quantities) > 1), name * (len(places) > 1)]
            bands = list(zip(rows[1::2], rows[2::2], strict=True))
            yield _Curve(", ".join(filter(None, words)) or people.noun, rows[0], bands)


def _of(values: Floats, position: int | None) -> Floats:
    return values.sum(axis=-1) if position is None else values[..., position]


def _quantiles(
    ensemble: Ensemble, quantity: Any, position: int | None, by: str, groups: Any
) -> People:
    """The central curve, then the lower and upper edge of each band."""
    model = ensemble.model
    require_choice("An ensemble counts by residence, and by", by, ["residence"])
    events = EVENTS if is_fatal(model) else ["incidence"]
    require_choice("An ensemble's quantity", quantity, [*model._levels, *events])
    patch = None if position is None else ensemble.network.ids[position]
    table = ensemble.bands(quantity, patch=patch, groups=groups)

    def mean(name: str) -> Floats:
        if groups is None:
            return _of(ensemble.mean(name).to_numpy(), position)
        return ensemble.totals(name, groups=groups).to_numpy().mean(axis=1)

    middle = table[0.5] if 0.5 in table else mean(quantity)
    edges = [table[q] for pair in band_pairs(ensemble.quantiles) for q in pair]
    everyone = np.sum([mean(name)[0] for name in model._rows])
    stretch = interval(ensemble.days).stretch if is_event(model, quantity) else 1.0
    return People(np.array([middle, *edges]) * stretch, everyone, noun_of(model, quantity))


def _by_role(model: Model, quantities: list[Any]) -> list[str]:
    """Colours for several compartments: red for the infectious and blue for the susceptible."""
    red, blue, green, amber, *others = COLOURS
    roles = dict.fromkeys(model.compartments, green) | dict.fromkeys(model.disease.infected, amber)
    roles |= dict.fromkeys([*model.disease.infectiousness, "prevalence"], red)
    roles |= dict.fromkeys([*model.disease.dead, "deaths", "death_toll"], others[-1])
    roles[model.compartments[0]] = blue
    spare, colours = [*others, amber, green, blue, red], []
    for quantity in map(str, quantities[: len(COLOURS)]):
        colours.append(roles[quantity] if roles.get(quantity) in spare else spare[0])
        spare.remove(colours[-1])
    return colours


def _draw(ax: Axes, days: Floats, curves: list[_Curve], colours: Sequence[str]) -> Keys:
    """Draw the curves, and return their keys. Too many to tell apart share one."""
    crowded = len(curves) > max(2 * len(COLOURS), len(colours))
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
