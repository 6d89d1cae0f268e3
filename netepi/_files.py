"""Writing a file so that it appears whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from netepi._errors import InputError

PathLike = str | os.PathLike[str]


def require_suffix(path: PathLike, *suffixes: str) -> str:
    """Which of these suffixes the path of a file to be written has."""
    for suffix in suffixes:
        if str(path).lower().endswith(suffix):
            return suffix
    raise InputError(f"The name of {path} must end in {' or '.join(suffixes)}.")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path of the same name, and move it onto ``path`` if the block succeeds.

    Missing folders are made. A failure or interruption leaves an earlier file as it was.
    """
    target = Path(path).expanduser()
    with _scratch_in(target.parent, target) as scratch:
        yield scratch / target.name
        (scratch / target.name).replace(target)


@contextmanager
def replacing_in(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder, and move its files into ``folder`` if the block succeeds."""
    with _scratch_in(folder, folder) as scratch:
        yield scratch
        moves = {file: folder / file.name for file in scratch.iterdir()}
        if blocked := [target for target in moves.values() if target.is_dir()]:
            raise InputError(f"Cannot write {blocked[0]}: a folder has that name. Move it away.")
        for file, target in moves.items():
            file.replace(target)


@contextmanager
def _scratch_in(folder: Path, target: Path) -> Iterator[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".netepi-") as scratch:
            yield Path(scratch)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. Choose a path that you can write "
            "to, on a disk with free space."
        ) from error
