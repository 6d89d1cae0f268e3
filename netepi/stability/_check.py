"""One hypothesis, tested."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from netepi._display import Printable
from netepi._errors import listed


@dataclass(frozen=True, repr=False)
class Check(Printable):
    """A hypothesis of a theorem, tested on a model's own equations.

    Attributes
    ----------
    hypothesis : str
    passed : bool
        False also where it could not be established.
    value : str
        What was measured.
    patches, edges : tuple
        The patch ids, and the (origin, destination) pairs, that break it.
    theorem : str
        The theorem that asks for it.
    required : bool
        False for a check that is reported for information and decides nothing.
    figures : tuple of (str, float)
        The numbers in ``value``, by name: use ``dict(check.figures)``.
    """

    hypothesis: str
    passed: bool
    value: str
    patches: tuple[Hashable, ...] = ()
    edges: tuple[tuple[Hashable, Hashable], ...] = ()
    theorem: str = ""
    required: bool = True
    figures: tuple[tuple[str, float], ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for JSON; a figure that is not finite is None."""
        return {
            "theorem": self.theorem,
            "hypothesis": self.hypothesis,
            "passed": self.passed,
            "required": self.required,
            "value": self.value,
            "figures": {name: float(x) if np.isfinite(x) else None for name, x in self.figures},
            "patches": [plain_id(patch) for patch in self.patches],
            "edges": [[plain_id(end) for end in edge] for edge in self.edges],
        }

    def _row(self) -> tuple[str, str]:
        words = ("FAIL", "pass") if self.required else ("(no)", "(yes)")
        text = f"{self.hypothesis}: {self.value}"
        if self.patches or self.edges:
            text += f" [{listed(self.patches or self.edges)}]"
        return words[self.passed], text

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        return "  ".join(self._row()), []


def plain_id(patch: Hashable) -> str | int:
    """A patch id as JSON can hold it."""
    return int(patch) if isinstance(patch, int | np.integer) else str(patch)
