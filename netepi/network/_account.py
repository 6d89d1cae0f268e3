"""The record of how a network was made."""

from __future__ import annotations

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from netepi._display import Printable


@dataclass(frozen=True, repr=False)
class Account(Printable):
    """How a network was read or derived: what was used, merged and dropped.

    Attributes
    ----------
    figures : mapping
        Named facts, such as the columns used and the rows and people read. ``account[name]``
        gives one. Values are numbers, text, or lists and mappings of them.
    notes : tuple of str
        Everything that was changed, matched or left out, a sentence each.
    """

    figures: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Any:
        return self.figures[name]

    def to_dict(self) -> dict[str, Any]:
        """The figures, and the notes under ``"notes"``, ready for JSON."""
        return {**deepcopy(dict(self.figures)), "notes": list(self.notes)}

    def _extended(self, *notes: str, **figures: Any) -> Account:
        return Account({**self.figures, **figures}, self.notes + notes)

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        rows = [(name.replace("_", " "), worded(value)) for name, value in self.figures.items()]
        return "How the network was made", rows + [("note", note) for note in self.notes]


def worded(value: Any, most: int = 8) -> str:
    """A figure as it is printed."""
    if isinstance(value, Mapping):
        return worded([f"{name}: {worded(part)}" for name, part in value.items()], most)
    if isinstance(value, list | tuple):
        more = f" and {len(value) - most:,} more" if len(value) > most else ""
        return ", ".join(map(worded, value[:most])) + more or "none"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return "none" if value is None else str(value)
