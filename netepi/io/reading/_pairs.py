"""One count of people for each pair of patches."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd
from scipy import sparse

from netepi._arrays import Bools, Floats, Ints
from netepi._errors import InputError, listed
from netepi.io.reading import _words
from netepi.io.reading._column import looked_up
from netepi.io.reading._flows import FlowRows, usable_rows
from netepi.io.reading._numbers import holds_measures, read_measure
from netepi.io.reading._options import Read
from netepi.io.reading._repeats import Repeats
from netepi.io.reading._sources import ROW_LABELS
from netepi.io.reading._table import Table
from netepi.network import timing

_DATES = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\b\d{8}\b|^\d{4}(?:-\d\d)?$").findall
_FORMS = ["%Y-%m-%d", "%Y%m%d", "%m-%d-%y", "%d-%m-%y", "%m-%d-%Y", "%d-%m-%Y", "%Y-%m", "%Y"]
_EDGE_COLUMNS = ["origin", "destination", "count", "travel", "return_rate"]


def merge(flows: FlowRows, read: Read) -> pd.DataFrame:
    """The distinct pairs in order, with their usable rows added up, and their other columns."""
    usable, people = usable_rows(flows, read), flows.people.values
    read.figures["first_flows"] = [
        [int(flows.table.rows[r]), *(flows.ids[end[r]] for end in flows.ends), float(people[r])]
        for r in np.flatnonzero(usable[:1000])[:5]
    ]
    rows, origin, destination = _in_order(flows.ends[0], flows.ends[1], usable)
    values = looked_up(people, rows)
    again = (origin[1:] == origin[:-1]) & (destination[1:] == destination[:-1])
    others = _other_columns(flows, rows, again, read)
    if again.any():
        first = np.append(True, ~again)
        repeated = np.flatnonzero(np.append(again, False) | ~first)
        pair = np.cumsum(first[repeated]) - 1
        # Adding in order of size makes the sums independent of the order of the rows.
        repeated = repeated[np.lexsort((values[repeated], pair))]
        added = _to_add(flows, rows[repeated], pair, read)
        read.figures["flow_people"] -= float(values[repeated[~added]].sum())
        values[repeated] = np.bincount(pair, weights=values[repeated] * added)[pair]
        origin, destination, values = origin[first], destination[first], values[first]
    read.figures.update(merged_rows=int(again.sum()), pairs=len(values))
    home, away = (pd.Categorical.from_codes(end, flows.ids) for end in (origin, destination))
    return pd.DataFrame({"origin": home, "destination": away, "count": values} | others, copy=False)


def _other_columns(flows: FlowRows, rows: Ints, again: Bools, read: Read) -> dict[str, Floats]:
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
        if not holds_measures(column := table.columns[position].take(rows)):
            continue
        numbers = read_measure(table, position, rows=rows)
        differs = again & (column.codes[1:] != column.codes[:-1])
        additive = again.any() and table.words(position) & _words.COUNT
        if numbers is None or differs.any() or additive or read.count_back is not None:
            unclear.append(table.name(position))
        else:
            heading = table.heading(position, [*_EDGE_COLUMNS, *kept])
            kept[heading] = numbers[np.append(True, ~again)]
    if unclear:
        read.note(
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


def _to_add(flows: FlowRows, at: Ints, pair: Ints, read: Read) -> Bools:
    """Which to add up, of the rows of a flow table that repeat a pair."""
    table, how = flows.table.take(at), read.repeated_pairs
    # With a prefix, rows of different places share a pair by design.
    for position in flows.used[: len(flows.used) - len(flows.people.positions)] * bool(read.prefix):
        pair = np.unique(pair * len(table) + table.columns[position].codes, return_inverse=True)[1]
    rows = Repeats(table, pair, flows.people.values[at], flows.used)
    example = f"{flows.origin[at[0]]!r} to {flows.destination[at[0]]!r}"
    what = f"{len(at):,} rows of {table.source} that repeat a pair, such as {example}."
    what += f" They differ in {listed(map(table.name, rows.differing))}." if rows.differing else ""
    if how == "once" and not rows.alike.all():
        raise InputError(f"The counts are no copies in {what} Leave repeated_pairs= out.")
    timed = how or _cover_period(rows, flows.table, read)
    what += " Check that period_days= covers them all." * (not timed or len(table.files) > 1)
    if read.count_rows:  # people, who are no totals of each other
        rows.differing, rows.ages = [], []
    sure = timed and (read.count_rows or rows.told_apart(rows.parts + rows.times))
    return rows.counted(how or "sum", not sure, "repeated_pairs", what, read)


def _cover_period(rows: Repeats, whole: Table, read: Read) -> bool:
    """Whether the times, if any, are shown to make up the period. What cannot be is refused."""
    period = timing(read.kind, read.period_days, read.stay_days)[0]
    periods, covered = [period, period / (read.count_scale or 1)], not rows.times
    for p in rows.times + [p for p in rows.differing if whole.words(p) & _words.MEASURE]:
        spans = list(_days(labels := sorted(whole.columns[p].labels))) or [(0, 0)]
        if read.period_days is None or max(periods) < min(spans)[0] or p not in rows.times:
            adding = f"period_days={min(spans)[1] or ''}, the days that they cover together,"
            raise InputError(
                f"{whole.source} repeats its pairs for each {whole.name(p)}: {listed(labels)}. "
                f"Choose one with {whole.choosing(p)}, or give "
                f"{adding if p in rows.times else 'repeated_pairs=' + repr('sum')} to add them up."
            )
        covered |= any(np.isclose(periods, days, rtol=0.03).any() for _, days in spans)
    return covered


def _days(labels: list[str]) -> Iterator[tuple[int, int]]:
    """In each notation that fits: the fewest days that dates cover, and the days if it is plain."""
    spans = {(found[0], found[-1]) for found in map(_DATES, labels) if found}
    for form in _FORMS if spans else []:
        with suppress(ValueError):
            dates = [datetime.strptime(re.sub("[/.]", "-", d), form) for s in spans for d in s]
            first, last = np.reshape([date.toordinal() for date in dates], (-1, 2)).T
            steps = np.diff(np.sort(first)) if len(first) > 1 else np.ones(1)
            step = steps.mean() if steps.max() < 1.2 * steps.min() else np.median(steps) == 1
            days = (last - first + 1).sum() if (last > first).all() else step * len(first)
            yield int(np.maximum(last - first, 1).sum()), round(days)


def by_origin(pairs: pd.DataFrame) -> Floats:
    """The counts from each patch, added up."""
    return pairs.groupby("origin", observed=False)["count"].sum().to_numpy()


def stayers(pairs: pd.DataFrame) -> bool:
    """Whether any people are counted from a patch to itself."""
    return bool(pairs["count"][pairs["origin"] == pairs["destination"]].any())


def as_people(pairs: pd.DataFrame, people: Floats, read: Read) -> pd.DataFrame:
    """The pairs with counts in people, if they are shares of each origin's population."""
    if not (read.shares or (read.shares is None and _are_shares(pairs, people))):
        return pairs
    if (sums := by_origin(pairs)).max() > 1.02:
        raise InputError(
            f"The shares from patch {pairs['origin'].cat.categories[sums.argmax()]!r} add up to "
            f"{sums.max():.4g}, above 1. For percentages give count_scale=0.01; if the table "
            "covers several times, choose one with flow_options={'where': ...}."
        )
    read.note("The counts are shares of each origin's population, and were multiplied by it.")
    pairs["count"] *= people[pairs["origin"].cat.codes]
    read.inferred["shares"], read.figures["flow_people"] = True, float(pairs["count"].sum())
    return pairs


def _are_shares(pairs: pd.DataFrame, people: Floats) -> bool:
    if not 0 < (largest := pairs["count"].max()) <= 101:
        return False
    sums = by_origin(pairs)
    sums, people, stays = sums[sums > 0], people[sums > 0], stayers(pairs)
    fractional = people.max() > 1 and (pairs["count"] % 1 != 0).any()
    if fractional and stays and np.allclose(sums, 1, atol=0.005):
        return True
    percent = sums.size > (1 if stays else 3) and np.allclose(sums, 100, atol=0.5)
    if (fractional and largest <= 1) or (percent and not np.allclose(people, 100)):
        sign = "add up to 100 from every origin" if percent else "are never above 1"
        raise InputError(
            f"The counts {sign}, so they may be {'percentages' if percent else 'shares'} of the "
            f"origin's population. Give shares=True{' and count_scale=0.01' * percent} if they "
            "are, or shares=False if they are people."
        )
    return False
