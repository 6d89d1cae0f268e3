"""The two readers, and the order of their steps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import pandas as pd

from netepi._days import Days
from netepi._errors import InputError, require_choice, show
from netepi.io.reading import _flows, _ids, _matrix, _names, _pairs, _roles, _selection, _shapes
from netepi.io.reading._flows import FlowRows
from netepi.io.reading._numbers import scale_of
from netepi.io.reading._options import Columns, Read
from netepi.io.reading._patches import Places, read_places
from netepi.io.reading._sources import Source, read_grids, read_table
from netepi.network import Account, Kind, PatchNetwork, timing

Ids = str | int | Sequence[str | int]


def read_network(
    flows: Source,
    patches: Source | None = None,
    geometry: Source | None = None,
    *,
    kind: Kind,
    period_days: Days | None = None,
    stay_days: Days | None = None,
    origin: Columns | None = None,
    destination: Columns | None = None,
    count: Columns | None = None,
    count_back: Columns | None = None,
    count_rows: bool = False,
    id: Columns | None = None,
    population: Columns | None = None,
    unknown: Literal["error", "drop", "keep"] = "error",
    unlinked: Literal["keep", "drop"] | None = None,
    matrix_rows: Literal["origin", "destination"] | None = None,
    matrix_order: Literal["patches"] | None = None,
    prefix: int | None = None,
    exclude: Ids | None = None,
    keep: Ids | None = None,
    repeated_ids: Literal["sum", "once"] | None = None,
    repeated_pairs: Literal["sum", "once"] | None = None,
    shares: bool | None = None,
    count_scale: float | None = None,
    population_scale: float | None = None,
    flow_options: Mapping[str, Any] | None = None,
    patch_options: Mapping[str, Any] | None = None,
    geometry_options: Mapping[str, Any] | None = None,
    strict: bool = False,
    expect: Mapping[str, Any] | None = None,
) -> PatchNetwork:
    """Read flows, populations and boundaries, as they were published, into one network.

    The inputs are joined by id. Ids are text, and patches keep the order of the patch table. A
    choice that changes a total or the set of patches needs evidence in the file. Without it, the
    read gives a `NetepiWarning` or an `InputError` that names the argument to give. What was
    matched, merged, left out or guessed is in the network's ``account``.

    Parameters
    ----------
    flows : path, data frame, or a list of them
        A row for each origin and destination, or a matrix (see ``matrix_rows``). Files may be
        delimited text, Excel or Parquet, compressed or zipped. A path may hold ``*``.
    patches : path, data frame, or a list of them, optional
        A row for each patch, with its id and population; other columns are kept. It may be a
        boundary file. Without it, the patches are the ids found as both origin and destination,
        and each has the population of its flows added up, which must include those who stay.
    geometry : path, data frame, or a list of them, optional
        A shapefile, GeoPackage, GeoJSON, TopoJSON or GeoParquet file, or a table of longitudes
        and latitudes. By default, shapes or coordinates in ``patches`` are used.
    kind : {"commuting", "trips", "migration"}
        What was counted; `PatchNetwork.from_counts` gives the rates.
    period_days, stay_days : float, optional
        The days that the counts cover, and the mean days away. ``"trips"`` needs both.
    origin, destination, id : column or list of columns, optional
        A column is a name, in any letter case, or a position from 0. Several columns are joined
        into one id. Columns that are not given are inferred if there is no doubt.
    count, population : column or list of columns, optional
        Several columns are added up. Those of a population are kept as patch columns too.
    count_back : column or list of columns, optional
        The people who go from the destination to the origin, if a row has both directions.
    count_rows : bool
        Says that each row of ``flows`` is one person or trip.
    unknown : {"error", "drop", "keep"}
        What to do with a flow whose end is no patch. ``"keep"``, for flows without ``patches``,
        makes a patch of an id that is only an origin or only a destination.
    unlinked : {"keep", "drop"}, optional
        What to do with a patch that no flow names. By default it is kept, unless it is so large
        that it may be a region's total, which is an error.
    matrix_rows : {"origin", "destination"}, optional
        Says that ``flows`` is a matrix, and what its rows are.
    matrix_order : {"patches"}, optional
        Says that the matrix has no ids, and is in the order of the patch table.
    prefix : int, optional
        Cut every id to this many characters, and add up what then coincides.
    exclude : list of ids, optional
        Ids that are no patches, left out of every input. ``*`` and ``?`` are wildcards.
    keep : list of ids, optional
        Ids that are patches although they look like totals or remainders.
    repeated_ids, repeated_pairs : {"sum", "once"}, optional
        Add up the rows of an id that ``patches`` repeats, or of a pair that ``flows`` repeats; or
        count copies once. Rows by age or sex are added up without being asked.
    shares : bool, optional
        Whether the counts are shares of the origin's population. By default they are if those of
        every origin, stayers included, add up to 1.
    count_scale, population_scale : float, optional
        Factors for the counts and populations: 1000 for thousands, or ``count_scale=0.5`` where
        both legs of a trip were counted.
    flow_options, patch_options : mapping, optional
        How to read that input, where it cannot be told. The keys are ``encoding``;
        ``separator``; ``decimal`` (``"."`` or ``","``); ``header`` (a row number from 1, a list
        of them, or False); ``sheet`` (a name, or a position from 0); ``member`` (a file in an
        archive); ``missing`` (further values that mean no number); ``where`` (the rows to keep,
        such as ``{"year": 2020, "mode": ["bus", "rail"]}``); and ``layer``.
    geometry_options : mapping, optional
        The same keys, and ``id`` (the shapes' id column or columns), ``crs`` (which replaces the
        file's), ``lon`` and ``lat`` (columns of coordinates).
    strict : bool
        Refuse every guess, in place of warning of it.
    expect : mapping, optional
        Figures that the account must have, such as ``{"people": 84_358_845, "patches": 400}``.

    Examples
    --------
    >>> import pandas as pd
    >>> flows = pd.DataFrame({"from": [9001, 9003], "to": [9003, 9001], "workers": [300, 20]})
    >>> towns = pd.DataFrame({"code": ["09001", "09003"], "population": [5000, 800]})
    >>> network = read_network(flows, towns, kind="commuting")
    >>> network.edges[["origin", "destination", "count"]]
      origin destination  count
    0  09001       09003  300.0
    1  09003       09001   20.0
    >>> network.account["people_moving"]
    320.0
    """
    read = Read(dict(locals()))
    timing(kind, period_days, stay_days)
    rows, places = _tables(read)
    if rows is None:
        return _network(_selection.select(places, None, read), None, read)
    places, pairs = _flows_alone(rows, read) if places is None else _joined(rows, places, read)
    del rows  # the cells of a national table are most of the memory in use
    return _network(places, pairs, read)


def read_patches(
    patches: Source,
    geometry: Source | None = None,
    *,
    id: Columns | None = None,
    population: Columns | None = None,
    prefix: int | None = None,
    exclude: Ids | None = None,
    keep: Ids | None = None,
    repeated_ids: Literal["sum", "once"] | None = None,
    population_scale: float | None = None,
    patch_options: Mapping[str, Any] | None = None,
    geometry_options: Mapping[str, Any] | None = None,
    strict: bool = False,
    expect: Mapping[str, Any] | None = None,
) -> PatchNetwork:
    """Read populations and boundaries into a network without edges.

    `gravity`, `radiation` and `adjacency` then supply the travel. The arguments are those of
    `read_network`.

    Examples
    --------
    >>> import pandas as pd
    >>> rows = {"town": ["Ely", "Wells", "Total"], "under_65": [16, 8, 24], "over_65": [4, 3, 7]}
    >>> read_patches(pd.DataFrame(rows), population=["under_65", "over_65"]).population.to_dict()
    {'Ely': 20.0, 'Wells': 11.0}
    """
    read = Read({**(read_network.__kwdefaults__ or {}), **locals()})
    return _network(_selection.select(read_places(read, []), None, read), None, read)


def _tables(read: Read) -> tuple[FlowRows | None, Any]:
    """The flows and the places. Each table's values help to find the other's columns."""
    if read.matrix_rows:
        grids = read_grids(read.flows, read.flow_options, [], read)
        seen = [grids[0].columns[p] for p in _matrix.label_positions(grids[0])]
        places = None if read.patches is None else read_places(read, seen * (not read.matrix_order))
        rows = _matrix.read_matrices(grids, places, read)
    else:
        asked = [read.origin, read.destination, read.count, read.count_back]
        table = read_table(read.flows, read.flow_options, asked, read)
        if not len(table) and read.patches is not None:
            # A file with nothing below its header is a failed export, unless nobody can travel.
            alone = read_places(read, [])
            if isinstance(read.flows, pd.DataFrame) or len(alone.ids) == 1:
                return None, alone
        table.require_rows()
        places = None if read.patches is None else read_places(read, _roles.end_hints(table, read))
        rows = _flows.read_flows(table, places, read)
    empty = int(rows.table.columns[2].blank.sum()) if read.matrix_rows else 0
    read.figures.update(flow_files=rows.table.files, flow_rows=len(rows.table) - empty)
    if (scale := scale_of(rows.people, read.count_scale, "count_scale", read)) != 1:
        rows.people.values[:] *= scale
    return rows, places


def _joined(rows: FlowRows, places: Places, read: Read) -> tuple[Places, pd.DataFrame]:
    """The patches, and the people between them."""
    ids = _ids.restore_zeros(places.ids, rows.origin.labels + rows.destination.labels)
    if changed := [(old, new) for old, new in zip(places.ids, ids, strict=True) if old != new]:
        read.note(
            f"Matched {len(changed):,} of the patch table's ids to the flows by restoring their "
            "leading zeros, such as {!r} to {!r}.".format(*min(changed))
        )
    located = _flows.locate(rows, ids, places.totals, read)
    places = _selection.select(replace(places, ids=ids), located, read)
    if places.ids != ids:
        located = _flows.locate(rows, places.ids, places.totals, read)
    return places, _pairs.as_people(_pairs.merge(located, read), places.people, read)


def _flows_alone(rows: FlowRows, read: Read) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Patches whose residents are everyone that the flows count, stayers included."""
    ids = _flows.own_ids(rows, read)
    pairs = _pairs.merge(_flows.locate(rows, ids, (), read), read) if ids else None
    if pairs is None or not _pairs.stayers(pairs) or _pairs.by_origin(pairs).max() < 1.02:
        raise InputError(
            f"{rows.table.source} does not count the people who stay in their own patch, so it "
            "gives no populations. Give a table of them as patches."
        )
    read.used("population", "the flows from each patch, added up")
    read.note(
        "With no patch table, each population is the people whom the flows count there, stayers "
        "included. Residents whom the flows do not cover are not in the network."
    )
    return pd.DataFrame({"population": _pairs.by_origin(pairs)}, pd.Index(ids, name="id")), pairs


def _network(places: Places | pd.DataFrame, pairs: pd.DataFrame | None, read: Read) -> PatchNetwork:
    """The network, with names and shapes if any input has them, and the log as its account."""
    table = _selection.patch_frame(places, read) if isinstance(places, Places) else places
    table = _names.with_names(table, table, "the patch table", read)
    if read.geometry is not None:
        table = _shapes.from_source(table, read)
    elif isinstance(places, Places):
        shapes = _shapes.shapes_of(places.table, places.patch, read.geometry_options, read)
        table = table if shapes is None else _shapes.with_shapes(shapes, places.patch, table, read)
    if pairs is None:
        network = PatchNetwork(table)
    else:
        when = {name: getattr(read, name) for name in ("kind", "period_days", "stay_days")}
        network = PatchNetwork.from_counts(pairs, table, **when)

    first = ["flow_files", "patch_files", "geometry_files", "columns"]
    figures = {name: read.figures[name] for name in first if name in read.figures}
    figures |= read.figures | dict(network.account.figures) | {"inferred": read.inferred}
    figures.update(patches=network.n_patches, people=float(network.population.sum()))
    if pairs is not None:
        figures.update(edges=network.n_edges, connectivity=network.connectivity().to_dict())
    for name, wanted in (read.expect or {}).items():
        require_choice("A key of expect", name, figures)
        found = figures[name]
        if found != wanted and not ("people" in name and round(found) == wanted):
            raise InputError(
                f"The files give {show(found)} for {name!r}, but {show(wanted)} was expected. "
                "Read them without expect= to see the account of what was used and left out."
            )
    # Nobody else has seen this network yet, and building it again would check every edge twice.
    network._account = Account(figures, (*read.notes, *network.account.notes))
    return network
