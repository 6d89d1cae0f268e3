"""Strong and weak components of the travel graph."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from netepi._display import Printable, Rows, counted
from netepi._errors import listed


@dataclass(frozen=True, repr=False, eq=False)
class Connectivity(Printable):
    """How the patches are linked by edges with a positive travel rate.

    Attributes
    ----------
    strong, weak : pandas.Series
        Each patch's component, numbered from 0 by falling number of patches, then of people.
        In a strong component every patch can be reached from every other along the edges'
        direction; a weak one ignores direction.
    """

    strong: pd.Series
    weak: pd.Series

    @property
    def n_strong(self) -> int:
        """The number of strong components."""
        return int(self.strong.max()) + 1

    @property
    def n_weak(self) -> int:
        """The number of weak components."""
        return int(self.weak.max()) + 1

    @property
    def strongly_connected(self) -> bool:
        """Whether every patch can be reached from every other."""
        return self.n_strong == 1

    @property
    def weakly_connected(self) -> bool:
        """Whether the graph is in one piece when direction is ignored."""
        return self.n_weak == 1

    @property
    def outside_strong(self) -> list[Hashable]:
        """The ids of the patches outside the largest strong component."""
        return self.strong.index[self.strong > 0].tolist()

    @property
    def outside_weak(self) -> list[Hashable]:
        """The ids of the patches outside the largest weak component."""
        return self.weak.index[self.weak > 0].tolist()

    def to_dict(self) -> dict[str, Any]:
        """The counts and the outlying patches, ready for JSON."""
        return {
            "strong_components": self.n_strong,
            "weak_components": self.n_weak,
            "outside_largest_strong": self.outside_strong,
            "outside_largest_weak": self.outside_weak,
        }

    def _describe(self) -> tuple[str, Rows]:
        heading = (
            f"{counted(self.n_strong, 'strong component')}, "
            f"{counted(self.n_weak, 'weak component')}"
        )
        outside = {"strong": self.outside_strong, "weak": self.outside_weak}
        return heading, [
            (f"outside the largest {kind} one", listed(ids, 10))
            for kind, ids in outside.items()
            if ids
        ]


def connectivity(graph: sparse.csr_array, population: pd.Series) -> Connectivity:
    """The components of a graph whose rows follow ``population``'s index."""
    # Ties are settled by id, so that the order of the patches cannot change the numbering.
    id_rank = np.argsort(np.argsort([str(patch) for patch in population.index.tolist()]))

    def numbered(connection: str) -> pd.Series:
        count, label = connected_components(graph, connection=connection)
        first_id = np.full(count, len(label))
        np.minimum.at(first_id, label, id_rank)
        people = np.bincount(label, weights=population.to_numpy())
        order = np.lexsort((first_id, -people, -np.bincount(label)))
        return pd.Series(np.argsort(order)[label], index=population.index, name=connection)

    strong = numbered("strong")
    return Connectivity(strong, numbered("weak") if strong.any() else strong.rename("weak"))
