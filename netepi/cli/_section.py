"""One table of a scenario file, whose keys are the arguments of a library function."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from netepi._errors import InputError, listed, require_choice, show, suggest

_Result = TypeVar("_Result")


class _Located(InputError):
    """An error that already says where in the scenario it arose."""


def argument_names(function: Callable[..., Any], skip: Iterable[str] = ()) -> list[str]:
    """The names that a function takes by keyword."""
    parameters = inspect.signature(function).parameters.values()
    return [p.name for p in parameters if p.kind != p.VAR_KEYWORD and p.name not in skip]


@dataclass(frozen=True)
class Section:
    """The values of a TOML table, with the file and the name by which errors refer to it."""

    file: Path
    name: str
    values: Mapping[str, Any]
    inputs: list[Path] = field(default_factory=list)
    """Every path that the scenario has named so far; all its sections share the list."""

    def __contains__(self, key: str) -> bool:
        return key in self.values

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this table in any input error that the block raises."""
        try:
            yield
        except _Located:
            raise
        except InputError as error:
            raise self.error(str(error)) from error

    def error(self, message: str) -> InputError:
        """An error about this table."""
        return _Located(f"{self.file}{f', [{self.name}]' if self.name else ''}: {message}")

    def allow(self, keys: Iterable[str]) -> None:
        """Refuse any other key, suggesting the nearest."""
        known = list(keys)
        for key in self.values:
            if key not in known:
                hint = suggest(key, known) or f" The keys are {listed(known, 50)}."
                raise self.error(f"Unknown key {key!r}.{hint}")

    def require(self, keys: Iterable[str]) -> None:
        """Refuse the table unless it has these keys."""
        if missing := [key for key in keys if key not in self]:
            raise self.error(f"Add {listed(missing)}, which must be given.")

    def get(self, key: str, kind: type, default: Any = None) -> Any:
        """A value that must be of one TOML type."""
        value = self.values.get(key, default)
        if key in self and not isinstance(value, kind):
            wanted = {str: "text in quotes", bool: "true or false", dict: "a table", list: "a list"}
            raise self.error(f"{key} is {show(value)}; give {wanted[kind]}.")
        return value

    def choice(self, key: str, choices: Mapping[str, _Result]) -> _Result:
        """What a required key names, in any letter case."""
        self.require([key])
        given = self.get(key, str)
        name = next((name for name in choices if name.lower() == given.lower()), given)
        with self.blamed():
            require_choice(key, name, choices)
        return choices[name]

    def table(self, key: str) -> Section:
        """A table within this one; empty if it is absent."""
        return self._child(key, self.get(key, dict, {}))

    def arguments(self, key: str, main: str) -> Section:
        """A key's table of arguments; a plain value stands for the main one."""
        value = self.values[key]
        return self._child(key, value if isinstance(value, dict) else {main: value})

    def tables(self, key: str) -> list[Section]:
        """The tables of a list within this one, such as ``[[interventions]]``."""
        entries = self.values.get(key, [])
        if not isinstance(entries, list) or not all(isinstance(one, dict) for one in entries):
            raise self.error(f"{key} must be a list of tables: head each with [[{key}]].")
        return [self._child(f"{key} {n}", entry) for n, entry in enumerate(entries, start=1)]

    def path(self, key: str) -> Path:
        """A path, relative to the scenario file."""
        return self._resolved(self.get(key, str))

    def paths(self, key: str) -> Path | list[Path]:
        """A path or a list of them, relative to the scenario file."""
        value = self.values[key]
        if isinstance(value, list) and all(isinstance(one, str) for one in value):
            return [self._resolved(one) for one in value]
        return self.path(key)

    def without(self, *keys: str) -> Section:
        """The table less some keys."""
        return replace(self, values={k: v for k, v in self.values.items() if k not in keys})

    def having(self, **values: Any) -> Section:
        """The table with some values replaced."""
        return replace(self, values={**self.values, **values})

    def check(self, function: Callable[..., Any], supplied: Iterable[str] = ()) -> None:
        """Refuse keys that the function does not take, and the lack of any that it needs."""
        names = argument_names(function, skip=list(supplied))
        self.allow(names)
        parameters = inspect.signature(function).parameters
        self.require(name for name in names if parameters[name].default is inspect.Parameter.empty)

    def call(self, function: Callable[..., _Result], /, **supplied: Any) -> _Result:
        """Call a function with this table's keys, and those supplied, as its arguments."""
        self.check(function, supplied)
        with self.blamed():
            return function(**self.values, **supplied)

    def _child(self, key: str, values: Mapping[str, Any]) -> Section:
        return replace(self, name=f"{self.name}.{key}" if self.name else key, values=values)

    def _resolved(self, text: str) -> Path:
        self.inputs.append(self.file.parent / Path(text).expanduser())
        return self.inputs[-1]
