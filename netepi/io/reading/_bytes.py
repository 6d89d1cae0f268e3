"""Finding files, unpacking them within limits, and telling their type from their contents."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from netepi._errors import InputError, listed, suggest
from netepi.io.reading._options import Options

MOST_BYTES = 4 * 2**30
MOST_COLUMNS = 16_384
MOST_CELLS = 100_000_000
# Tables pack 5 to 50 times. Past this size, more than this ratio is taken for a bomb.
ANY_RATIO_BYTES = 128 * 2**20
MOST_RATIO = 200
# The memory that a read takes: for each byte of a table, or else for each row and each cell.
_PER_BYTE, _PER_ROW, _PER_CELL = 7, 200, 20

_STREAMS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_SIGNATURES = {
    b"\x1f\x8b": "gzip",
    **{b"BZh%d1AY" % level: "bzip2" for level in range(1, 10)},
    b"\xfd7zXZ": "xz",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1\x15": "parquet",
    b"SQLite format 3": "geopackage",
    b"\x00\x00\x27\x0a": "shapefile",
}
_FOREIGN = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"<!doctype": "a web page, as a failed download leaves",
    b"<html": "a web page, as a failed download leaves",
    b"<?xml": "an XML document",
    b"version https://git-lfs": "a Git LFS pointer, not the data",
}
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods", ".parquet", ".gz")
_SHAPE_SUFFIXES = (".gpkg", ".geojson", ".topojson", ".json")


@dataclass(frozen=True)
class File:
    """A file's unpacked contents. ``kind`` is ``"text"``, ``"workbook"``, ``"json"`` and so on."""

    name: str
    kind: str
    data: bytes
    path: Path


def expand(source: Any, argument: str) -> list[Path | pd.DataFrame]:
    """The files and data frames that an argument stands for."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return [source.to_frame() if isinstance(source, pd.Series) else source]
    if isinstance(source, str | os.PathLike):
        return list(_paths(Path(source).expanduser(), argument))
    if not isinstance(source, list | tuple | Iterator) or isinstance(source, io.IOBase):
        raise InputError(
            f"{argument} is a {type(source).__name__}; give a path, a data frame or a list of them."
        )
    found = [part for item in source for part in expand(item, argument)]
    if not found:
        raise InputError(f"{argument} is an empty list; give at least one file.")
    return found


def _paths(path: Path, argument: str) -> list[Path]:
    with damaged(str(path), "file"):
        if path.is_dir():
            raise InputError(
                f"{path} is a folder. For {argument}, name a file in it, or a pattern such as "
                f"{str(path / '*.csv')!r}."
            )
        if path.exists():
            return [path]
        if matches := sorted(glob.glob(str(path))):  # noqa: PTH207
            return [Path(match) for match in matches]
        if path.parts[0] in ("http:", "https:", "ftp:", "s3:"):
            raise InputError(f"{argument} is a web address. Download the file and give its path.")
        nearby = [entry.name for entry in path.parent.glob("*")]
    raise InputError(f"There is no file {path} (given as {argument}).{suggest(path.name, nearby)}")


@contextmanager
def damaged(name: str, kind: str, *errors: type[BaseException]) -> Iterator[None]:
    """Turn a library's failure to read a file into an `InputError`."""
    usual = (EOFError, OSError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error)
    caught: tuple[type[BaseException], ...] = (*usual, lzma.LZMAError, *errors)
    try:
        yield
    except InputError:
        raise
    except (PermissionError, MemoryError) as error:
        why = "it does not fit in memory" if isinstance(error, MemoryError) else "permission denied"
        raise InputError(f"Cannot read {name}: {why}.") from error
    except caught as error:
        raise InputError(
            f"Cannot read {name}: the {kind} is damaged or cut short ({str(error)[:200]}). "
            "Download or save it again."
        ) from error


def open_file(path: Path, options: Options) -> File:
    """Read a file, unpacking it if it is compressed or is one table in an archive."""
    name = str(path)
    with damaged(name, "file"):
        packed = path.stat().st_size
        require_room(name, packed)
        data = path.read_bytes()
    for _ in range(3):
        kind = _kind(name, data)
        if kind in _STREAMS:
            data = _inflate(name, kind, data, packed)
        elif kind == "zip":
            with damaged(name, "zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
                require_room(
                    name, sum(item.file_size for item in archive.infolist()), packed=packed
                )
                names = [name.lower() for name in members(archive)]
                if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(names):
                    return File(name, "workbook", data, path)
                shapes = any(name.endswith(".shp") for name in names)
                if shapes and (options.member or ".shp").lower().endswith(".shp"):
                    return File(name, "zipped shapefile", data, path)
                member = _member(name, archive, options)
                name, data = f"{name}/{member}", archive.read(member)
        else:
            return File(name, kind, data, path)
    raise InputError(f"{name} is an archive within archives. Unpack it first.")


def members(archive: zipfile.ZipFile) -> list[str]:
    """The files of an archive, without folders and the litter that macOS adds."""
    return [
        name
        for name in archive.namelist()
        if not name.endswith("/")
        and "__MACOSX" not in name
        and not PurePosixPath(name).name.startswith(".")
    ]


def _kind(name: str, data: bytes) -> str:
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            return kind
    start = data[:4096].removeprefix(b"\xef\xbb\xbf").lstrip()
    if not start and not data[4096:].strip():
        raise InputError(f"{name} is empty. Download or export it again.")
    foreign = [what for sign, what in _FOREIGN.items() if start.lower().startswith(sign.lower())]
    if data[257:262] == b"ustar":
        foreign = ["a tar archive"]
    if foreign:
        raise InputError(
            f"{name} is {foreign[0]}. Give a CSV, Excel, Parquet or boundary file, or a zip of one."
        )
    letters = start.replace(b"\0", b"").lstrip(b"\xff\xfe \r\n")  # in UTF-16 too
    is_json = re.match(rb"\{|\[\s*[{\[]", letters) or name.lower().endswith("json")
    return "json" if is_json else "text"


def memory_limit() -> float:
    """The bytes that a read may take: three quarters of the machine's memory, or of a cap."""
    if sys.platform == "win32":
        return float("inf")
    import resource

    caps = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return 0.75 * min(cap for cap in [*caps, machine] if cap > 0)


def require_room(name: str, size: int, rows: int = 0, cells: int = 0, packed: int = 0) -> None:
    """Refuse a table that would exhaust memory, or that unpacks like a bomb."""
    if size > MOST_BYTES:
        limit = f"{MOST_BYTES / 2**30:g} GiB. Split it into several files"
    elif packed and size > max(ANY_RATIO_BYTES, MOST_RATIO * packed):
        limit = f"{MOST_RATIO} times its size. If you trust it, give the unpacked file"
    elif (needed := max(_PER_BYTE * size, _PER_ROW * rows + _PER_CELL * cells)) > memory_limit():
        limit = f"{memory_limit() / 1e9:.1f} GB of memory: it needs {needed / 1e9:.1f}. Cut it down"
    else:
        return
    raise InputError(f"{name} holds more than the limit of {limit}.")


def _inflate(name: str, kind: str, data: bytes, packed: int) -> bytes:
    """Unpack a stream, stopping as soon as the part read so far breaks a limit."""
    source, out = io.BytesIO(data), io.BytesIO()
    with damaged(name, f"{kind} file"), _STREAMS[kind](source) as stream:
        while block := stream.read(2**24):
            out.write(block)
            require_room(name, out.tell(), packed=min(packed, source.tell()))
    return out.getvalue()


def _member(name: str, archive: zipfile.ZipFile, options: Options) -> str:
    names = members(archive)
    if options.member is not None:
        found = [n for n in names if options.member in (n, PurePosixPath(n).name)]
    else:
        found = [
            n for n in names if n.lower().endswith((*_DATA_SUFFIXES, *_SHAPE_SUFFIXES, ".zip"))
        ]
        prose = ("readme", "licen", "metadata")
        found = [n for n in found if not PurePosixPath(n).name.lower().startswith(prose)]
        found = found or (names if len(names) == 1 else [])
    if len(found) != 1:
        raise InputError(
            f"The archive {name} holds {listed(names, 10) or 'no files'}. Name the table to read "
            f"with {options.remedy('member', next(iter(found or names), ...))}."
        )
    return found[0]
