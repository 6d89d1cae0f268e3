"""Transmission that depends on the homes of both people who meet."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from netepi._arrays import Floats, Ints, sum_by
from netepi._errors import InputError, show
from netepi.models._movement import Movement

Mixing = ArrayLike | Callable[[Ints, Ints, Ints], ArrayLike]

MOST_STORED_PAIRS = 20_000_000  # 240 MB
_PAIRS_AT_ONCE = 1_000_000


class PairMixing(LinearOperator):
    """The matrix on sites whose entry for (i, j) and (k, j) is ``mixing[i, k, j]``.

    It is stored, as ``matrix``, if it has at most `MOST_STORED_PAIRS` entries. Otherwise
    ``matrix`` is None and each product evaluates the mixing again, a slice at a time.
    """

    def __init__(self, mixing: Mixing, site_home: Ints, site_place: Ints, ids: pd.Index) -> None:
        super().__init__(float, (len(site_home),) * 2)
        self._mixing, self._ids = mixing, ids
        self._home, self._place = site_home, site_place
        self._by_place = np.argsort(site_place, kind="stable")
        self._visitors = np.bincount(site_place)
        self._first = np.cumsum(self._visitors) - self._visitors

        homes = np.arange(len(ids))
        self.own = self._values(homes, homes, homes)
        """``mixing[i, i, i]``."""
        self.least, self.most = np.empty(len(site_home)), np.empty(len(site_home))
        """The extremes of each row."""
        self.matrix: sparse.csr_array | None = None
        store = float(np.sum(self._visitors.astype(float) ** 2)) <= MOST_STORED_PAIRS
        stored = []
        for rows, block in self._slices():
            self.least[rows] = np.minimum.reduceat(block.data, block.indptr[:-1])
            self.most[rows] = np.maximum.reduceat(block.data, block.indptr[:-1])
            if store:
                stored.append(block)
        if store:
            self.matrix = sparse.vstack(stored, format="csr")

    def fits(self, movement: Movement) -> bool:
        """Whether these are a movement's sites."""
        ours, theirs = (self._home, self._place), (movement.site_home, movement.site_place)
        return np.array_equal(ours, theirs)

    def among(self, homes: Ints, movement: Movement) -> PairMixing:
        """The mixing of some homes, whose own movement is given."""
        return PairMixing(
            lambda i, k, j: self._values(homes[i], homes[k], homes[j]),
            movement.site_home,
            movement.site_place,
            self._ids[homes],
        )

    def _matmat(self, x: Floats) -> Floats:
        return np.concatenate([block @ x for _, block in self._slices()])

    def _rmatmat(self, x: Floats) -> Floats:
        return sum((block.T @ x[rows] for rows, block in self._slices()), np.zeros(x.shape))

    _matvec, _rmatvec = _matmat, _rmatmat

    def pattern_times(self, x: Floats) -> Floats:
        """The product with every entry set to 1."""
        return sum_by(self._place, x, len(self._ids))[self._place]

    def tosparse(self) -> sparse.csr_array:
        """The matrix, whatever its size."""
        return sparse.vstack([block for _, block in self._slices()], format="csr")

    def _slices(self) -> Iterator[tuple[slice, sparse.csr_array]]:
        lengths = self._visitors[self._place]
        starts = np.flatnonzero(np.diff(np.cumsum(lengths) // _PAIRS_AT_ONCE, prepend=-1))
        for rows in map(slice, starts, [*starts[1:], len(lengths)]):
            count, place = lengths[rows], self._place[rows]
            pointers = np.concatenate([[0], np.cumsum(count)]).astype(np.int32)
            offset = np.repeat(self._first[place] - pointers[:-1], count)
            columns = self._by_place[np.arange(pointers[-1]) + offset].astype(np.int32)
            i, j = np.repeat(self._home[rows], count), np.repeat(place, count)
            entries = self._values(i, self._home[columns], j), columns, pointers
            yield rows, sparse.csr_array(entries, shape=(len(count), self.shape[1]))

    def _values(self, i: Ints, k: Ints, j: Ints) -> Floats:
        mixing = self._mixing
        try:
            given = mixing(i, k, j) if callable(mixing) else np.asarray(mixing)[i, k, j]
            values = np.array(np.broadcast_to(given, i.shape), dtype=float)
        except (TypeError, ValueError, IndexError, KeyError) as error:
            raise InputError(
                f"The mixing function failed: {error}. It is given three integer arrays i, k, j "
                "of positions in patch order, and must return one number for each entry, as "
                "lambda i, k, j: np.where(i == k, 1.0, 0.5) does."
            ) from error
        if (bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))).size:
            names = ", ".join(show(self._ids[axis[bad[0]]]) for axis in (i, k, j))
            raise InputError(
                f"mixing is {values[bad[0]]} at [{names}]; give finite numbers of at least 0."
            )
        return values


def checked_mixing(mixing: Mixing, n_patches: int) -> Mixing:
    """The function itself, or a read-only copy of the array."""
    if callable(mixing):
        return mixing
    try:
        array = np.array(mixing, dtype=float)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.shape != (n_patches,) * 3:
        raise InputError(
            f"mixing has shape {array.shape}. Give numbers of shape {(n_patches,) * 3}, indexed "
            "[susceptible's home, infective's home, place], or a function of those three."
        )
    array.flags.writeable = False
    return array
