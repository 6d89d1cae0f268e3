"""Other tables, such as per-patch parameters, through the same reader."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netepi._errors import InputError, listed
from netepi.io.reading import _ids, _roles, _words
from netepi.io.reading._column import Column
from netepi.io.reading._ids import Known
from netepi.io.reading._numbers import read_measure, typed_values
from netepi.io.reading._options import Columns, Log, Options, as_list
from netepi.io.reading._sources import ROW_LABELS, Source, read_table
from netepi.io.reading._table import Table
from netepi.network import PatchNetwork, as_network

if TYPE_CHECKING:
    import networkx as nx


def read_columns(
    source: Source,
    network: PatchNetwork | nx.DiGraph,
    *,
    id: Columns | None = None,
    options: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Read a further table about a network's patches, such as a parameter for each.

    Parameters
    ----------
    source : path, data frame, or a list of them
        At most one row for each patch. A row of values whose id is no patch is an error; totals
        and notes are skipped.
    network : PatchNetwork or networkx.DiGraph
        Ids are matched to its patches as `read_network` matches them.
    id : column or list of columns, optional
        By default, the column that holds the patches' ids.
    options : mapping, optional
        As ``patch_options`` of `read_network`.

    Returns
    -------
    pandas.DataFrame
        The other columns, indexed like ``network.ids``; missing for a patch without a row.

    Examples
    --------
    >>> network = PatchNetwork(pd.DataFrame({"population": [50, 70]}, index=["01", "02"]))
    >>> read_columns(pd.DataFrame({"beta": [0.4], "code": [2]}), network)["beta"].to_dict()
    {'01': nan, '02': 0.4}
    """
    patches, log = as_network(network).ids, Log()
    table = read_table(source, Options.of("options", options), [id], log)
    table.require_rows()
    known = Known([str(patch) for patch in patches])
    if id is None:
        keys = [_roles.id_column(table, [], [Column.of_cells(known.ids)], None)]
    else:
        keys = table.find(id, "id")
    ids = _ids.build([table.columns[position] for position in keys], None, known)
    patch = known.match(ids.labels, table.source, log)[ids.codes]

    numbers = [c.numeric[c.codes] & (p not in keys) for p, c in enumerate(table.columns)]
    is_data = np.any(numbers, axis=0) | ~np.any(numbers)
    if (unknown := (patch < 0) & is_data & ~ids.test(_words.is_total)).any():
        raise InputError(
            f"{table.at(unknown.argmax())}: {listed(sorted(ids.take(unknown).labels))} under "
            f"{table.name(keys[0])} is no patch. Patch ids look like {listed(known.ids[:3])}. "
            "Remove or correct such rows, or give id= the right column."
        )
    table, patch = table.take(patch >= 0), patch[patch >= 0]
    if (repeated := np.flatnonzero(np.bincount(patch) > 1)).size:
        raise InputError(
            f"Ids repeat in {table.source}: {listed(patches[repeated])}. Give each patch one row, "
            f"or choose rows with {table.options.remedy('where', ...)}."
        )
    frame = _frame(table, [p for p in range(len(table.columns)) if p not in keys], [])
    return frame.set_axis(patch).reindex(range(len(patches))).set_axis(patches)


def read_frame(
    source: Source, *, text: Columns = (), options: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Read any table. Columns of numbers become numbers, but for those that ``text`` names.

    Rows with one cell in a table of three or more columns are notes, and are skipped.
    """
    table = read_table(source, Options.of("options", options), [text], Log())
    table.require_rows()
    if len(table.columns) > 2 and table.separator:
        table = table.take(table.widths > 1)
    as_text = table.find(text, "A column") if as_list(text) else []
    return _frame(table, list(range(len(table.columns))), as_text)


def _frame(table: Table, positions: list[int], as_text: list[int]) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for position in positions:
        name = table.heading(position, columns)
        if position in as_text:
            columns[name] = [_ids.whole(cell) for cell in table.columns[position].values()]
        elif name != ROW_LABELS:
            if table.columns[position].numeric.all() and read_measure(table, position) is None:
                raise InputError(
                    f"The decimal mark of {name} in {table.source} is unclear. State it, as in "
                    f"{table.options.remedy('decimal', ',')}, and use no other."
                )
            columns[name] = typed_values(table, position, Log())
    return pd.DataFrame(columns, index=range(len(table)))
