"""The options that say how one input is laid out, and the log of what a read did."""

from __future__ import annotations

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netepi._errors import InputError, is_integer, require_choice, show

Columns = str | int | Sequence[str | int]
"""A column's name or its position from 0, or a list of them."""

_FORMAT = ["encoding", "separator", "decimal", "header", "sheet", "member", "missing", "where"]
_KEYS = {
    "flow_options": _FORMAT,
    "patch_options": [*_FORMAT, "layer"],
    "options": [*_FORMAT, "layer"],
    "geometry_options": [*_FORMAT, "layer", "id", "crs", "lon", "lat"],
}
_INPUTS = {"flow_options": "flows", "patch_options": "patches", "geometry_options": "geometry"}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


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
    id: Columns | None = None
    crs: Any = None
    lon: str | int | None = None
    lat: str | int | None = None

    @classmethod
    def of(cls, argument: str, given: Mapping[str, Any] | None) -> Options:
        """Check what the user gave for ``argument``."""
        if not isinstance(given, Mapping | None):
            raise InputError(f"{argument} is {show(given)}; give a mapping such as {{'sheet': 0}}.")
        values = {key: value for key, value in (given or {}).items() if value is not None}
        for key, value in values.items():
            require_choice(f"A key of {argument}", key, _KEYS[argument])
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
    """What an option should be, if it is not."""
    if key == "encoding":
        try:
            b"a".decode(codecs.lookup(value).name, "ignore")
        except (LookupError, TypeError, UnicodeError):
            return "the name of an encoding, such as 'utf-8' or 'cp1250'"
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
    if key == "where" and not isinstance(value, Mapping):
        return "a mapping from columns to the values to keep, such as {'year': 2020}"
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
    """The figures and notes of a read in progress, which become its account."""

    figures: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Record one thing that was changed, matched or left out."""
        if text not in self.notes:
            self.notes.append(text)

    def used(self, role: str, name: str) -> None:
        """Record the column that played a role."""
        self.figures.setdefault("columns", {})[role] = name
