"""How the endemic equilibrium moves with a parameter, by the implicit function theorem."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from netepi._arrays import Floats, ratio, sum_by
from netepi._errors import InputError, require_choice, show
from netepi.analysis._equilibrium import endemic_equilibrium
from netepi.analysis.decisions._anchored import AnchoredFlows
from netepi.analysis.decisions._control import chosen_patches
from netepi.analysis.decisions._parameters import infectiousness_names, rates_of
from netepi.models import Linearisation, MixingModel, Model, System, round_trips, system_of
from netepi.network import PatchNetwork, patch_positions


def endemic_sensitivity(
    model: Model,
    parameter: str,
    *,
    patches: Iterable[Hashable] | None = None,
    edges: Iterable[tuple[Hashable, Hashable]] | None = None,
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

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.ResidenceModel(ne.datasets.us_air_travel(), ne.SIS(beta=0.5, gamma=0.2))
    >>> change = endemic_sensitivity(model, "gamma")["I"].sum()
    >>> print(f"{change / model.network.population.sum():.4f}")  # of 1 - gamma / beta
    -2.0000
    """
    system, network = system_of(model), model.network
    kinds = _parameter_kinds(model)
    require_choice("parameter", parameter, kinds)
    for argument, given in (("patches", patches), ("edges", edges)):
        if given is not None and kinds[parameter] != argument:
            raise InputError(f"{parameter} has no value for single {argument}; remove {argument}=.")
    if kinds[parameter] == "edges":
        step = _chosen_edges(network, edges)
    else:
        step = chosen_patches(network, network.ids if patches is None else patches).astype(float)

    equilibrium = endemic_equilibrium(model)
    state = equilibrium._state
    push = _push(model, state, parameter, step)
    flows = AnchoredFlows(system, state, range(len(state)), system.site_force(state))
    if flows.changes_a_total(push) or (system.occupied(state) != state)[0, push.any(axis=0)].any():
        raise InputError(
            f"The equilibrium has no derivative in {parameter} here: any rise would change a "
            "total that is now conserved, or fill a patch that is now empty. Start from a small "
            "value above 0, or compare two equilibria."
        )
    return equilibrium._by_patch(
        system.by_residence(Linearisation(system, state, flows=flows).solve(push))
    )


def _parameter_kinds(model: Model) -> dict[str, str]:
    """What each parameter belongs to: "patches", "edges" or the whole "model"."""
    system = system_of(model)
    names = ["beta", "recruitment", *(step.name for step in system.infections)]
    if media := system.contact.media:
        names += ["reduction", "k", "n"] if media.hill else ["reduction", "k"]
    kinds = dict.fromkeys([*names, *infectiousness_names(model)], "patches")
    kinds |= {rate.name: rate.on for rate in rates_of(model)}
    return kinds | {"home_share": "model"} if isinstance(model, MixingModel) else kinds


def _chosen_edges(
    network: PatchNetwork, edges: Iterable[tuple[Hashable, Hashable]] | None
) -> Floats:
    if edges is None:
        return np.ones(network.n_edges)
    pairs = list(edges) if isinstance(edges, Iterable) else []
    if not pairs or not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError(f"edges is {show(edges)}; give a list of (origin, destination) pairs.")
    origin, destination = (patch_positions(network, e, "edges") for e in zip(*pairs, strict=True))
    known = network._origin.astype(np.int64) * network.n_patches + network._destination
    wanted = origin * network.n_patches + destination
    if (missing := np.flatnonzero(~np.isin(wanted, known))).size:
        raise InputError(
            f"edges names {show(tuple(pairs[missing[0]]))}, which is no edge. See network.edges."
        )
    return np.isin(known, wanted).astype(float)


def _push(model: Model, state: Floats, parameter: str, step: Floats) -> Floats:
    """The derivative of the right-hand side as the parameter moves along ``step``."""
    system = system_of(model)
    rates = [rate for rate in rates_of(model) if rate.name == parameter]
    push = sum((rate.effect(step, state) for rate in rates), np.zeros(system.shape))
    infections = tuple(s._replace(rate=step) for s in system.infections if s.name == parameter)
    if parameter == "recruitment":
        push[0, : system.n_patches] = step
    elif infections:
        replace(system, infections=infections).add_infections(push, state, system.site_force(state))
    elif rates and rates[0].on == "edges":
        _require_trips(model, step)
        if isinstance(model, MixingModel):
            system.add_infections(push, state, _force_by_travel(model, state, parameter, step))
    elif not rates:
        system.add_infections(push, state, _force_by_contact(model, state, parameter, step))
    return push


def _require_trips(model: Model, step: Floats) -> None:
    if not system_of(model).migration and step.sum() > step[round_trips(model.network).edge].sum():
        raise InputError(
            "Some of these edges have a return_rate of 0, so nobody can travel on them. Give "
            "them one, or choose others with edges=."
        )


def _force_by_contact(model: Model, state: Floats, parameter: str, step: Floats) -> Floats:
    """The derivative of the force on sites in a parameter of transmission."""
    system = system_of(model)
    contact = system.contact
    if parameter == "home_share":
        away, home = (system_of(MixingModel(model.network, model.disease, h)) for h in (0, 1))
        return home.site_force(state) - away.site_force(state)
    if (c := infectiousness_names(model).get(parameter)) is not None:
        weights = np.zeros(system.infectiousness.shape)
        weights[c] = step
        return replace(system, infectiousness=weights).site_force(state)

    slope = step[contact.place_patch]
    if parameter != "beta":
        slope = -slope * _media_slope(system, state, parameter)
    unit = replace(system, contact=replace(contact, beta=np.ones(len(step)), media=None))
    return contact.scatter @ (slope[contact.group_place] * unit.group_force(state))


def _media_slope(system: System, state: Floats, parameter: str) -> Floats:
    """The derivative of the media's fall in beta, in each place."""
    contact, media, patch = system.contact, system.contact.media, system.contact.place_patch
    assert media is not None
    cases, crowd = (contact.presence @ total for total in system.cases_and_people(state))
    if parameter == "reduction":
        return replace(media, reduction=np.ones(system.n_patches)).fall(patch, cases, crowd)[0]
    steepness = media.fall(patch, cases, crowd)[1]
    if parameter == "k":
        return steepness / (-media.n * media.k if media.hill else media.k)[patch]
    seen = ratio(cases, crowd) if media.per_capita else cases
    return steepness * np.log(np.where(seen > 0, seen, 1.0)) / media.n[patch]


def _force_by_travel(model: MixingModel, state: Floats, parameter: str, step: Floats) -> Floats:
    """The derivative of the force on homes in an edge rate, through the shares of time."""
    system, trips = system_of(model), round_trips(model.network)
    contact, n, home, place = system.contact, system.n_patches, trips.site_home, trips.site_place
    shares = trips.shares(np.zeros(n))
    odds = step[trips.edge] / trips.return_rate
    if parameter == "return_rate":
        odds *= -trips.travel / trips.return_rate
    moved = np.concatenate([np.zeros(n), odds * shares[trips.home]])
    moved -= shares * sum_by(home, moved, n)[home]

    def arriving(values: Floats) -> Floats:
        return sum_by(place, moved * values[home], len(contact.weight))

    cases, people = system.cases_and_people(state)
    transmitting = system.transmitting(state)
    by_cases, by_crowd = contact.coefficient_slopes(cases, people)
    in_places = contact.coefficient(cases, people) * arriving(transmitting) + (
        contact.presence @ transmitting
    ) * (by_cases * arriving(cases) + by_crowd * arriving(people))
    visited = (contact.weight * system.group_force(state))[place]
    return contact.scatter @ in_places + sum_by(home, moved * visited, n)
