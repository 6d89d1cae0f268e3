"""The type reproduction number of a set of patches."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq

from netepi._arrays import Bools
from netepi._display import Printable
from netepi._errors import InputError, listed
from netepi.analysis.decisions._control import Control, ControlName, chosen_homes
from netepi.models import Model

_LEAST = 1e-12
"""A number below this is given as 0."""


@dataclass(frozen=True, repr=False)
class TypeReproductionNumber(Printable):
    """How much control a set of patches needs, if it acts alone. ``float(result)`` is its value.

    Attributes
    ----------
    value : float
        The next cases in the set that descend from one case in it, directly or by way of other
        patches. Infinite if the others sustain infection by themselves.
    r0_elsewhere : float
        R0 with every infection in the set prevented.
    patches : tuple
    control : {"vaccine", "contact"}
    """

    value: float
    r0_elsewhere: float
    patches: tuple[Hashable, ...]
    control: ControlName

    def __float__(self) -> float:
        return self.value

    def __format__(self, form: str) -> str:
        return format(self.value, form) if form else str(self)

    @property
    def sufficient(self) -> bool:
        """Whether acting in these patches alone can bring R0 below 1."""
        return bool(np.isfinite(self.value))

    @property
    def threshold(self) -> float | None:
        """The share of the set's infections to prevent, ``1 - 1 / value``; None if none will do."""
        return 1 - 1 / max(self.value, 1.0) if self.sufficient else None

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for JSON: an infinite value is None, and ids are text."""
        return {
            "value": self.value if self.sufficient else None,
            "sufficient": self.sufficient,
            "threshold": self.threshold,
            "r0_elsewhere": self.r0_elsewhere,
            "patches": [str(patch) for patch in self.patches],
            "control": self.control,
        }

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        cases = "of their residents" if self.control == "vaccine" else "that happen in them"
        rows = [("patches", listed(self.patches)), ("R0 elsewhere", f"{self.r0_elsewhere:.6g}")]
        if not self.sufficient:
            return "Acting in these patches alone cannot bring R0 below 1", rows
        rows.append(("for R0 = 1", f"prevent {self.threshold:.2%} of the infections {cases}"))
        return f"Type reproduction number = {self.value:.6g}", rows


def type_reproduction_number(
    model: Model,
    patches: Iterable[Hashable],
    *,
    control: ControlName = "vaccine",
    groups: Any = None,
) -> TypeReproductionNumber:
    """The type reproduction number of a set of patches.

    With ``K = K_set + K_rest`` split by where the new cases belong, it is
    ``T = rho(K_set @ inv(1 - K_rest))``. Dividing the set's transmission by ``T`` makes R0
    exactly 1. If ``rho(K_rest)`` is not below 1, acting there alone cannot suffice.

    Parameters
    ----------
    model : Model
    patches : ids
    control : {"vaccine", "contact"}
        Count the cases among the set's residents, or those caught in the set.
    groups : names, optional
        Only the residents in these groups.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.ResidenceModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> round(type_reproduction_number(model, model.network.ids).threshold, 6)
    0.6
    >>> type_reproduction_number(model, model.network.ids[:5]).sufficient
    False
    """
    lever = Control(model, control)
    if groups is not None and not lever.by_home:
        raise InputError("Contact reduction acts on a place, for all groups; leave out groups.")
    in_patches = chosen_homes(model._homes, patches)[: model.network.n_patches]
    chosen = chosen_homes(model._homes, patches, groups) if lever.by_home else in_patches
    elsewhere = lever.root(np.where(chosen, 0.0, 1.0))
    value = _divisor_for_threshold(lever, chosen) if elsewhere.upper < 1 else np.inf
    ids = tuple(model.network.ids[in_patches].tolist())
    return TypeReproductionNumber(value, elsewhere.value, ids, control)


def _divisor_for_threshold(control: Control, chosen: Bools) -> float:
    @cache
    def excess(log_divisor: float) -> float:
        return control.root(np.where(chosen, np.exp(-log_divisor), 1.0)).value - 1

    near, far = 0.0, 1.0 if excess(0.0) > 0 else -1.0
    while (excess(far) > 0) == (excess(near) > 0):
        if far < np.log(_LEAST):
            return 0.0
        near, far = far, 2 * far
    return float(np.exp(brentq(excess, near, far, xtol=1e-11)))
