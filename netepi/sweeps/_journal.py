"""The file that a sweep resumes from: a header, then a line of JSON for each finished point."""

import json
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from netepi._errors import InputError, listed
from netepi._files import PathLike, as_path, replacing

IfChanged = Literal["error", "keep", "restart"]

_FORMAT = "netepi-sweep"
_VERSION = 2


def as_stored(result: dict[str, Any], version: int) -> dict[str, Any]:
    """A result as it comes back from the file, so that resuming changes nothing."""
    return _decoded(json.loads(json.dumps(_encoded(result, version))), version)


def _encoded(value: Any, version: int) -> Any:
    """A value in JSON's types. Its keys are text, so other dicts go as ``{"$": pairs}``."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
        return value.tolist()
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [_encoded(part, version) for part in value]
    if not isinstance(value, Mapping):
        raise InputError(
            f"A result holds a {type(value).__name__}, which cannot be stored. With path=, "
            "return numbers, text, None, and lists, arrays or dicts of them."
        )
    if version == 1 or all(isinstance(key, str) and key != "$" for key in value):
        return {key: _encoded(part, version) for key, part in value.items()}
    return {"$": _encoded(list(value.items()), version)}


def _decoded(value: Any, version: int) -> Any:
    if isinstance(value, list):
        return [_decoded(part, version) for part in value]
    if not isinstance(value, dict) or version == 1:
        return value
    pairs = value["$"] if "$" in value else value.items()
    return {_hashable(key): _decoded(part, version) for key, part in pairs}


def _hashable(key: Any) -> Any:
    return tuple(map(_hashable, key)) if isinstance(key, list) else key


class Journal:
    """A sweep's file, checked against the sweep and ready to be added to.

    Attributes
    ----------
    results : dict
        The results of the points that succeeded earlier, by key.
    version : int
        The format's version. A file keeps the one that it began in, so that its results agree.
    """

    def __init__(
        self,
        path: PathLike,
        names: list[str],
        digests: Callable[[bool], dict[str, str]],
        if_changed: IfChanged,
    ) -> None:
        self._path = as_path(path)
        header: dict[str, Any] = {
            "format": _FORMAT,
            "version": _VERSION,
            "names": sorted(names),
            "function": digests(False),
        }
        lines = self._whole_lines()
        old = json.loads(lines[0]) if lines else header
        if old["version"] == 1:
            for name, digest in digests(True).items():
                if old["function"].get(name) == digest:
                    old["function"][name] = header["function"][name]
        same = self._resumes(old, header, if_changed)
        self.version: int = old["version"] if same else _VERSION
        header["version"] = self.version
        points = lines[1:] if same else []
        records = [self._record(line, number) for number, line in enumerate(points, 2)]
        self.results = {key: result for key, result in records if result is not None}
        # Writing it afresh removes a line that was cut off, and proves that we can write.
        with replacing(self._path) as scratch:
            scratch.write_bytes(b"\n".join([json.dumps(header).encode(), *points, b""]))

    def add(self, key: str, point: dict[str, Any], result: dict[str, Any] | str) -> None:
        """Record a point's result, or the text of its error."""
        shown = {name: _shown(value) for name, value in point.items()}
        record = {
            "key": key,
            "point": shown,
            "error" if isinstance(result, str) else "result": _encoded(result, self.version),
        }
        try:
            with self._path.open("ab") as file:
                file.write(json.dumps(record).encode() + b"\n")
        except OSError as error:
            raise InputError(
                f"Cannot write {self._path}: {error.strerror}. The points so far are kept; free "
                "some space and run the sweep again."
            ) from error

    def _whole_lines(self) -> list[bytes]:
        """The header and the complete lines after it; none if the file is absent or empty."""
        try:
            with self._path.open("rb") as file:
                first = file.readline(1 << 24)
                if not first:
                    return []
                self._require_ours(first)
                *whole, last = file.read().split(b"\n")
        except (FileNotFoundError, NotADirectoryError):
            return []
        except OSError as error:
            raise InputError(f"Cannot read {self._path}: {error.strerror}. Give a file.") from error
        cut_off = not _parsed(last)
        return [first, *(line for line in whole if line.strip()), *([] if cut_off else [last])]

    def _require_ours(self, line: bytes) -> None:
        header = _parsed(line)
        version = header.get("version")
        if header.get("format") == _FORMAT and isinstance(version, int) and version > _VERSION:
            raise InputError(
                f"{self._path} is a sweep file of version {version}, and this netepi reads up to "
                f"version {_VERSION}. Upgrade netepi."
            )
        expected = {"format": str, "version": int, "names": list, "function": dict}
        whole = all(isinstance(header.get(name), kind) for name, kind in expected.items())
        if not whole or header["format"] != _FORMAT:
            raise InputError(
                f"{self._path} exists and is not a sweep's file, so it is left alone. Choose "
                "another path, such as 'sweep.jsonl'."
            )

    def _resumes(self, old: dict[str, Any], new: dict[str, Any], if_changed: str) -> bool:
        """Whether the stored points are kept, given the old and the new header."""
        if if_changed == "restart":
            return (old["names"], old["function"]) == (new["names"], new["function"])
        restart = "Choose another path, or pass if_changed='restart' to discard its results"
        if old["names"] != new["names"]:
            raise InputError(
                f"{self._path} holds a sweep over {listed(old['names'])}, not "
                f"{listed(new['names'])}. {restart}."
            )
        before, now = old["function"], new["function"]
        changed = [name for name in now if before.get(name) != now[name]]
        if before != now and if_changed != "keep":
            raise InputError(
                f"{self._path} holds the results of a different function (what changed: "
                f"{', '.join(changed or before.keys() - now.keys())}). {restart}, or "
                "if_changed='keep' if they are still right."
            )
        return True

    def _record(self, line: bytes, number: int) -> tuple[str, dict[str, Any] | None]:
        record = _parsed(line)
        try:
            key, result = record.get("key"), _decoded(record.get("result"), self.version)
        except (TypeError, ValueError):
            key = result = None
        if not isinstance(key, str) or not (isinstance(result, dict) or "error" in record):
            raise InputError(
                f"Line {number} of {self._path} is damaged. Delete that line, and its point "
                "will be computed again."
            )
        return key, result


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def _shown(value: Any) -> Any:
    """A value of the grid, for people who read the file. Points are matched by key."""
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    simple = value is None or isinstance(value, int | float | str)
    return value if simple else " ".join(repr(value).split())[:80]
