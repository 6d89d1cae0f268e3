"""The steps of a read, from the cells of the inputs to the network's account."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netepi._errors import InputError
from netepi.io.reading import _flows, _ids, _matrix, _names, _pairs, _roles, _settle, _shapes
from netepi.io.reading._flows import FlowChoices, Flows
from netepi.io.reading._ids import Known
from netepi.io.reading._numbers import scale_of
from netepi.io.reading._options import Log, Options
from netepi.io.reading._pairs import Pairs
from netepi.io.reading._patches import PatchChoices, Places, read_places
from netepi.io.reading._sources import read_grids, read_table
from netepi.network import Account, PatchNetwork

_FIRST_FIGURES = ["flow_files", "patch_files", "geometry_files", "columns"]


def read_tables(
    flows: Any,
    patches: Any,
    of_flows: FlowChoices,
    of_patches: PatchChoices,
    log: Log,
) -> tuple[Flows | None, Places | None]:
    """The flows and the places. Each table's values help to find the other's columns."""
    ends = [of_flows.origin, of_flows.destination]
    if of_flows.matrix_rows:
        tables = read_grids(flows, of_flows.options, [], log)
        seen = _matrix.label_hints(tables)
    else:
        tables = [read_table(flows, of_flows.options, [*ends, of_flows.count], log)]
        if not len(tables[0]) and patches is not None:
            # A file with nothing below its header is a failed export, unless nobody can travel.
            alone = read_places(patches, of_patches, [], log)
            if isinstance(flows, pd.DataFrame) or len(alone.ids) == 1:
                return None, alone
        tables[0].require_rows()
        hints = _roles.end_hints(tables[0], ends, of_flows.kind)
        seen = [_ids.build([tables[0].columns[p] for p in hint], None) for hint in hints]
    places = known = None
    if patches is not None:
        if of_flows.prefix is not None:
            seen = [_ids.build([column], of_flows.prefix) for column in seen]
        places = read_places(patches, of_patches, seen, log)
        known = Known(places.ids)
    if of_flows.matrix_rows:
        rows = _matrix.read_matrices(tables, of_flows, known, log)
    else:
        rows = _flows.read_flows(tables[0], of_flows, known, log)
        if places is not None:
            _refuse_patch_as_header(places, rows)
    log.figures.update(flow_files=rows.table.files, flow_rows=len(rows.table))
    scale = scale_of(rows.people, of_flows.count_scale, "count_scale", log)
    if scale != 1:
        rows.people.values[:] *= scale
    return rows, places


def _refuse_patch_as_header(places: Places, rows: Flows) -> None:
    table = places.table
    names = table.names[places.used[0]]
    if not names or table.separator is None or table.options.header is not None:
        return
    for end in (rows.origin, rows.destination):
        if names[0] in end.labels and names[0] not in places.ids:
            raise InputError(
                f"The header of {table.source} ({table.menu()}) looks like a patch, since the "
                f"flows name {names[0]!r}. If it is one, give it a number of people and set "
                f"{table.options.remedy('header', False)}; if not, give the header's row there."
            )


def joined(
    rows: Flows, places: Places, choices: FlowChoices, unlinked: str | None, keep: Any, log: Log
) -> tuple[Places, Pairs]:
    """The patches, and the people between them."""
    places = _with_zeros(places, rows, log)
    known = Known(places.ids)
    ends = _flows.locate(rows, known, places.totals, choices.exclude, log)
    settled = _settle.settle(places, ends, rows.people.values, unlinked, keep, log)
    if settled.ids != places.ids:
        known = Known(settled.ids)
        ends = _flows.locate(rows, known, settled.totals, choices.exclude, Log())
    usable = _flows.usable_rows(rows, *ends, known, choices, log)
    pairs = _pairs.merge(rows, *ends, usable, choices, log)
    people = _pairs.as_people(pairs, settled.ids, settled.people, choices.shares, log)
    if people is not pairs.count:
        log.figures["flow_people"] = float(people.sum())
    return settled, replace(pairs, count=people)


def _with_zeros(places: Places, rows: Flows, log: Log) -> Places:
    """The places, spelt as the flows spell them if only those have kept their leading zeros."""
    ids = _ids.restore_zeros(places.ids, rows.origin.labels + rows.destination.labels)
    if changed := [(old, new) for old, new in zip(places.ids, ids, strict=True) if old != new]:
        log.note(
            f"Matched {len(changed):,} of the patch table's ids to the flows by restoring their "
            "leading zeros, such as {!r} to {!r}.".format(*min(changed))
        )
    return replace(places, ids=ids)


def from_flows_alone(
    rows: Flows, choices: FlowChoices, keep: Any, log: Log
) -> tuple[pd.DataFrame, Pairs]:
    """Patches whose residents are everyone that the flows count, stayers included."""
    known = Known(_flows.own_ids(rows, choices, keep))
    if not known.ids:
        raise _no_populations(rows)
    ends = _flows.locate(rows, known, (), choices.exclude, log)
    usable = _flows.usable_rows(rows, *ends, known, choices, log)
    pairs = _pairs.merge(rows, *ends, usable, choices, log)
    people = np.bincount(pairs.origin, weights=pairs.count, minlength=len(known.ids))
    if not pairs.count[pairs.origin == pairs.destination].any() or people.max() < 1.02:
        raise _no_populations(rows)
    log.used("population", "the flows from each patch, added up")
    log.note(
        "With no patch table, each population is the people whom the flows count there, stayers "
        "included. Residents whom the flows do not cover are not in the network."
    )
    return pd.DataFrame({"population": people}, index=pd.Index(known.ids, name="id")), pairs


def _no_populations(rows: Flows) -> InputError:
    return InputError(
        f"{rows.table.source} does not count the people who stay in their own patch, so it gives "
        "no populations. Give a table of them as patches."
    )


def with_names_and_shapes(
    table: pd.DataFrame,
    places: Places | None,
    geometry: Any,
    prefix: int | None,
    options: Options,
    log: Log,
) -> pd.DataFrame:
    """The patch table with names and shapes, if any input has them."""
    table = _names.with_names(table, table, "the patch table", log)
    shapes = None
    if geometry is not None:
        shapes, candidates = _shapes.from_source(geometry, table, prefix, options, log)
        table = _names.with_names(table, candidates, "the boundaries", log)
    elif places is not None:
        shapes = _shapes.from_patches(places, options, log)
    if shapes is None:
        return table
    import geopandas

    return geopandas.GeoDataFrame(table, geometry=shapes)


def accounted(network: PatchNetwork, log: Log) -> PatchNetwork:
    """A newly built network, with the log as its account."""
    figures = {name: log.figures[name] for name in _FIRST_FIGURES if name in log.figures}
    figures |= log.figures | dict(network.account.figures)
    figures.update(patches=network.n_patches, people=float(network.population.sum()))
    if "flow_files" in figures:
        figures.update(edges=network.n_edges, connectivity=network.connectivity().to_dict())
    # Nobody else has seen this network yet, and building it again would check every edge twice.
    network._account = Account(figures, (*log.notes, *network.account.notes))
    return network
