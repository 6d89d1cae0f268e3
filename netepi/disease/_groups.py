"""The declaration of age groups, or of any other division of each patch's people."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from netepi._display import Printable, Rows, counted
from netepi._errors import InputError, listed, require_choice, require_number, show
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
        or one value for each group that serves all patches.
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

    def __post_init__(self) -> None:
        def store(field: str, value: Any) -> None:
            object.__setattr__(self, field, value)

        store("people", _checked_people(self.people))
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
        require_choice("balance", self.balance, [False, True])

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

    def _describe(self) -> tuple[str, Rows]:
        total = self.people.sum() if self.people.ndim == 2 else self.people
        contacts = np.sum([*self._tables.values()], axis=(0, 2))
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
