"""The patch table: which rows are patches, and how many people each has."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from netepi._arrays import Bools, Floats, Ints, sum_by
from netepi._display import counted
from netepi._errors import InputError, is_integer, listed, require_choice, require_number, show
from netepi.io.reading import _ids, _roles, _totals, _words
from netepi.io.reading._column import Column
from netepi.io.reading._numbers import People, read_people, scale_of
from netepi.io.reading._options import Columns, Log, Options
from netepi.io.reading._sources import read_table
from netepi.io.reading._table import Table


@dataclass(frozen=True)
class PatchChoices:
    """The arguments that bear on the patches, as `read_network` describes them."""

    id: Columns | None
    population: Columns | None
    population_scale: float | None
    repeated_ids: str | None
    prefix: int | None
    exclude: Any
    keep: Any
    options: Options

    def __post_init__(self) -> None:
        require_choice("repeated_ids", self.repeated_ids, [None, "sum", "once"])
        if self.prefix is not None and not (is_integer(self.prefix) and self.prefix > 0):
            raise InputError(f"prefix is {show(self.prefix)}; give how many characters to keep.")
        if self.population_scale is not None:
            require_number("population_scale", self.population_scale, positive=True)


@dataclass(frozen=True, eq=False)
class Places:
    """Candidate patches. Row ``i`` of ``table`` belongs to patch ``patch[i]``, or to none if -1.

    ``people`` is NaN where the table says that there is no such place. ``used`` are the columns of
    the id and the population, and ``totals`` the ids found to add up others.
    """

    ids: list[str]
    people: Floats
    table: Table
    patch: Ints
    used: tuple[int, ...]
    totals: tuple[str, ...] = ()

    def without(self, gone: Bools, why: str, log: Log, *, totals: bool = False) -> Places:
        """The places but some, which are reported as left out."""
        if not gone.any():
            return self
        names = sorted(self.ids[i] for i in np.flatnonzero(gone))
        people = float(np.nansum(self.people[gone]))
        log.note(
            f"Left out {counted(len(names), 'id')} of the patch table {why}: {listed(names)}"
            + (f" ({people:,.0f} people)." if people else ".")
        )
        renumbered = np.append(np.where(gone, -1, np.cumsum(~gone) - 1), -1)
        return replace(
            self,
            ids=[self.ids[i] for i in np.flatnonzero(~gone)],
            people=self.people[~gone],
            patch=renumbered[self.patch],
            totals=(*self.totals, *names) if totals else self.totals,
        )


def read_places(source: Any, choices: PatchChoices, seen: list[Column], log: Log) -> Places:
    """The rows of a patch table by id. ``seen`` are the columns of the flows that may hold ids."""
    table = read_table(source, choices.options, [choices.id, choices.population], log)
    table.require_rows()
    log.figures.update(patch_files=table.files, patch_rows=len(table))
    counts = [] if choices.population is None else table.find(choices.population, "population")
    if choices.id is None:
        keys = [_roles.id_column(table, counts, seen, choices.prefix)]
    else:
        keys = table.find(choices.id, "id")
    counts = counts or [_roles.population_column(table, keys)]
    if set(keys) & set(counts):
        raise InputError(f"id and population are both {table.menu(counts)}; they must differ.")
    people = read_people(table, counts, log)
    log.used("id", " + ".join(map(table.name, keys)))
    log.used("population", people.name)
    scale = scale_of(people, choices.population_scale, "population_scale", log)

    ids = _ids.build([table.columns[position] for position in keys], None)
    rows = _rows_of_places(ids, people, choices, log)
    places = _by_id(ids, rows, people, (*keys, *counts), choices, log)
    places = _without_totals(places, choices, seen, log)
    if choices.prefix is not None:
        places = _by_prefix(places, choices.prefix, log)
    if not np.isfinite(places.people).any():
        raise InputError(
            f"No row of {table.source} has both an id and a number under {people.name}. Check id= "
            f"and population=; its columns are {table.menu()}."
        )
    return replace(places, people=places.people * scale)


def _form(label: str) -> str:
    """The look of an id: ``DE-04`` and ``FR-123`` are both ``a-9``."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d_]+", "a", label))


def _rows_of_places(ids: Column, people: People, choices: PatchChoices, log: Log) -> Bools:
    """The rows that stand for a place, as against notes, headings and repeated headers."""
    table, numbered = people.table, ~np.isnan(people.values)
    valid = ids.take(numbered & ~ids.blank).labels
    rows = numbered & ~ids.blank
    if not rows.all():
        forms, shortest = set(map(_form, valid)), min(map(len, valid), default=0)
        starts = {label[:length] for label in valid for length in range(shortest)}
        header = {label for names in table.names for label in names}
        notes = starts | header | {""}
        rows |= ids.test(lambda label: label not in notes and _form(label) in forms)
        written = np.any([~table.columns[p].blank for p in people.positions], axis=0)
        rows |= people.withheld & written & ~ids.test(notes.__contains__)
        # Below the last number, a sentence in place of a population starts the footnotes.
        sentence = table.columns[people.positions[0]].test(lambda cell: cell.count(" ") > 2)
        rows &= ~np.logical_or.accumulate(sentence & (np.cumsum(numbered) == numbered.sum()))
    if (nameless := numbered & ids.blank).any():
        log.note(
            f"Left out {counted(int(nameless.sum()), 'row')} with people but no id, taken for "
            f"totals, such as {table.quote(nameless.argmax())}."
        )
    if (skipped := ~rows & ~nameless).any():
        log.note(
            f"Skipped {counted(int(skipped.sum()), 'row')} of headings and notes, such as "
            f"{table.quote(skipped.argmax())}."
        )
    wanted = rows & ~_ids.named_by(ids.labels, choices.exclude)[ids.codes]
    if (bad := wanted & (people.faulty | (people.withheld & numbered & ~people.absent()))).any():
        raise _no_population(people, bad.argmax(), ids[bad.argmax()], int(bad.sum()))
    return rows


def _no_population(people: People, row: Any, label: str, rows: int) -> InputError:
    cell, more = people.cell(row), f" (and {rows - 1:,} more)" if rows > 1 else ""
    return InputError(
        f"{people.table.at(row)}: the population of patch {label!r} is "
        f"{repr(cell) if cell else 'missing'} under {people.name}{more}. Give a number of at "
        f"least 0, or leave the patch out with exclude=[{label!r}].{people.notation_hint(row)}"
    )


def _by_id(
    ids: Column, rows: Bools, people: People, used: tuple[int, ...], choices: PatchChoices, log: Log
) -> Places:
    table = people.table
    patch = np.full(len(table), -1)
    patch[rows], codes = pd.factorize(ids.codes[rows])
    labels = [ids.labels[code] for code in codes]
    values = people.values
    times = np.bincount(patch[rows], minlength=len(labels))
    unwanted = _ids.named_by(labels, choices.exclude) | _totals.labelled_totals(labels)
    repeated = (times > 1) & ~unwanted
    added = rows.copy()
    if repeated.any():
        added[rows] = _repeats(
            table.take(rows), patch[rows], values[rows], used, repeated, labels, choices, log
        )
    lacking = added & np.isnan(values) & ~people.absent() & ~np.append(unwanted, True)[patch]
    if lacking.any():
        row = lacking.argmax()
        raise _no_population(people, row, ids[row], int(lacking.sum()))
    order = np.argsort(values[added], kind="stable")
    sums = pd.Series(values[added][order]).groupby(patch[added][order]).sum(min_count=1)
    return Places(labels, sums.reindex(range(len(labels))).to_numpy(float), table, patch, used)


def _repeats(
    table: Table,
    patch: Ints,
    values: Floats,
    used: tuple[int, ...],
    repeated: Bools,
    labels: list[str],
    choices: PatchChoices,
    log: Log,
) -> Bools:
    """The rows to add up, in a table that has several for one id."""
    differing = _totals.varying(table, patch, used)
    groups = [p for p in differing if table.words(p) & _words.GROUP]
    keys = pd.DataFrame(np.column_stack([patch, *(table.columns[p].codes for p in groups)]))
    alike = bool((pd.Series(values).groupby(patch).nunique()[repeated] <= 1).all())
    how = choices.repeated_ids
    if how is None and groups and not keys.duplicated().any():
        how = "sum"
    elif how is None and alike and table.shapes is not None:
        how = "once"
    names = sorted(labels[i] for i in np.flatnonzero(repeated))
    if how == "sum":
        log.note(f"Added up the rows of {counted(len(names), 'id')} that {table.source} repeats.")
        return _totals.without_double_counts(table, patch, values, differing, log)
    if how == "once" and alike:
        log.note(f"Counted once each the ids that {table.source} repeats: {listed(names)}.")
        first = pd.DataFrame({"id": patch, "gap": np.isnan(values)}).sort_values("gap")
        return np.asarray(~first.duplicated("id").sort_index())
    rows = table.rows[patch == labels.index(names[0])]
    times = [p for p in differing if _totals.holds_times(table, p)] or differing
    where = {table.name(p): table.columns[p][0] for p in times[:1]}
    raise InputError(
        f"Ids repeat in {table.source}: {listed(names)} ({names[0]!r} is in rows {listed(rows)}). "
        "Give repeated_ids='sum' to add up parts such as age bands, "
        + ("repeated_ids='once' if the rows are copies, " if alike else "")
        + (f"choose rows with {table.options.remedy('where', where)}, " if where else "")
        + "or give id= the columns that tell the patches apart."
    )


def _without_totals(places: Places, choices: PatchChoices, seen: list[Column], log: Log) -> Places:
    def unless_kept(found: Bools) -> Bools:
        return found & ~_ids.named_by(places.ids, choices.keep)

    places = places.without(_ids.named_by(places.ids, choices.exclude), "as excluded", log)
    named = _totals.labelled_totals(places.ids) | _named_as_total(places)
    places = places.without(unless_kept(named), "as totals", log, totals=True)
    rest = np.array([_words.is_remainder(label) for label in places.ids], dtype=bool)
    places = places.without(unless_kept(rest), "as remainders", log)
    if len(places.ids) < 3:
        return places
    codes = list(map(_ids.code_of, places.ids))
    parents = _totals.parent_codes(codes, np.nan_to_num(places.people))
    if parents.any() and seen:
        found = _ids.Known(places.ids).find([label for column in seen for label in column.labels])
        level, below = _totals.level_in_use(codes, parents, np.isin(range(len(codes)), found))
        below = unless_kept(below)
        places = places.without(below, "as parts of the regions that the flows use", log)
        parents = (parents & ~level)[~below]
    return places.without(unless_kept(parents), "as totals of longer codes", log, totals=True)


def _named_as_total(places: Places) -> Bools:
    """The places that a column of names calls a total."""
    found = np.zeros(len(places.ids) + 1, bool)
    for column in places.table.columns:
        if len(column.text) > len(places.ids) * 0.6 and column.numeric.mean() < 0.5:
            total = _totals.labelled_totals(column.labels)[column.codes]
            found[np.setdiff1d(places.patch[total], places.patch[~total])] = True
    return found[:-1]


def _by_prefix(places: Places, prefix: int, log: Log) -> Places:
    places = places.without(np.isnan(places.people), "that have no population", log)
    cut = _ids.build([Column.of_cells(places.ids)], prefix)
    if len(cut.labels) < len(places.ids):
        log.note(
            f"Added up {len(places.ids):,} ids of the patch table into {len(cut.labels):,} by "
            f"their first {counted(prefix, 'character')}."
        )
    people = sum_by(cut.codes, places.people, len(cut.labels))
    patch = np.append(cut.codes, -1)[places.patch]
    return replace(places, ids=cut.labels, people=people, patch=patch)
