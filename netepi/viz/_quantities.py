"""What a map shows: values by patch, and the words for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from netepi._arrays import Floats, Ints, ratio
from netepi._days import Days
from netepi._errors import InputError, listed, require_choice, require_number, require_type, show
from netepi.analysis import Equilibrium, ReproductionNumber
from netepi.models import Model
from netepi.network import PatchNetwork, as_network, patch_positions
from netepi.simulation import Run
from netepi.stability import Certificate, LyapunovFunction

TIMINGS = ("arrival_day", "peak_day")
_OF_RESIDENTS = ("incidence", "attack_rate")


@dataclass(frozen=True, eq=False)
class Layer:
    """Values by frame and patch, a title for each frame, and the legend's label.

    ``kind`` is ``"people"`` for counts and rates, ``"days"``, ``"margins"`` or ``"other"``.
    ``missing`` says what NaN stands for.
    """

    network: PatchNetwork
    values: Floats
    titles: list[str]
    label: str
    kind: str = "other"
    missing: str = "No data"


class People(NamedTuple):
    """Counts of some people, the totals that they are among, and what they are called."""

    counts: Floats
    everyone: Floats
    noun: str

    def rate(self, per: float | None) -> Floats:
        """The counts per so many, NaN where there is nobody; or the counts themselves."""
        if per is None:
            return self.counts
        return require_number("per", per, positive=True) * ratio(self.counts, self.everyone, np.nan)


def layer_of(
    source: Any, quantity: str | None, day: Days | None, by: str, per: float | None, network: Any
) -> Layer:
    """The one frame that `plot_map` draws for any of its sources."""
    require_choice("by", by, ["residence", "presence"])
    if isinstance(source, Run):
        if day is not None and quantity in TIMINGS:
            raise InputError(f"{quantity} is read off the whole run; leave out day.")
        usual = len(source.days) - 1 if quantity == "attack_rate" else peak_row(source)
        row = usual if day is None else source._day_row(day)
        return run_layer(source, quantity or "prevalence", np.array([row]), by, per)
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


def infectious(model: Model, people: Floats) -> Floats:
    """The sum of the infectious compartments, which are on the first axis."""
    first, *more = (people[c] for c in model._infectious)
    return sum(more, first)


def peak_row(run: Run) -> int:
    """The position of the output time with the most infectious people in all."""
    return int(np.argmax(infectious(run.model, run._residents).sum(axis=1)))


def rows_of(run: Run, days: Sequence[Days]) -> Ints:
    """The positions of some output times."""
    if isinstance(days, str) or not np.iterable(days) or not len(days := list(days)):
        raise InputError(f"days is {show(days)}; give a list of days, such as [30, 60, 90].")
    return np.array([run._day_row(day) for day in days])


def spaced_rows(days: Floats, most: int) -> Ints:
    """At most so many evenly spaced output times, with the first and the last."""
    last = len(days) - 1
    return np.unique(np.r_[0 : last : max(1, -(-last // (most - 1))), last])


def people_of(run: Run, quantity: str, rows: Ints | slice, by: str) -> People:
    """A quantity that counts people, at some of a run's output times."""
    require_choice("The quantity", quantity, ["prevalence", *_OF_RESIDENTS, *run.compartments])
    if quantity in _OF_RESIDENTS and by == "presence":
        raise InputError(f"{quantity} counts residents, wherever they are infected; leave out by.")
    people = _counted_by(run, by)
    if quantity == "attack_rate":
        infections = run._incidence.cumsum(axis=0)[rows]
        return People(infections, people[:, :1].sum(axis=0), "Infections")
    if quantity == "incidence":
        cases = run._incidence[rows] * interval(run.days, rows).stretch[:, None]
        return People(cases, people[:, rows].sum(axis=0), "New infections")
    return _in_compartments(run.model, quantity, people[:, rows])


def run_layer(run: Run, quantity: str, rows: Ints, by: str, per: float | None) -> Layer:
    """A quantity of a run at some of its output times."""
    known = ["prevalence", *_OF_RESIDENTS, *TIMINGS, *run.compartments]
    require_choice("The quantity", quantity, known)
    if quantity in TIMINGS:
        return _timing_layer(run, quantity, by)
    people = people_of(run, quantity, rows, by)
    label, when = rate_label(people.noun, by, per), "up to" if quantity == "attack_rate" else "on"
    if quantity == "incidence":
        span, note, _ = interval(run.days, rows)
        label, when = f"{label}, in {span}{note}", "on" if span == "one day" else f"in {span} to"
    titles = [f"{people.noun} {when} day {day:g}" for day in run.days[rows]]
    return Layer(run.network, people.rate(per), titles, label, "people", "No people")


class Interval(NamedTuple):
    """The time in which new infections are counted."""

    words: str
    note: str
    stretch: Floats
    """By row: the factor without which a short last interval would look like a fall in cases."""


def interval(days: Floats, rows: Ints | slice = slice(None)) -> Interval:
    """The longest of the intervals that end at some output times."""
    spans = np.diff(days, prepend=-days[1] if len(days) > 1 else -1)[rows]
    longest = spans.max()
    stretch = np.where(np.isclose(spans, longest, atol=0), 1, longest / spans)
    words = "one day" if np.isclose(longest, 1) else f"{longest:g} days"
    return Interval(words, f" (the last {spans.min():g} scaled up)" * any(stretch > 1), stretch)


def rate_label(noun: str, by: str, per: float | None) -> str:
    """Such as ``New infections per 100,000 residents``."""
    who = "residents" if by == "residence" else "present"
    if per is None:
        return f"{noun} ({who})"
    if require_number("per", per, positive=True) == 1:
        return f"{noun} per {'resident' if by == 'residence' else 'person present'}"
    return f"{noun} per {per:,.10g} {who}"


def band_pairs(quantiles: Sequence[float]) -> list[tuple[float, float]]:
    """An ensemble's quantiles paired into bands, the widest first."""
    return [(quantiles[k], quantiles[-1 - k]) for k in range(len(quantiles) // 2)]


def _counted_by(run: Run, by: str) -> Floats:
    require_choice("by", by, ["residence", "presence"])
    return run._residents if by == "residence" else run._present


def _in_compartments(model: Model, quantity: str, people: Floats) -> People:
    if quantity == "prevalence":
        return People(infectious(model, people), people.sum(axis=0), "Infectious people")
    counts = people[model.compartments.index(quantity)]
    return People(counts, people.sum(axis=0), f"People in {quantity}")


def _timing_layer(run: Run, quantity: str, by: str) -> Layer:
    people, who = _counted_by(run, by), "resident" if by == "residence" else "person present"
    if quantity == "arrival_day":
        title, label = "When infection arrives", f"First day with an infected {who}"
    else:
        title, label = "When infection peaks", f"Day with the most infectious, by {by}"
    days = run._timings(people)[quantity]
    return Layer(run.network, days[None], [title], label, "days", "Not reached")


def _equilibrium_layer(state: Equilibrium, quantity: str, by: str, per: float | None) -> Layer:
    require_choice("The quantity", quantity, ["prevalence", *state.model.compartments])
    table = state.table if by == "residence" else state.present
    people = _in_compartments(state.model, quantity, table.to_numpy().T[:, None])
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
                "This certificate has no margins. They belong to the migration SIR model of Li "
                "and Shuai, with mass action and an endemic equilibrium."
            )
        label = "Margin (the test fails below 0)"
        values = margins.to_numpy()[None]
        return Layer(source.model.network, values, ["The margin test"], label, "margins")
    function = lyapunov_of(source)
    title = f"Weights of the {'' if function.proved else 'candidate '}Lyapunov function"
    values = 100 * function.patch_weights.to_numpy()[None]
    return Layer(source.model.network, values, [title], "Share of the total weight (%)")


def _series_layer(series: pd.Series | Mapping[Any, float], network: Any) -> Layer:
    if network is None:
        raise InputError("Values by id do not say where their patches lie; give network= too.")
    network = as_network(getattr(network, "network", network))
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
