"""One count of people for each pair of patches."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netepi._arrays import Bools, Floats, Ints
from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.io.reading import _totals, _words
from netepi.io.reading._flows import FlowChoices, Flows
from netepi.io.reading._options import Log


@dataclass(frozen=True, eq=False)
class Pairs:
    """Distinct pairs of patch positions, in order, and their counts."""

    origin: Ints
    destination: Ints
    count: Floats

    def frame(self, ids: pd.Index) -> pd.DataFrame:
        """The pairs as a table of flows between these ids."""
        origin, destination = (
            pd.Categorical.from_codes(end, ids) for end in (self.origin, self.destination)
        )
        return pd.DataFrame({"origin": origin, "destination": destination, "count": self.count})


def merge(
    flows: Flows, origin: Ints, destination: Ints, usable: Bools, choices: FlowChoices, log: Log
) -> Pairs:
    """Add up the usable rows of each pair."""
    size = int(max(origin.max(), destination.max())) + 1
    rows = np.flatnonzero(usable)
    key = origin[rows].astype(np.int64) * size + destination[rows]
    order = np.argsort(key)
    rows, key = rows[order], key[order]
    values = flows.people.values[rows]

    again = np.diff(key) == 0
    repeated = np.flatnonzero(np.append(again, False) | np.append(False, again))
    if repeated.size:
        # Adding in order of size makes the sums independent of the order of the rows.
        within = repeated[np.lexsort((values[repeated], key[repeated]))]
        rows[repeated], values[repeated] = rows[within], values[within]
        added = _to_add(flows, rows[repeated], key[repeated], choices, log)
        log.figures["flow_people"] -= float(values[repeated[~added]].sum())
        values[repeated[~added]] = 0
    starts = np.flatnonzero(np.append(True, ~again))
    log.figures.update(merged_rows=len(key) - len(starts), pairs=len(starts))
    return Pairs(*np.divmod(key[starts], size), np.add.reduceat(values, starts))


def _to_add(flows: Flows, rows: Ints, key: Ints, choices: FlowChoices, log: Log) -> Bools:
    table = flows.table.take(rows)
    if choices.prefix is not None:
        # Rows of different places share a pair by design; look for breakdowns within each place.
        for position in flows.used[: -len(flows.people.positions)]:
            key = (
                np.unique(key, return_inverse=True)[1] * len(table) + table.columns[position].codes
            )
    differing = _totals.varying(table, key, flows.used)
    times = [p for p in differing if table.words(p) & _words.TIME]
    if times and choices.period_days is None:
        name, column = table.name(times[0]), table.columns[times[0]]
        raise InputError(
            f"{table.source} gives the same pairs for each {name} of {listed(sorted(column.labels))}"
            f". Choose one with {table.options.remedy('where', {name: max(column.labels)})}, or "
            "give period_days, the days that they cover together, to add them up."
        )
    added = _totals.without_double_counts(table, key, flows.people.values[rows], differing, log)
    first = rows[0]
    across = f" Their rows differ in {listed(map(table.name, differing))}." if differing else ""
    log.note(
        f"Merged {counted(len(rows), 'row')} that repeat a pair, such as {flows.origin[first]!r} "
        f"to {flows.destination[first]!r}, by adding their counts.{across}"
    )
    return added


def as_people(
    pairs: Pairs, ids: list[str], population: Floats, shares: bool | None, log: Log
) -> Floats:
    """The counts in people, if they are shares of each origin's population."""
    sums = np.bincount(pairs.origin, weights=pairs.count, minlength=len(ids))
    if shares is None:
        shares = _are_shares(pairs, sums[sums > 0], population[sums > 0])
    if not shares:
        return pairs.count
    if (over := np.flatnonzero(sums > 1.02)).size:
        raise InputError(
            f"The shares from patch {ids[over[0]]!r} add up to {sums[over[0]]:.4g}, above 1. For "
            "percentages give count_scale=0.01; if the table covers several times, choose one "
            "with flow_options={'where': ...}."
        )
    log.note("The counts are shares of each origin's population, and were multiplied by it.")
    return pairs.count * population[pairs.origin]


def _are_shares(pairs: Pairs, sums: Floats, population: Floats) -> bool:
    if not sums.size or population.max() <= 1:
        return False
    fractional = bool((pairs.count % 1 != 0).any())
    stays = bool((pairs.origin == pairs.destination).any())
    if fractional and stays and np.allclose(sums, 1, atol=0.005):
        return True
    if fractional and pairs.count.max() <= 1:
        raise InputError(
            "No count is above 1, so they may be shares. Give shares=True if they are shares of "
            "the origin's population, or shares=False if they are people."
        )
    percent = sums.size > 1 and np.allclose(sums, 100, atol=0.5) and (stays or sums.size > 3)
    if percent and not np.allclose(population, 100):
        raise InputError(
            "The counts from every origin add up to 100, so they may be percentages. Give "
            "shares=True and count_scale=0.01 if they are, or shares=False if they are people."
        )
    return False
