"""A model's named parameters: what users give and see, and the arrays that are compiled."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from copy import copy
from typing import Any, Literal

import numpy as np
import pandas as pd

from netepi._arrays import Floats, frozen
from netepi._errors import InputError, listed, require_choice, require_number, show
from netepi.disease import ByGroup, Disease, Key, Transition, contact_table, key_of, rates_of
from netepi.disease._parameters import described, kept
from netepi.models._homes import Homes
from netepi.network import per_edge, per_patch, require_returns

Owner = Literal["patches", "edges", "model", "contacts"]

OF_PLACES = ("beta",), ("reduction",), ("k",), ("n",)
"""The parameters that belong to the place. Those of other patch parameters are by home."""


def edge_key(column: str) -> Key:
    """The key of an edge column, which cannot be mistaken for that of another parameter."""
    return (column,) if column in ("travel", "return_rate") else (column, "edges")


class Parameters(Mapping[str, Any]):
    """A read-only mapping from name to value.

    A value is a number if it is the same everywhere, and otherwise a Series by patch id, by
    patch and group, or by edge. Transitions that share a name but not a rate give a table,
    with a column for each.
    """

    def __init__(
        self,
        homes: Homes,
        disease: Disease,
        columns: list[str],
        own: Mapping[str, tuple[Any, float]],
    ) -> None:
        """``columns`` are those of the edges; ``own`` has the class's numbers and their limits."""
        network, tables = homes.network, homes.groups._tables if homes.groups else {}
        self._homes, self._network, self._disease = homes, network, disease
        self._most = {name: most for name, (_, most) in own.items()}
        given = rates_of(disease)
        self.owners: dict[Key, Owner] = dict.fromkeys(given, "patches")
        """What each key has a value for. ``recruitment`` is here even if it follows ``death``."""
        if taken := [name for name in own if (name,) in given or name in columns]:
            raise InputError(f"own_parameters has {listed(taken)}, which is taken. Rename it.")
        self.owners.update({edge_key(name): "edges" for name in columns})
        self.owners.update({(name,): "model" for name in own})
        given |= {edge_key(n): n for n in columns} | {(n,): v for n, (v, _) in own.items()}
        self.owners.update({(name,): "contacts" for name in tables})
        given |= {(name,): table for name, table in tables.items()}
        if disease.recruitment is None:
            del given["recruitment",]
        self.arrays = {key: self._array(key, value) for key, value in given.items()}
        self.changed: dict[Key, Any] = {}
        """What has been replaced since the model was built, each with its number if it is one."""
        self.check(self.arrays)
        media = disease.media
        if media and media.form != "hill" and np.any(per_patch(network, media.n, "media n") != 1):
            raise InputError(
                "media n is the exponent of the Hill form: remove it, or use form='hill'."
            )

    def __getitem__(self, name: str) -> Any:
        values = {key: self.arrays[key] for key in self.names[name] if key in self.arrays}
        if not values:
            raise KeyError(name)
        first = next(iter(values.values()))
        if any(np.any(other != first) for other in values.values()):
            table = {"->".join(key[1:]): self.labelled(name, v) for key, v in values.items()}
            return pd.DataFrame(table)
        uniform: object = first.size and first.ndim < 2 and np.all(first == first.flat[0])
        uniform = uniform and not (self._homes.names and name == "recruitment")
        return float(first.flat[0]) if uniform else self.labelled(name, first)

    def __iter__(self) -> Iterator[str]:
        return (name for name, keys in self.names.items() if keys[0] in self.arrays)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        shown = (
            f"{name!r}: {described(value) if isinstance(value, float) else self._varying(name)}"
            for name, value in self.items()
        )
        return f"{{{', '.join(shown)}}}"

    @property
    def names(self) -> dict[str, list[Key]]:
        """The keys behind each name."""
        names: dict[str, list[Key]] = {}
        for key in self.owners:
            names.setdefault(key[0], []).append(key)
        for name, keys in names.items():
            if name == "population" or len(keys[0]) != len(keys[-1]):
                raise InputError(
                    f"A transition or an edge column is named {name!r}, as another parameter of "
                    "this model is. Give it another name."
                )
        return names

    def infected(self) -> tuple[str, ...]:
        """The infected compartments, given that a transition at a rate of 0 is absent."""
        steps = (step for step in self._disease.transitions if isinstance(step, Transition))
        return self._disease._infected_without(
            [s for s in steps if not self.arrays[key_of(s)].any()]
        )

    def keys_of(self, name: str, argument: str = "The parameter") -> list[Key]:
        """The keys behind a name that a user gave."""
        require_choice(argument, name, names := self.names)
        return names[name]

    def labelled(self, name: str, values: Floats) -> Any:
        """An array of one parameter's shape, labelled by patch or edge."""
        network, owner = self._network, self.owners[self.names[name][0]]
        if owner == "model":
            return float(values)
        if owner == "contacts":
            names = list(self._homes.names)
            return pd.DataFrame(values, index=names, columns=names, copy=True)
        if owner == "patches" and (name,) not in OF_PLACES:
            return pd.Series(self._homes.in_order(values), self._homes.index, name=name, copy=True)
        codes, ends = [network._origin, network._destination], ["origin", "destination"]
        ids = network.ids
        index = ids if owner == "patches" else pd.MultiIndex([ids, ids], codes, names=ends)
        return pd.Series(values, index=index, name=name, copy=True)

    def by_name(self, by_key: Mapping[Key, Floats]) -> dict[str, Floats]:
        """Derivatives by key, summed over the transitions that share a name."""
        named = ((name, keys) for name, keys in self.names.items() if keys[0] in by_key)
        return {name: np.sum([by_key[key] for key in keys], axis=0) for name, keys in named}

    def by_key(self, given: Mapping[str, Any]) -> dict[Key, Any]:
        """What a user gave by name."""
        changes: dict[Key, Any] = {}
        for name, value in given.items():
            for key in self.keys_of(name):
                arrow = "->".join(key[1:])
                split = isinstance(value, pd.DataFrame) and arrow in value
                table = self.owners[key] == "contacts"
                changes[key] = value if table else kept(name, value[arrow] if split else value)
        return changes

    def replaced(self, changes: Mapping[Key, Any]) -> Parameters:
        """The parameters with some values replaced."""
        new = copy(self)
        arrays = {key: self._array(key, v, self.arrays.get(key)) for key, v in changes.items()}
        new.arrays = self.arrays | arrays
        new.changed = self.changed | {
            k: v if isinstance(v, float) else None for k, v in changes.items()
        }
        new.check(new.arrays)
        if ("return_rate",) in self.arrays and any(self.owners[key] == "edges" for key in changes):
            require_returns(self._network, new.arrays["travel",], new.arrays["return_rate",])
        return new

    def given(self, key: Key) -> Any:
        """A changed value, as the constructors take it."""
        by_home = self.owners[key] == "patches" and key not in OF_PLACES
        array = self._homes.as_given(self.arrays[key]) if by_home else self.arrays[key]
        return array if self.changed[key] is None else self.changed[key]

    def _varying(self, name: str) -> str:
        return {"edges": "by edge", "contacts": "by group"}.get(
            self.owners[self.names[name][0]], "by patch"
        )

    def _array(self, key: Key, value: Any, before: Floats | None = None) -> Floats:
        name, owner = key[0], self.owners[key]
        if owner == "model":
            return frozen(np.array(require_number(name, value, most=self._most[name])))
        if owner == "contacts":
            return frozen(contact_table(value, self._homes.names, name).to_numpy())
        if owner == "patches" and key not in OF_PLACES:
            return frozen(self._homes.array(value, name, before, counts=name == "recruitment"))
        if isinstance(value, ByGroup):
            raise InputError(
                f"{name} belongs to the {'edge' if owner == 'edges' else 'place'}, not to a group. "
                "Groups takes susceptibility= and travel=, and infectious= takes a ByGroup."
            )
        resolve = per_patch if owner == "patches" else per_edge
        return frozen(resolve(self._network, value, name, before))

    def check(self, arrays: Mapping[Key, Floats]) -> None:
        """Refuse values that are each legal, but not together."""
        for name, most in self._most.items():
            require_number(name, float(arrays[name,]), most=most)
        if ("reduction",) not in arrays:
            return
        reduction, beta, ids = arrays["reduction",], arrays["beta",], self._network.ids
        if (steep := np.flatnonzero((reduction >= beta) & (reduction > 0))).size:
            patch = steep[0]
            raise InputError(
                f"The media reduction is {reduction[patch]:g} in patch {show(ids[patch])}, "
                f"where beta is {beta[patch]:g}. It is subtracted from beta, so keep it below beta."
            )
        for name in ("k", "n"):
            if (name,) in arrays and not arrays[name,].all():
                zero = listed(ids[arrays[name,] == 0])
                raise InputError(f"media {name} is 0 for {zero}; give a number above 0.")
