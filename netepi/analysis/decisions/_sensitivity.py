"""The elasticities of R0, as a result."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from netepi._display import Printable, counted
from netepi._errors import listed
from netepi.analysis.decisions._elasticities import elasticities
from netepi.analysis.decisions._ties import tied_patches
from netepi.models import Model, next_generation


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Printable):
    """The elasticities ``d log R0 / d log parameter``: 0.3 means 0.3% more R0 for 1% more.

    Attributes
    ----------
    r0 : float
    tied : tuple of tuples
        The patches of each strong component that attains R0, if several do.
    """

    r0: float
    tied: tuple[tuple[Hashable, ...], ...]
    _patches: pd.DataFrame = field(kw_only=True)
    _groups: pd.DataFrame | None = field(kw_only=True)
    _edges: pd.DataFrame = field(kw_only=True)
    _overall: pd.Series = field(kw_only=True)

    @property
    def patches(self) -> pd.DataFrame:
        """By patch id, a column for each parameter. The column ``beta`` sums to 1."""
        return self._patches.copy()

    @property
    def groups(self) -> pd.DataFrame | None:
        """By patch and group, the parameters that belong to people; None without groups."""
        return None if self._groups is None else self._groups.copy()

    @property
    def edges(self) -> pd.DataFrame:
        """``origin``, ``destination`` and a column for each rate, in the network's edge order."""
        return self._edges.copy()

    @property
    def overall(self) -> pd.Series:
        """The elasticity to each parameter changed everywhere at once, contacts included."""
        return self._overall.copy()

    @property
    def differentiable(self) -> bool:
        """Whether the elasticities exist. If not they are all NaN, and `reason` says why."""
        return self.reason is None

    @property
    def reason(self) -> str | None:
        """Why there are no elasticities, or None."""
        if self.r0 == 0:
            return "R0 is 0, so it has no relative change."
        if not self.tied:
            return None
        return (
            f"R0 is not differentiable: {len(self.tied):,} components tie for it (those of "
            f"{listed(patches[0] for patches in self.tied)}). Raising transmission in one raises "
            "R0, but lowering it in one does nothing. Study each with network.subnetwork."
        )

    def to_dict(self) -> dict[str, Any]:
        """The figures that are not by patch or edge, ready for JSON."""
        return {
            "r0": self.r0,
            "differentiable": self.differentiable,
            "reason": self.reason,
            "overall": self._overall.to_dict() if self.differentiable else None,
        }

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        heading = f"Elasticities of R0 = {self.r0:.6g}"
        if self.reason is not None:
            return heading, [("none", self.reason)]
        rows = []
        for name, total in self._overall.items():
            table = self._patches if name in self._patches else self._edges
            if name not in table:
                rows.append((str(name), f"{total:+.4g}"))
            elif (size := table[name].abs().to_numpy()).max(initial=0) > 1e-12:
                row = int(size.argmax())
                ends = table.index[[row]] if table is self._patches else table.iloc[row, :2]
                largest = f"{' -> '.join(map(str, ends))} ({table[name].iloc[row]:+.3g})"
                rows.append((str(name), f"{round(total, 12) + 0:+.4g} overall; most in {largest}"))
        size = f"{counted(len(self._patches), 'patch')}, {counted(len(self._edges), 'edge')}"
        return f"{heading} ({size})", rows


def sensitivity(model: Model) -> Sensitivity:
    """The elasticity of R0 to every patch parameter and every edge rate, all at once.

    They come from the left and right Perron vectors, and include what each parameter does to
    the disease-free state. Rates are varied, not counts, and births are held fixed: a higher
    ``death`` makes a smaller population, and ``population`` matters only where nobody dies. A
    parameter that is 0 has the elasticity 0. Media never changes R0, and has no column.

    Where strong components tie for R0 it has no derivative: the result says so, and holds NaN.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.ResidenceModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> sensitivity(model).patches[["beta", "gamma"]].sum().round(6).tolist()
    [1.0, -1.0]
    """
    generations, network = next_generation(model), model.network
    right, left = generations.root(), generations.root(transpose=True)
    found = elasticities(model, generations)
    owner = {key[0]: kind for key, kind in model._parameters.owners.items()}
    homes, kinds = model._homes, {name: owner.get(name, "patches") for name in found}
    by_home = {n: v for n, v in found.items() if kinds[n] == "patches" and n != "beta"}
    by_patch = {name: homes.by_patch(values) for name, values in by_home.items()}
    patches = pd.DataFrame({"beta": found["beta"]} | by_patch, index=network.ids)
    groups = pd.DataFrame({n: homes.in_order(v) for n, v in by_home.items()}, index=homes.index)
    edges = pd.DataFrame({name: v for name, v in found.items() if kinds[name] == "edges"})
    overall = pd.Series({name: v.sum() for name, v in found.items()}, name="elasticity")

    tied: tuple[tuple[Hashable, ...], ...] = ()
    if right.value > 0:
        tied = tied_patches(generations, right.value, left.vector * right.vector, network.ids)
    if tied or right.value == 0:
        patches, groups, edges = (table * np.nan for table in (patches, groups, edges))
        overall *= np.nan
    edges.insert(0, "origin", network.ids[network._origin])
    edges.insert(1, "destination", network.ids[network._destination])
    return Sensitivity(
        right.value,
        tied,
        _patches=patches,
        _groups=groups if homes.names else None,
        _edges=edges,
        _overall=overall,
    )
