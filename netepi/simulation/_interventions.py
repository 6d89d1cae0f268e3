"""Changes to a model during a run, declared as data.

A period holds from ``start`` up to, but not including, ``end``. Factors that overlap multiply.
Days may be given as ``timedelta`` values, and are kept as numbers.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, fields
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from netepi._days import in_days, require_days
from netepi._errors import InputError, listed, require_choice, require_number, show
from netepi.disease._parameters import described, kept
from netepi.network import PerPatch

Ids = Iterable[Hashable] | Hashable


@dataclass(frozen=True, eq=False, repr=False)
class Intervention:
    """The base of the changes that `simulate` takes as ``interventions``.

    Examples
    --------
    >>> Intervention.from_dict({"kind": "travel", "factor": 0, "start": 30})
    ScaleTravel(factor=0, start=30)
    """

    kind: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        """``kind`` and the arguments as plain data, which JSON and TOML can hold.

        A mapping whose ids are not all text becomes a list of ``[id, value]`` pairs.
        """
        given = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {"kind": self.kind} | {name: _plain(v) for name, v in given if v is not None}

    @staticmethod
    def from_dict(table: Mapping[str, Any]) -> Intervention:
        """The intervention that `to_dict`, or a table of a scenario file, describes."""
        kinds = {kind.kind: kind for kind in Intervention.__subclasses__()}
        arguments = dict(table)
        kind = arguments.pop("kind", None)
        require_choice("An intervention's kind", kind, kinds)
        defaults = {field.name: field.default for field in fields(kinds[kind])}
        for key in arguments:
            require_choice(f"A key of the {kind} intervention", key, defaults)
        if needed := [k for k, v in defaults.items() if v is MISSING and k not in arguments]:
            raise InputError(f"The {kind} intervention has no {listed(needed)}; add it.")
        return kinds[kind](**arguments)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Intervention) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.kind)

    def __repr__(self) -> str:
        given = ((field, getattr(self, field.name)) for field in fields(self))
        shown = (
            f"{field.name}={_short(value)}"
            for field, value in given
            if not (isinstance(value, float | str | None) and value == field.default)
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    def _store(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True, eq=False, repr=False)
class ScaleTransmission(Intervention):
    """Multiply transmission in some places, for residents and visitors alike, over a period.

    Parameters
    ----------
    factor : per-patch value
        0.7 cuts transmission by 30%. Patches that a mapping leaves out keep theirs.
    start, end : float
        The period, in days; by default the whole run.
    patches : ids, optional
        The places; by default all.

    Examples
    --------
    >>> ScaleTransmission(0.7, start=30, end=90, patches=["NY", "NJ"])
    ScaleTransmission(factor=0.7, start=30, end=90, patches=['NY', 'NJ'])
    """

    kind: ClassVar[str] = "transmission"
    factor: PerPatch
    _: KW_ONLY
    start: float = 0.0
    end: float | None = None
    patches: Ids | None = None

    def __post_init__(self) -> None:
        self._store(factor=_by_patch("factor", self.factor), patches=_ids("patches", self.patches))
        self._store(**_period(self.start, self.end))


@dataclass(frozen=True, eq=False, repr=False)
class ScaleTravel(Intervention):
    """Multiply the rate of travel along some edges over a period.

    Return rates do not change, so travellers still come home along a closed edge.

    Parameters
    ----------
    factor : float
        0 closes the edges.
    start, end : float
        The period, in days; by default the whole run.
    patches, origins, destinations : ids, optional
        Only the edges with either end, their origin, or their destination among these.
    edges : pairs of ids, optional
        Only these ``(origin, destination)`` edges. An edge must meet every condition given.

    Examples
    --------
    >>> ScaleTravel(0, start=30, patches="NY")
    ScaleTravel(factor=0, start=30, patches=['NY'])
    """

    kind: ClassVar[str] = "travel"
    factor: float
    _: KW_ONLY
    start: float = 0.0
    end: float | None = None
    patches: Ids | None = None
    origins: Ids | None = None
    destinations: Ids | None = None
    edges: Iterable[Sequence[Hashable]] | None = None

    def __post_init__(self) -> None:
        self._store(factor=require_number("factor", self.factor), **_period(self.start, self.end))
        for name in ("patches", "origins", "destinations"):
            self._store(**{name: _ids(name, getattr(self, name))})
        self._store(edges=_ids("edges", self.edges))
        for edge in self.edges or ():
            if not (isinstance(edge, tuple) and len(edge) == 2):
                raise InputError(
                    f"edges holds {show(edge)}; give a list of (origin, destination) pairs."
                )


@dataclass(frozen=True, eq=False, repr=False)
class Vaccination(Intervention):
    """Move a share of some patches' susceptible residents to another compartment.

    They come from every compartment that can be infected, except those that are already less
    susceptible than ``into``.

    Parameters
    ----------
    coverage : per-patch value
        The share vaccinated. Patches that a mapping leaves out get none.
    start : float
        The day of the vaccination, or the first day of a campaign.
    end : float, optional
        The end of a campaign, which runs at the constant rate per susceptible person
        ``-ln(1 - coverage * efficacy) / (end - start)``. Without it, all happens at once.
    patches : ids, optional
        The homes; by default all.
    efficacy : float
        The share of the vaccinated who are moved. The others stay susceptible.
    into : str
        The compartment that they enter, whose own transitions (such as waning) then apply.

    Examples
    --------
    >>> Vaccination(0.6, start=30, end=120, efficacy=0.9)
    Vaccination(coverage=0.6, start=30, end=120, efficacy=0.9)
    """

    kind: ClassVar[str] = "vaccination"
    coverage: PerPatch
    _: KW_ONLY
    start: float = 0.0
    end: float | None = None
    patches: Ids | None = None
    efficacy: float = 1.0
    into: str = "R"

    def __post_init__(self) -> None:
        self._store(
            coverage=_by_patch("coverage", self.coverage),
            patches=_ids("patches", self.patches),
            efficacy=require_number("efficacy", self.efficacy, most=1),
            **_period(self.start, self.end),
        )


@dataclass(frozen=True, eq=False, repr=False)
class Importation(Intervention):
    """Seed cases on a later day: susceptible people who are at home become infectious.

    Like the cases seeded on day 0, they are not counted in the incidence.

    Examples
    --------
    >>> Importation({"CA": 5}, day=40)
    Importation(infected={'CA': 5}, day=40)
    """

    kind: ClassVar[str] = "importation"
    infected: PerPatch
    _: KW_ONLY
    day: float

    def __post_init__(self) -> None:
        infected = _by_patch("infected", self.infected)
        self._store(infected=infected, day=require_days("day", self.day))


@dataclass(frozen=True, eq=False, repr=False)
class Seasonality(Intervention):
    """Multiply transmission by ``1 + amplitude * cos(2 pi (day - peak_day) / period)``.

    ``amplitude``, at most 1, and ``peak_day`` are per-patch values that belong to the place.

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
            amplitude=_by_patch("amplitude", self.amplitude),
            peak_day=_by_patch("peak_day", in_days("peak_day", self.peak_day)),
            period=require_days("period", self.period, positive=True),
        )


def checked_interventions(given: Any) -> tuple[Intervention, ...]:
    """One intervention or several, each perhaps a plain table, as a tuple."""
    if given is None:
        return ()
    several = isinstance(given, Iterable) and not isinstance(given, Mapping | str)
    found = tuple(
        Intervention.from_dict(one) if isinstance(one, Mapping) else one
        for one in (given if several else [given])
    )
    for one in found:
        if type(one) not in Intervention.__subclasses__():
            raise InputError(
                f"interventions holds {show(one)}; give a list of interventions, such as "
                "[ScaleTransmission(0.5, start=30)]."
            )
    return found


def _period(start: float, end: float | None) -> dict[str, float | None]:
    start = require_days("start", start)
    if end is not None and (end := require_days("end", end)) <= start:
        raise InputError(f"end is {end:g} and start is {start:g}; give an end after the start.")
    return {"start": start, "end": end}


def _by_patch(name: str, value: Any) -> PerPatch:
    if isinstance(value, list) and value and all(_is_pair(pair) for pair in value):
        return {as_id(patch): number for patch, number in value}
    return kept(name, value)


def _is_pair(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) == 2


def as_id(value: Any) -> Hashable:
    """An id, or a pair of them, that may have been through JSON."""
    return tuple(map(as_id, value)) if isinstance(value, list | tuple | np.ndarray) else value


def _ids(name: str, given: Any) -> tuple[Hashable, ...] | None:
    if given is None:
        return None
    if isinstance(given, pd.DataFrame | Mapping):
        raise InputError(f"{name} is a {type(given).__name__}; give a list.")
    several = isinstance(given, Iterable) and not isinstance(given, str)
    ids = tuple(map(as_id, given if several else [given]))
    if any(isinstance(patch, bool | np.bool_) for patch in ids):
        raise InputError(f"{name} holds True or False; give ids, such as network.ids[mask].")
    return ids


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return {name: _plain(column.tolist()) for name, column in value.items()}
    if isinstance(value, Mapping | pd.Series):
        pairs = [[_plain(key), _plain(item)] for key, item in value.items()]
        return dict(pairs) if all(isinstance(key, str) for key, _ in pairs) else pairs
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _short(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{listed(value)}]"
    if isinstance(value, pd.DataFrame):
        return f"{len(value):,} rows"
    brief = isinstance(value, str) or (isinstance(value, Mapping) and len(value) <= 5)
    return show(value) if brief else described(value)
