"""Adding to a declaration without changing what earlier releases stored."""

from collections.abc import Iterator
from dataclasses import Field, field, fields
from typing import Any


def added(default: Any) -> Any:
    """A dataclass field that version 1 of the stored formats lacks."""
    return field(default=default, metadata={"added": True})


def stored_fields(declaration: Any) -> Iterator[Field[Any]]:
    """The fields of a dataclass, less any `added` one that is at its default."""
    for each in fields(declaration):
        value = getattr(declaration, each.name, None)
        unused = isinstance(value, type(each.default)) and value == each.default
        if not (each.metadata.get("added") and unused):
            yield each
