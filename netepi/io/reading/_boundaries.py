"""Boundary files, opened as data frames with shapes."""

import io
import json
import tempfile
import warnings
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from netepi._errors import InputError, listed, suggest
from netepi.io.reading._bytes import File, damaged, members
from netepi.io.reading._encoding import as_utf8
from netepi.io.reading._options import Log, Options

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def layers(file: File, options: Options, log: Log) -> dict[str, pd.DataFrame]:
    """The layers of a shapefile, GeoPackage, GeoJSON or TopoJSON file, or the one chosen."""
    from shapely.errors import ShapelyError

    faults = (ShapelyError, KeyError, TypeError, AttributeError, IndexError)
    with damaged(file.name, "boundary file", *faults), tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if file.kind == "json":
            return _json(file, folder, options, log)
        if file.kind == "geopackage":
            (folder / "shapes.gpkg").write_bytes(file.data)
            return _gdal_layers(file, folder / "shapes.gpkg", options)
        if file.kind == "shapefile":
            beside = [p for p in file.path.parent.iterdir() if p.stem == file.path.stem]
            parts = {p.suffix.lower(): p for p in beside if p.suffix.lower() in _SHAPEFILE_PARTS}
            contents = {suffix: path.read_bytes() for suffix, path in parts.items()}
            return {"": _shapefile(file.name, contents, folder, options)}
        return _zipped(file, folder, options)


def _choose(file: File, names: list[str], wanted: str | None) -> list[str]:
    if wanted is None:
        return names
    stem = wanted.removesuffix(".shp")
    found = [name for name in names if stem in (name, PurePosixPath(name).name)]
    if not found:
        raise InputError(
            f"{file.name} has no layer {wanted!r}; it has {listed(names, 10)}."
            f"{suggest(wanted, names)}"
        )
    return found


def _zipped(file: File, folder: Path, options: Options) -> dict[str, pd.DataFrame]:
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        names = members(archive)
        stems = [name[:-4] for name in names if name.lower().endswith(".shp")]
        frames = {}
        for stem in _choose(file, stems, options.layer or options.member):
            parts = [n for n in names if n[:-4] == stem and n[-4:].lower() in _SHAPEFILE_PARTS]
            contents = {part[-4:].lower(): archive.read(part) for part in parts}
            frames[stem] = _shapefile(f"{file.name}/{stem}.shp", contents, folder, options)
    return frames


def _shapefile(name: str, parts: dict[str, bytes], folder: Path, options: Options) -> pd.DataFrame:
    """Read a shapefile from its parts, which are written out under names of our own."""
    if absent := [suffix for suffix in _SHAPEFILE_PARTS[:3] if suffix not in parts]:
        raise InputError(
            f"The shapefile {name} lacks its {' and '.join(absent)} file. A shapefile is several "
            "files of one name; keep them together."
        )
    if len(parts[".shp"]) < 2 * int.from_bytes(parts[".shp"][24:28], "big"):
        raise EOFError("it is shorter than its header says")
    own = Path(tempfile.mkdtemp(dir=folder))
    for suffix, data in parts.items():
        (own / f"shapes{suffix}").write_bytes(data)
    return _gdal(own / "shapes.shp", encoding=options.encoding)


def _gdal(path: Path, **keywords: Any) -> pd.DataFrame:
    import pyogrio

    with warnings.catch_warnings():
        # Remarks on rings and measures: invalid shapes are repaired and reported later.
        warnings.simplefilter("ignore")
        return pyogrio.read_dataframe(path, force_2d=True, on_invalid="fix", **keywords)


def _gdal_layers(file: File, path: Path, options: Options) -> dict[str, pd.DataFrame]:
    import pyogrio

    found = pyogrio.list_layers(path)
    spatial = [name for name, shape in found if shape is not None]
    names = list(found[:, 0]) if options.layer or not spatial else spatial
    frames = {}
    for name in _choose(file, names, options.layer):
        frame = _gdal(path, layer=name, fid_as_index=True)
        # A GeoPackage may keep the ids as its primary key.
        key = pyogrio.read_info(path, layer=name).get("fid_column")
        named = key and key.lower() not in ("fid", "ogc_fid", "objectid")
        frames[name] = frame.rename_axis(key) if named else frame.reset_index(drop=True)
    return frames


def _json(file: File, folder: Path, options: Options, log: Log) -> dict[str, pd.DataFrame]:
    import geopandas
    from shapely.geometry import shape

    text = as_utf8(file, options, log)
    document = json.loads(text)
    kind = document.get("type") if isinstance(document, dict) else None
    if kind == "Topology":
        (folder / "shapes.topojson").write_bytes(text)
        frames = _gdal_layers(file, folder / "shapes.topojson", options)
        # TopoJSON seldom names a reference system; like GeoJSON it is then in degrees.
        return {name: f if f.crs else f.set_crs(4326) for name, f in frames.items()}
    if kind not in ("FeatureCollection", "Feature"):
        raise InputError(
            f"{file.name} is JSON, but neither GeoJSON nor TopoJSON. Save a table as CSV, or pass "
            "a data frame."
        )
    features = document.get("features", [document])
    table = pd.DataFrame([feature.get("properties") or {} for feature in features], dtype=object)
    if any("id" in feature for feature in features):
        table["feature id" if "id" in table else "id"] = [feature.get("id") for feature in features]
    shapes = [shape(f["geometry"]) if f.get("geometry") else None for f in features]
    crs = (document.get("crs") or {}).get("properties", {}).get("name", "CRS84")
    crs = 4326 if crs.endswith("CRS84") else crs
    return {"": geopandas.GeoDataFrame(table, geometry=shapes, crs=crs)}
