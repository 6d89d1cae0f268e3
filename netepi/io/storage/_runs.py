"""A run as a zip archive of JSON, a GeoPackage and NumPy arrays. Nothing in it is code."""

import json
import math
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from netepi._arrays import frozen
from netepi._errors import InputError, require_type
from netepi._files import PathLike, replacing
from netepi.io.storage._json import decode, encode
from netepi.io.storage._models import model_as_data, model_from_data
from netepi.io.storage._networks import read_geopackage, write_geopackage
from netepi.io.storage._versions import Foreign, header, loading, require_header
from netepi.simulation import Run, checked_interventions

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
        "residents": run._residents,
        "present": run._present,
        "incidence": run._incidence,
        "start": run._start,
        "mixing": mixing,
    }
    arrays = {name: array for name, array in given.items() if array is not None}
    about = header("run") | {
        "model": model,
        "interventions": encode([one.to_dict() for one in run.interventions]),
        "settings": encode(dict(run.settings)),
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
        _require_shapes(arrays, len(model.compartments), network.n_patches)
        return Run(
            model,
            arrays["days"],
            decode(about["settings"]),
            interventions=checked_interventions(decode(about["interventions"])),
            _residents=arrays["residents"],
            _present=arrays["present"],
            _incidence=arrays["incidence"],
            _start=arrays.get("start"),
        )


def _require_shapes(arrays: dict[str, np.ndarray], compartments: int, patches: int) -> None:
    days = len(arrays["days"])
    expected = {
        "days": (days,),
        "residents": (compartments, days, patches),
        "present": (compartments, days, patches),
        "incidence": (days, patches),
        "start": (compartments + 1, patches),
    }
    for name, shape in expected.items():
        if name in arrays and arrays[name].shape != shape:
            raise ValueError(f"{name} has shape {arrays[name].shape}, not {shape}")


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
