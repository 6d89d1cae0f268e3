"""A model as data: its class, its disease and its options."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from netepi._arrays import Floats, Ints
from netepi._errors import InputError
from netepi.disease import ByCompartment, ByGroup, Disease, Groups, Infection, Media, Transition
from netepi.io.storage._json import FORMS, Form, decode, encode, form_of_dataclass
from netepi.models import MigrationModel, MixingModel, Model, ResidenceModel
from netepi.network import PatchNetwork

MOST_MIXING_VALUES = 50_000_000

_CLASSES = {kind.__name__: kind for kind in (ResidenceModel, MigrationModel, MixingModel)}
_FORMS = {
    "ByCompartment": Form(ByCompartment, dict, lambda values: ByCompartment(**values)),
    "ByGroup": Form(ByGroup, dict, ByGroup),
    **{
        kind.__name__: form_of_dataclass(kind)
        for kind in (Disease, Groups, Infection, Transition, Media)
    },
    **FORMS,
}


def model_as_data(model: Model) -> tuple[dict[str, Any], Floats | None]:
    """All but the network as JSON, and the mixing, if any, as an array.

    A mixing function is code, which is never stored. Its values are, wherever people meet.
    """
    if type(model) not in _CLASSES.values():
        raise InputError(
            f"A {type(model).__name__} cannot be stored as data. Use write_results for its numbers."
        )
    options = model._options()
    mixing = options.pop("mixing", None)
    if callable(mixing):
        mixing = _Meetings(model.network).tabulate(mixing)
    data = {"class": type(model).__name__, "disease": model.disease, "options": options}
    return encode(data, _FORMS), mixing


def model_from_data(stored: dict[str, Any], mixing: Floats | None, network: PatchNetwork) -> Model:
    """The model that `model_as_data` was given."""
    data = decode(stored, _FORMS)
    if mixing is not None:
        data["options"]["mixing"] = mixing if mixing.ndim == 3 else _Tabulated(network, mixing)
    return _CLASSES[data["class"]](network, data["disease"], **data["options"])


class _Meetings:
    """The triples ``(i, k, j)`` of two homes whose residents are in place ``j``, in a row.

    They are ordered by ``j``, then ``i``, then ``k``.
    """

    def __init__(self, network: PatchNetwork) -> None:
        self._n = network.n_patches
        at_home = np.arange(self._n, dtype=np.int64) * (self._n + 1)
        visiting = network._destination.astype(np.int64) * self._n + network._origin
        self._keys = np.sort(np.concatenate([at_home, visiting]))
        self._homes = np.bincount(self._keys // self._n)
        self._first_key = np.cumsum(self._homes) - self._homes
        self._first_triple = np.cumsum(self._homes**2) - self._homes**2
        self.size = int(np.sum(self._homes**2))

    def tabulate(self, mixing: Callable[..., Any]) -> Floats:
        if self.size > MOST_MIXING_VALUES:
            raise InputError(
                f"The mixing function has {self.size:,} values on this network, and at most "
                f"{MOST_MIXING_VALUES:,} are stored. Use write_results for the run's numbers."
            )
        values = [np.broadcast_to(mixing(i, k, j), i.shape) for i, k, j in self._by_place()]
        return np.concatenate(values, dtype=float)

    def position(self, i: Ints, k: Ints, j: Ints) -> Ints:
        return self._first_triple[j] + self._rank(i, j) * self._homes[j] + self._rank(k, j)

    def _by_place(self) -> Iterator[tuple[Ints, Ints, Ints]]:
        for place, homes in enumerate(np.split(self._keys % self._n, self._first_key[1:])):
            size = len(homes)
            yield np.repeat(homes, size), np.tile(homes, size), np.full(size**2, place)

    def _rank(self, home: Ints, place: Ints) -> Ints:
        key = np.asarray(place, dtype=np.int64) * self._n + home
        found = np.searchsorted(self._keys, key).clip(max=len(self._keys) - 1)
        if (self._keys[found] != key).any():
            raise InputError("a loaded mixing is known only along the saved network's edges")
        return found - self._first_key[place]


class _Tabulated:
    """A mixing function that looks up stored values."""

    def __init__(self, network: PatchNetwork, values: Floats) -> None:
        self._meetings, self._values = _Meetings(network), values
        if values.shape != (self._meetings.size,):
            raise ValueError("the mixing does not fit the network")

    def __call__(self, i: Ints, k: Ints, j: Ints) -> Floats:
        return self._values[self._meetings.position(i, k, j)]
