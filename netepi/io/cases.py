"""Reported counts by date and place."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from netepi._arrays import Floats
from netepi._days import as_date, is_date
from netepi._display import counted
from netepi._errors import InputError, listed, require_choice, require_type, show, warn
from netepi.io.reading import _ids, _words
from netepi.io.reading._column import cell_text
from netepi.io.reading._numbers import read_people
from netepi.io.reading._options import Columns, Log, Options, as_list
from netepi.io.reading._sources import ROW_LABELS, Source, read_table
from netepi.io.reading._table import Table
from netepi.network import PatchNetwork, as_network

if TYPE_CHECKING:
    import networkx as nx

_TIME_OF_DAY = re.compile(r"[T ]\d\d?:\d\d.*")
_SUM = re.compile(r"(sum|total)[_ ](cases|deaths)", re.IGNORECASE).fullmatch
_COUNTS = frozenset({"cases", "count", "value", "observation"})


def read_cases(
    source: Source,
    network: PatchNetwork | nx.DiGraph,
    *,
    cumulative: bool = False,
    date: str | int | None = None,
    id: Columns | None = None,
    count: str | int | None = None,
    date_format: str | None = None,
    exclude: Any = None,
    merge: Mapping[Any, Any] | None = None,
    falling: Literal["keep", "missing"] | None = None,
    options: Mapping[str, Any] | None = None,
) -> pd.DataFrame | pd.Series:
    """Read reported counts: a row for each date and place, or a column for each place or date.

    Parameters
    ----------
    source : path, data frame, or a list of them
    network : PatchNetwork or networkx.DiGraph
        Ids are matched to its patches as `read_network` matches them.
    cumulative : bool
        Whether the file has running totals. A count is then the rise since the date before, so
        it is missing on the first date and after a gap.
    date, id, count : column, optional
        By default they are found. A column named ``day`` may number the days.
    date_format : str, optional
        Such as ``"%m/%d/%y"``, for dates that can be read in two ways. A time of day is left out.
    exclude : ids or patterns, optional
        Places to leave out. Any other that is no patch, and is not named as a total, is an error.
    merge : mapping, optional
        From a place in the file to the patch to whose counts its own are added.
    falling : {"keep", "missing"}, optional
        What becomes of negative counts, as from totals that fall. By default they are kept, with
        a warning.
    options : mapping, optional
        As ``patch_options`` of `read_network`.

    Returns
    -------
    pandas.DataFrame
        Evenly spaced dates by patches, NaN where missing; ``attrs["notes"]`` says what was
        matched, merged or left out. A file that names no place gives a Series, of the total.

    Examples
    --------
    >>> network = PatchNetwork(pd.DataFrame({"population": [50, 70]}, index=["01", "02"]))
    >>> totals = pd.DataFrame({"date": ["2020-03-01", "2020-03-02"], "1": [2, 5], "2": [0, 1]})
    >>> read_cases(totals, network, cumulative=True).loc["2020-03-02"].to_dict()
    {'01': 3.0, '02': 1.0}
    """
    require_choice("cumulative", cumulative, [False, True])
    require_choice("falling", falling, [None, "keep", "missing"])
    require_type("merge", merge, Mapping | None, "a mapping from a place's id to a patch's")
    patches, log = as_network(network).ids, Log()
    layout = Options.of("options", options)
    table = read_table(source, layout, [date, id, count], log)
    table.require_rows()
    if not table.headed and layout.header is None:  # A header of ids may look like a row of data.
        table = read_table(source, replace(layout, header=int(table.rows[0])), [], log := Log())
    known = _ids.Known([str(patch) for patch in patches])
    days, places, values, rows = _cells(table, known, date, id, count, date_format, log)

    keys = pd.MultiIndex.from_arrays([days, np.zeros(len(days)) if places is None else places])
    if (twice := np.flatnonzero(keys.duplicated())).size:
        k = twice[0]
        raise InputError(
            f"{table.at(rows[k])}: {'the total' if places is None else show(places[k])} appears "
            f"twice for {_text(days[k])}. Keep one; or give id= the column of places; or, if the "
            f"rows are of different kinds, choose with {table.options.remedy('where', ...)}."
        )
    wide = _evenly(pd.Series(values, keys).unstack(), table.source)
    if places is not None:
        wide = _by_patch(wide, known, exclude, merge or {}, table.source, log)
        wide = wide.reindex(columns=range(len(patches))).set_axis(patches, axis=1)
    elif exclude is not None or merge:
        raise InputError(f"{table.source} names no places; leave out exclude and merge.")
    cases = wide.diff() if cumulative else wide
    if (negative := np.argwhere(cases.to_numpy() < 0)).size:
        row, column = negative[0]
        where = "" if places is None else f" in {show(cases.columns[column])}"
        what = "The running totals fall" if cumulative else "The counts are negative"
        told = (
            f"{what} {counted(len(negative), 'time')} in {table.source}, by "
            f"{-cases[cases < 0].sum().sum():,.0f} in all, "
            f"first{where} on {_text(cases.index[row])}."
        )
        log.note(f"{told} They are {'made missing' if falling == 'missing' else 'kept'}.")
        if falling is None:
            warn(f"{told} They are kept as negative counts. Give falling='missing' or 'keep'.")
        cases = cases.mask(cases < 0) if falling == "missing" else cases
    if not cumulative and _look_cumulative(wide):
        warn(f"The counts of {table.source} hardly ever fall. For totals, give cumulative=True.")
    result = cases if places is not None else cases.iloc[:, 0].rename("cases")
    result.attrs["notes"] = log.notes
    return result


def _cells(
    table: Table, known: _ids.Known, date: Any, id: Any, count: Any, form: str | None, log: Log
) -> tuple[pd.Index, np.ndarray | None, Floats, np.ndarray]:
    """Each count's date, place, value and row."""
    everything, length = range(len(table.columns)), len(table)
    headings = [names[0] if names else "" for names in table.names]
    across = [p for p in everything if _dated(headings[p], form)] if date is None else []
    when = across or _date_column(table, date, form)
    rest = [p for p in everything if p not in when and headings[p] != ROW_LABELS]
    if across and count is not None:
        raise InputError(f"{table.source} has a column for each date; leave out count.")
    named = known.find([headings[p] for p in rest]) >= 0
    if not across and id is None and count is None and named.any():
        places = np.repeat([headings[p] for p in rest], length)
        days, counts = _dates(table, when[0], form), rest
        days = days[np.tile(np.arange(length), len(rest))]
    else:
        given = [] if count is None else table.find(count, "count")
        others = [p for p in everything if p not in (*when, *given)]
        keys = _id_column(table, others, known) if id is None else table.find(id, "id")
        counts = across or given or _count_column(table, [p for p in rest if p not in keys])
        places = None
        if keys:
            ids = _ids.build([table.columns[p] for p in keys], None, known)
            places = np.tile(ids.values(), len(counts))
            table.use("id", keys, log)
        if across:
            days = pd.DatetimeIndex([_date(headings[p], form) for p in across], name="date")
            days = days.repeat(length)
        else:
            days = _dates(table, when[0], form)
    values = np.concatenate([_numbers(table, p, log) for p in counts])
    return days, places, values, np.tile(np.arange(length), len(counts))


def _dated(text: str, form: str | None) -> bool:
    if form is None:
        return is_date(text)
    try:
        return bool(_date(text, form))
    except InputError:
        return False


def _date(text: str, form: str | None) -> pd.Timestamp:
    if form is None:
        return as_date("The date", _TIME_OF_DAY.sub("", text))
    try:
        return pd.Timestamp(datetime.strptime(text, form)).tz_localize(None).normalize()
    except ValueError:
        raise InputError(f"The date {text!r} does not fit date_format={form!r}.") from None


def _text(day: Any) -> str:
    return f"{day:%Y-%m-%d}" if isinstance(day, pd.Timestamp) else f"day {day}"


def _date_column(table: Table, date: Any, form: str | None) -> list[int]:
    if date is not None:
        return table.find(date, "date")[:1]
    found = [p for p, column in enumerate(table.columns) if _dated(column[0], form)]
    found = found or [p for p in range(len(table.columns)) if table.name(p).lower() == "day"]
    if len(found) != 1:
        raise InputError(
            f"{table.source} has {'several columns' if found else 'no column'} of dates among "
            f"{table.menu(found or None)}. Name it with date=, and perhaps give date_format=."
        )
    return found


def _dates(table: Table, position: int, form: str | None) -> pd.Index:
    column = table.columns[position]
    if form is None and column.matches(r"^\d{1,5}$").all():
        if "week" in table.name(position).lower():
            raise InputError(f"{table.name(position)!r} numbers weeks. Give dates, or days.")
        return pd.Index(column.numbers(".").astype(int), name="day")
    dates = []
    for code, label in enumerate(column.labels):
        try:
            dates.append(_date(label, form))
        except InputError as error:
            remedy = "" if form else " Or give date_format=, such as '%d/%m/%Y'."
            raise InputError(
                f"{table.at((column.codes == code).argmax())}: {error}{remedy}"
            ) from None
    return pd.DatetimeIndex(dates, name="date")[column.codes]


def _id_column(table: Table, candidates: list[int], known: _ids.Known) -> list[int]:
    """The column that names most patches; none if the table has one row for each date."""
    usable = [p for p in candidates if not table.words(p) & _COUNTS and table.name(p) != ROW_LABELS]
    shares = {p: known.share(table.columns[p], None) for p in usable}
    best = [p for p, share in shares.items() if share > 0.5 and share == max(shares.values())]
    if len(best) > 1:
        raise InputError(f"In {table.source}, {table.menu(best)} could each be the id. Give id=.")
    return best


def _count_column(table: Table, candidates: list[int]) -> list[int]:
    numeric = [p for p in candidates if table.columns[p].numeric.any()]
    plain = [p for p in numeric if table.name(p).lower() in _COUNTS]
    if len(found := plain or numeric) != 1:
        raise InputError(
            f"It is not clear which column of {table.source} has the counts, and no column is "
            f"headed by a patch's id. It has {table.menu()}. Give count=, and perhaps id=."
        )
    return found


def _numbers(table: Table, position: int, log: Log) -> Floats:
    people = read_people(table, [position], log)
    if (text := np.flatnonzero(people.faulty & np.isnan(people.values))).size:
        raise InputError(
            f"{table.at(text[0])}: {people.cell(text[0])!r} under {people.name} is no number."
            f"{people.notation_hint(text[0])}"
        )
    # In tables of people -1 marks a suppressed value, but among cases it is a correction.
    declared = "-1" in map(cell_text, as_list(table.options.missing))
    correction = (table.columns[position].numbers(people.decimal) == -1) & (not declared)
    return np.where(correction, -1.0, people.values)


def _evenly(wide: pd.DataFrame, source: str) -> pd.DataFrame:
    """The table with a row, empty if need be, for every date at its shortest spacing."""
    if len(wide) < 2:
        return wide
    index, gaps = wide.index, np.diff(wide.index.to_numpy())
    if (odd := np.flatnonzero(gaps % gaps.min())).size:
        short = int(gaps.argmin())
        raise InputError(
            f"The dates of {source} are not evenly spaced: {_text(index[short + 1])} follows "
            f"{_text(index[short])}, but {_text(index[odd[0] + 1])} follows "
            f"{_text(index[odd[0]])}. Give daily or weekly counts."
        )
    every = index.to_numpy()[0] + gaps.min() * np.arange(gaps.sum() // gaps.min() + 1)
    return wide.reindex(pd.Index(every, name=index.name))


def _by_patch(
    wide: pd.DataFrame,
    known: _ids.Known,
    exclude: Any,
    merge: Mapping[Any, Any],
    source: str,
    log: Log,
) -> pd.DataFrame:
    """A column for each patch that has counts, headed by its position."""
    labels = np.array(wide.columns, object)
    patch = known.match(list(labels), source, log)
    left_out, merged = _ids.named_by(list(labels), exclude), np.zeros(len(labels), bool)
    for place, into in merge.items():
        chosen, (target,) = _ids.named_by(list(labels), place), known.find([cell_text(into)])
        if target < 0 or not chosen.any():
            fault = f"{show(into)} is no patch" if target < 0 else f"{source} has no {show(place)}"
            raise InputError(f"merge joins {show(place)} to {show(into)}, but {fault}. Correct it.")
        merged |= chosen & (patch != target)
        patch[chosen] = target
        log.note(f"Added {listed(labels[chosen])} to {known.ids[target]!r}.")
    totals = [_words.is_total(label) or bool(_SUM(label)) for label in labels]
    left_out |= (patch < 0) & totals
    if left_out.any():
        log.note(f"Left out {counted(int(left_out.sum()), 'id')}: {listed(labels[left_out])}.")
    if (unknown := (patch < 0) & ~left_out).any():
        raise InputError(
            f"In {source}, {listed(labels[unknown])} match no patch, whose ids look like "
            f"{listed(known.ids[:3])}.{_repeated(wide, labels[unknown], labels[patch >= 0])} Leave "
            "them out with exclude=[...], or add them to a patch with merge={place: patch}."
        )
    columns = {}
    for target in np.unique(patch[~left_out]):
        here = (patch == target) & ~left_out
        own, added = labels[here & ~merged], labels[here & merged]
        if len(own) > 1 or _repeated(wide, added, own):
            raise InputError(
                f"The patch {known.ids[target]!r} appears twice in {source}, as {own[0]!r} and as "
                f"{listed([*own[1:], *added])}. Leave one out with exclude=[...]."
            )
        columns[target] = wide.loc[:, here].sum(axis=1, skipna=False)
    if absent := [label for k, label in enumerate(known.ids) if k not in columns]:
        log.note(f"There are no counts for {counted(len(absent), 'patch')}: {listed(absent)}.")
    return pd.DataFrame(columns, index=wide.index)


def _repeated(wide: pd.DataFrame, parts: Any, wholes: Any) -> str:
    """A sentence, if those of some places whose ids start alike add up to another place."""
    for start in sorted({label[:size] for label in parts for size in range(4)}, key=len):
        some = [label for label in parts if label.startswith(start)]
        total = wide[some].sum(axis=1).to_numpy()
        same = (wide[list(wholes)].fillna(0).to_numpy() == total[:, None]).all(axis=0)
        if same.any() and len(np.unique(total)) > 2:
            return f" {wholes[same.argmax()]!r} appears twice: {listed(some, 2)} add up to it."
    return ""


def _look_cumulative(wide: pd.DataFrame) -> bool:
    rises = wide.diff().to_numpy()
    return bool((rises > 0).sum() >= 30 and (rises < 0).sum() <= 0.01 * (rises > 0).sum())
