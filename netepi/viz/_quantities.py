"""What a map shows: values by patch, and the words for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from netepi._arrays import Floats, Ints
from netepi._days import Calendar, Moment
from netepi._errors import InputError, listed, require_choice, require_type, show
from netepi.analysis import Equilibrium, ReproductionNumber
from netepi.network import PatchNetwork, as_network, patch_positions
from netepi.simulation import Run
from netepi.stability import Certificate, LyapunovFunction
from netepi.viz._people import (
    EVENTS,
    SO_FAR,
    in_compartments,
    in_groups,
    interval,
    is_event,
    is_flow,
    is_so_far,
    peak_row,
    people_of,
    rate_label,
    timings_of,
)
from netepi.viz._wording import tick

TIMINGS = ("arrival_day", "peak_day")


@dataclass(frozen=True, eq=False)
class Layer:
    """Values by frame and patch, a title for each frame, and the legend's label.

    ``kind`` is ``"people"`` for counts and rates, ``"days"``, ``"margins"``, ``"averted"`` or
    ``"other"``. ``missing`` says what NaN stands for. With a ``calendar``, the values are days that
    have dates.
    """

    network: PatchNetwork
    values: Floats
    titles: list[str]
    label: str
    kind: str = "other"
    missing: str = "No data"
    calendar: Calendar | None = None

    def text(self, value: float) -> str:
        """A round value, as the legend writes it."""
        return tick(value) if self.calendar is None else self.calendar.text(value)


def layer_of(
    source: Any,
    quantity: Any,
    day: Moment | None,
    by: str,
    per: float | None,
    network: Any,
    groups: Any = None,
) -> Layer:
    """The one frame that `plot_map` draws for any of its sources."""
    require_choice("by", by, ["residence", "presence"])
    if isinstance(source, Run):
        if day is not None and quantity in TIMINGS:
            raise InputError(f"{quantity} is read off the whole run; leave out day.")
        usual = len(source.days) - 1 if is_so_far(source.model, quantity) else peak_row(source)
        row = usual if day is None else source._day_row(day)
        return run_layer(source, quantity or "prevalence", np.array([row]), by, per, groups)
    if groups is not None:
        raise InputError("groups is for a run; leave it out, or map a Series by patch.")
    if day is not None:
        raise InputError(f"day is {show(day)}, but only a run has days; leave it out.")
    if isinstance(source, Equilibrium):
        return _equilibrium_layer(source, quantity or "prevalence", by, per)
    if by != "residence":
        raise InputError("by is for a run or an equilibrium; leave it out.")
    if isinstance(source, ReproductionNumber):
        return _r0_layer(source, quantity or "concentration")
    if isinstance(source, Certificate | LyapunovFunction):
        return _proof_layer(source, quantity or "weights")
    if isinstance(source, pd.Series | Mapping):
        if quantity is not None:
            raise InputError("A Series has one quantity; to name it, use label= or title=.")
        return _series_layer(source, network)
    if isinstance(source, PatchNetwork | nx.Graph):
        network, column = as_network(source), quantity or "population"
        require_choice("The column", column, network._patches.columns)
        return _series_layer(network._patches[column], network)
    raise InputError(
        f"A {type(source).__name__} cannot be mapped. Give a run, an equilibrium, R0, a "
        "certificate, a network, or a Series by patch id with network=."
    )


def lyapunov_of(source: Certificate | LyapunovFunction) -> LyapunovFunction:
    """The function itself, or a certificate's."""
    if isinstance(source, LyapunovFunction):
        return source
    require_type("function", source, Certificate, "a certificate or a Lyapunov function")
    if source.lyapunov is None:
        raise InputError(
            f"The verdict {source.verdict!r} comes with no Lyapunov function. For a candidate, "
            "of which nothing is proved, pass certify(model).evidence().function."
        )
    return source.lyapunov


def rows_of(run: Run, days: Sequence[Moment]) -> Ints:
    """The positions of some output times."""
    if isinstance(days, str) or not np.iterable(days) or not len(days := list(days)):
        raise InputError(f"days is {show(days)}; give a list of days, such as [30, 60, 90].")
    return np.array([run._day_row(day) for day in days])


def spaced_rows(days: Floats, most: int) -> Ints:
    """At most so many evenly spaced output times, with the first and the last."""
    last = len(days) - 1
    return np.unique(np.r_[0 : last : max(1, -(-last // (most - 1))), last])


def run_layer(
    run: Run, quantity: Any, rows: Ints, by: str, per: float | None, groups: Any = None
) -> Layer:
    """A quantity of a run at some of its output times."""
    model = run.model
    if not is_flow(quantity):
        require_choice("The quantity", quantity, [*model._levels, *EVENTS, *SO_FAR, *TIMINGS])
    if quantity in TIMINGS:
        return _timing_layer(run, quantity, by, groups)
    people = people_of(run, quantity, rows, by, groups)
    noun, when = people.noun + in_groups(model, groups), "on"
    label = rate_label(people.noun, by, per) + in_groups(model, groups)
    if is_so_far(model, quantity):
        when = f"from {run._calendar.text(run.days[0])} to" if run.days[0] else "up to"
    elif is_event(model, quantity):
        span, note, _ = interval(run.days, rows)
        label, when = f"{label}, in {span}{note}", "on" if span == "one day" else f"in {span} to"
    titles = [f"{noun} {when} {run._calendar.text(day)}" for day in run.days[rows]]
    return Layer(run.network, people.rate(per), titles, label, "people", "No people")


def dated(run: Run) -> Calendar | None:
    """The run's calendar, if it has dates."""
    return None if run.start_date is None else run._calendar


def band_pairs(quantiles: Sequence[float]) -> list[tuple[float, float]]:
    """An ensemble's quantiles paired into bands, the widest first."""
    return [(quantiles[k], quantiles[-1 - k]) for k in range(len(quantiles) // 2)]


def _timing_layer(run: Run, quantity: str, by: str, groups: Any) -> Layer:
    who = "resident" if by == "residence" else "person present"
    if quantity == "arrival_day":
        title, label = "When infection arrives", f"First day with an infected {who}"
    else:
        title, label = "When infection peaks", f"Day with the most infectious, by {by}"
    days, title = timings_of(run, by, groups)[quantity], title + in_groups(run.model, groups)
    return Layer(run.network, days[None], [title], label, "days", "Not reached", dated(run))


def _equilibrium_layer(state: Equilibrium, quantity: str, by: str, per: float | None) -> Layer:
    require_choice("The quantity", quantity, ["prevalence", *state.model.disease.living])
    table = state.table if by == "residence" else state.present
    people = in_compartments(state.model, quantity, table.to_numpy().T[:, None])
    title = f"{people.noun} at the {'endemic' if state.endemic else 'disease-free'} equilibrium"
    label = rate_label(people.noun, by, per)
    return Layer(state.model.network, people.rate(per), [title], label, "people", "No people")


def _r0_layer(number: ReproductionNumber, quantity: str) -> Layer:
    require_choice("The quantity", quantity, ["concentration", "isolated"])
    if quantity == "concentration":
        values, title = 100 * number.concentration, "Where infections concentrate"
        label = "Residents' share of early infections (%)"
    else:
        values, title = number.isolated, "Each patch on its own"
        label = "Reproduction number with no travel"
    title += f" (network R₀ = {number.value:.4g})"
    return Layer(number._model.network, values.to_numpy()[None], [title], label)


def _proof_layer(source: Certificate | LyapunovFunction, quantity: str) -> Layer:
    known = ["weights", "margins"] if isinstance(source, Certificate) else ["weights"]
    require_choice("The quantity", quantity, known)
    if isinstance(source, Certificate) and quantity == "margins":
        if (margins := source.margins) is None:
            raise InputError(
                "This certificate has no margins: its model fails a hypothesis that comes before "
                "the network test's matrices, or needs no such test. See its checks."
            )
        label = "Margin (the test fails below 0)"
        values = margins.to_numpy()[None]
        return Layer(
            source.model.network, values, ["Margins of the stability test"], label, "margins"
        )
    function = lyapunov_of(source)
    title = f"Weights of the {'' if function.proved else 'candidate '}Lyapunov function"
    values = 100 * function.patch_weights.to_numpy()[None]
    return Layer(source.model.network, values, [title], "Share of the total weight (%)")


def _series_layer(series: pd.Series | Mapping[Any, float], network: Any) -> Layer:
    if network is None:
        raise InputError("Values by id do not say where their patches lie; give network= too.")
    network = as_network(getattr(network, "network", network))
    if isinstance(series, pd.Series) and series.index.names == ["patch", "group"]:
        raise InputError(
            "The Series has a value for each patch and group. Choose one group, with "
            ".xs(name, level='group'), or sum counts, with .groupby('patch').sum()."
        )
    ids = list(series.keys())
    position = patch_positions(network, ids, "The Series")
    if (repeated := np.bincount(position, minlength=network.n_patches) > 1).any():
        raise InputError(f"The Series repeats {listed(network.ids[repeated])}. Give each once.")
    given = pd.Series([value for _, value in series.items()], dtype=object)
    numbers = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := np.flatnonzero(~np.isfinite(numbers) & given.notna())).size:
        raise InputError(
            f"The value for {show(ids[bad[0]])} is {show(given[bad[0]])}; give a finite number, "
            "or NaN where there is none."
        )
    values = np.full(network.n_patches, np.nan)
    values[position] = numbers
    name = getattr(series, "name", None)
    return Layer(network, values[None], [""], "" if name is None else str(name))
