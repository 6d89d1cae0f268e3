"""The declaration of age groups, or of any other division of each patch's people."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Floats
from netepi._display import Printable, Rows, counted
from netepi._errors import InputError, listed, require_choice, require_number, show
from netepi.disease._bands import banded, bands_of, group_names
from netepi.disease._reciprocity import warn_if_transposed
from netepi.network._validate import non_negative

PerGroup = float | Mapping[Any, float] | pd.Series | Sequence[float]
"""A number, a mapping or Series by group, or a list in the groups' order."""


@dataclass(frozen=True, eq=False, repr=False)
class Groups(Printable):
    """Age groups, or any other division of the people, and their contacts with one another.

    The force of infection on group ``a`` in place ``p`` is, over the people present there::

        beta[p] * susceptibility[a] * sum_b contacts[a, b] * I[b, p] / N[b, p]

    so ``beta`` is the chance of infection in one contact.

    Parameters
    ----------
    people : DataFrame, Series or mapping
        Counts or shares, which divide each patch's population: a table of patch ids by groups,
        or one value for each group that serves all patches. If both they and ``contacts`` are
        labelled by age bands, they are added up into the bands of ``contacts``.
    contacts : DataFrame, or mapping of them by setting
        ``contacts.loc[a, b]`` is the contacts that one person in ``a`` has with group ``b`` in a
        day. Settings add up.
    susceptibility : number or values by group
        A factor on the force of infection that a group feels.
    travel : number or values by group
        Who makes the trips or moves, as relative weights per person. Each edge keeps its count
        of people, which is shared among the groups.
    ageing : number or values by group, optional
        The rate per day at which people pass into the next group; the last has none. Everyone
        is then born into the first.
    balance : bool
        Replace the contacts between two groups in each place by the mean of what the two report,
        so that both count the same meetings.
    split : bool or Series
        How to divide a band of ``people`` that lies across bands of ``contacts``, which is
        otherwise an error: True for evenly over its years, or in proportion to a Series of people
        by finer ages.
    check : bool
        Whether to warn if ``contacts`` looks transposed.

    Examples
    --------
    >>> contacts = pd.DataFrame([[12, 6], [2, 9]], ["child", "adult"], ["child", "adult"])
    >>> ages = Groups({"child": 0.25, "adult": 0.75}, contacts, travel={"child": 0, "adult": 1})
    >>> ages.names
    ('child', 'adult')
    """

    people: Any
    contacts: Any
    _: KW_ONLY
    susceptibility: Any = 1
    travel: Any = 1
    ageing: Any = None
    balance: bool = False
    split: InitVar[Any] = False
    check: bool = True

    def __post_init__(self, split: Any) -> None:
        def store(field: str, value: Any) -> None:
            object.__setattr__(self, field, value)

        people, split = _checked_people(self.people), _checked_split(split)
        given = self.contacts.values() if isinstance(self.contacts, Mapping) else [self.contacts]
        labelled = next((table for table in given if isinstance(table, pd.DataFrame)), None)
        if labelled is not None:
            people = banded(people, labelled.index.tolist(), split)
        store("people", people)
        names = self.names
        if isinstance(self.contacts, Mapping):
            if not self.contacts or not all(isinstance(name, str) for name in self.contacts):
                raise InputError("contacts needs one table, or tables by the names of settings.")
            tables = {
                s: contact_table(t, names, f"contacts {s!r}") for s, t in self.contacts.items()
            }
            store("contacts", tables)
        else:
            store("contacts", contact_table(self.contacts, names, "contacts"))
        for field in ("susceptibility", "travel"):
            store(field, _by_group(field, getattr(self, field), names))
        if self.ageing is not None:
            store("ageing", _checked_ageing(self.ageing, names))
        for field in ("balance", "check"):
            require_choice(field, getattr(self, field), [False, True])
        if self.check and not warn_if_transposed(self._overall, self._totals, "contacts", 1.15):
            # One setting alone is further from reciprocal, so it takes stronger evidence.
            for setting in self.settings:
                table, what = self.contacts[setting], f"contacts {setting!r}"
                warn_if_transposed(table, self._totals, what, 2)

    def merge(self, groups: Mapping[Any, Sequence[Hashable]] | Sequence[Any]) -> Groups:
        """Fewer groups, among whom there are the same meetings.

        The contacts with the groups merged are added up. Those made by them, their
        ``susceptibility`` and their ``travel`` are averaged, weighted by ``people`` summed over
        the patches. With ``ageing``, the mean times spent in them are added up.

        Parameters
        ----------
        groups : mapping or list
            From each new name to the groups that it joins; those not named stay as they are. Or,
            for ages, the new bands: their names, or the first age of each.

        Examples
        --------
        >>> people = {"0-19": 20, "20-64": 60, "65+": 20}
        >>> ages = Groups(people, [[8, 6, 1], [2, 9, 1], [1, 3, 2]])
        >>> ages.merge({"20+": ["20-64", "65+"]}).contacts
              0-19   20+
        0-19  8.00  7.00
        20+   1.75  8.75
        >>> ages.merge([0, 65]).names
        ('0-64', '65+')
        """
        into = _merged_into(groups, self.names)
        member = pd.DataFrame(
            {new: [float(new == each) for each in into] for new in into}, index=list(self.names)
        )
        weights = member.mul(self._totals, axis=0)
        weights += member * (weights.sum() == 0)
        mean = (weights / weights.sum()).T
        tables = {s: mean @ self.contacts[s] @ member for s in self.settings}
        ageing = None
        if self.ageing is not None:
            if (np.diff(member.to_numpy().argmax(axis=1)) < 0).any():
                raise InputError("With ageing, merge only groups that follow one another.")
            ageing = [1 / (1 / self.ageing[member[new] > 0]).sum() for new in member]
        return Groups(
            self.people @ member,
            tables or mean @ self.contacts @ member,
            susceptibility=_mean(mean, self.susceptibility),
            travel=_mean(mean, self.travel),
            ageing=ageing,
            balance=self.balance,
            check=False,
        )

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The groups, in order."""
        return tuple(self.people.axes[-1].tolist())

    @property
    def settings(self) -> tuple[str, ...]:
        """The settings by which ``contacts`` were given, if any."""
        return tuple(self.contacts) if isinstance(self.contacts, Mapping) else ()

    @property
    def _tables(self) -> dict[str, pd.DataFrame]:
        """The contacts by their name among a model's parameters."""
        by_setting = {f"contacts_{setting}": self.contacts[setting] for setting in self.settings}
        return by_setting or {"contacts": self.contacts}

    @property
    def _overall(self) -> pd.DataFrame:
        first, *others = self._tables.values()
        return sum(others, first)

    @property
    def _totals(self) -> Floats:
        return np.atleast_2d(self.people.to_numpy()).sum(axis=0)

    def _describe(self) -> tuple[str, Rows]:
        total, contacts = self._totals, self._overall.sum(axis=1)
        rows = [
            (str(name), f"{share:.1%} of people, {number:.3g} contacts a day")
            for name, share, number in zip(self.names, total / total.sum(), contacts, strict=True)
        ]
        rows += [("settings", ", ".join(self.settings))] * bool(self.settings)
        return counted(len(self.names), "group"), rows


def contact_table(table: Any, names: Sequence[Hashable], what: str) -> pd.DataFrame:
    """A new table of contacts with the groups in order. One without labels is in that order."""
    if not isinstance(table, pd.DataFrame):
        if np.shape(np.array(table, dtype=object)) != (len(names),) * 2:
            raise InputError(
                f"{what} must be a square table, with a row and a column for each of the "
                f"{counted(len(names), 'group')}: {listed(names)}."
            )
        table = pd.DataFrame(table, index=list(names), columns=list(names))
    for side, labels in (("rows", table.index), ("columns", table.columns)):
        if labels.has_duplicates or set(labels) != set(names):
            raise InputError(
                f"The {side} of {what} are {listed(labels)}, but the groups of people are "
                f"{listed(names)}. Label both with the same groups."
            )
    return _numbers(table.loc[list(names), list(names)], what)


def _numbers(table: pd.DataFrame, what: str) -> pd.DataFrame:
    def cell(k: int) -> str:
        row, column = divmod(k, table.shape[1])
        return f"{show(table.index[row])}, {show(table.columns[column])}"

    values = non_negative(pd.Series(table.to_numpy().ravel()), what, cell)
    return pd.DataFrame(values.reshape(table.shape), index=table.index, columns=table.columns)


def _checked_people(people: Any) -> pd.DataFrame | pd.Series:
    if isinstance(people, Mapping):
        people = pd.Series(dict(people), dtype=object)
    if not isinstance(people, pd.DataFrame | pd.Series) or people.empty:
        raise InputError(
            f"people is {'empty' if hasattr(people, 'empty') else 'a ' + type(people).__name__}; "
            "give a table of patch ids by groups, or a Series by group."
        )
    for labels in people.axes:
        if labels.has_duplicates:
            raise InputError(f"people repeats {listed(labels[labels.duplicated()])}; keep one.")
    if isinstance(people, pd.Series):
        people = _by_group("people", people, people.index.tolist())
    else:
        people = _numbers(people, "people")
    if not people.to_numpy().any():
        raise InputError("people is 0 in every group; give counts or shares.")
    return people


def _checked_split(split: Any) -> Any:
    if isinstance(split, Mapping | pd.Series):
        return _by_group("split", split, list(split.keys()))
    if not isinstance(split, bool | np.bool_):
        raise InputError(f"split is a {type(split).__name__}; give True, or a Series by age.")
    return bool(split)


def _merged_into(groups: Any, names: Sequence[Hashable]) -> list[Hashable]:
    """The new name of each group."""
    if not isinstance(groups, Mapping):
        return _bands_around(group_names(groups), names)
    into: dict[Hashable, Hashable] = {}
    for new, members in groups.items():
        members = [members] if isinstance(members, str) or not np.iterable(members) else [*members]
        if not members:
            raise InputError(f"No groups are merged into {show(new)}; name some.")
        for name in members:
            require_choice(f"A group in {show(new)}", name, names)
            if into.setdefault(name, new) != new:
                raise InputError(
                    f"{show(name)} is in both {show(into[name])} and {show(new)}; keep one."
                )
    if taken := [name for name in names if name in groups and name not in into]:
        raise InputError(f"{listed(taken)} is a group that stays. Merge it, or use another name.")
    return [into.get(name, name) for name in names]


def _bands_around(new: list[Hashable], names: Sequence[Hashable]) -> list[Hashable]:
    own, wanted = bands_of(names), bands_of(new)
    if own is None or wanted is None:
        raise InputError(
            f"{listed(names if wanted else new)} are not all age bands. Give a mapping from each "
            "new name to the groups that it joins."
        )
    into = []
    for name, (first, end) in zip(names, own, strict=True):
        around = [n for n, (a, b) in zip(new, wanted, strict=True) if a <= first and end <= b]
        if len(around) != 1:
            raise InputError(
                f"{show(name)} must lie within exactly one of {listed(new, 20)}. Start the new "
                f"bands where old ones start: {listed((int(a) for a, _ in own), 20)}."
            )
        into += around
    if empty := [name for name in new if name not in into]:
        raise InputError(f"No group lies within {listed(empty)}; leave it out.")
    return into


def _mean(weights: pd.DataFrame, values: pd.Series) -> pd.Series:
    """Weighted means, in which values that are all equal stay exactly so."""
    return weights @ (values - values.min()) + values.min()


def _by_group(what: str, value: Any, names: Sequence[Hashable]) -> pd.Series:
    if isinstance(value, Mapping | pd.Series):
        for name in value.keys():  # noqa: SIM118
            require_choice(f"A group in {what}", name, names)
        if missing := [name for name in names if name not in value]:
            raise InputError(f"{what} has no value for {listed(missing)}. Give one for each group.")
        value = [value[name] for name in names]
    elif np.ndim(value) == 0:
        value = [require_number(what, value)] * len(names)
    elif np.shape(value) != (len(names),):
        raise InputError(f"{what} needs a value for each of {counted(len(names), 'group')}.")
    given = pd.Series(list(value), dtype=object)
    return pd.Series(non_negative(given, what, lambda k: show(names[k])), index=list(names))


def _checked_ageing(ageing: Any, names: Sequence[Hashable]) -> pd.Series:
    if isinstance(ageing, Mapping | pd.Series):
        ageing = {names[-1]: 0.0} | dict(ageing.items())
    elif np.shape(ageing) in ((), (len(names) - 1,)):
        ageing = [*np.broadcast_to(np.array(ageing, dtype=object), len(names) - 1), 0.0]
    rates = _by_group("ageing", ageing, names)
    if rates.iloc[-1]:
        raise InputError(
            f"ageing is {rates.iloc[-1]:g} for {show(names[-1])}, but no group follows it. Give 0, "
            "and let its people leave by death=ByGroup(...)."
        )
    return rates
