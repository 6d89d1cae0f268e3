"""Several rows for one patch or pair: parts to add up, copies, or different times."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from netepi._arrays import Bools, Floats, Ints
from netepi._display import counted
from netepi._errors import InputError, listed
from netepi.io.reading import _ids, _words
from netepi.io.reading._options import Log, Read
from netepi.io.reading._table import Table
from netepi.io.reading._totals import RARELY, block_totals


def varying(table: Table, group: Ints, used: Sequence[int]) -> list[int]:
    """The other columns that differ between rows of one group."""
    order = np.argsort(group, kind="stable")
    same = np.diff(group[order]) == 0
    return [
        position
        for position, column in enumerate(table.columns)
        if position not in used and (same & (np.diff(column.codes[order]) != 0)).any()
    ]


def _is_total(label: str) -> bool:
    return _words.is_total(label) or label in ("T", "_T", "ALL")


class Repeats:
    """Rows in groups. Of the ``differing`` columns, some hold ``times``, and some age or sex."""

    def __init__(self, table: Table, group: Ints, values: Floats, used: Sequence[int]) -> None:
        self.table, self.group, self.values = table, group, values
        self.differing = varying(table, group, used)
        self.times, self.parts, self.ages = [], [], []
        for p in self.differing:
            column, named = table.columns[p], table.words(p) & _words.GROUP
            if _words.span_all_ages(column.labels) or (named and _words.bands(column.labels)):
                self.ages.append(p)
            elif table.words(p) & _words.TIME or column.matches(_words.DATE).all():
                self.times.append(p)
            if named or p in self.ages:
                self.parts.append(p)
        self.alike = (pd.Series(values).groupby(group).nunique() <= 1).to_numpy()

    def told_apart(self, positions: list[int]) -> bool:
        """Whether no two rows of a group agree in all these columns."""
        codes = [self.group, *(self.table.columns[p].codes for p in positions)]
        return not pd.DataFrame(np.column_stack(codes)).duplicated().any()

    def remedies(self, argument: str, alike: bool) -> str:
        """What else than adding the rows up can be done with them."""
        where = [self.table.choosing(p) for p in self.times or self.differing]
        ways = [f"choose rows with {one}" for one in where[:1]]
        ways += [f"count copies once with {argument}='once'"] * alike
        return f" If they are not parts of a whole, {', or '.join(ways or ['correct them'])}."

    def counted(self, how: str, doubted: bool, argument: str, what: str, read: Read) -> Bools:
        """The rows that count. Adding them up is a guess if ``doubted``, or if ages overlap."""
        if how == "once":
            read.note(f"Counted once each of {what}")
            gaps = pd.DataFrame({"id": self.group, "gap": np.isnan(self.values)}).sort_values("gap")
            return np.asarray(~gaps.duplicated("id").sort_index())
        added = self._to_add(read)
        for p in self.ages:
            if both := _words.overlap(self.table.columns[p].take(added).labels):
                what, doubted = f"{what} The ages {listed(both)} overlap.", True
        if doubted and getattr(read, argument) is None:
            read.guess(f"Added up {what}{self.remedies(argument, all(self.alike))}", argument, how)
        read.note(f"Added up {what}")
        return added

    def by_age(self) -> pd.DataFrame:
        """Each group's people by age band, if one column gives the ages."""
        if len(self.ages) != 1:
            return pd.DataFrame()
        column = self.table.columns[self.ages[0]]
        rows = self._to_add(Log(), ~column.test(_is_total))
        people = pd.DataFrame({"id": self.group, "age": column.values(), "n": self.values})[rows]
        return people.pivot_table("n", "id", "age", "sum", sort=False)

    def _to_add(self, log: Log, among: Bools | bool = True) -> Bools:
        """The rows to add up. A total stands for its parts, which may overlap or be incomplete."""
        table, group, kept = self.table, self.group, np.ones(len(self.table), bool) & among
        for position in self.differing:
            total = table.columns[position].test(_is_total) & kept & ~np.isnan(self.values)
            if (parts := kept & ~total & np.isin(group, group[total])).any():
                log.note(
                    f"Used the totals under {table.name(position)} in {table.source}, and not the "
                    f"{counted(int(parts.sum()), 'row')} that they add up."
                )
                kept &= ~parts
            elif among is True:
                self._refuse_unlabelled_total(position, np.nan_to_num(self.values) * kept)
        return kept

    def _refuse_unlabelled_total(self, position: int, values: Floats) -> None:
        table, column = self.table, self.table.columns[position]
        sums = np.bincount(column.codes, weights=values)
        if column.numeric.all() and len(sums) > 200:
            return
        top = column.labels[sums.argmax()]
        own = np.bincount(self.group, weights=values * (column.codes == sums.argmax()))
        rest = np.bincount(self.group, weights=values) - own
        if (sums > 0).sum() > 2 and (own > 0).sum() > 1 and np.allclose(own, rest, rtol=2e-3):
            raise InputError(
                f"In {table.source}, the rows with {top!r} under {table.name(position)} equal the "
                f"sum of those with {listed(sorted(set(column.labels) - {top}))}, so adding all "
                f"would count people twice. Choose rows with {table.choosing(position, top)}."
            )


def of_ids(rows: Repeats, repeated: Bools, labels: list[str], read: Read) -> Bools:
    """The rows to add up, in a patch table that has several for one id."""
    table, alike = rows.table, bool(rows.alike[repeated].all())
    parts, copies = rows.parts and rows.told_apart(rows.parts), alike and table.shapes is not None
    how = read.inferred["repeated_ids"] = read.repeated_ids or ("sum" if parts else "once" * copies)
    names = sorted(labels[i] for i in np.flatnonzero(repeated))
    first = listed(table.rows[rows.group == labels.index(names[0])])
    if not how or (how == "once" and not alike):
        raise InputError(
            f"Ids repeat in {table.source}: {listed(names)} ({names[0]!r} is in rows {first}). "
            "Give repeated_ids='sum' to add up parts such as age bands, or id= the columns that "
            f"tell the patches apart.{rows.remedies('repeated_ids', alike)}"
        )
    what = f"the rows of the ids that {table.source} repeats: {listed(names)}."
    chosen = [table.find(name, "where")[0] for name in table.options.where]
    for p in [p for p in rows.times if p not in chosen and how == "sum"][:1]:
        text = f"Added up {what} They differ in {table.name(p)}.{rows.remedies('', False)}"
        every = {**table.options.where, table.argument([p]): table.columns[p].labels}
        read.guess(text, table.options.argument, {"where": every})
    added = rows.counted(how, False, "repeated_ids", what, read)
    # A region's total may share its id with its parts, or with another place.
    codes = [table.columns[p].codes for p in rows.differing if p not in rows.parts]
    places = pd.Series(rows.values * added).groupby([rows.group, *codes], sort=False).sum()
    own = places.index.get_level_values(0)
    among = own.duplicated(keep=False) & (repeated & ~_ids.named_by(labels, read.keep))[own]
    if sums := sorted({labels[i] for i in own[block_totals(places.to_numpy(), among, RARELY)]}):
        text = f"Added up {what} But a row of {listed(sums)} is the sum of the rows beside it."
        read.guess(f"{text} If it is a total, give id= columns that set it apart.", "keep", sums)
    return added
