"""What all interventions share: they are plain data, checked before the model is known."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from netepi._compatible import stored_fields
from netepi._days import as_moment
from netepi._errors import InputError, listed, require_choice, show
from netepi.disease import ByGroup
from netepi.disease._parameters import described, kept

Ids = Iterable[Hashable] | Hashable


@dataclass(frozen=True, eq=False, repr=False)
class Intervention:
    """The base of the changes that `simulate` takes as ``interventions``.

    Examples
    --------
    >>> Intervention.from_dict({"kind": "travel", "factor": 0, "start": 30})
    ScaleTravel(factor=0, start=30)
    """

    kind: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        """``kind`` and the arguments as plain data, which JSON and TOML can hold.

        A mapping whose ids are not all text becomes a list of ``[id, value]`` pairs, a
        `ByGroup` a table under ``by_group``, and a date its text.
        """
        given = ((field.name, getattr(self, field.name)) for field in stored_fields(self))
        return {"kind": self.kind} | {name: _plain(v) for name, v in given if v is not None}

    @staticmethod
    def from_dict(table: Mapping[str, Any]) -> Intervention:
        """The intervention that `to_dict`, or a table of a scenario file, describes."""
        kinds = {kind.kind: kind for kind in Intervention.__subclasses__()}
        arguments = dict(table)
        kind = arguments.pop("kind", None)
        require_choice("An intervention's kind", kind, kinds)
        defaults = {field.name: field.default for field in fields(kinds[kind])}
        for key in arguments:
            require_choice(f"A key of the {kind} intervention", key, defaults)
        if needed := [k for k, v in defaults.items() if v is MISSING and k not in arguments]:
            raise InputError(f"The {kind} intervention has no {listed(needed)}; add it.")
        return kinds[kind](**arguments)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Intervention) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.kind)

    def __repr__(self) -> str:
        given = ((field, getattr(self, field.name)) for field in fields(self))
        shown = (
            f"{field.name}={_short(value)}"
            for field, value in given
            if not (isinstance(value, float | str | bool | None) and value == field.default)
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    def _store(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _store_names(self, *names: str) -> None:
        self._store(**{name: _ids(name, getattr(self, name)) for name in names})

    def _store_period(self, first: str = "start") -> None:
        start, end = as_moment(first, getattr(self, first)), vars(self)["end"]
        end = None if end is None else as_moment("end", end)
        if type(end) is type(start) and end <= start:  # type: ignore[operator]
            raise InputError(
                f"end is {_short(end)} and {first} is {_short(start)}; "
                f"give an end after the {first}."
            )
        self._store(**{first: start, "end": end})


def checked_interventions(given: Any) -> tuple[Intervention, ...]:
    """One intervention or several, each perhaps a plain table, as a tuple."""
    if given is None:
        return ()
    several = isinstance(given, Iterable) and not isinstance(given, Mapping | str)
    found = tuple(
        Intervention.from_dict(one) if isinstance(one, Mapping) else one
        for one in (given if several else [given])
    )
    for one in found:
        if type(one) not in Intervention.__subclasses__():
            raise InputError(
                f"interventions holds {show(one)}; give a list of interventions, such as "
                "[ScaleTransmission(0.5, start=30)]."
            )
    return found


def by_patch(name: str, value: Any) -> Any:
    """A per-patch value that may have been through `Intervention.to_dict`."""
    if isinstance(value, Mapping) and list(value) == ["by_group"]:
        groups = (
            by_patch(name, value["by_group"])
            if isinstance(value["by_group"], list)
            else value["by_group"]
        )
        return ByGroup({group: by_patch(name, part) for group, part in groups.items()})
    if isinstance(value, list) and value and all(_is_pair(pair) for pair in value):
        return {as_id(patch): number for patch, number in value}
    return kept(name, value)


def _is_pair(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2


def as_id(value: Any) -> Hashable:
    """An id, or a pair of them, that may have been through JSON."""
    return tuple(map(as_id, value)) if isinstance(value, list | tuple | np.ndarray) else value


def _ids(name: str, given: Any) -> tuple[Hashable, ...] | None:
    if given is None:
        return None
    if isinstance(given, pd.DataFrame | Mapping):
        raise InputError(f"{name} is a {type(given).__name__}; give a list.")
    several = isinstance(given, Iterable) and not isinstance(given, str)
    ids = tuple(map(as_id, given if several else [given]))
    if any(isinstance(patch, bool | np.bool_) for patch in ids):
        raise InputError(f"{name} holds True or False; give ids, such as network.ids[mask].")
    return ids


def _plain(value: Any) -> Any:
    if isinstance(value, Intervention):
        return value.to_dict()
    if isinstance(value, ByGroup):
        return {"by_group": _plain(dict(value))}
    if isinstance(value, pd.DataFrame):
        return {name: _plain(column.tolist()) for name, column in value.items()}
    if isinstance(value, Mapping | pd.Series):
        pairs = [[_plain(key), _plain(item)] for key, item in value.items()]
        return dict(pairs) if all(isinstance(key, str) for key, _ in pairs) else pairs
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _short(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{listed(value)}]"
    if isinstance(value, pd.DataFrame):
        return f"{len(value):,} rows"
    brief = isinstance(value, str | bool) or (isinstance(value, Mapping) and len(value) <= 5)
    return show(value) if brief else described(value)
