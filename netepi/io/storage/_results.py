"""A run's numbers as tables for other programs."""

from pathlib import Path

import numpy as np
import pandas as pd

from netepi._errors import require_type
from netepi._files import PathLike, replacing, require_suffix
from netepi.io.storage._csv import write_csv
from netepi.io.storage._fields import distinct_names, plain
from netepi.io.storage._layers import OWN_FIELDS, patch_geometry, write_layer
from netepi.network import has_shapes
from netepi.simulation import Run


def write_results(run: Run, path: PathLike, *, present: bool = False) -> Path:
    """Write a run as a tidy table, in the format that the path's suffix names.

    There is a row for each day and patch, with ``day``, ``id``, ``name`` if the patches have
    one, the residents in each compartment, and ``incidence``.

    Parameters
    ----------
    run : Run
    path : path
        ``.csv`` or ``.csv.gz``, where text that a spreadsheet would take for a formula gets an
        apostrophe in front; ``.parquet``; or ``.gpkg``, where the table is the layer
        ``results``, and the layer ``patches`` has the shapes and `Run.summary`.
    present : bool
        Add the people present in each patch, as ``I_present`` and so on.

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
    table = _tidy(run, present)
    if suffix.startswith(".csv"):
        return write_csv(table, path)
    with replacing(path) as file:
        if suffix == ".parquet":
            table.to_parquet(file, index=False)
        else:
            _write_patches(run, file)
            fields = distinct_names(table.columns, OWN_FIELDS)
            write_layer(file, "results", table.set_axis(fields, axis=1))
    return Path(path).expanduser()


def _tidy(run: Run, present: bool) -> pd.DataFrame:
    patches, incidence = run.network._patches, run.incidence
    day, patch = np.divmod(np.arange(incidence.size), len(patches))
    columns = {"day": incidence.index[day], "id": plain(patches.index.to_series()).array[patch]}
    if "name" in patches.columns:
        columns["name"] = plain(patches["name"]).array[patch]
    counts = [(name, run[name]) for name in run.compartments]
    if present:
        counts += [(f"{name}_present", run.present(name)) for name in run.compartments]
    for name, table in counts:
        while name in columns or name == "incidence":
            name += "_"
        columns[name] = table.to_numpy().ravel()
    return pd.DataFrame(columns | {"incidence": incidence.to_numpy().ravel()})


def _write_patches(run: Run, file: Path) -> None:
    patches = run.network._patches
    skipped = ["population", "geometry"] if has_shapes(patches) else ["population"]
    columns = [
        ("id", patches.index.to_series()),
        *run.summary().items(),
        *((name, column) for name, column in patches.items() if name not in skipped),
    ]
    fields = distinct_names([name for name, _ in columns], OWN_FIELDS)
    table = {field: plain(column).array for field, (_, column) in zip(fields, columns, strict=True)}
    write_layer(file, "patches", pd.DataFrame(table), patch_geometry(patches))
