"""The file that a sweep resumes from: a header, then a line of JSON for each finished point."""

import json
from pathlib import Path
from typing import Any, Literal

import numpy as np

from netepi._errors import InputError, listed
from netepi._files import PathLike, replacing

IfChanged = Literal["error", "keep", "restart"]

_FORMAT = "netepi-sweep"
_VERSION = 1


def as_stored(result: dict[str, Any]) -> dict[str, Any]:
    """A result as it comes back from the file, so that resuming changes nothing."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
            return value.tolist()
        raise InputError(
            f"A result holds a {type(value).__name__}, which cannot be stored. With path=, "
            "return numbers, text, None, and lists, arrays or dicts of them."
        )

    return json.loads(json.dumps(result, default=plain))


class Journal:
    """A sweep's file, checked against the sweep and ready to be added to.

    Attributes
    ----------
    results : dict
        The results of the points that succeeded earlier, by key.
    """

    def __init__(
        self, path: PathLike, names: list[str], function: dict[str, str], if_changed: IfChanged
    ) -> None:
        self._path = Path(path).expanduser()
        header = {
            "format": _FORMAT,
            "version": _VERSION,
            "names": sorted(names),
            "function": function,
        }
        lines = self._whole_lines()
        same = bool(lines) and self._resumes(json.loads(lines[0]), header, if_changed)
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
            "error" if isinstance(result, str) else "result": result,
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
        except FileNotFoundError:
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
            return old == new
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
        key, result = record.get("key"), record.get("result")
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
