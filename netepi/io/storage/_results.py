"""A run's numbers as tables for other programs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netepi._days import Calendar, date_text
from netepi._errors import InputError, require_choice, require_type, show
from netepi._files import PathLike, replacing, require_suffix
from netepi.io.storage._csv import write_csv
from netepi.io.storage._fields import distinct_names, plain
from netepi.io.storage._layers import OWN_FIELDS, patch_geometry, write_layer
from netepi.network import has_shapes
from netepi.simulation import Run


def write_results(
    run: Run,
    path: PathLike,
    *,
    present: bool = False,
    counts: Sequence[Any] = (),
    by_group: bool | None = None,
) -> Path:
    """Write a run as a tidy table, in the format that the path's suffix names.

    There is a row for each day and patch, with ``day``, ``id``, ``name`` if the patches have
    one, the residents in each compartment, and ``incidence``. A run with dates has ``date`` too,
    one with groups a row for each ``group``, and one with dead compartments ``deaths``.

    Parameters
    ----------
    run : Run
    path : path
        ``.csv`` or ``.csv.gz``, where text that a spreadsheet would take for a formula gets an
        apostrophe in front; ``.parquet``; or ``.gpkg``, where the table is the layer
        ``results``, and the layer ``patches`` has the shapes and `Run.summary`.
    present : bool
        Add the people present in each patch, as ``I_present`` and so on.
    counts : list
        More events to count in each interval: ``"deaths"``, or flows such as ``("I", "H")``,
        whose column is ``I->H``.
    by_group : bool, optional
        False sums a model's groups.

    Examples
    --------
    >>> import netepi as ne, tempfile
    >>> model = ne.MixingModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.4, gamma=0.2))
    >>> run = ne.simulate(model, days=3, infected={"NY": 10})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pd.read_csv(write_results(run, f"{folder}/results.csv")).columns.tolist()
    ['day', 'id', 'name', 'S', 'I', 'R', 'incidence']
    """
    require_type("run", run, Run, "a Run, such as simulate returns")
    suffix = require_suffix(path, ".csv", ".csv.gz", ".parquet", ".gpkg")
    table = _tidy(run, present, counts, by_group)
    if suffix.startswith(".csv"):
        return write_csv(table, path)
    with replacing(path) as file:
        if suffix == ".parquet":
            table.to_parquet(file, index=False)
        else:
            _write_patches(run, file)
            fields = distinct_names(table.columns, OWN_FIELDS)
            write_layer(file, "results", _dates_as_text(table).set_axis(fields, axis=1))
    return Path(path).expanduser()


def _tidy(run: Run, present: bool, counts: Any, by_group: bool | None) -> pd.DataFrame:
    patches, homes = run.network._patches, run.model._homes
    require_choice("by_group", by_group, [None, False, True])
    if by_group:
        homes.require_groups("by_group")
    groups = () if by_group is False else homes.names
    if present and groups:
        raise InputError("A run keeps the people present by patch alone; give by_group=False too.")
    shape = len(run.days), len(patches), len(groups) or 1
    day, patch, group = np.unravel_index(np.arange(np.prod(shape)), shape)
    columns: dict[str, Any] = {"day": Calendar(run.days).index()[day]}
    if run.dates is not None:
        columns["date"] = run.dates[day]
    columns["id"] = plain(patches.index.to_series()).array[patch]
    if "name" in patches.columns:
        columns["name"] = plain(patches["name"]).array[patch]
    if groups:
        columns["group"] = plain(pd.Series(groups)).array[group]
    summed = homes.in_order if groups else homes.by_patch
    events = {name: summed(run._events(what)) for name, what in _named(run, counts).items()}
    people = [(name, summed(run._people[c])) for c, name in enumerate(run.compartments)]
    if present:
        people += [(f"{name}_present", run._present[c]) for c, name in enumerate(run.compartments)]
    for name, values in people:
        while name in columns or name in events:
            name += "_"
        columns[name] = values.ravel()
    return pd.DataFrame(columns | {name: values.ravel() for name, values in events.items()})


def _named(run: Run, counts: Any) -> dict[str, Any]:
    """The events to write, by the names of their columns."""
    if not isinstance(counts, str | list | tuple):
        raise InputError(f"counts is {show(counts)}; give a list, such as ['deaths', ('I', 'R')].")
    named: dict[Any, Any] = {}
    usual = ["incidence", *["deaths"] * bool(run.model.disease.dead)]
    for what in [*usual, *([counts] if isinstance(counts, str) else counts)]:
        if isinstance(what, list | tuple) and len(what) == 2:
            named[f"{what[0] or ''}->{what[1] or ''}"] = what
        else:
            require_choice("A count that is no pair of compartments", what, ["incidence", "deaths"])
            named[what] = what
    return named


def _dates_as_text(table: pd.DataFrame) -> pd.DataFrame:
    """In ISO form. A GeoPackage's own times are in UTC, which a GIS may shift to another day."""
    texts = {
        str(name): column.map({day: date_text(day) for day in column.dropna().drop_duplicates()})
        for name, column in table.select_dtypes("datetime").items()
    }
    return table.assign(**texts)


def _write_patches(run: Run, file: Path) -> None:
    patches = run.network._patches
    skipped = ["population", "geometry"] if has_shapes(patches) else ["population"]
    columns = [
        ("id", plain(patches.index.to_series())),
        *_dates_as_text(run.summary()).items(),
        *((name, plain(column)) for name, column in patches.items() if name not in skipped),
    ]
    fields = distinct_names([name for name, _ in columns], OWN_FIELDS)
    table = {field: column.array for field, (_, column) in zip(fields, columns, strict=True)}
    write_layer(file, "patches", pd.DataFrame(table), patch_geometry(patches))
