"""What the report says of the run's course: variants, groups, rules, doses and R_t."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from netepi._arrays import ratio
from netepi._display import counted
from netepi.simulation import Run, When
from netepi.viz._comparison import by_group, error_of, side_by_side
from netepi.viz._wording import figure, patch_names, percent, roughly
from netepi.viz.report._columns import PER, count_text, day_text
from netepi.viz.report._findings import Findings
from netepi.viz.report._sections import declared

MOST_SWITCHES = 500


class Table(NamedTuple):
    """Texts by column. The first names the rows."""

    columns: dict[str, list[str]]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        """The texts by row."""
        return list(zip(*self.columns.values(), strict=True))


def variants(runs: Mapping[str, Run]) -> Table:
    """Each run's totals, and what it averts."""
    table, columns = side_by_side(runs), {"Variant": list(runs)}
    for name in table.columns.intersection(["infections", "deaths"]):
        total = table[name].iloc[0]
        shares = [f" ({_signed(n / total)})" if total > 0 else "" for n in table[f"{name}_averted"]]
        texts = [figure(n) + text for n, text in zip(table[f"{name}_averted"], shares, strict=True)]
        columns[name.capitalize()] = [*map(count_text, table[name])]
        columns[f"{name.capitalize()} averted"] = ["–", *texts[1:]]
    columns |= _peak_columns(next(iter(runs.values())), table)
    if "doses" in table:
        columns["Doses given"] = [*map(count_text, table["doses"])]
    return Table(columns)


def caveats(runs: Mapping[str, Run]) -> str:
    """How to read the table of `variants`."""
    name, first = next(iter(runs.items()))
    text = (
        f"Averted is the count in “{name}” less the variant's, up to "
        f"{first._calendar.text(first.days[-1])}: what is only delayed past then counts as averted."
    )
    if any(run._doses is not None for run in runs.values()):
        text += " Doses are those offered by the day; a coverage counts none."
    if any(run._stochastic for run in runs.values()):
        return f"{text} With stochastic runs, a difference may be chance alone."
    error = 100 * error_of(runs)
    return f"{text} A difference under about {error:g}% of a total may be the integrator's error."


def comparisons(runs: Mapping[str, Run]) -> list[tuple[str, str]]:
    """Each variant's name, and in words how it differs from the first run."""
    totals = side_by_side(runs)
    table = totals.filter(like="_averted").iloc[1:]

    def change(column: str, n: float) -> str:
        what = column.removesuffix("_averted")
        if abs(n) <= error_of(runs) * totals[what].iloc[0]:
            return f"about as many {what}"
        return f"{roughly(abs(n))} {'fewer' if n > 0 else 'more'} {what}"

    return [
        (str(name), " and ".join(change(str(column), n) for column, n in row.items()))
        for name, row in table.iterrows()
    ]


def changes(runs: Mapping[str, Run]) -> list[tuple[str, list[str]]]:
    """Each variant's name, and the settings and interventions in which it is not the first run."""
    (_, first), *others = runs.items()
    found, usual = [], dict(declared(first))
    for name, run in others:
        own = dict(declared(run))
        texts = [
            f"{key}: {own.get(key, 'none')}"
            for key in own | usual
            if own.get(key) != usual.get(key)
        ]
        ours, theirs = run.model.parameters, first.model.parameters
        unlike = [key for key in ours if not np.array_equal(ours[key], theirs.get(key, np.nan))]
        unlike = [key for key in unlike if key.replace("_", " ") not in " ".join(texts)]
        texts += [f"other values of {', '.join(unlike)}"] * bool(unlike)
        texts += [f"with {one}" for one in run.interventions if one not in first.interventions]
        texts += [f"without {one}" for one in first.interventions if one not in run.interventions]
        found.append((name, texts or ["nothing that this report lists"]))
    return found


def doses(run: Run) -> str:
    """What became of the doses that were offered by the day."""
    offered, given, _ = run.doses.sum()
    return f"Of {roughly(offered)} doses offered by the day, {roughly(given)} were given."


def groups(run: Run) -> Table:
    """Each group's totals."""
    table = by_group(run)
    people = table["population"].to_numpy()
    columns = {"Group": [*map(str, table.index)], "People": [*map(figure, people)]}
    for name in table.columns.intersection(["infections", "deaths"]):
        rates = PER * ratio(table[name].to_numpy(), people, np.nan)
        columns[name.capitalize()] = [*map(count_text, table[name])]
        columns[f"{name.capitalize()} per {PER:,}"] = [*map(count_text, rates)]
    return Table(columns | _peak_columns(run, table))


def rules(run: Run) -> list[tuple[When, str]]:
    """Each threshold rule, and in words what it did."""
    found, names, events = [], patch_names(run.network), run.events
    for position, rule in enumerate(run.interventions):
        if not isinstance(rule, When):
            continue
        own = events[events["rule"] == position]
        on, text = own[own["on"]], "It never switched on during this run."
        if len(on):
            where = names[run.network.ids.get_indexer(on["patch"])[0]]
            day, patches = _when(run, on["day"].iloc[0]), counted(len(names), "patch")
            text = (
                f"It switched on {counted(len(on), 'time')}, in {on['patch'].nunique():,} of "
                f"{patches}: first in {where}, on {day}."
            )
        found.append((rule, f"{text} It switched off {counted(len(own) - len(on), 'time')}."))
    return found


def switches(run: Run) -> Table:
    """The first switches of the rules."""
    first, names = run._switches[:MOST_SWITCHES], patch_names(run.network)
    return Table(
        {
            "When": [_when(run, one.day, "min") for one in first],
            "Patch": [names[one.patch] for one in first],
            "Rule": [str(one.rule + 1) for one in first],
            "Switch": ["on" if one.on else "off" for one in first],
        }
    )


def shortfalls(found: Findings) -> list[str]:
    """The doses and the imported cases that found nobody."""
    run, texts = found.run, []
    for name, one in (found.variants or {"": run}).items():
        doses, where = one.doses.sum(), f"{name}: " * bool(name)
        if doses["unused"] >= 0.5:
            texts.append(
                f"{where}{roughly(doses['unused'])} of {roughly(doses['offered'])} doses found "
                "nobody left to vaccinate."
            )
        if unseeded := one.settings.get("unseeded"):
            texts.append(
                f"{where}{roughly(unseeded)} imported cases found nobody susceptible at home, and "
                "are left out."
            )
    if found.ensemble is not None:
        outcomes = found.ensemble.outcomes
        for column, what in (("unused_doses", "doses"), ("unseeded", "imported cases")):
            if share := float(np.mean(outcomes[column] > 0)):
                texts.append(
                    f"In {percent(share)} of the stochastic runs, some {what} found nobody."
                )
    return texts


def rt_text(run: Run, rt: pd.Series) -> str:
    """Where R_t starts and ends, and when it is first below 1."""
    days, values = rt.index.to_numpy(), rt.to_numpy()
    ends = dict.fromkeys(f"{values[k]:.2f} on {run._calendar.text(days[k])}" for k in (0, -1))
    text = f"It is {' and '.join(ends)}."
    if values[0] >= 1 and (values < 1).any():
        day = run._calendar.text(days[np.argmax(values < 1)])
        text += f" Of the days computed, it is first below 1 on {day}."
    return text


def _peak_columns(run: Run, table: pd.DataFrame) -> dict[str, list[str]]:
    return {
        "Infectious at peak": [*map(count_text, table["peak_infectious"])],
        f"Peak {'day' if run.start_date is None else 'date'}": [
            day_text(run, day) for day in table["peak_day"]
        ],
    }


def _when(run: Run, day: float, unit: str = "D") -> str:
    """A moment between outputs, to the day or to the minute."""
    if run.start_date is None:
        return f"day {day:.2f}"
    moment = run._calendar.dates(np.array([day]))[0]
    return f"{moment:%Y-%m-%d}" if unit == "D" else f"{moment:%Y-%m-%d %H:%M}"


def _signed(share: float) -> str:
    return "−" * bool(share < 0) + percent(abs(share))
