"""The header of each stored format, and the errors for files that cannot be loaded."""

import sqlite3
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from shapely.errors import ShapelyError

import netepi
from netepi._errors import InputError
from netepi._files import PathLike, as_path

VERSIONS = {"network": 1, "run": 2}

_SIGNATURES = {"network": b"SQLite format 3\0", "run": b"PK\x03\x04"}
# What the libraries, and our own indexing, raise on contents that are not as we wrote them.
_DAMAGE = (
    *(ArithmeticError, AttributeError, EOFError, LookupError, OSError, RuntimeError, TypeError),
    *(ValueError, ShapelyError, sqlite3.Error, zipfile.BadZipFile, zlib.error),
)


class Foreign(Exception):
    """The file is of the right container, but netepi did not write it."""


class Newer(Exception):
    """The file's format has a later version than we know."""


def header(what: str) -> dict[str, Any]:
    """The entries that open a stored ``"network"`` or ``"run"``."""
    return {"format": f"netepi-{what}", "version": VERSIONS[what], "netepi": netepi.__version__}


def require_header(found: Any, what: str) -> None:
    """Stop unless these entries are a `header` that we can read."""
    if not isinstance(found, dict) or found.get("format") != f"netepi-{what}":
        raise Foreign
    if found["version"] > VERSIONS[what]:
        raise Newer(f"version {found['version']} of its format, from netepi {found.get('netepi')}")


@contextmanager
def loading(path: PathLike, what: str) -> Iterator[Path]:
    """Yield the path, and turn whatever goes wrong in reading it into a plain message."""
    if not isinstance(path, str) and not hasattr(path, "__fspath__"):
        raise InputError(f"path is a {type(path).__name__}; give the path of a saved {what}.")
    file = as_path(path)
    try:
        with file.open("rb") as stream:
            start = stream.read(16)
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from error
    try:
        if not start.startswith(_SIGNATURES[what]):
            raise Foreign
        yield file
    except Foreign:
        raise InputError(
            f"{file} was not written by save_{what}. load_network and load_run open what "
            "save_network and save_run wrote; read_network reads other tables and boundaries."
        ) from None
    except Newer as error:
        raise InputError(f"{file} is too new: it has {error}. Upgrade netepi.") from None
    except InputError as error:
        raise InputError(f"In {file}: {error}") from error
    except _DAMAGE as error:
        if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
            raise InputError(
                f"Another program is writing to {file}. Save or close it there, and try again."
            ) from error
        raise InputError(
            f"{file} is damaged or incomplete ({type(error).__name__}: {error}). Copy it again, "
            f"or save the {what} again."
        ) from error
