"""Ids: built from columns, cut to a prefix, and matched across files."""

import re
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import compress, product, repeat
from typing import Any

import numpy as np

from netepi._arrays import Bools, Ints
from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.io.reading._column import Column, cell_text, tidy
from netepi.io.reading._options import Log, as_list
from netepi.io.reading._words import fold, is_total

UNKNOWN = -1
_AMBIGUOUS = -2
_has_zero = re.compile(r"0\d+").fullmatch
_FOOTNOTE = re.compile(r"(.*[^\W\d_]{3})(\d|[¹²³⁴⁵⁶⁷⁸⁹*†]+| ?\(\d\)| ?\[\w\]| \d\))")
_CODED = re.compile(r"([A-Z]{0,3}\d+[A-Z]?\d*) (?:[-:] )?([^\W\d_].*)").fullmatch


def code_of(label: str) -> str:
    """The code in a label such as ``0114 Upplands Väsby``; any other label as it is."""
    return coded[1] if " " in label and (coded := _CODED(label)) else label


def whole(label: str) -> str:
    """An id without the ``.0`` that it gained by being stored as a float."""
    return label[:-2] if label.endswith(".0") and label[:-2].isdecimal() else label


def _key(label: str) -> str:
    """What two spellings of an id share: no leading zeros, zero decimals or letter case."""
    if not label.isdecimal():
        number = re.fullmatch(r"(\d+)[.,]0{1,2}", label)
        if not number:
            return label.casefold()
        label = number[1]
    return label.lstrip("0") or "0"


def _code(label: str) -> str:
    return _key(code_of(label))


def _unmarked(label: str) -> str | None:
    return _key(note[1]) if (note := _FOOTNOTE.fullmatch(label)) else None


def _plain(label: str) -> str:
    return re.sub(r"[-‐‑–'’ ]+", " ", fold(label))


def _name(label: str) -> str | None:
    return _plain(coded[2]) if (coded := _CODED(label)) else None


class Known:
    """The ids of the patches, in which other files' spellings are looked up."""

    def __init__(self, ids: Sequence[str]) -> None:
        self.ids = list(ids)
        self._exact = dict(zip(self.ids, range(len(self.ids)), strict=True))
        self._exact.pop("", None)
        self._indexes: dict[Any, dict[str | None, int]] = {}

    def _look_up(self, spelling: Callable[[str], str | None], key: str | None) -> int:
        """The patch whose id, spelt some way, is a key."""
        if spelling not in self._indexes:
            index = self._indexes[spelling] = {}
            for label, position in self._exact.items():
                if spelt := spelling(label):
                    index[spelt] = _AMBIGUOUS if spelt in index else position
        return self._indexes[spelling].get(key, UNKNOWN)

    def _by_code(self, label: str) -> int:
        """The patch with a label's code. If both have a name too, one must begin with the other."""
        position = self._look_up(_code, _code(label))
        if position < 0 or is_total(label):
            return UNKNOWN
        names = (
            text.removeprefix(code_of(text)).lstrip(" -:") for text in (label, self.ids[position])
        )
        short, long = sorted(map(_plain, names), key=len)
        return position if not short or f"{long} ".startswith(f"{short} ") else UNKNOWN

    @cached_property
    def _all_digits(self) -> bool:
        return "".join(self.ids).isdecimal()

    def _find_inexactly(self, label: str) -> int:
        if label.isalpha() and self._all_digits:
            return UNKNOWN
        if (position := self._look_up(_key, _key(label))) != UNKNOWN:
            return position
        if (position := self._by_code(label)) >= 0 or label.isdecimal():
            return position
        # One side may have a footnote mark, other accents and hyphens, or a code before its name.
        ways = [
            (_key, _unmarked),
            (_unmarked, _key),
            (_plain, _plain),
            (_plain, _name),
            (_name, _plain),
        ]
        found = (self._look_up(theirs, own(label)) for theirs, own in ways)
        return max(next((p for p in found if p != UNKNOWN), UNKNOWN), UNKNOWN)

    def find(self, labels: Sequence[str]) -> Ints:
        """Each label's position among the ids; negative if it has none, or several."""
        positions = np.fromiter(map(self._exact.get, labels, repeat(UNKNOWN)), np.int32)
        for code in np.flatnonzero(positions < 0).tolist():
            positions[code] = self._find_inexactly(labels[code])
        return positions

    def fit(self, labels: Sequence[str]) -> tuple[int, int]:
        """How many patches some labels name, and how many of them exactly."""
        return int((np.unique(self.find(labels)) >= 0).sum()), len(self._exact.keys() & labels)

    def share(self, column: Column, prefix: int | None) -> float:
        """The share of a column's filled rows that hold an id."""
        column = column if prefix is None else build([column], prefix)
        if len(column.text) > 4 * len(self.ids) + 10_000:
            return 0.0
        found = column.sizes[self.find(column.labels) != UNKNOWN].sum()
        return float(found / max((~column.blank).sum(), 1))

    def match(
        self, labels: Sequence[str], where: str, log: Log, beside: Sequence[str] = ()
    ) -> Ints:
        """Like `find`, but refusing doubtful matches and reporting inexact ones.

        ``beside`` are other ids of the same file, which show whether it keeps leading zeros.
        """
        positions = self.find(labels)
        self._refuse_ambiguous(labels, positions, [*labels, *beside], where)
        spellings = np.bincount(positions[positions >= 0], minlength=len(self.ids))
        inexact = []
        for code, label in enumerate(labels):
            if label not in self._exact and (position := positions[code]) >= 0:
                # A second spelling in one column is surely the same id only if it lost something.
                harmless = _key(label) == _key(self.ids[position]) and not _has_zero(label)
                if spellings[position] > 1 and not harmless:
                    positions[code] = UNKNOWN
                else:
                    inexact.append((label, self.ids[position]))
        if inexact:
            log.note(
                f"Matched {counted(len(inexact), 'id')} in {where} to patches spelt another way, "
                + "such as {!r} to {!r}.".format(*min(inexact))
            )
        return positions

    def _refuse_ambiguous(
        self, labels: Sequence[str], positions: Ints, in_file: Sequence[str], where: str
    ) -> None:
        doubtful = [labels[code] for code in np.flatnonzero(positions == _AMBIGUOUS).tolist()]
        if not doubtful and not any(map(_has_zero, in_file)) and any(map(_has_zero, self.ids)):
            # With every leading zero gone, even an exact match may be the wrong patch.
            numbers = [label for label in labels if label.isdecimal()]
            doubtful = [label for label in numbers if self._look_up(_key, label) == _AMBIGUOUS]
        if doubtful:
            label = min(doubtful)
            twins = sorted(patch for patch in self._exact if _key(patch) == _key(label))
            raise InputError(
                f"The id {label!r} in {where} is ambiguous: the patches {listed(twins)} differ "
                "only by leading zeros or letter case. Write the ids as the patch table does, or "
                "leave one out with exclude=[...]."
            )


def build(parts: Sequence[Column], prefix: int | None, known: Known | None = None) -> Column:
    """The ids in one or more columns, cut to ``prefix`` characters."""
    column = parts[0] if len(parts) == 1 else _joined(parts, prefix, known)
    if prefix is None and not column.matches(r"\.0$").any():
        return column
    labels = [whole(label) for label in column.labels]
    return column.relabelled(labels if prefix is None else _cut(labels, prefix))


def build_ends(ends: list[list[Column]], prefix: int | None, known: Known | None) -> list[Column]:
    """The ids of origins and destinations, padded and cut alike."""
    if len(ends[0]) != len(ends[1]) or (len(ends[0]) == 1 and prefix is None):
        return [build(parts, prefix, known) for parts in ends]
    both = build([Column.stack(pair) for pair in zip(*ends, strict=True)], prefix, known)
    half = len(both.codes) // 2
    return [both.take(slice(half)), both.take(slice(half, None))]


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

    glue = "" if all(widths[1:]) else ", "
    labels = spell(glue, 0)
    if known is not None and prefix is None and known.fit(labels)[1] < len(labels):
        # The other file's codes may be wider than any here, or joined another way.
        glues = (
            [glue] if known.fit(labels)[0] > len(labels) / 2 else [glue, "", ", ", " ", "-", "_"]
        )
        labels = max((spell(*form) for form in product(glues, range(3))), key=known.fit)
    distinct = Column.of_cells(labels)
    return Column(distinct.codes[key], distinct.text, distinct.typed)


def restore_zeros(ids: list[str], others: Sequence[str]) -> list[str]:
    """Ids with the leading zeros that they lost, if the same ids elsewhere have kept them."""
    if any(map(_has_zero, ids)) or not any(map(_has_zero, others)):
        return ids
    found = Known(ids).find(others) >= 0
    numbers = [label for label in compress(others, found) if label.isdecimal()]
    widths = {len(label) for label in numbers}
    if len(widths) != 1 or not any(map(_has_zero, numbers)):
        return ids
    width = widths.pop()
    return [label.zfill(width) if label.isdecimal() else label for label in ids]


def named_by(labels: Sequence[str], patterns: Any) -> Bools:
    """Which labels a list of ids and patterns such as ``"*xx"`` names."""
    texts = [tidy(cell_text(pattern)) for pattern in as_list(patterns)]
    if not texts:
        return np.zeros(len(labels), bool)
    exact = set(texts) & set(labels)
    near = {_key(text) for text in texts if text not in exact}
    wild = [text for text in texts if "*" in text or "?" in text]
    return np.array(
        [t in exact or _key(t) in near or any(fnmatchcase(t, w) for w in wild) for t in labels],
        dtype=bool,
    )
