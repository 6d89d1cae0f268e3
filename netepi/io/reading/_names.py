"""The column that holds the patches' names, where one plainly does."""

import re
from collections.abc import Hashable

import pandas as pd

from netepi._arrays import Ints
from netepi.io.reading import _words
from netepi.io.reading._options import Log
from netepi.io.reading._table import Table, name_key

# What `Table.heading` calls a column that has no header.
_UNHEADED = re.compile(r"column_\d+")


def with_names(patches: pd.DataFrame, candidates: pd.DataFrame, of: str, log: Log) -> pd.DataFrame:
    """The patch table with a column ``name``, if it has none and one candidate is evident.

    ``candidates`` are columns by patch id, and ``of`` says for the account where they are from.
    """
    heading = None if "name" in patches.columns else _evident(candidates)
    if heading is None or (candidates[heading] == patches.index).all():
        return patches
    log.used("name", str(heading))
    log.note(f"Took the patches' names from the column {heading!r} of {of}.")
    named = patches.copy()
    named.insert(1, "name", candidates[heading])
    return named


def by_patch(joined: list[tuple[Table, Ints]], ids: pd.Index) -> pd.DataFrame:
    """The columns of some tables that are headed as names and have one value for each patch."""
    frames = []
    for table, patch in joined:
        columns = zip(table.names, table.columns, strict=True)
        named = {n[0]: column.values() for n, column in columns if n and _rank(n[0]) is not None}
        frames.append(pd.DataFrame(named, index=patch)[patch >= 0])
    groups = (rows := pd.concat(frames)).where(rows != "").groupby(level=0)
    single = [heading for heading in rows if (groups[heading].nunique() <= 1).all()]
    return groups.first()[single].reindex(range(len(ids))).set_axis(ids)


def _evident(candidates: pd.DataFrame) -> Hashable | None:
    """The column of names with the plainest heading, unless another's is as plain."""
    ranks = {
        heading: rank
        for heading, values in candidates.items()
        if (rank := _rank(str(heading))) is not None and _tells_apart(values)
    }
    best = [heading for heading, rank in ranks.items() if rank == min(ranks.values())]
    return best[0] if len(best) == 1 else None


def _rank(heading: str) -> int | None:
    """0 for a heading such as ``NAME``, 1 for ``county_name``, 2 for no heading; else None."""
    # GEN is the geographical name in Germany's official boundaries.
    if name_key(heading) in _words.NAME or heading == "GEN":
        return 0
    if _words.words(heading) & _words.NAME:
        return 1
    return 2 if _UNHEADED.fullmatch(heading) else None


def _tells_apart(values: pd.Series) -> bool:
    """Whether most patches have words of their own, unlike a code or the name of a region."""
    texts = (value for value in values.unique() if isinstance(value, str))
    wordy = sum(text[:1].isalpha() and not text[-1].isdigit() for text in texts)
    return wordy > len(values) / 2
