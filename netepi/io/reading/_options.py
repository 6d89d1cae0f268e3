"""What a read was asked for, and the log of what it found, inferred and guessed."""

from __future__ import annotations

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from netepi._errors import InputError, is_integer, require_choice, require_number, show, warn

Columns = str | int | Sequence[str | int]
"""A column's name or its position from 0, or a list of them."""

_INPUTS = {"flow_options": "flows", "patch_options": "patches", "geometry_options": "geometry"}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_CHOICES: dict[str, list[Any]] = {
    "unknown": ["error", "drop", "keep"],
    "unlinked": [None, "keep", "drop"],
    "matrix_rows": [None, "origin", "destination"],
    "matrix_order": [None, "patches"],
    "repeated_ids": [None, "sum", "once"],
    "repeated_pairs": [None, "sum", "once"],
    "shares": [None, True, False],
    "count_rows": [True, False],
    "strict": [True, False],
}
_OF_PATCHES = {"id", "population", "population_scale", "repeated_ids", "matrix_order", "shares"}


@dataclass(frozen=True)
class Options:
    """One of ``flow_options``, ``patch_options`` and ``geometry_options``, checked."""

    argument: str
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: Any = None
    sheet: str | int | None = None
    member: str | None = None
    missing: Any = ()
    where: Mapping[str | int, Any] = field(default_factory=dict)
    layer: str | None = None
    id: Columns | None = None  # the last four are for shapes only
    crs: Any = None
    lon: str | int | None = None
    lat: str | int | None = None

    @classmethod
    def of(cls, argument: str, given: Mapping[str, Any] | None) -> Options:
        """Check what the user gave for ``argument``."""
        if not isinstance(given, Mapping | None):
            raise InputError(f"{argument} is {show(given)}; give a mapping such as {{'sheet': 0}}.")
        values = {key: value for key, value in (given or {}).items() if value is not None}
        keys = [key.name for key in fields(cls)[1 : None if argument == "geometry_options" else -4]]
        for key, value in values.items():
            require_choice(f"A key of {argument}", key, keys)
            if wanted := _fault(key, value):
                raise InputError(f"{argument}[{key!r}] is {show(value)}; give {wanted}.")
        if "separator" in values:
            values["separator"] = _SEPARATORS.get(values["separator"], values["separator"])
        return cls(argument, **values)

    @property
    def input(self) -> str:
        """The argument that these options describe."""
        return _INPUTS.get(self.argument, "source")

    def remedy(self, key: str, value: Any) -> str:
        """The text of the argument that would set one option."""
        return f"{self.argument}={{{key!r}: {'...' if value is ... else show(value)}}}"


def _fault(key: str, value: Any) -> str | None:
    """What an argument or option should be, if it is not."""
    if key == "encoding":
        try:
            b"a".decode(codecs.lookup(value).name, "ignore")
        except (LookupError, TypeError, UnicodeError):
            return "the name of an encoding, such as 'utf-8' or 'cp1250'"
    if key == "crs":
        from pyproj import CRS, exceptions

        try:
            CRS.from_user_input(value)
        except exceptions.CRSError:
            return "a code such as 'EPSG:4326', since this is no known reference system"
    if key == "separator":
        mark = _SEPARATORS.get(value, value) if isinstance(value, str) else ""
        if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
            return "one character, or 'tab' or 'space'"
    if key == "decimal" and value not in (".", ","):
        return "'.' or ','"
    if key == "header" and value is not False:
        rows = as_list(value)
        if not rows or not all(is_integer(row) and row >= 1 for row in rows):
            return "the header's row number counted from 1, a list of them, or False for none"
    if key in ("where", "expect") and not isinstance(value, Mapping):
        return "a mapping, such as " + str({"year": 2020} if key == "where" else {"patches": 400})
    if key == "prefix" and not (is_integer(value) and value > 0):
        return "how many characters to keep"
    if key in ("member", "layer") and not isinstance(value, str):
        return "a name"
    return None


def as_list(value: Any) -> list[Any]:
    """Nothing, one value or several, as a list."""
    if value is None:
        return []
    several = isinstance(value, list | tuple | set | range) or np.ndim(value) == 1
    return list(value) if several else [value]


@dataclass
class Log:
    """The figures and notes of a read, which become its account."""

    strict: bool = False
    figures: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    inferred: dict[str, Any] = field(default_factory=dict)

    def note(self, text: str) -> None:
        """Record something that was changed, matched or left out on the file's own evidence."""
        if text not in self.notes:
            self.notes.append(text)

    def guess(self, text: str, argument: str, value: Any) -> None:
        """Warn of a choice that changes a total or the patches, and has no such evidence.

        Giving ``value`` for ``argument`` must make the same choice with no guess.
        """
        text += f" To confirm this reading, give {argument}={value!r}."
        if self.strict:
            raise InputError(f"A strict read makes no guess. {text}")
        self.figures.setdefault("guesses", []).append(text)
        if isinstance(earlier := self.inferred.get(argument), list | dict):
            value = earlier + value if isinstance(earlier, list) else earlier | value
        self.inferred[argument] = value
        warn(text)

    def used(self, role: str, name: str) -> None:
        """Record the column that played a role."""
        self.figures.setdefault("columns", {})[role] = name

    def found(self, options: Options, key: str, value: Any) -> None:
        """Record how an input is laid out; None if its files differ in that."""
        layout = self.inferred.setdefault(options.argument, {})
        layout[key] = value if layout.get(key, value) == value else None


class Read(Log):
    """The log of a call to `read_network`, whose arguments are its attributes, checked."""

    def __init__(self, arguments: dict[str, Any]) -> None:
        super().__init__(arguments["strict"])
        self._arguments = arguments
        for name, value in arguments.items():
            if name in _CHOICES:
                require_choice(name, value, _CHOICES[name])
            elif name.endswith("_options"):
                setattr(self, name, Options.of(name, value))
            elif name.endswith("_scale") and value is not None:
                require_number(name, value, positive=True)
            elif value is not None and (wanted := _fault(name, value)):
                raise InputError(f"{name} is {show(value)}; give {wanted}.")

        given = {name for name, v in arguments.items() if v is not None and v is not False}
        if "patches" in given and self.unknown == "keep":
            raise InputError(
                "unknown='keep' is for flows without a patch table. Add the missing patches to the "
                "table, or give unknown='drop'."
            )
        if "patches" not in given and given & _OF_PATCHES:
            raise InputError(
                f"{min(given & _OF_PATCHES)} needs a patch table. Give one as patches=; it may be "
                "the file of the flows or the shapes."
            )
        for one, others in {
            "matrix_rows": {"count_back", "count_rows", "origin", "destination"}
            - {self.matrix_rows},
            "matrix_order": {"origin", "destination", "count"},
            "count_rows": {"count", "count_back", "shares"},
        }.items():
            if one in given and given & others:
                raise InputError(
                    f"With {one}={arguments[one]!r}, leave {min(given & others)}= out."
                )
        if self.matrix_order and not self.matrix_rows:
            raise InputError("Give matrix_rows='origin' or matrix_rows='destination' too.")

    def __getattr__(self, name: str) -> Any:
        return self._arguments[name]
