"""A long or wide table of people, as a row for each place and group."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Bools, Floats
from netepi._errors import InputError, listed, warn
from netepi.disease import is_band
from netepi.io.reading import _words
from netepi.io.reading._column import Column
from netepi.io.reading._numbers import read_people
from netepi.io.reading._options import Log
from netepi.io.reading._table import Table

_AGE = {"age", "ages", "ageband", "agegroup", "agegrp", "alter", "altersgruppe", "edad", "group"}
_SEX = {"sex", "gender", "geschlecht", "sexe", "sexo", "sesso", "geslacht"}
_SEXES = "males?|females?|men|women|m|f|w|mannlich|weiblich|hommes|femmes|hombres|mujeres"
_BOTH = "total|tot|t|both( sexes)?|all|persons|insgesamt|zusammen|ensemble"
_ONE_SEX, _ALL_SEXES = (re.compile(rf"(?<![a-z])({w})(?![a-z])") for w in (_SEXES, _BOTH))

Cells = tuple[Table, Column, Floats, list[int]]
"""A row for each place and group, its group, its people, and the columns that those came from."""


def by_place_and_group(table: Table, age: Any, given: list[int] | None, keys: list[int]) -> Cells:
    """``given`` and ``keys`` are the columns that the user named as people and as ids."""
    wide = {} if age is not None else _age_columns(table, given, keys)
    return _wide(table, wide) if wide else _long(table, age, given, keys)


def _is_one_sex(text: str) -> bool:
    return bool(_ONE_SEX.fullmatch(_words.fold(text)))


def sex_column(table: Table, among: list[int]) -> int | None:
    """The column that divides the rows by sex, if one does."""
    for position in among:
        labels = table.columns[position].labels
        if table.words(position) & _SEX or (len(labels) < 5 and sum(map(_is_one_sex, labels)) == 2):
            return position
    return None


def counted_once(sex: Column) -> Bools:
    """The rows for both sexes together if there are any, and otherwise all."""
    both = sex.test(lambda text: _ALL_SEXES.fullmatch(_words.fold(text)))
    if not both.any() and len(sex.labels) > 2 and sex.numeric.all():
        raise InputError(
            f"The sexes are coded {listed(sorted(sex.labels))}, so one may be their total. Choose "
            "the rows to add up with 'where' in options."
        )
    return both if both.any() else ~both


def _age_columns(table: Table, given: list[int] | None, keys: list[int]) -> dict[int, str]:
    """The group of each column of a wide table; nothing for a long one."""
    found = {}
    for p in given or (p for p in range(len(table.columns)) if p not in keys):
        bare = (_ALL_SEXES.sub("", _ONE_SEX.sub("", _unaccented(n))) for n in table.names[p])
        if label := next(
            (name.strip(" ,;:!.") for name in bare if is_band(name.strip(" ,;!."))), ""
        ):
            found[p] = label
    if given and len(found) < len(given):
        sexes = all(_ONE_SEX.search(_words.fold(table.name(p))) for p in given)
        return {} if len(given) == 1 or sexes else {p: table.name(p) for p in given}
    if len(set(found.values())) < 2:
        return {}
    for p in () if given else {min(found) - 1, max(found) + 1} & {*range(len(table.columns))}:
        heading = "".join(table.names[p][:1])
        if p not in keys and re.search(r"(?<!\d)\d\d?(?!\d)", heading) and holds_counts(table, p):
            warn(
                f"The column {heading!r} of {table.source} stands beside the ages, but was not "
                "understood as a band and is left out. Rename it like '75+', or list the ages' "
                "columns as population=."
            )
    sexes_of = {p: _words.fold(" ".join(table.names[p])) for p in found}
    both = {p: label for p, label in found.items() if not _ONE_SEX.search(sexes_of[p])}
    found = both if len(set(both.values())) == len(set(found.values())) else found
    seen: dict[Any, int] = {}
    for p, label in found.items():
        sex = _ONE_SEX.search(sexes_of[p])
        twin = (
            seen.get((label, None)) if sex else next((seen[k] for k in seen if k[0] == label), None)
        )
        twin = seen.setdefault((label, sex and sex[0]), p) if twin is None else twin
        if twin != p:
            raise InputError(
                f"{table.source} has several columns for the ages {label!r}: "
                f"{table.menu([twin, p])}. List those to use, by position, as population=."
            )
    return found


def _unaccented(name: str) -> str:
    return name.lower().replace("männlich", "mannlich")


def holds_counts(table: Table, position: int) -> bool:
    """Whether most of a column's filled cells are numbers."""
    column = table.columns[position]
    return bool(column.sizes[column.numeric].sum() > (~column.blank).sum() / 2)


def _wide(table: Table, labels: dict[int, str]) -> Cells:
    positions = list(labels)
    table = table.take(
        np.any([c.numeric[c.codes] for c in map(table.columns.__getitem__, labels)], 0)
    )
    table.require_rows()
    stacked = Column.stack([table.columns[p] for p in positions])
    rows = table.take(np.tile(np.arange(len(table)), len(positions)))
    cells = replace(rows, columns=[*rows.columns, stacked], names=[*rows.names, ("the ages",)])
    people = _people(cells, [len(rows.columns)]).reshape(len(positions), -1)
    by_label = pd.DataFrame(people).groupby(np.array([*labels.values()]), sort=False).sum()
    rows = table.take(np.tile(np.arange(len(table)), len(by_label)))
    ages = Column.of_cells(by_label.index.tolist()).take(
        np.repeat(np.arange(len(by_label)), len(table))
    )
    return rows, ages, by_label.to_numpy().ravel(), positions


def _long(table: Table, age: Any, given: list[int] | None, keys: list[int]) -> Cells:
    table = table.take(np.sum([~column.blank for column in table.columns], axis=0) > 1)
    free = [p for p in range(len(table.columns)) if p not in (*keys, *(given or ()))]
    if age is None:
        aged = [p for p in free if len(table.columns[p].labels) in range(2, 200)]
        aged = [p for p in aged if table.columns[p].test(is_band).mean() > 0.5]
        headed = [p for p in aged if table.words(p) & _AGE]
        worded = [p for p in aged if not table.columns[p].numeric.all()]
        bare = aged[:1] if len(table.columns) == 2 else []
        ages = [p for p in headed if p in worded] or headed or worded or bare
        position = _only(table, ages, "the ages", "age= (or, for a wide table, population=)")
    else:
        position = table.find(age, "age")[0]
    if given is None:
        numbers = [p for p in free if p != position and holds_counts(table, p)]
        numbers = [p for p in numbers if not table.words(p) & (_words.ID | _words.TIME | _SEX)]
        sexes = [p for p in numbers if _is_one_sex(table.name(p))]
        worded = [p for p in numbers if table.words(p) & (_words.POPULATION | _words.COUNT)]
        last = numbers[-1:] if not table.headed else numbers
        given = sexes if len(sexes) == 2 and not worded else None
        given = given or [_only(table, worded or last, "the people", "population=")]
    column = table.columns[position]
    counted = np.any([c.numeric[c.codes] for c in map(table.columns.__getitem__, given)], axis=0)
    banded = column.test(is_band)
    aside = column.test(_words.is_total) | ~(counted | banded | (age is not None))
    aside |= column.blank & np.any([table.columns[p].test(_words.is_total) for p in free], axis=0)
    if banded.mean() > 0.5 and (odd := ~banded & ~aside).any():
        raise InputError(
            f"{table.at(odd.argmax())}: {column[odd.argmax()]!r} is no age band. Write it like "
            f"'5-9' or '75+', or choose rows with {table.options.remedy('where', ...)}."
        )
    table = table.take(~aside)
    table.require_rows()
    return table, table.columns[position], _people(table, given), [position, *given]


def _only(table: Table, positions: list[int], what: str, argument: str) -> int:
    if len(positions) != 1:
        raise InputError(
            f"Which column of {table.source} holds {what}? Give {argument}; it has {table.menu()}."
        )
    return positions[0]


def _people(table: Table, positions: list[int]) -> Floats:
    """Counts or shares. A dash, or a value in the option ``missing``, is nobody."""
    people = read_people(table, positions, Log())
    if (bad := people.faulty | (people.withheld & ~people.absent())).any():
        row = bad.argmax()
        raise InputError(
            f"{table.at(row)}: {people.cell(row)!r} under {people.name} is no number of people. "
            f"Give one of at least 0.{people.notation_hint(row)}"
        )
    return np.nan_to_num(people.values)
