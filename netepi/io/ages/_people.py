"""Populations by age, from long or wide tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats, Ints, ratio
from netepi._errors import InputError, listed, require_choice, warn
from netepi.disease import bands_of, require_unbroken
from netepi.io.ages._cells import by_place_and_group, counted_once, holds_counts, sex_column
from netepi.io.ages._labels import named
from netepi.io.reading import _ids, _words
from netepi.io.reading._column import Column, cell_text
from netepi.io.reading._options import Columns, Log, Options
from netepi.io.reading._sources import Source, read_table
from netepi.io.reading._table import Table
from netepi.network import PatchNetwork, as_network, patch_positions

if TYPE_CHECKING:
    import networkx as nx

_DATE = r"^(\d\d?[./]\d\d?[./]\d{4}|\d{4}-\d\d-\d\d)$"


def read_ages(
    source: Source,
    network: PatchNetwork | nx.DiGraph | None = None,
    *,
    by: Any = None,
    id: Columns | None = None,
    age: str | int | None = None,
    population: Columns | None = None,
    groups: Any = None,
    options: Mapping[str, Any] | None = None,
) -> Any:
    """Read populations by age, for `Groups`.

    The sexes are added up, and totals left out. Any other repeat, such as several years, is an
    error that says how to choose.

    Parameters
    ----------
    source : path, data frame, or a list of them
        A wide table, with a column for each age band, or a long one, with a column of ages.
    network : PatchNetwork or networkx.DiGraph, optional
        Gives the rows of its patches, in order, with ids matched as `read_network` matches them.
        Each patch needs a row; the rows of other places are not used.
    by : str, mapping or list, optional
        The region of each patch, if the table's rows are regions: a patch column, regions by patch
        id, or a list in patch order. A patch's population is divided in its region's shares.
    id : column or list of columns, optional
        By default the column that holds the patches' ids, or else one headed as a code or a place.
    age : column, optional
        The column of groups in a long table. They need not be ages.
    population : column or list of columns, optional
        The people in a long table, or the groups' columns in a wide one.
    groups : list, optional
        For groups that the file merely numbers: their names, or the first age of each band.
    options : mapping, optional
        As ``patch_options`` of `read_network`, such as ``{"where": {"year": 2020}}``.

    Returns
    -------
    DataFrame or Series
        People by place and group; or by group, if the table has no places. Age bands are spelt
        ``7``, ``5-9`` and ``75+``.

    Examples
    --------
    >>> rows = {"town": ["Ely", "Wells"], "under 65": [16, 8], "65 and over": [4, 3]}
    >>> read_ages(pd.DataFrame(rows)).loc["Wells"].to_dict()
    {'0-64': 8.0, '65+': 3.0}
    """
    if by is not None and network is None:
        raise InputError("by gives the regions of a network's patches; give network= too.")
    if isinstance(source, pd.Series):
        source = source.rename("population").rename_axis(source.index.name or "age").reset_index()
    table = read_table(source, Options.of("options", options), [id, age, population], Log())
    table.require_rows()
    keys = [] if id is None else table.find(id, "id")
    given = None if population is None else table.find(population, "population")
    table, ages, people, used = by_place_and_group(table, age, given, keys)
    sex = sex_column(table, [p for p in range(len(table.columns)) if p not in (*used, *keys)])
    free = [p for p in range(len(table.columns)) if p not in (*used, sex)]
    network = None if network is None else as_network(network)
    regions = None if network is None else _regions(network, by)
    known = None if regions is None else _ids.Known(regions.labels)
    keys = keys or _id_column(table, free, known, network, by is not None)
    places = Column.of_cells([""] * len(table))
    if keys:
        places = _ids.build([table.columns[p] for p in keys], None, known)

    if keys and known is not None:
        place, ids = known.match(places.labels, table.source, Log())[places.codes], known.ids
    else:
        place, ids = places.codes, places.labels
        if len(ids) > 1:
            place = np.where(places.test(_words.is_total), -1, place)
    kept = (place >= 0) & (sex is None or counted_once(table.columns[sex]))
    found = _summed(table.take(kept), place[kept], ages.take(kept), people[kept], sex, groups)
    if not keys:
        return found.iloc[0].rename(None)
    if network is None or regions is None:
        return found.set_axis(pd.Index([ids[k] for k in found.index], name="id"))
    found = found.reindex(regions.codes, fill_value=0.0).set_axis(network.ids)
    total, residents = found.sum(axis=1).to_numpy(), network.population.to_numpy()
    if (missing := (total == 0) & (residents > 0)).any():
        raise InputError(
            f"{table.source} has nobody for {listed(regions.take(missing).labels)} under "
            f"{table.name(keys[0])}. Add their rows, or give by= regions that it has."
        )
    return found if by is None else found.mul(ratio(residents, total), axis=0)


def _regions(network: PatchNetwork, by: Any) -> Column:
    """What each patch's row is called in the table."""
    if by is None:
        regions = list(network.ids)
    elif isinstance(by, str):
        require_choice("by", by, network._patches.columns)
        regions = list(network._patches[by])
    elif isinstance(by, Mapping | pd.Series):
        given = zip(patch_positions(network, by.keys(), "by").tolist(), by.items(), strict=True)
        found = {position: region for position, (_, region) in given}
        regions = [found.get(position) for position in range(network.n_patches)]
    elif np.shape(by) == (network.n_patches,):
        regions = list(by)
    else:
        raise InputError("by must be a patch column, regions by patch id, or one for each patch.")
    column = Column.of_cells([*map(cell_text, regions)])
    if column.blank.any():
        raise InputError(
            f"by has no region for {listed(network.ids[column.blank])}; give each one."
        )
    return column


def _id_column(
    table: Table, free: list[int], known: _ids.Known | None, network: Any, regional: bool
) -> list[int]:
    """The column of places, if there is one."""
    labels = {p: _ids.build([table.columns[p]], None).labels for p in free}
    dated = [
        p for p in free if table.words(p) & _words.TIME or table.columns[p].matches(_DATE).all()
    ]
    varying = [p for p in free if len(labels[p]) > 1 and p not in dated]
    places = [p for p in varying if table.words(p) & (_words.ID | _words.PLACE)]
    places = places or [p for p in varying if not holds_counts(table, p) or not table.names[p]]
    places = places or [p for p in varying if p == 0]
    if known is None:
        coded = [p for p in places if table.words(p) & _words.ID]
        return sorted(coded or places, key=lambda p: -len(labels[p]))[:1]
    fits = {
        p: (known.fit(labels[p])[0], p in places)
        for p in free
        if p in places or not holds_counts(table, p) or len(labels[p]) == 1
    }
    best = max(fits, key=fits.__getitem__, default=None)
    if best is not None and fits[best][0]:
        return [best]
    if places or regional:
        theirs = _ids.Known(list({label for p in places for label in labels[p]}))
        texts = network._patches.drop(columns=["population", "geometry"], errors="ignore")
        held = (c for c in texts if min(theirs.find([*map(cell_text, texts[c])])) >= 0)
        hint = next((f", such as by={c!r}" for c in held), "")
        raise InputError(
            f"No column of {table.source} holds ids like {listed(known.ids[:3])}; it has "
            f"{table.menu()}. Give by= what each patch or its region is called there{hint}."
        )
    return []


def _summed(
    table: Table, place: Ints, ages: Column, people: Floats, sex: int | None, groups: Any
) -> pd.DataFrame:
    """People by the place's number and group."""
    if not len(table):
        raise InputError(f"No row of {table.source} is of a patch. Give id= the right column.")
    names, order = named(ages.labels, groups, table.source)
    if bands := bands_of(order):
        remedy = (
            f"Choose columns with population=, or rows with {table.options.remedy('where', ...)}."
        )
        require_unbroken(bands, table.source, remedy)
    group = np.array([*map(order.index, names)])[ages.codes]
    rows = pd.DataFrame({"place": place, "group": group})
    rows["sex"] = 0 if sex is None else table.columns[sex].codes
    if (again := rows.duplicated().to_numpy()).any():
        twins = table.take((rows == rows.iloc[again.argmax()]).all(axis=1).to_numpy())
        differ = [p for p, column in enumerate(twins.columns) if len(column.labels) > 1]
        choice = min(differ, key=lambda p: len(table.columns[p].labels), default=None)
        raise InputError(
            f"{twins.quote(0)} and {twins.quote(1)} count the same place and ages. Keep one"
            + ("." if choice is None else f", as with {table.choosing(choice)}.")
        )
    found = rows.assign(people=people).pivot_table("people", "place", "group", "sum")
    if (gaps := np.argwhere(found.isna().to_numpy())).size:
        row = (place == found.index[gaps[0, 0]]).argmax()
        warn(
            f"{table.source} has no row for {order[gaps[0, 1]]!r} in the place of "
            f"{table.quote(row)}. That and any other such gap ({len(gaps):,} in all) is taken as "
            "nobody; add rows with 0 to confirm it."
        )
    return found.fillna(0.0).set_axis(order, axis=1)
