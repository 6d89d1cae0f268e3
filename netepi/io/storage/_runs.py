"""A run as a zip archive of JSON, a GeoPackage and NumPy arrays. Nothing in it is code."""

import json
import math
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from netepi._arrays import frozen
from netepi._days import as_date, date_text
from netepi._errors import InputError, require_type
from netepi._files import PathLike, replacing
from netepi.io.storage._json import decode, encode
from netepi.io.storage._models import model_as_data, model_from_data
from netepi.io.storage._networks import read_geopackage, write_geopackage
from netepi.io.storage._versions import Foreign, header, loading, require_header
from netepi.models import Model
from netepi.simulation import Run, Start, Switch, checked_interventions, seed

# An archive is refused if it unpacks to more than both of these.
_MOST_BYTES = 2**31
_MOST_TIMES_ITS_SIZE = 100


def save_run(run: Run, path: PathLike) -> Path:
    """Save a run, with its model and network, in one file, and return the path.

    The file is a zip archive of data, with no pickle; by custom its name ends in ``.netepi``.
    What `load_run` returns can be mapped, reported on and analysed like the original.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.MixingModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.4, gamma=0.2))
    >>> run = ne.simulate(model, days=3, infected={"NY": 10})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     load_run(save_run(run, f"{folder}/flu.netepi"))["I"].equals(run["I"])
    True
    """
    require_type("run", run, Run, "a Run, such as simulate returns")
    model, mixing = model_as_data(run.model)
    given = {
        "days": run.days,
        "residents": run._people,
        "present": run._present,
        "incidence": run._cases,
        "mixing": mixing,
        "switches": np.reshape(run._switches, (-1, 4)).astype(float),
        "doses": run._doses,
    }
    for name, moment in (("first", run._start), ("last", run._end)):
        for key, part in moment._asdict().items() if moment else ():
            given[f"{name}_{key}"] = np.asarray(part, dtype=float)
    flows = run._counts if run._stochastic else {}
    given |= {f"flow_{k}": counts for k, counts in enumerate(flows.values())}
    arrays = {name: array for name, array in given.items() if array is not None}
    about = header("run") | {
        "model": model,
        "interventions": encode([one.to_dict() for one in run.interventions]),
        "settings": encode(dict(run.settings)),
        "start_date": None if run.start_date is None else date_text(run.start_date),
        "flows": list(flows),
        "arrays": list(arrays),
    }
    with (
        replacing(path) as file,
        tempfile.TemporaryDirectory(dir=file.parent) as folder,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr("run.json", json.dumps(about, indent=1))
        write_geopackage(run.network, Path(folder) / "network.gpkg", lines=False)
        archive.write(Path(folder) / "network.gpkg", "network.gpkg")
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)
    return Path(path).expanduser()


def load_run(path: PathLike) -> Run:
    """Load what `save_run` wrote. No code in the file can run."""
    with loading(path, "run") as file, zipfile.ZipFile(file) as archive:
        if "run.json" not in archive.namelist():
            raise Foreign
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > max(_MOST_BYTES, _MOST_TIMES_ITS_SIZE * file.stat().st_size):
            raise InputError(f"the contents unpack to {unpacked:,} bytes, far more than a run's.")
        about = json.loads(archive.read("run.json"))
        require_header(about, "run")
        with tempfile.TemporaryDirectory() as folder:
            network = read_geopackage(Path(archive.extract("network.gpkg", folder)))
        arrays = {name: _array(archive, name) for name in about["arrays"]}
        model = model_from_data(about["model"], arrays.get("mixing"), network)
        _require_shapes(arrays, model)
        date, links = about.get("start_date"), about.get("flows", ())
        switches = arrays.get("switches", np.zeros((0, 4))).tolist()
        return Run(
            model,
            arrays["days"],
            decode(about["settings"]),
            interventions=checked_interventions(decode(about["interventions"])),
            start_date=None if date is None else as_date("start_date", date),
            _people=arrays["residents"],
            _cases=arrays["incidence"],
            _visiting=arrays["present"],
            _start=_moment(arrays, "first") or _start_of_version_1(model, arrays.get("start")),
            _end=_moment(arrays, "last"),
            _switches=tuple(Switch(day, int(r), int(p), on > 0) for day, r, p, on in switches),
            _doses=arrays.get("doses"),
            _counts={(s, t): arrays[f"flow_{k}"] for k, (s, t) in enumerate(links)},
        )


def _moment(arrays: dict[str, np.ndarray], name: str) -> Start | None:
    if f"{name}_state" not in arrays:
        return None
    state, dead, on, under_way = (arrays[f"{name}_{key}"] for key in Start._fields)
    return Start(state, dead, on > 0, tuple(map(int, under_way)))


def _start_of_version_1(model: Model, people: np.ndarray | None) -> Start | None:
    """It was kept as residents by compartment, and then the cases to seed."""
    if people is None:
        return None
    seed(model, state := model._system.spread(people[:-1]), people[-1], 0.0)
    return Start(state, people[:0])


def _require_shapes(arrays: dict[str, np.ndarray], model: Model) -> None:
    system, compartments = model._system, len(model.compartments)
    by_day = len(arrays["days"]), system.n_homes
    expected: dict[str, list[tuple[int, ...]]] = {
        "days": [by_day[:1]],
        "residents": [(compartments, *by_day)],
        "present": [(compartments, by_day[0], system.n_patches)],
        "incidence": [by_day],
        "flow": [by_day],
        "start": [(compartments + 1, system.n_patches)],
        "doses": [(2, system.n_homes)],
        "state": [system.shape, (0,)],
        "dead": [(len(system.dead), system.n_homes)],
    }
    for name, array in arrays.items():
        shapes = next((expected[word] for word in name.split("_") if word in expected), None)
        if shapes and array.shape not in shapes:
            raise ValueError(f"{name} has shape {array.shape}, not {shapes[0]}")


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """An array of numbers, once its header is known to agree with its size."""
    entry = archive.getinfo(f"{name}.npy")
    with archive.open(entry) as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        size = member.tell() + math.prod(shape) * dtype.itemsize
    if dtype.kind not in "iuf" or size != entry.file_size:
        raise ValueError(f"{entry.filename} is not the array of numbers that it should be")
    with archive.open(entry) as member:
        return frozen(np.lib.format.read_array(member, allow_pickle=False))
