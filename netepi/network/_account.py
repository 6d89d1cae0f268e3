"""The record of how a network was made."""

from __future__ import annotations

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from netepi._display import Printable, Rows

_MOST_SHOWN = 8
_MOST_LINES = 12
_NOT_SHOWN = ("guesses", "inferred", "first_flows")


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

    @property
    def guesses(self) -> tuple[str, ...]:
        """The choices that changed a total or the patches without evidence in the files.

        Each was warned of when the files were read, and names the argument that settles it.
        """
        return tuple(self.figures.get("guesses", ()))

    def to_dict(self) -> dict[str, Any]:
        """The figures, and the notes under ``"notes"``, ready for JSON."""
        return {**deepcopy(dict(self.figures)), "notes": list(self.notes)}

    def _extended(self, *notes: str, **figures: Any) -> Account:
        return Account({**self.figures, **figures}, self.notes + notes)

    def _figure_rows(self) -> Rows:
        shown = {name: value for name, value in self.figures.items() if name not in _NOT_SHOWN}
        return [(_label(name), _lines(name, value)) for name, value in shown.items()]

    def _describe(self) -> tuple[str, Rows]:
        said = [("note", note) for note in self.notes] + [("guess", g) for g in self.guesses]
        return "How the network was made", self._figure_rows() + said


def _label(name: Any) -> str:
    return str(name).replace("_", " ")


def _lines(name: str, value: Any) -> str:
    """A figure as it is printed: files and named parts get a line each."""
    named = isinstance(value, Mapping) and not name.endswith("_ids")
    if named and 0 < len(value) <= _MOST_LINES:
        return "\n".join(f"{_label(key)}: {worded(part)}" for key, part in value.items())
    return worded(value, "\n" if name.endswith("_files") else ", ")


def worded(value: Any, between: str = ", ") -> str:
    """A number, text, or a list or mapping of them, of which the first few are shown."""
    if isinstance(value, Mapping):
        return worded([f"{name}: {worded(part)}" for name, part in value.items()])
    if isinstance(value, list | tuple):
        more = f" and {len(value) - _MOST_SHOWN:,} more" if len(value) > _MOST_SHOWN else ""
        return between.join(map(worded, value[:_MOST_SHOWN])) + more or "none"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return "none" if value is None else str(value)
