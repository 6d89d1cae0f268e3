"""Boundary files, opened as data frames with shapes."""

import io
import json
import tempfile
import warnings
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from netepi._errors import InputError, is_integer, listed, suggest
from netepi.io.reading._bytes import File, damaged, members
from netepi.io.reading._encoding import as_utf8
from netepi.io.reading._options import Log, Options
from netepi.io.reading._table import name_key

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
            if (edits := Path(f"{file.path}-wal")).exists():  # while a GIS holds the file open
                (folder / "shapes.gpkg-wal").write_bytes(edits.read_bytes())
            return _gdal_layers(file, folder / "shapes.gpkg", options)
        if file.kind == "shapefile":
            beside = [p for p in file.path.parent.iterdir() if p.stem == file.path.stem]
            parts = {p.suffix.lower(): p for p in beside}
            return {"": _shapefile(file.name, parts, folder, options)}
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            names, frames = members(archive), {}
            stems = [name[:-4] for name in names if name.lower().endswith(".shp")]
            for stem in chosen(file, "layer", stems, options.layer or options.member):
                own = {n[-4:].lower(): zipfile.Path(archive, n) for n in names if n[:-4] == stem}
                frames[stem] = _shapefile(f"{file.name}/{stem}.shp", own, folder, options)
        return frames


def chosen(file: File, what: str, names: list[str], wanted: Any) -> list[str]:
    """The sheet or layer that an option names, or all of them."""
    if wanted is None or (is_integer(wanted) and 0 <= wanted < len(names)):
        return names if wanted is None else [names[wanted]]
    stem = str(wanted).removesuffix(".shp")
    found = [name for name in names if stem in (name, PurePosixPath(name).name)]
    if found := found or [name for name in names if name_key(name) == name_key(stem)]:
        return found
    raise InputError(
        f"{file.name} has no {what} {wanted!r}; it has {listed(names, 10)}.{suggest(wanted, names)}"
    )


def _shapefile(name: str, files: dict[str, Any], folder: Path, options: Options) -> pd.DataFrame:
    """Read a shapefile from its parts, which are written out under names of our own."""
    parts = {suffix: files[suffix].read_bytes() for suffix in _SHAPEFILE_PARTS if suffix in files}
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
    shapes_only = spatial and options.input == "geometry" and not options.layer
    names = spatial if shapes_only else list(found[:, 0])
    frames = {}
    for name in chosen(file, "layer", names, options.layer):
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
