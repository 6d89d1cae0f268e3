"""How the endemic equilibrium moves with a parameter, by the implicit function theorem."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats
from netepi._errors import InputError
from netepi.analysis._equilibrium import endemic_equilibrium
from netepi.analysis.decisions._control import chosen_homes
from netepi.analysis.decisions._elasticities import with_fixed_births
from netepi.analysis.decisions._fixed_totals import AtFixedTotals
from netepi.models import OF_PLACES, Linearisation, Model, slope_along, system_of
from netepi.network import edge_positions


def endemic_sensitivity(
    model: Model,
    parameter: str,
    *,
    patches: Iterable[Hashable] | None = None,
    edges: Iterable[tuple[Hashable, Hashable]] | None = None,
    groups: Any = None,
) -> pd.DataFrame:
    """The derivative of ``endemic_equilibrium(model).table`` in a parameter.

    It is ``-inv(J) @ d rhs / d parameter``, as in Remark 3.6 of Gao and Ruan (2011): people per
    unit of the parameter, not an elasticity. Births and conserved totals are held fixed.

    Parameters
    ----------
    model : Model
    parameter : str
        A column of `sensitivity`'s tables other than ``population``; ``home_share``; or the
        media's ``reduction``, ``k`` or ``n``.
    patches : ids, optional
        Where a patch parameter rises, by the same amount in each. By default, everywhere.
    edges : (origin, destination) pairs, optional
        Likewise for an edge rate.
    groups : names, optional
        Likewise for a rate that belongs to people and not to the place.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.ResidenceModel(ne.datasets.us_air_travel(), ne.SIS(beta=0.5, gamma=0.2))
    >>> change = endemic_sensitivity(model, "gamma")["I"].sum()
    >>> print(f"{change / model.network.population.sum():.4f}")  # of 1 - gamma / beta
    -2.0000
    """
    system, network = system_of(model), model.network
    keys, values = model._parameters.keys_of(parameter, "parameter"), with_fixed_births(model)
    owner = model._parameters.owners[keys[0]]
    by_home = owner == "patches" and keys[0] not in OF_PLACES
    allowed = {"patches": owner == "patches", "edges": owner == "edges", "groups": by_home}
    for argument, given in (("patches", patches), ("edges", edges), ("groups", groups)):
        if given is not None and not allowed[argument]:
            raise InputError(f"{parameter} has no value for single {argument}; remove {argument}=.")
    direction: Floats = np.ones(values[keys[0]].shape)
    if owner == "patches":
        chosen = chosen_homes(model._homes, network.ids if patches is None else patches, groups)
        direction = direction * chosen[: len(direction)]
    elif owner == "edges":
        direction = _chosen_edges(model, edges)

    equilibrium = endemic_equilibrium(model)
    state = equilibrium._state

    def change(step: Floats) -> Floats:
        return model._compile({**values, **{k: values[k] + step * direction for k in keys}}).rhs(
            state
        )

    push = slope_along(change)
    flows = AtFixedTotals(system, state, range(len(state)), system.site_force(state))
    if flows.changes_a_total(push) or (system.occupied(state) != state)[:, push.any(axis=0)].any():
        raise InputError(
            f"The equilibrium has no derivative in {parameter} here: any rise would change a "
            "total that is now conserved, or fill a patch that is now empty. Start from a small "
            "value above 0, or compare two equilibria."
        )
    return equilibrium._table(
        system.by_home(Linearisation(system, state, transitions=flows).solve(push))
    )


def _chosen_edges(model: Model, edges: Iterable[tuple[Hashable, Hashable]] | None) -> Floats:
    chosen = np.full(model.network.n_edges, edges is None)
    if edges is not None:
        chosen[edge_positions(model.network, edges, "edges")] = True
        if not chosen.any():
            raise InputError("edges is empty; give (origin, destination) pairs, or leave it out.")
    if model.network.round_trips and not model._parameters.arrays["return_rate",][chosen].all():
        raise InputError(
            "Some of these edges have a return_rate of 0, so nobody can travel on them. Give "
            "them one, or choose others with edges=."
        )
    return chosen.astype(float)
