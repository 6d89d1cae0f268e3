"""Which column plays which role, where the user has not said."""

from collections.abc import Sequence

import numpy as np

from netepi._errors import InputError, listed
from netepi.io.reading import _ids, _words
from netepi.io.reading._column import Column
from netepi.io.reading._ids import Known
from netepi.io.reading._options import Columns
from netepi.io.reading._sources import ROW_LABELS
from netepi.io.reading._table import Table, name_key

_ENDS = ("origin", "destination")


def _ask(table: Table, role: str, example: str, candidates: Sequence[int] = ()) -> InputError:
    could = f"it could be {table.menu(candidates)}" if len(candidates) > 1 else None
    return InputError(
        f"Cannot tell which column of {table.source} holds {role}; "
        f"{could or 'its columns are ' + table.menu()}. Give {example} by name or position."
    )


def _numeric(table: Table, taken: Sequence[int]) -> list[int]:
    """The other columns in which at least a quarter of what is written is a number."""
    return [
        position
        for position, column in enumerate(table.columns)
        if position not in taken
        and table.names[position] != (ROW_LABELS,)
        and 4 * column.sizes[column.numeric].sum() >= max((~column.blank).sum(), 1)
    ]


def _plausible(table: Table, positions: list[int]) -> list[int]:
    others = _words.NOT_PEOPLE | _words.TIME | _words.GROUP | _words.PART
    return [
        p
        for p in positions
        if not _own_words(table, p) & others or _words.is_everything(table.name(p))
    ]


def _own_words(table: Table, position: int) -> frozenset[str]:
    return _words.words(" ".join(table.names[position][:1]))


def _exactly(table: Table, positions: Sequence[int], vocabulary: frozenset[str]) -> list[int]:
    return [p for p in positions if any(name_key(name) in vocabulary for name in table.names[p])]


def population_column(table: Table, taken: Sequence[int]) -> int:
    """The column named as a population, or else the only one that could be."""
    exact = _exactly(table, range(len(table.columns)), frozenset(["population"]))
    numeric = _numeric(table, taken)
    plausible = _plausible(table, numeric)
    named = [p for p in plausible if table.words(p) & _words.POPULATION]
    totals = [p for p in named if table.words(p) & _words.TOTAL]
    everyone = [p for p in plausible if _words.is_everything(table.name(p))]
    for found in (exact, totals, named, _exactly(table, plausible, _words.TOTAL), everyone):
        if len(found) == 1:
            return found[0]
    sole = len(plausible) == 1 and not _own_words(table, plausible[0]) & _words.DOUBTFUL
    if sole and not any(_own_words(table, p) & _words.PART for p in numeric):
        return plausible[0]
    raise _ask(table, "the population", "population= (a list is added up)", named or plausible)


def count_column(table: Table, taken: Sequence[int]) -> int:
    """The column named as a count, or else the only one that could be."""
    others = [p for p in range(len(table.columns)) if p not in taken]
    numeric = _numeric(table, taken)
    plausible = [p for p in _plausible(table, numeric) if not _sizes_an_end(table, p)]
    named = [
        p for p in plausible if table.words(p) & _words.COUNT or _words.is_total(table.name(p))
    ]
    if not table.headed and len(plausible) > 1:
        plausible = [p for p in plausible if table.columns[p].numeric.sum() > 1]
    doubtful = any(_own_words(table, p) & _words.DOUBTFUL for p in plausible)
    if doubtful or any(_own_words(table, p) & _words.PART for p in numeric):
        plausible = []
    for found in (_exactly(table, others, frozenset(["count"])), named, plausible):
        if len(found) == 1:
            return found[0]
    if not numeric and len(found := _exactly(table, others, _words.COUNT)) == 1:
        return found[0]
    if _exactly(table, numeric, frozenset(["returnrate"])):
        raise InputError(
            f"{table.source} seems to hold rates, not people. Build the network with "
            "PatchNetwork(patches, edges), or give count= a column of people."
        )
    raise _ask(table, "the number of people", "count=", named or numeric)


def _sizes_an_end(table: Table, position: int) -> bool:
    """Whether a column of the flows is the population at one end, as ``origin_pop`` is."""
    words = _own_words(table, position)
    return bool(words & _words.POPULATION and words & (_words.ORIGIN | _words.DESTINATION))


def id_column(table: Table, taken: Sequence[int], seen: list[Column], prefix: int | None) -> int:
    """The column whose values the flows use (``seen``), or else the one named as an id."""
    free = [p for p in range(len(table.columns)) if p not in taken]
    free = [p for p in free if not _exactly(table, [p], _words.POPULATION)]
    free = [p for p in free if not table.columns[p].blank.all()]
    if not free:
        raise InputError(
            f"{table.source} has no column of ids. Add one; or, if a data frame's index holds "
            "them, name it with .rename_axis('id')."
        )
    labels = {p: _ids.build([table.columns[p]], prefix) for p in free}
    if seen and len(free) > 1:
        scores = {p: _score(Known(labels[p].labels), seen) for p in free}
        if best := max(scores.values()):
            free = [p for p in free if scores[p] >= 0.9 * best]
            if _numeric(table, []) and not table.headed:
                return free[0]
            named = _named_ids(table, free)
            if named or _alike([labels[p] for p in free], seen):
                return max(named or free, key=lambda p: (scores[p], -p))
            raise _ask(table, "the ids", "id=", free)
    named = _named_ids(table, free)
    index = [p for p in free if table.names[p] == (ROW_LABELS,)]
    # A column whose values repeat may be a coarser code, such as the state of each county.
    distinct = [p for p in free if len(labels[p].text) > len(table) / 2]
    measures = [p for p in _numeric(table, []) if _own_words(table, p) & _words.NOT_PEOPLE]
    plausible = [p for p in distinct if p not in measures]
    return ([p for p in named if p in distinct] or index or named or plausible or free)[0]


def _named_ids(table: Table, positions: list[int]) -> list[int]:
    return (
        _exactly(table, positions, frozenset(["id"]))
        or _exactly(table, positions, _words.ID)
        or [p for p in positions if table.words(p) & _words.ID]
    )


def _score(known: Known, seen: list[Column]) -> int:
    """The most ids that any one column of the flows uses."""
    found = [known.find(column.labels) for column in seen]
    return max(len(np.unique(positions[positions >= 0])) for positions in found)


def _alike(candidates: list[Column], seen: list[Column]) -> bool:
    """Whether no label of the flows would lead to different rows through different columns."""
    labels = sorted({label for column in seen for label in column.labels})
    rows = np.array([Known(list(column.values())).find(labels) for column in candidates])
    return bool(((rows < 0) | (rows == rows.max(axis=0))).all())


def end_hints(table: Table, stated: list[Columns | None], kind: str) -> list[list[int]]:
    """The columns of a flow table that may hold ids, before the patches are known."""
    arguments = zip(stated, _ENDS, strict=True)
    if given := [table.find(spec, name) for spec, name in arguments if spec is not None]:
        return given
    everything = list(range(len(table.columns)))
    named = [p for p in everything if _end(table, p, kind) is not None]
    free = [p for p in everything if not _exactly(table, [p], _words.COUNT)]
    return [[p] for p in (named or (free if table.headed else everything[:2]))[:20]]


def _end(table: Table, position: int, kind: str) -> int | None:
    """0 if a column is named as an origin, 1 if as a destination."""
    moves = kind == "migration"
    sides = (
        _words.ORIGIN | (_words.BEFORE if moves else _words.HOME),
        _words.DESTINATION | (_words.AFTER if moves else _words.WORK),
    )
    words = table.words(position)
    twins = sum(names[:1] == table.names[position][:1] for names in table.names) > 1
    if twins and position and not words & (sides[0] | sides[1]):
        words = table.words(position - 1)  # as in: home, code, work, code
    found = [side for side in (0, 1) if words & sides[side]]
    return found[0] if len(found) == 1 else None


def end_columns(
    table: Table, stated: list[Columns | None], kind: str, known: Known | None, prefix: int | None
) -> tuple[list[int], list[int]]:
    """The columns of the origin and of the destination."""
    ends = [[] if s is None else table.find(s, n) for s, n in zip(stated, _ENDS, strict=True)]
    _refuse_flow_as_header(table, [end[0] for end in ends] if all(ends) else [0, 1], known)
    if len(table.columns) == 3 and not any(ends):  # the plain table is spared the search
        ends = [_exactly(table, range(3), frozenset([name]))[:1] for name in _ENDS]
    if not all(ends):
        ends = _inferred(table, ends, kind, known, prefix)
    if not any(ends):
        ends = _paired(table)
    if absent := [name for name, end in zip(_ENDS, ends, strict=True) if not end]:
        _refuse_matrix(table, known)
        example = " and ".join(f"{name}=" for name in absent)
        raise _ask(table, "the " + " and which the ".join(absent), example)
    if ends[0] == ends[1]:
        raise InputError(
            f"origin and destination are both {table.menu(ends[0])}; they must differ."
        )
    return ends[0], ends[1]


def _inferred(
    table: Table, ends: list[list[int]], kind: str, known: Known | None, prefix: int | None
) -> list[list[int]]:
    """The ends that the columns' names and values leave no doubt about."""
    free = [p for p in range(len(table.columns)) if p not in ends[0] + ends[1]]
    holding = [] if known is None else _holding_ids(table, free, known, prefix)
    if not table.headed and not any(ends):
        # An edge list starts with its two ends; a matrix with an empty corner.
        listing = holding[:2] == [0, 1] or (len(free) == 3 and 2 not in holding)
        return [[0], [1]] if listing and len(free) > 2 and table.columns[0][0] else ends
    for side, name in enumerate(_ENDS):
        named = [p for p in free if _end(table, p, kind) == side]
        named = [p for p in named if p in holding] or named
        found = _exactly(table, named, frozenset([name])) or named
        ends[side] = ends[side] or (found if len(found) == 1 else [])
    rest = [p for p in holding if p not in ends[0] + ends[1] and _end(table, p, kind) is None]
    rest = [p for p in rest if not table.words(p) & _words.COUNT]
    return [end or rest for end in ends] if any(ends) and len(rest) == 1 else ends


def _paired(table: Table) -> list[list[int]]:
    """The ends under a pair of short names, such as i and j."""
    for pair in _words.END_PAIRS:
        ends = [_exactly(table, range(len(table.columns)), frozenset([name])) for name in pair]
        if all(len(end) == 1 for end in ends):
            return ends
    return [[], []]


def _refuse_flow_as_header(table: Table, ends: list[int], known: Known | None) -> None:
    if known is None or table.separator is None or len(table.columns) < 3:
        return
    is_id = known.find([names[0] if names else "" for names in table.names]) >= 0
    if is_id[ends].all() and is_id.sum() == 2:
        raise InputError(
            f"The header of {table.source} ({table.menu()}) looks like a flow whose count is not "
            f"a number. Correct the count, or set {table.options.remedy('header', False)}."
        )


def _holding_ids(table: Table, free: list[int], known: Known, prefix: int | None) -> list[int]:
    columns = {p: table.columns[p] for p in free[:200]}
    if prefix is not None:
        columns = {p: _ids.build([column], prefix) for p, column in columns.items()}
    return [p for p, column in columns.items() if known.share(column) >= 0.3]


def _refuse_matrix(table: Table, known: Known | None) -> None:
    known = known or Known(table.columns[0].labels)
    rows = [[label for names in table.names for label in names]]
    rows += [table.line(row) for row in range(min(len(table), 2))]
    for labels in rows:
        found = known.find(labels)
        patches = [known.ids[position] for position in np.unique(found[found >= 0])]
        if len(patches) > (1 if labels is rows[0] or len(known.ids) == 2 else 2):
            raise InputError(
                f"{table.source} looks like a matrix, with a column for each of {listed(patches)}. "
                "Say which way it runs: matrix_rows='origin' if people go from the row's patch to "
                "the column's, or matrix_rows='destination' for the reverse."
            )
