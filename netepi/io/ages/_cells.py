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
    free = [p for p in range(len(table.columns)) if p not in keys]
    found = {p: label for p in given or free if (label := _band_in(table.names[p]))}
    if given and len(found) < len(given):
        long = len(given) == 1 or all(_sex_in(table.names[p]) for p in given)
        return {} if long else {p: table.name(p) for p in given}
    if len(set(found.values())) < 2:
        return {}
    for p in () if given else {min(found) - 1, max(found) + 1}.intersection(free):
        heading = "".join(table.names[p][:1])
        if re.search(r"(?<!\d)\d\d?(?!\d)", heading) and holds_counts(table, p):
            warn(
                f"The column {heading!r} of {table.source} stands beside the ages, but was not "
                "understood as a band and is left out. Rename it like '75+', or list the ages' "
                "columns as population=."
            )
    return _each_once(table, found)


def _band_in(headings: tuple[str, ...]) -> str | None:
    """The age band among a column's headings, without any word for a sex."""
    lower = (heading.lower().replace("männlich", "mannlich") for heading in headings)
    bare = (_ALL_SEXES.sub("", _ONE_SEX.sub("", text)).strip(" ,;:!._") for text in lower)
    return next(filter(is_band, bare), None)


def _sex_in(headings: tuple[str, ...]) -> str | None:
    return found[0] if (found := _ONE_SEX.search(_words.fold(" ".join(headings)))) else None


def _each_once(table: Table, bands: dict[int, str]) -> dict[int, str]:
    """For each band, its column for both sexes if it has one, or else a column for each sex."""
    sex = {p: _sex_in(table.names[p]) for p in bands}
    whole = {bands[p] for p in bands if not sex[p]}
    kept = {p: band for p, band in bands.items() if not (sex[p] and band in whole)}
    first: dict[tuple[str, str | None], int] = {}
    for p, band in kept.items():
        if (twin := first.setdefault((band, sex[p]), p)) != p:
            raise InputError(
                f"{table.source} has several columns for the ages {band!r}: "
                f"{table.menu([twin, p])}. List those to use, by position, as population=."
            )
    return kept


def _with_numbers(table: Table, positions: list[int]) -> Bools:
    columns = (table.columns[position] for position in positions)
    return np.any([column.numeric[column.codes] for column in columns], axis=0)


def holds_counts(table: Table, position: int) -> bool:
    """Whether most of a column's filled cells are numbers."""
    column = table.columns[position]
    return bool(column.sizes[column.numeric].sum() > (~column.blank).sum() / 2)


def _wide(table: Table, labels: dict[int, str]) -> Cells:
    positions = list(labels)
    table = table.take(_with_numbers(table, positions))
    table.require_rows()
    stacked = Column.stack([table.columns[p] for p in positions])
    rows = table.take(np.tile(np.arange(len(table)), len(positions)))
    cells = replace(rows, columns=[*rows.columns, stacked], names=[*rows.names, ("the ages",)])
    people = _people(cells, [len(rows.columns)]).reshape(len(positions), -1)
    by_label = pd.DataFrame(people).groupby(np.array([*labels.values()]), sort=False).sum()
    rows = table.take(np.tile(np.arange(len(table)), len(by_label)))
    ages = Column.of_series(by_label.index.repeat(len(table)))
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
    counted = _with_numbers(table, given)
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
