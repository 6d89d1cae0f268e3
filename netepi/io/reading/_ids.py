"""Ids: built from columns, cut to a prefix, and matched across files."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from netepi._arrays import Bools, Ints
from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.io.reading._column import Column, cell_text, tidy
from netepi.io.reading._options import Log, as_list
from netepi.io.reading._words import is_total

UNKNOWN = -1
_AMBIGUOUS = -2
_FOOTNOTE = re.compile(r"(.*[^\W\d_]{3})(\d|[¹²³⁴⁵⁶⁷⁸⁹*†]+| ?\(\d\)| ?\[\w\]| \d\))")


def whole(label: str) -> str:
    """An id without the ``.0`` that it gained by being stored as a float."""
    if "." in label and re.fullmatch(r"\d+\.0", label):
        return label[:-2]
    return label


def loose(label: str) -> str:
    """What two spellings of an id share: no leading zeros, zero decimals or letter case."""
    if not label.isdecimal():
        number = re.fullmatch(r"(\d+)[.,]0{1,2}", label)
        if not number:
            return label.casefold()
        label = number[1]
    return label.lstrip("0") or "0"


class Known:
    """The ids of the patches, in which other files' spellings are looked up."""

    def __init__(self, ids: Sequence[str]) -> None:
        self.ids = list(ids)
        self._exact = {label: position for position, label in enumerate(ids) if label}

    @cached_property
    def _loose(self) -> dict[str, int]:
        return self._index({label: loose(label) for label in self._exact})

    @cached_property
    def _footnoted(self) -> dict[str, int]:
        notes = {label: _FOOTNOTE.fullmatch(label) for label in self._exact}
        return self._index({label: loose(note[1]) for label, note in notes.items() if note})

    def _index(self, keys: dict[str, str]) -> dict[str, int]:
        index: dict[str, int] = {}
        for label, key in keys.items():
            index[key] = _AMBIGUOUS if key in index else self._exact[label]
        return index

    def _find(self, label: str) -> int:
        if (position := self._exact.get(label)) is not None:
            return position
        if (position := self._loose.get(loose(label))) is not None:
            return position
        if note := _FOOTNOTE.fullmatch(label):
            return max(self._loose.get(loose(note[1]), UNKNOWN), UNKNOWN)
        return max(self._footnoted.get(loose(label), UNKNOWN), UNKNOWN)

    def find(self, labels: Sequence[str]) -> Ints:
        """Each label's position among the ids; negative if it has none, or several."""
        return np.array([self._find(label) for label in labels], dtype=np.int32)

    def share(self, column: Column) -> float:
        """The share of a column's filled rows that hold an id."""
        if len(column.text) > 4 * len(self.ids) + 10_000:
            return 0.0
        found = column.sizes[self.find(column.labels) != UNKNOWN].sum()
        return float(found / max((~column.blank).sum(), 1))

    def match(self, labels: Sequence[str], where: str, log: Log) -> Ints:
        """Like `find`, but refusing doubtful matches and reporting inexact ones."""
        positions = self.find(labels)
        self._refuse_ambiguous(labels, positions, where)
        spellings: dict[int, list[str]] = {}
        for label, position in zip(labels, positions.tolist(), strict=True):
            if position >= 0:
                spellings.setdefault(position, []).append(label)
        inexact = []
        for code, position in enumerate(positions.tolist()):
            if position < 0 or labels[code] == self.ids[position]:
                continue
            if len(spellings[position]) > 1 and not _harmless(labels[code], self.ids[position]):
                positions[code] = UNKNOWN
            else:
                inexact.append((labels[code], self.ids[position]))
        if inexact:
            label, patch = min(inexact)
            log.note(
                f"Matched {counted(len(inexact), 'id')} in {where} to patches spelt another way, "
                f"such as {label!r} to {patch!r}."
            )
        return positions

    def _refuse_ambiguous(self, labels: Sequence[str], positions: Ints, where: str) -> None:
        doubtful = [labels[code] for code in np.flatnonzero(positions == _AMBIGUOUS)]
        if not doubtful and not any(re.fullmatch(r"0\d+", label) for label in labels):
            # With every leading zero gone, even an exact match may be the wrong patch.
            numbers = [label for label in labels if label.isdecimal()]
            doubtful = [label for label in numbers if self._loose.get(label) == _AMBIGUOUS]
            doubtful = doubtful if len(numbers) > 1 or len(labels) == 1 else []
        if doubtful:
            label = min(doubtful)
            twins = sorted(patch for patch in self._exact if loose(patch) == loose(label))
            raise InputError(
                f"The id {label!r} in {where} is ambiguous: the patches {listed(twins)} differ "
                "only by leading zeros or letter case. Write the ids as the patch table does, or "
                "leave one out with exclude=[...]."
            )


def _harmless(label: str, patch: str) -> bool:
    """Whether a second spelling in one column is surely the same id: it only lost something."""
    return loose(label) == loose(patch) and not re.fullmatch(r"0\d+", label)


def build(parts: Sequence[Column], prefix: int | None, known: Known | None = None) -> Column:
    """The ids in one or more columns, cut to ``prefix`` characters."""
    column = parts[0] if len(parts) == 1 else _joined(parts, prefix, known)
    labels = [whole(label) for label in column.labels]
    if prefix is not None:
        labels = _cut(labels, prefix)
    return column if labels == column.labels else column.relabelled(labels)


def _cut(labels: list[str], prefix: int) -> list[str]:
    numbers = [label for label in labels if label.isdecimal()]
    width = max(map(len, numbers), default=0)
    if not any(label.startswith("0") and len(label) > 1 for label in numbers):
        # A lost leading zero would shift the cut.
        labels = [t.zfill(width) if t.isdecimal() and len(t) == width - 1 else t for t in labels]
    return [label if is_total(label) else label[:prefix] for label in labels]


def _joined(parts: Sequence[Column], prefix: int | None, known: Known | None) -> Column:
    """Codes are padded with zeros and run together; names are joined by a comma."""
    key = np.zeros(len(parts[0].codes), np.int64)
    for part in parts:
        _, first, key = np.unique(
            key * len(part.text) + part.codes, return_index=True, return_inverse=True
        )
    pieces = [[whole(label) for label in part.take(first).values()] for part in parts]
    widths = [max((len(t) for t in texts if t.isdecimal()), default=0) for texts in pieces]

    def spell(glue: str, extra: int) -> list[str]:
        sizes = [*widths[:-1], widths[-1] + extra]
        padded = [
            [text.zfill(size) if text.isdecimal() else text for text in texts]
            for texts, size in zip(pieces, sizes, strict=True)
        ]
        # An id with a part missing must not pass for a shorter one.
        return [
            glue.join(row) if all(row) else "?".join(row) * any(row)
            for row in zip(*padded, strict=True)
        ]

    labels = spell("" if all(widths[1:]) else ", ", 0)
    if known is not None:
        others = (spell(*form) for form in product(["", ", ", " ", "-", "_"], range(3)))
        if (known.find(labels) < 0).mean() > 0.5 and prefix is None:
            labels = max([labels, *others], key=lambda spelt: (known.find(spelt) >= 0).sum())
    distinct = Column.of_cells(labels)
    return Column(distinct.codes[key], distinct.text, distinct.typed)


def restore_zeros(ids: list[str], others: Sequence[str]) -> list[str]:
    """Ids with the leading zeros that they lost, if another file's ids have kept them."""
    numbers = [label for label in others if label.isdecimal()]
    widths = {len(label) for label in numbers}
    has_zero = re.compile(r"0\d+").fullmatch
    if len(widths) != 1 or not any(map(has_zero, numbers)) or any(map(has_zero, ids)):
        return ids
    width = widths.pop()
    return [label.zfill(width) if label.isdecimal() else label for label in ids]


def named_by(labels: Sequence[str], patterns: Any) -> Bools:
    """Which labels a list of ids and patterns such as ``"*xx"`` names."""
    texts = [tidy(cell_text(pattern)) for pattern in as_list(patterns)]
    if not texts:
        return np.zeros(len(labels), bool)
    exact = set(texts) & set(labels)
    near = {loose(text) for text in texts if text not in exact}
    wild = [text for text in texts if "*" in text or "?" in text]
    return np.array(
        [t in exact or loose(t) in near or any(fnmatchcase(t, w) for w in wild) for t in labels],
        dtype=bool,
    )
