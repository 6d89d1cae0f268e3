"""The two readers, and the order of their steps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from netepi._days import Days
from netepi._errors import InputError, require_choice
from netepi.io.reading import _settle, _steps
from netepi.io.reading._flows import FlowChoices
from netepi.io.reading._options import Columns, Log, Options
from netepi.io.reading._patches import PatchChoices, Places, read_places
from netepi.io.reading._sources import Source
from netepi.network import Kind, PatchNetwork, timing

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
    id: Columns | None = None,
    population: Columns | None = None,
    unknown: Literal["error", "drop", "keep"] = "error",
    unlinked: Literal["keep", "drop"] | None = None,
    matrix_rows: Literal["origin", "destination"] | None = None,
    prefix: int | None = None,
    exclude: Ids | None = None,
    keep: Ids | None = None,
    repeated_ids: Literal["sum", "once"] | None = None,
    shares: bool | None = None,
    count_scale: float | None = None,
    population_scale: float | None = None,
    flow_options: Mapping[str, Any] | None = None,
    patch_options: Mapping[str, Any] | None = None,
    geometry_options: Mapping[str, Any] | None = None,
) -> PatchNetwork:
    """Read flows, populations and boundaries, as they were published, into one network.

    The inputs are joined by id, never by row order. Ids are text, and patches keep the order of
    the patch table. What cannot be told for sure raises an `InputError` that names the argument
    to give; what was matched, merged or left out is in the network's ``account``.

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
        Several columns are added up.
    unknown : {"error", "drop", "keep"}
        What to do with a flow whose end is no patch. ``"keep"``, for flows without ``patches``,
        makes a patch of an id that is only an origin or only a destination.
    unlinked : {"keep", "drop"}, optional
        What to do with a patch that no flow names. By default it is kept, unless it is so large
        that it may be a region's total, which is an error.
    matrix_rows : {"origin", "destination"}, optional
        Says that ``flows`` is a labelled matrix, and what its rows are.
    prefix : int, optional
        Cut every id to this many characters, and add up what then coincides.
    exclude : list of ids, optional
        Ids that are no patches, left out of every input. ``*`` and ``?`` are wildcards.
    keep : list of ids, optional
        Ids that are patches although they look like totals or remainders.
    repeated_ids : {"sum", "once"}, optional
        Add up the rows of an id that ``patches`` repeats, or count copies once. By default rows
        by age or sex are added up, and other repeats are an error.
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
        such as ``{"year": 2020, "mode": ["bus", "rail"]}``); and, for patches, ``layer``.
    geometry_options : mapping, optional
        The same keys, and ``layer``, ``id`` (the shapes' id column or columns), ``crs`` (which
        replaces the file's), ``lon`` and ``lat`` (columns of coordinates).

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
    timing(kind, period_days, stay_days)
    require_choice("unlinked", unlinked, [None, "keep", "drop"])
    of_patches = PatchChoices(
        id=id,
        population=population,
        population_scale=population_scale,
        repeated_ids=repeated_ids,
        prefix=prefix,
        exclude=exclude,
        keep=keep,
        options=Options.of("patch_options", patch_options),
    )
    of_flows = FlowChoices(
        kind=kind,
        period_days=period_days,
        origin=origin,
        destination=destination,
        count=count,
        matrix_rows=matrix_rows,
        unknown=unknown,
        shares=shares,
        count_scale=count_scale,
        prefix=prefix,
        exclude=exclude,
        options=Options.of("flow_options", flow_options),
        with_patches=patches is not None,
    )
    of_shapes = Options.of("geometry_options", geometry_options)
    _require_fitting(of_patches, of_flows)

    log = Log()
    rows, places = _steps.read_tables(flows, patches, of_flows, of_patches, log)
    if rows is None:
        assert places is not None
        return _without_flows(places, geometry, of_patches, of_shapes, log)
    if places is None:
        table, pairs = _steps.from_flows_alone(rows, of_flows, keep, log)
    else:
        places, pairs = _steps.joined(rows, places, of_flows, unlinked, keep, log)
        table = _settle.patch_frame(places, log)
    del rows  # the cells of a national table are most of the memory in use
    table = _steps.with_names_and_shapes(table, places, geometry, prefix, of_shapes, log)
    network = PatchNetwork.from_counts(
        pairs.frame(table.index), table, kind=kind, period_days=period_days, stay_days=stay_days
    )
    return _steps.accounted(network, log)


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
    choices = PatchChoices(
        id=id,
        population=population,
        population_scale=population_scale,
        repeated_ids=repeated_ids,
        prefix=prefix,
        exclude=exclude,
        keep=keep,
        options=Options.of("patch_options", patch_options),
    )
    of_shapes = Options.of("geometry_options", geometry_options)
    log = Log()
    return _without_flows(read_places(patches, choices, [], log), geometry, choices, of_shapes, log)


def _without_flows(
    places: Places, geometry: Source | None, choices: PatchChoices, of_shapes: Options, log: Log
) -> PatchNetwork:
    places = _settle.settle_alone(places, choices.keep, log)
    table = _settle.patch_frame(places, log)
    table = _steps.with_names_and_shapes(table, places, geometry, choices.prefix, of_shapes, log)
    return _steps.accounted(PatchNetwork(table), log)


def _require_fitting(of_patches: PatchChoices, of_flows: FlowChoices) -> None:
    """Refuse arguments that would have no effect, or no meaning."""
    if of_flows.with_patches and of_flows.unknown == "keep":
        raise InputError(
            "unknown='keep' is for flows without a patch table. Add the missing patches to the "
            "table, or give unknown='drop'."
        )
    needing = {name: getattr(of_patches, name) for name in ("id", "population", "population_scale")}
    needing.update(repeated_ids=of_patches.repeated_ids, shares=of_flows.shares or None)
    for name, value in needing.items():
        if not of_flows.with_patches and value is not None:
            raise InputError(
                f"{name} needs a patch table. Give one as patches; it may be the same file as "
                "flows or geometry."
            )
    across = "destination" if of_flows.matrix_rows == "origin" else "origin"
    if of_flows.matrix_rows and getattr(of_flows, across) is not None:
        raise InputError(f"In this matrix each column is one {across}: leave {across}= out.")
