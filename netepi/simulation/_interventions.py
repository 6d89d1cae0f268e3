"""Changes to a model during a run, declared as data.

A period holds from ``start`` up to, but not including, ``end``. Factors that overlap multiply.
Days may be given as ``timedelta`` values, which are kept as numbers, or as dates, kept as text.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from netepi._compatible import added
from netepi._days import Moment, as_moment, in_days, is_date, require_days
from netepi._errors import InputError, require_choice, require_number, require_type, show
from netepi.network import PerPatch
from netepi.simulation._declaration import Ids, Intervention, by_patch, checked_interventions
from netepi.simulation._series import day_table


@dataclass(frozen=True, eq=False, repr=False)
class ScaleTransmission(Intervention):
    """Multiply transmission in some places, for residents and visitors alike, over a period.

    Parameters
    ----------
    factor : per-patch value
        0.7 cuts transmission by 30%. Patches that a mapping leaves out keep theirs.
    start, end : day or date
        The period; by default the whole run.
    patches : ids, optional
        The places; by default all.
    groups : names, optional
        Only the contacts in which either person is of one of these groups.
    settings : names, optional
        Only the contacts in these settings.

    Examples
    --------
    >>> ScaleTransmission(0.7, start=30, end=90, patches=["NY", "NJ"])
    ScaleTransmission(factor=0.7, start=30, end=90, patches=['NY', 'NJ'])
    """

    kind: ClassVar[str] = "transmission"
    factor: PerPatch
    _: KW_ONLY
    start: Moment = 0.0
    end: Moment | None = None
    patches: Ids | None = None
    groups: Ids | None = added(None)
    settings: Ids | None = added(None)

    def __post_init__(self) -> None:
        self._store(factor=by_patch("factor", self.factor))
        self._store_names("patches", "groups", "settings")
        self._store_period()


@dataclass(frozen=True, eq=False, repr=False)
class ScaleRate(Intervention):
    """Multiply any of a model's `parameters` over a period.

    Births do not follow a change of ``death``.

    Parameters
    ----------
    name : str
        The parameter, such as ``"gamma"``.
    factor : per-patch value
        Patches that a mapping leaves out keep their rate.
    start, end : day or date
        The period; by default the whole run.
    patches : ids, optional
        Where; by default everywhere. For an edge rate, the edges with either end among them.
    groups : names, optional
        For whom; by default everyone.

    Examples
    --------
    >>> ScaleRate("gamma", 1.5, 30, 90)
    ScaleRate(name='gamma', factor=1.5, start=30, end=90)
    """

    kind: ClassVar[str] = "rate"
    name: str
    factor: PerPatch
    start: Moment = 0.0
    end: Moment | None = None
    patches: Ids | None = None
    _: KW_ONLY
    groups: Ids | None = None

    def __post_init__(self) -> None:
        require_type("name", self.name, str, "the name of one of model.parameters")
        self._store(factor=by_patch("factor", self.factor))
        self._store_names("patches", "groups")
        self._store_period()


@dataclass(frozen=True, eq=False, repr=False)
class ScaleTravel(Intervention):
    """Multiply the rate of travel along some edges over a period.

    Return rates do not change, so travellers still come home along a closed edge.

    Parameters
    ----------
    factor : float
        0 closes the edges.
    start, end : day or date
        The period; by default the whole run.
    patches, origins, destinations : ids, optional
        Only the edges with either end, their origin, or their destination among these.
    edges : pairs of ids, optional
        Only these ``(origin, destination)`` edges. An edge must meet every condition given.
    groups : names, optional
        Those whose travel changes; by default all.

    Examples
    --------
    >>> ScaleTravel(0, start=30, patches="NY")
    ScaleTravel(factor=0, start=30, patches=['NY'])
    """

    kind: ClassVar[str] = "travel"
    factor: float
    _: KW_ONLY
    start: Moment = 0.0
    end: Moment | None = None
    patches: Ids | None = None
    origins: Ids | None = None
    destinations: Ids | None = None
    edges: Iterable[Sequence[Hashable]] | None = None
    groups: Ids | None = added(None)

    def __post_init__(self) -> None:
        self._store(factor=require_number("factor", self.factor))
        self._store_names("patches", "origins", "destinations", "edges", "groups")
        self._store_period()
        ends = list(self.edges or ())
        if len(ends) == 2 and not any(isinstance(end, tuple) for end in ends):
            self._store(edges=(self.edges,))
        for edge in self.edges or ():
            if not (isinstance(edge, tuple) and len(edge) == 2):
                raise InputError(
                    f"edges holds {show(edge)}; give a list of (origin, destination) pairs."
                )


@dataclass(frozen=True, eq=False, repr=False)
class Vaccination(Intervention):
    """Move susceptible residents to another compartment: a share of them, or so many a day.

    Parameters
    ----------
    coverage : per-patch value
        The share vaccinated, wherever they are. Patches that a mapping leaves out get none.
    start : day or date
        The day of the vaccination, or the first day of a campaign.
    end : day or date, optional
        The end of a campaign. For a ``coverage`` it runs at the constant rate per person
        ``-ln(1 - coverage * efficacy) / (end - start)``; without an end, all happens at once.
    patches : ids, optional
        The homes; by default all.
    efficacy : float
        The share of the vaccinated who are moved. The others stay as they were.
    into : str
        The compartment that they enter, whose own transitions (such as waning) then apply.
    doses_per_day : per-patch value or table, optional
        In place of ``coverage``: the doses given in each patch, to residents who are at home,
        for as long as any are left. A table has days or dates by patches, or the columns
        ``day``, ``doses`` and perhaps ``patch`` and ``group``; each row holds until the next.
        A Series is by patch id, unless its index holds dates or is named ``day``.
    source : str, optional
        The compartment that is vaccinated, such as that of first doses. By default doses go to
        the first that can be infected, and a ``coverage`` to all that can, except those already
        less susceptible than ``into``.
    at_birth : bool
        Give the ``coverage`` to those born from ``start`` to ``end``, and to nobody else.
    groups : names, optional
        Who is vaccinated; by default everyone. They share a patch's doses by their numbers.

    Examples
    --------
    >>> Vaccination(0.6, start=30, end=120, efficacy=0.9)
    Vaccination(coverage=0.6, start=30, end=120, efficacy=0.9)
    >>> Vaccination(doses_per_day={"NY": 5e4}, start="2021-01-04", source="V1", into="V2")
    Vaccination(start='2021-01-04', into='V2', doses_per_day={'NY': 50000.0}, source='V1')
    """

    kind: ClassVar[str] = "vaccination"
    coverage: PerPatch | None = None
    _: KW_ONLY
    start: Moment = 0.0
    end: Moment | None = None
    patches: Ids | None = None
    efficacy: float = 1.0
    into: str = "R"
    doses_per_day: Any = added(None)
    source: str | None = added(None)
    at_birth: bool = added(False)
    groups: Ids | None = added(None)

    def __post_init__(self) -> None:
        doses = self.doses_per_day
        if (self.coverage is None) == (doses is None):
            raise InputError("A vaccination needs coverage or doses_per_day: give one of the two.")
        require_choice("at_birth", self.at_birth, [False, True])
        if self.at_birth and (doses is not None or self.source is not None):
            raise InputError("at_birth takes a coverage; leave out doses_per_day and source.")
        if doses is None:
            self._store(coverage=by_patch("coverage", self.coverage))
        elif _is_by_day(doses):
            self._store(doses_per_day=day_table(doses, "dose", "doses", ["patch", "group"]))
        else:
            self._store(doses_per_day=by_patch("doses_per_day", doses))
        efficacy = require_number("efficacy", self.efficacy, positive=doses is not None, most=1)
        self._store(efficacy=efficacy)
        self._store_names("patches", "groups")
        self._store_period()


def _is_by_day(doses: Any) -> bool:
    if isinstance(doses, pd.Series):
        labels = doses.index
        return (
            labels.name in ("day", "date") or labels.dtype.kind == "m" or all(map(is_date, labels))
        )
    return isinstance(doses, pd.DataFrame) or (
        isinstance(doses, Mapping) and np.ndim(doses.get("doses", 0)) > 0
    )


@dataclass(frozen=True, eq=False, repr=False)
class Importation(Intervention):
    """Seed cases later: susceptible people who are at home become infected.

    Like the cases seeded at the start, they are not counted in the incidence.

    Parameters
    ----------
    infected : per-patch value
        The cases; or, with ``end``, the cases a day.
    day : day or date
    end : day or date, optional
        The end of a steady trickle, which draws on the first compartment that can be infected.
    into : str, optional
        The infected compartment that they enter; by default the first infectious one.
    groups : names, optional
        The groups that share a patch's cases, by their numbers; by default all.

    Examples
    --------
    >>> Importation({"CA": 5}, day=40)
    Importation(infected={'CA': 5}, day=40)
    """

    kind: ClassVar[str] = "importation"
    infected: PerPatch
    _: KW_ONLY
    day: Moment
    end: Moment | None = added(None)
    into: str | None = added(None)
    groups: Ids | None = added(None)

    def __post_init__(self) -> None:
        self._store(infected=by_patch("infected", self.infected))
        self._store_names("groups")
        self._store_period("day")


@dataclass(frozen=True, eq=False, repr=False)
class Seasonality(Intervention):
    """Multiply transmission by ``1 + amplitude * cos(2 pi (day - peak_day) / period)``.

    ``amplitude``, at most 1, and ``peak_day`` are per-patch values that belong to the place.
    ``peak_day`` may be the date of any one peak.

    Examples
    --------
    >>> Seasonality(0.2, peak_day=15)
    Seasonality(amplitude=0.2, peak_day=15)
    """

    kind: ClassVar[str] = "seasonality"
    amplitude: PerPatch
    _: KW_ONLY
    peak_day: PerPatch = 0.0
    period: float = 365.0

    def __post_init__(self) -> None:
        self._store(
            amplitude=by_patch("amplitude", self.amplitude),
            peak_day=by_patch("peak_day", _dates_as_text(in_days("peak_day", self.peak_day))),
            period=require_days("period", self.period, positive=True),
        )


def _dates_as_text(days: Any) -> Any:
    if isinstance(days, Mapping | pd.Series) and any(is_date(day) for _, day in days.items()):
        return {patch: _dates_as_text(day) for patch, day in days.items()}
    return as_moment("peak_day", days) if is_date(days) and not isinstance(days, str) else days


@dataclass(frozen=True, eq=False, repr=False)
class When(Intervention):
    """Measures that switch on in each patch when a level passes one value, and off under another.

    The integrator finds the time of each switch; ``run.events`` lists them.

    Parameters
    ----------
    quantity : str
        A compartment of the living, or ``"prevalence"``, counted among each patch's residents.
    above : float
        The level above which the measures begin.
    below : float, optional
        The lower level under which they end. Without it they stay.
    per : float or None
        Levels are per so many residents, or are counts if None.
    then : Intervention, or a list of them
        Measures that last: factors, vaccination campaigns and steady imports. Each acts only in
        the patches where the rule is on, or on the edges with either end there.
    start, end : day or date
        The period in which the rule is followed. At its end the measures stop.
    patches : ids, optional
        The patches that follow it; by default all.
    groups : names, optional
        The groups in which the level is counted; by default all.

    Examples
    --------
    >>> When("I", above=500, below=100, then=ScaleTransmission(0.4))
    When(quantity='I', above=500, below=100, then=[ScaleTransmission(factor=0.4)])
    """

    kind: ClassVar[str] = "when"
    quantity: str
    _: KW_ONLY
    above: float
    below: float | None = None
    per: float | None = 1e5
    then: Any
    start: Moment = 0.0
    end: Moment | None = None
    patches: Ids | None = None
    groups: Ids | None = None

    def __post_init__(self) -> None:
        self._store(
            above=require_number("above", self.above), then=checked_interventions(self.then)
        )
        # TOML has no None, so false stands for it.
        per = None if self.per is None or self.per is False else self.per
        self._store(per=None if per is None else require_number("per", per, positive=True))
        if self.below is not None:
            self._store(below=require_number("below", self.below))
            if self.below >= self.above:
                raise InputError(
                    f"below is {self.below:g} and above is {self.above:g}, so the rule would "
                    "chatter: it could switch on and off without end. Give a below that is lower, "
                    f"such as {self.above / 2:g}, or leave it out to keep the measures for good."
                )
        if any(isinstance(one, When) for one in self.then):
            raise InputError("then holds another When; list the rules side by side.")
        self._store_names("patches", "groups")
        self._store_period()

    def to_dict(self) -> dict[str, Any]:
        """As for any `Intervention`; ``per`` is false for counts."""
        return super().to_dict() | {"per": self.per or False}
