"""The gravity model fitted to observed flows."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from netepi._arrays import Floats, Ints, ratio, sum_by
from netepi._display import Printable, Rows
from netepi._errors import ConvergenceError, InputError, require_choice
from netepi.network._derived import flows
from netepi.network._mobility import Deterrence, Patches, gravity, gravity_terms, shares
from netepi.network._network import PatchNetwork, as_network
from netepi.network._values import PerPatch

if TYPE_CHECKING:
    import networkx as nx

_NAMES = ["origin_power", "destination_power", "decay"]
_STEPS = 100


@dataclass(frozen=True, repr=False, eq=False)
class GravityFit(Printable):
    """A gravity model fitted by `fit_gravity`. See `gravity` for the law.

    Attributes
    ----------
    destination_power, decay : float
    origin_power, scale : float or None
        None in a constrained fit, where each origin's leavers are as observed.
    deterrence : str
    common_part : float
        The common part of commuters, ``2 sum(min(model, observed)) / sum(model + observed)``
        over all pairs, those out of reach included. It is 1 if the flows agree.
    leaving : float
        The observed departures per resident in a period, over all patches.
    share_out_of_reach : float
        The share of observed travellers on pairs that the model does not link.
    """

    destination_power: float
    decay: float
    origin_power: float | None
    scale: float | None
    deterrence: Deterrence
    common_part: float
    leaving: float
    share_out_of_reach: float
    _observed: PatchNetwork = field(kw_only=True)
    _leaving_by_patch: Floats = field(kw_only=True)
    _settings: dict[str, Any] = field(kw_only=True)

    def predict(
        self, patches: Patches | None = None, *, leaving: PerPatch | None = None
    ) -> PatchNetwork:
        """The network that the fitted law gives, on the observed patches or on others.

        A constrained fit keeps each observed patch's leavers, and gives other patches the
        overall rate `leaving`, unless ``leaving`` is passed.
        """
        law: dict[str, Any] = {"destination_power": self.destination_power, "decay": self.decay}
        if leaving is not None:
            law["leaving"] = leaving
        elif self.scale is None:
            law["leaving"] = self._leaving_by_patch if patches is None else self.leaving
        else:
            law |= {"scale": self.scale, "origin_power": self.origin_power}
        where = self._observed if patches is None else patches
        return gravity(where, deterrence=self.deterrence, **law, **self._settings)

    def _describe(self) -> tuple[str, Rows]:
        values = {name: getattr(self, name) for name in ["scale", *_NAMES, "leaving"]}
        rows = [(n.replace("_", " "), f"{v:.4g}") for n, v in values.items() if v is not None]
        return f"Gravity model with {self.deterrence} deterrence", [
            *rows,
            ("common part of commuters", f"{self.common_part:.3f}"),
            ("travellers out of reach", f"{self.share_out_of_reach:.1%}"),
        ]


def fit_gravity(
    network: PatchNetwork | nx.DiGraph,
    *,
    constrained: bool = True,
    deterrence: Deterrence = "power",
    nearest: int | None = 50,
    max_km: float | None = None,
) -> GravityFit:
    """Fit `gravity` to a network's flows by Poisson likelihood.

    Every pair in reach (``nearest``, ``max_km``) counts, and one with no edge counts as a flow
    of 0. With ``constrained=True`` each origin has a constant of its own, so that only the choice
    of destination is fitted; otherwise ``scale`` and ``origin_power`` are fitted too.

    Examples
    --------
    >>> import netepi as ne
    >>> made = gravity(ne.datasets.us_air_travel(), kind="commuting", leaving=0.02, decay=1.5)
    >>> fit = fit_gravity(made)
    >>> round(fit.decay, 6), round(fit.common_part, 6)
    (1.5, 1.0)
    """
    require_choice("deterrence", deterrence, ["power", "exponential"])
    network = as_network(network)
    on_edges, when = _observed(network)
    pairs, terms = gravity_terms(network, deterrence, nearest, max_km)
    seen = np.zeros(len(terms))
    if len(terms):
        seen = network._matrix(on_edges)[pairs.origin, pairs.destination]
    if not seen.any():
        raise InputError("No observed flow is in reach. Give flows, or raise nearest or max_km.")

    people = network.population.to_numpy()
    leavers = sum_by(network._origin, on_edges, len(people))
    if constrained:
        law = _maximum_likelihood(terms[:, 1:], seen, pairs.origin, _NAMES[1:])
        fitted = leavers[pairs.origin] * shares(terms[:, 1:] @ law, pairs.origin)
        origin_power = scale = None
    else:
        together = np.zeros_like(pairs.origin)
        law = _maximum_likelihood(terms, seen, together, _NAMES)
        fitted = seen.sum() * shares(terms @ law, together)
        largest = fitted.argmax()
        origin_power, scale = float(law[0]), float(fitted[largest] / np.exp(terms[largest] @ law))
    total = on_edges.sum()
    return GravityFit(
        destination_power=float(law[-2]),
        decay=float(law[-1]),
        origin_power=origin_power,
        scale=scale,
        deterrence=deterrence,
        common_part=float(2 * np.minimum(fitted, seen).sum() / (fitted.sum() + total)),
        leaving=float(total / people.sum()),
        share_out_of_reach=float(max(1 - seen.sum() / total, 0)),
        _observed=network,
        _leaving_by_patch=ratio(leavers, people),
        _settings={**when, "nearest": nearest, "max_km": max_km},
    )


def _observed(network: PatchNetwork) -> tuple[Floats, dict[str, Any]]:
    """The people on each edge in a period, and the arguments that turn such counts into rates."""
    _, departures, away = flows(network)
    figures = network._account.figures
    period = figures.get("period_days") or 1.0
    when: dict[str, Any] = {"kind": "migration", "period_days": period}
    if network.round_trips:
        when["kind"] = "commuting" if figures.get("kind") == "commuting" else "trips"
        when["stay_days"] = float(ratio(away.sum(), departures.sum()))
    return departures * period, when


def _maximum_likelihood(terms: Floats, seen: Floats, group: Ints, names: list[str]) -> Floats:
    """The Poisson coefficients, by Newton's method, with a constant for each group.

    At its best, a group's constant makes its fitted total the observed one. That leaves the
    concave log-likelihood ``sum(seen * log(share))``.
    """
    size = int(group.max()) + 1
    weight = seen / seen.sum()
    total = sum_by(group, weight, size)[group]
    spread = terms.std(axis=0)
    spread[spread < 1e-9] = 1
    terms = (terms - terms.mean(axis=0)) / spread

    def likelihood(law: Floats) -> float:
        with np.errstate(divide="ignore"):
            return float(weight[seen > 0] @ np.log(shares(terms @ law, group)[seen > 0]))

    law = np.zeros(len(names))
    for number in range(_STEPS):
        share = shares(terms @ law, group)
        centred = terms - sum_by(group, terms.T * share, size).T[group]
        information = (centred.T * total * share) @ centred
        values, vectors = np.linalg.eigh(information)
        if values[0] < 1e-12:
            if number:
                break
            raise InputError(
                f"These flows cannot determine {names[abs(vectors[:, 0]).argmax()]}: the patches "
                "in reach are too few, or too alike in size or distance. Raise nearest or max_km, "
                "or choose the parameters yourself in gravity."
            )
        step = np.linalg.solve(information, weight @ centred)
        if abs(step).max() < 1e-9:
            return (law + step) / spread
        floor = likelihood(law) - 1e-12
        while likelihood(law + step) < floor:
            step /= 2
        law = law + step
    raise ConvergenceError(
        "The likelihood has no maximum: it keeps rising as a parameter grows, as when everyone "
        "goes to the nearest patch. Choose the parameters yourself in gravity."
    )
