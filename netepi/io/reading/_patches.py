"""The patch table: which rows are patches, and how many people each has."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netepi._arrays import Bools, Floats, Ints, sum_by
from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.io.reading import _ids, _repeats, _roles, _totals, _words
from netepi.io.reading._column import Column
from netepi.io.reading._numbers import People, read_people, scale_of
from netepi.io.reading._options import Log, Read
from netepi.io.reading._sources import read_table
from netepi.io.reading._table import Table


@dataclass(frozen=True, eq=False)
class Places:
    """Candidate patches. Row ``i`` of ``table`` belongs to patch ``patch[i]``, or to none if -1.

    ``people`` is NaN where the table says that there is no such place. ``used`` are the columns of
    the id and the population, and ``parts`` each patch's people by age band or the like.
    ``listed`` are all the table's ids, and ``totals`` those found to add up others.
    """

    ids: list[str]
    people: Floats
    table: Table
    patch: Ints
    used: tuple[int, ...]
    parts: pd.DataFrame
    listed: list[str]
    totals: tuple[str, ...] = ()

    def named(self, which: Bools) -> list[str]:
        """Some of the ids."""
        return [self.ids[position] for position in np.flatnonzero(which)]

    def guess_left_out(self, which: Bools, log: Log) -> None:
        """Warn that places are left out with no proof that others hold their people."""
        names, row = self.named(which), (self.patch == which.argmax()).argmax()
        log.guess(
            f"Left out {listed(names)} ({self.people[which].sum():,.0f} people), starting with "
            f"{self.table.quote(row)}, which is not the sum of other rows. If it is a patch, give "
            f"keep={names[:1]!r}.",
            "exclude",
            names,
        )

    def without(self, gone: Bools, why: str, log: Log, *, totals: bool = False) -> Places:
        """The places but some, which are reported as left out."""
        if not gone.any():
            return self
        names = sorted(self.named(gone))
        people = float(np.nansum(self.people[gone]))
        log.note(
            f"Left out {counted(len(names), 'id')} of the patch table {why}: {listed(names)}"
            + (f" ({people:,.0f} people)." if people else ".")
        )
        renumbered = np.append(np.where(gone, -1, np.cumsum(~gone) - 1), -1)
        return replace(
            self,
            ids=self.named(~gone),
            people=self.people[~gone],
            patch=renumbered[self.patch],
            parts=self.parts[~gone],
            totals=(*self.totals, *names) if totals else self.totals,
        )


def read_places(read: Read, seen: list[Column]) -> Places:
    """The rows of a patch table by id. ``seen`` are the columns of the flows that may hold ids."""
    table = read_table(read.patches, read.patch_options, [read.id, read.population], read)
    table.require_rows()
    read.figures.update(patch_files=table.files, patch_rows=len(table))
    seen = [_ids.build([column], read.prefix) for column in seen]
    counts = [] if read.population is None else table.find(read.population, "population")
    if read.id is None:
        keys = [_roles.id_column(table, counts, seen, read.prefix)]
    else:
        keys = table.find(read.id, "id")
    counts = counts or _roles.population_columns(table, keys, read)
    if set(keys) & set(counts):
        raise InputError(f"id and population are both {table.menu(counts)}; they must differ.")
    table.use("id", keys, read)
    table.use("population", counts, read)
    people = read_people(table, counts, read)
    scale = scale_of(people, read.population_scale, "population_scale", read)

    ids = _ids.build([table.columns[position] for position in keys], None)
    rows = _rows_of_places(ids, people, read)
    if (nameless := rows & ids.blank).any():
        labels = np.where(nameless, [f"(row {row})" for row in table.rows], ids.values())
        ids = Column.of_cells(list(labels))
    places = _without_totals(_by_id(ids, rows, people, (*keys, *counts), read), seen, read)
    if read.prefix is not None:
        places = _by_prefix(places, read.prefix, read)
    if not np.isfinite(places.people).any():
        raise InputError(
            f"No row of {table.source} has both an id and a number under {people.name}. Check id= "
            f"and population=; its columns are {table.menu()}."
        )
    return replace(places, people=places.people * scale, parts=places.parts * scale)


def _form(label: str) -> str:
    """The look of an id: ``DE-04`` and ``FR-123`` are both ``a-9``."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d_]+", "a", label))


def _rows_of_places(ids: Column, people: People, read: Read) -> Bools:
    """The rows that stand for a place, as against notes, headings and repeated headers."""
    table, numbered = people.table, ~np.isnan(people.values)
    rows, wanted = numbered.copy(), ~_ids.named_by(ids.labels, read.exclude)[ids.codes]
    if not rows.all():
        valid = ids.take(numbered & ~ids.blank).labels
        forms, shortest = set(map(_form, valid)), min(map(len, valid), default=0)
        starts = {label[:length] for label in valid for length in range(shortest)}
        header = {label for names in table.names for label in names}
        named = ~ids.test((starts | header | {""}).__contains__)
        written = np.any([~table.columns[p].blank for p in people.positions], axis=0)
        rows |= named & (ids.test(lambda label: _form(label) in forms) | people.withheld & written)
        # Below the last number, a sentence in place of a population starts the footnotes.
        sentence = table.columns[people.positions[0]].test(lambda cell: cell.count(" ") > 2)
        below = np.cumsum(numbered) == numbered.sum()
        rows &= ~np.logical_or.accumulate(sentence & below)
        # A first row with a slip for its number passes for a second row of the header.
        slips = header - {names[0] for names in table.names if names}
        slips = {t for t in slips if _form(t) in forms and not _words.words(t) & _words.HEADINGS}
        amid = (named & ~below & (np.cumsum(numbered) > 0)) | ids.test(slips.__contains__)
        if (amid := amid & ~rows & wanted).any():
            text = f"Took {table.quote(amid.argmax())}, with no population, for a heading."
            read.guess(f"{text} If it is a patch, give it one.", "exclude", ids.take(amid).labels)
    if skipped := int((~rows).sum()):
        example = table.quote(rows.argmin())
        read.note(f"Skipped {counted(skipped, 'row')} of headings and notes, such as {example}.")
    lacking = people.faulty | (people.unknown & numbered)
    _require_population(people, ids, rows & wanted & ~ids.blank & lacking)
    return rows


def _require_population(people: People, ids: Column, lacking: Bools) -> None:
    if lacking.any():
        row, more = lacking.argmax(), f" (and {lacking.sum() - 1:,} more)" * int(lacking.sum() > 1)
        raise InputError(
            f"{people.table.at(row)}: the population of patch {ids[row]!r} is "
            f"{repr(people.cell(row)) if people.cell(row) else 'missing'} under {people.name}"
            f"{more}. Give a number of at least 0, or leave the patch out with "
            f"exclude=[{ids[row]!r}].{people.notation_hint(row)}"
        )


def _by_id(ids: Column, rows: Bools, people: People, used: tuple[int, ...], read: Read) -> Places:
    table, values = people.table, people.values
    patch = np.full(len(table), -1)
    patch[rows], codes = pd.factorize(ids.codes[rows])
    labels = [ids.labels[code] for code in codes]
    unwanted = _ids.named_by(labels, read.exclude) | _totals.labelled_totals(labels)
    repeated = (np.bincount(patch[rows], minlength=len(labels)) > 1) & ~unwanted
    added, parts = rows.copy(), pd.DataFrame()
    if repeated.any():
        repeats = _repeats.Repeats(table.take(rows), patch[rows], values[rows], used)
        added[rows], parts = _repeats.of_ids(repeats, repeated, labels, read), repeats.by_age()
    if len(people.positions) > 1:
        own = {table.name(p): table.columns[p].numbers(people.decimal) for p in people.positions}
        parts = pd.DataFrame(own)[added].groupby(patch[added]).sum()
    gaps = added & np.isnan(values) & ~np.append(unwanted, True)[patch]
    _require_population(people, ids, gaps & ~people.absent())
    order = np.argsort(values[added], kind="stable")
    sums = pd.Series(values[added][order]).groupby(patch[added][order]).sum(min_count=1)
    totals = sums.reindex(range(len(labels))).to_numpy(float)
    return Places(labels, totals, table, patch, used, parts.reindex(range(len(labels))), labels)


def _without_totals(places: Places, seen: list[Column], read: Read) -> Places:
    """The places but those excluded, totals and remainders. A total must add up to be sure."""
    ids, people = places.ids, np.nan_to_num(places.people)
    excluded = _ids.named_by(ids, read.exclude)
    free = ~excluded & ~_ids.named_by(ids, read.keep)
    nameless = np.array([label.startswith("(row ") for label in ids], bool)
    totals = free & (_totals.labelled_totals(ids) | _named_as_total(places) | nameless)
    rest = free & ~totals & np.array([_words.is_remainder(label) for label in ids], bool)
    left = ~excluded & ~totals & ~rest
    parents, below = np.zeros((2, len(ids)), bool)
    if left.sum() > 2:
        codes = list(map(_ids.code_of, places.named(left)))
        parents[left] = _totals.parent_codes(codes, people[left])
    if parents.any() and seen:
        found = _ids.Known(ids).find([label for column in seen for label in column.labels])
        used = np.isin(np.flatnonzero(left), found)
        level, below[left] = _totals.level_in_use(codes, parents[left], used)
        parents[left] &= ~level

    parts = left & ~parents & ~below
    sums = [_totals.are_sums(people, parts | more) for more in (False, rest, rest | excluded)]
    if (doubted := (rest | totals & ~np.any(sums, axis=0)) & (people > 0)).any():
        places.guess_left_out(doubted, read)
    stay = np.ones(len(ids), bool)
    for gone, why in [
        (excluded, "as excluded"),
        (totals, "as totals"),
        (rest, "as remainders"),
        (free & below, "as parts of the regions that the flows use"),
        (free & parents & ~below, "as totals of longer codes"),
    ]:
        places, stay = places.without(gone[stay], why, read, totals="totals" in why), stay & ~gone
    return places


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
    parts = places.parts.groupby(cut.codes).sum()
    return replace(places, ids=cut.labels, people=people, patch=patch, parts=parts)
