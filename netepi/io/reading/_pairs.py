"""One count of people for each pair of patches."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from netepi._arrays import Bools, Floats, Ints, sum_by
from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.io.reading import _totals, _words
from netepi.io.reading._column import looked_up
from netepi.io.reading._flows import FlowChoices, Flows
from netepi.io.reading._numbers import read_measure
from netepi.io.reading._options import Log
from netepi.io.reading._sources import ROW_LABELS

_EDGE_COLUMNS = ["origin", "destination", "count", "travel", "return_rate"]


@dataclass(frozen=True, eq=False)
class Pairs:
    """Distinct pairs of patch positions, in order, with their counts and other columns."""

    origin: Ints
    destination: Ints
    count: Floats
    others: dict[str, Floats]

    def frame(self, ids: pd.Index) -> pd.DataFrame:
        """The pairs as a table of flows between these ids."""
        origin, destination = (
            pd.Categorical.from_codes(end, ids) for end in (self.origin, self.destination)
        )
        columns = {"origin": origin, "destination": destination, "count": self.count}
        return pd.DataFrame(columns | self.others, copy=False)


def merge(
    flows: Flows, origin: Ints, destination: Ints, usable: Bools, choices: FlowChoices, log: Log
) -> Pairs:
    """Add up the usable rows of each pair."""
    rows, origin, destination = _in_order(origin, destination, usable)
    values = looked_up(flows.people.values, rows)
    again = (origin[1:] == origin[:-1]) & (destination[1:] == destination[:-1])
    others = _other_columns(flows, rows, again, log)
    if again.any():
        first = np.append(True, ~again)
        repeated = np.flatnonzero(np.append(again, False) | ~first)
        pair = np.cumsum(first[repeated]) - 1
        # Adding in order of size makes the sums independent of the order of the rows.
        repeated = repeated[np.lexsort((values[repeated], pair))]
        added = _to_add(flows, rows[repeated], pair, choices, log)
        log.figures["flow_people"] -= float(values[repeated[~added]].sum())
        values[repeated] = np.bincount(pair, weights=values[repeated] * added)[pair]
        origin, destination, values = origin[first], destination[first], values[first]
    log.figures.update(merged_rows=int(again.sum()), pairs=len(values))
    return Pairs(origin, destination, values, others)


def _other_columns(flows: Flows, rows: Ints, again: Bools, log: Log) -> dict[str, Floats]:
    """The other named columns of numbers that have one value for each pair.

    ``again`` marks the ``rows``, after the first, that repeat the pair before them.
    """
    table = flows.table
    kept: dict[str, Floats] = {}
    unclear = []
    for position, names in enumerate(table.names):
        labelling = table.words(position) & (_words.ID | _words.TIME | _words.GROUP | {"unnamed"})
        if position in flows.used or not any(names) or names == (ROW_LABELS,) or labelling:
            continue
        column = table.columns[position].take(rows)
        words = (column.labels[code] for code in np.flatnonzero(~column.numeric))
        codes = column.matches(r"^0\d+$").any()
        if codes or not column.numeric.any() or not all(map(_words.is_marker, words)):
            continue
        numbers = read_measure(table, position, rows=rows)
        differs = again & (column.codes[1:] != column.codes[:-1])
        additive = again.any() and table.words(position) & _words.COUNT
        if numbers is None or differs.any() or additive:
            unclear.append(table.name(position))
        else:
            heading = table.heading(position, [*_EDGE_COLUMNS, *kept])
            kept[heading] = numbers[np.append(True, ~again)]
    if unclear:
        log.note(
            f"Left out the columns {listed(unclear)} of {table.source}, which have no one value "
            "for each pair, or no clear decimal mark."
        )
    return kept


def _in_order(origin: Ints, destination: Ints, usable: Bools) -> tuple[Ints, Ints, Ints]:
    """The usable rows and their ends, by origin and then destination.

    Transposing a sparse matrix is a counting sort. Two are several times faster than ``argsort``.
    """
    rows = None if usable.all() else np.flatnonzero(usable)
    if rows is not None:
        origin, destination = origin[usable], destination[usable]
    each = np.arange(len(origin) + 1, dtype=np.int32)
    arrivals = sparse.csr_array((origin, destination, each)).tocsc()
    ordered = sparse.csc_array((arrivals.indices, arrivals.data, arrivals.indptr)).tocsr()
    order = ordered.data if rows is None else rows[ordered.data]
    homes = np.arange(ordered.shape[0], dtype=np.int32)
    return order, np.repeat(homes, np.diff(ordered.indptr)), ordered.indices


def _to_add(flows: Flows, rows: Ints, key: Ints, choices: FlowChoices, log: Log) -> Bools:
    table = flows.table.take(rows)
    if choices.prefix is not None:
        # Rows of different places share a pair by design; look for breakdowns within each place.
        for position in flows.used[: -len(flows.people.positions)]:
            key = (
                np.unique(key, return_inverse=True)[1] * len(table) + table.columns[position].codes
            )
    differing = _totals.varying(table, key, flows.used)
    times = [p for p in differing if _totals.holds_times(table, p)]
    if times and choices.period_days is None:
        name, column = table.name(times[0]), table.columns[times[0]]
        raise InputError(
            f"{table.source} repeats its pairs for each {name}: {listed(sorted(column.labels))}"
            f". Choose one with {table.options.remedy('where', {name: max(column.labels)})}, or "
            "give period_days, the days that they cover together, to add them up."
        )
    for position in differing:
        if table.words(position) & _words.MEASURE:
            name, labels = table.name(position), sorted(table.columns[position].labels)
            raise InputError(
                f"{table.source} repeats its pairs for each {name}: {listed(labels)}. These cannot "
                f"be added up; choose one with {table.options.remedy('where', {name: labels[0]})}."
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
    if shares is False or (shares is None and pairs.count.max() > 101):
        return pairs.count
    sums = sum_by(pairs.origin, pairs.count, len(ids))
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
