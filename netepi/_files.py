"""Writing a file so that it appears whole or not at all."""

import os
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from netepi._errors import InputError
from netepi._stopping import tidy_on_termination

PathLike = str | os.PathLike[str]


def as_path(path: PathLike, name: str = "path") -> Path:
    """An argument as a path, with ``~`` for the home folder."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{name} is a {type(path).__name__}; give the path of a file.")
    if "\0" in str(path):
        raise InputError(f"{name} is {str(path)!r}, with a zero byte. Write / for \\ in paths.")
    try:
        return Path(path).expanduser()
    except RuntimeError:
        raise InputError(f"{name} is {path}, in no known home folder. Give it in full.") from None


def require_suffix(path: PathLike, *suffixes: str) -> str:
    """Which of these suffixes the path of a file to be written has."""
    for suffix in suffixes:
        if str(path).lower().endswith(suffix):
            return suffix
    raise InputError(f"The name of {path} must end in {' or '.join(suffixes)}.")


def require_writable(folder: Path, names: Iterable[str] = ()) -> None:
    """Refuse, before the work, a folder that will not take these files. Nothing is left in it."""
    folder = as_path(folder, "The folder")
    missing = [one for one in (folder, *folder.parents) if not os.path.lexists(one)]
    try:
        with _scratch_in(folder, folder) as scratch:
            (scratch / "trial").write_bytes(b"\0")
            for name in names:
                _clear_the_way(folder / name)
    finally:
        for made in missing:
            with suppress(OSError):
                made.rmdir()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path of the same name, and move it onto ``path`` if the block succeeds.

    Missing folders are made. A failure or interruption leaves an earlier file as it was.
    """
    target = as_path(path)
    with _scratch_in(target.parent, target) as scratch:
        _clear_the_way(target)
        yield scratch / target.name
        _move({scratch / target.name: target})


@contextmanager
def replacing_in(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder, and move its files into ``folder`` if the block succeeds."""
    folder = as_path(folder, "The folder")
    with _scratch_in(folder, folder) as scratch:
        yield scratch
        _move({file: folder / file.name for file in scratch.iterdir()})


def journals_of(database: Path) -> list[Path]:
    """The files beside a SQLite database, such as a GeoPackage, that hold edits in passing."""
    beside = [Path(f"{database}-{suffix}") for suffix in ("wal", "shm", "journal")]
    return [file for file in beside if os.path.lexists(file)]


def _move(moves: dict[Path, Path]) -> None:
    for target in moves.values():
        _clear_the_way(target)
    for file, target in moves.items():
        file.replace(target)
        # SQLite would lay the old file's journals over the new one.
        for journal in _journals_of_geopackage(target):
            journal.unlink(missing_ok=True)


def _journals_of_geopackage(file: Path) -> list[Path]:
    return journals_of(file) if file.suffix.lower() == ".gpkg" else []


def _clear_the_way(target: Path) -> None:
    """Refuse a file that cannot be replaced. Its contents stay as they are."""
    if target.is_dir():
        raise InputError(f"Cannot write {target}: a folder has that name. Move it away.")
    if not (_journals_of_geopackage(target) and target.is_file()):
        return
    try:
        # Only a database's sole user can take it out of write-ahead mode, or lock it.
        with closing(sqlite3.connect(target, timeout=0)) as database:
            database.executescript("PRAGMA journal_mode = DELETE; BEGIN EXCLUSIVE; ROLLBACK")
    except sqlite3.Error as error:
        if error.sqlite_errorname not in ("SQLITE_NOTADB", "SQLITE_CORRUPT"):
            raise InputError(
                f"Cannot write {target}: another program, such as a GIS, seems to have it open "
                f"({error}), and would undo the change. Close it there, or choose another name."
            ) from error


@contextmanager
def _scratch_in(folder: Path, target: Path) -> Iterator[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (
            tidy_on_termination(),
            tempfile.TemporaryDirectory(dir=folder, prefix=".netepi-") as scratch,
        ):
            yield Path(scratch)
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        reason = "a file stands where a folder is needed" if in_the_way else error.strerror or error
        raise InputError(
            f"Cannot write {target}: {reason}. Choose a path that you can write to, on a disk "
            "with free space."
        ) from error
