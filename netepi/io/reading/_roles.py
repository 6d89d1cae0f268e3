"""Which column plays which role, where the user has not said."""

from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from netepi._errors import InputError, listed
from netepi.io.reading import _ids, _words
from netepi.io.reading._column import Column
from netepi.io.reading._ids import Known
from netepi.io.reading._options import Log, Read
from netepi.io.reading._sources import ROW_LABELS
from netepi.io.reading._table import Table, name_key

_ENDS = ("origin", "destination")
_ROWS = "If each row is one person or trip, give count_rows=True."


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
    named = [p for p in positions if _words.is_everything(table.name(p))]
    ages = [p for p in positions if _words.span_all_ages(table.columns[p].labels)]
    return [p for p in positions if p in named or not (_own_words(table, p) & others or p in ages)]


def _own_words(table: Table, position: int) -> frozenset[str]:
    return _words.words(" ".join(table.names[position][:1]))


def _exactly(table: Table, positions: Sequence[int], vocabulary: Container[str]) -> list[int]:
    return [p for p in positions if any(name_key(name) in vocabulary for name in table.names[p])]


def population_columns(table: Table, taken: Sequence[int], log: Log) -> list[int]:
    """The column named as a population, or age bands, or else the only one that could be."""
    exact = _exactly(table, range(len(table.columns)), {"population"})
    numeric = _numeric(table, taken)
    plausible = _plausible(table, numeric)
    named = [p for p in plausible if table.words(p) & _words.POPULATION]
    totals = [p for p in named if table.words(p) & _words.TOTAL]
    everyone = [p for p in plausible if _words.is_everything(table.name(p))]
    ages = [p for p in numeric if _words.bands([*table.names[p][:1]])]
    ages = ages if _words.span_all_ages([table.names[p][0] for p in ages]) else []
    tiers = [exact, totals, named, _exactly(table, plausible, _words.TOTAL), everyone]
    for found in [*tiers, _unless_doubtful(table, plausible, numeric)]:
        if len(found) == 1 and found[0] not in ages:
            return [_vouched(table, "population", found[0], named, log)]
    if not ages:
        raise _ask(table, "the population", "population= (a list is added up)", named or plausible)
    log.note(f"Added up {len(ages)} age bands of {table.source}, and kept each as a column.")
    return ages


def count_column(table: Table, taken: Sequence[int], log: Log) -> int:
    """The column named as a count, or else the only one that could be."""
    others = [p for p in range(len(table.columns)) if p not in taken]
    numeric = _numeric(table, taken)
    at_end = [p for p in numeric if _own_words(table, p) & (_words.ORIGIN | _words.DESTINATION)]
    sizes = [p for p in at_end if _own_words(table, p) & _words.POPULATION]  # such as origin_pop
    plausible = [p for p in _plausible(table, numeric) if p not in sizes]
    named = [
        p for p in plausible if table.words(p) & _words.COUNT or _words.is_total(table.name(p))
    ]
    if not table.headed and len(plausible) > 1:
        plausible = [p for p in plausible if table.columns[p].numeric.sum() > 1]
    tiers = [_exactly(table, others, {"count"}), named, _unless_doubtful(table, plausible, numeric)]
    for found in [*tiers, [] if numeric else _exactly(table, others, _words.COUNT)]:
        if len(found) == 1:
            rivals = [p for p in plausible if not table.words(p) & (_words.ID | _words.DOUBTFUL)]
            return _vouched(table, "count", found[0], rivals, log)
    if _exactly(table, numeric, {"returnrate"}):
        raise InputError(
            f"{table.source} seems to hold rates, not people. Build the network with "
            "PatchNetwork(patches, edges), or give count= a column of people."
        )
    raise InputError(f"{_ask(table, 'the number of people', 'count=', named or numeric)} {_ROWS}")


def _unless_doubtful(table: Table, plausible: list[int], numeric: list[int]) -> list[int]:
    doubtful = any(_own_words(table, p) & _words.DOUBTFUL for p in plausible)
    return [] if doubtful or any(_own_words(table, p) & _words.PART for p in numeric) else plausible


def _numbers_rows(column: Column) -> bool:
    """Whether a column holds each of a run of whole numbers once, as 1, 2, 3 or 17, ..., 21 do."""
    if not 2 < len(column.text) == len(column.codes) or not column.numeric.any():
        return False
    numbers = np.sort(column.readings["."][column.numeric])
    return bool((np.diff(numbers) == 1).all() and (numbers[0] <= 1 or len(numbers) > 4))


def _vouched(table: Table, role: str, chosen: int, rivals: list[int], log: Log) -> int:
    """An inferred column of people. It is a guess if it may number the rows, or has a rival."""
    name, key, doubt = table.name(chosen), table.argument([chosen]), ""
    took = f"Took {table.menu([chosen])} in {table.source} for the {role}, but it"
    if name != role and _numbers_rows(table.columns[chosen]):
        doubt = "seems to number the rows." + f" {_ROWS}" * (role == "count")
        if table.headed and len(table) > 3 and not table.words(chosen) & _words.HEADINGS:
            raise InputError(f"{took} {doubt} If it is people, give {role}={key!r}.")
    elif rivals := _rivals(table.take(slice(2000)), chosen, rivals, role == "population"):
        back = " If one counts those who go the other way, give it as count_back=."
        doubt = f"could be {table.menu(rivals)}." + back * (role == "count")
    elif name != role and (empty := _empty(table, chosen, role)):
        doubt = f"could be {table.menu(empty)}, with few numbers or none."
    if doubt:
        log.guess(f"{took} {doubt}", role, key)
    return chosen


def _empty(table: Table, chosen: int, role: str) -> list[int]:
    """The columns, passed over for their gaps, whose heading is as likely as the chosen one's."""
    telling = table.words(chosen) & (_words.COUNT | _words.POPULATION | _words.TOTAL)
    wanted = (_words.COUNT if role == "count" else _words.POPULATION) | _words.TOTAL
    named = [p for p, n in enumerate(table.names) if any(n) and p != chosen]
    named = _plausible(table, [p for p in named if table.words(p) & wanted or not telling])
    gappy = [p for p in named if table.columns[p].test(_words.is_marker).mean() > 0.5]
    return [p for p in gappy if p not in _numeric(table, [])]


def _rivals(table: Table, chosen: int, named: list[int], similar: bool) -> list[int]:
    """The other columns that are ``named`` as candidates or ``similar``, but no total's parts."""
    numbers = np.array([np.fmax(c.numbers("."), c.numbers(",")) for c in table.columns])
    numbers = np.nan_to_num(numbers[:, np.isfinite(numbers[chosen])])
    own, others = numbers[chosen], _numeric(table, [chosen]) if numbers.size else []
    runs = [p for p in others if p > chosen], [p for p in others if p < chosen][::-1]
    sums = [total for run in runs for total in numbers[run].cumsum(axis=0)[1:]]
    whole = _words.is_total(table.name(chosen)) or any(np.allclose(own, s, 1e-3) for s in sums)
    # Shares and constants are no people.
    sizes = [p for p in named if np.unique(numbers[p][numbers[p] > 1]).size > (len(own) > 2)]
    return [
        p
        for p in others
        if (p in sizes or (similar and np.allclose(numbers[p], own, rtol=0.1)))
        and (own < numbers[p] if whole else own != numbers[p]).any()
        and not (_numbers_rows(table.columns[p]) or table.columns[p].matches(_words.DATE).all())
    ]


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
    known = {p: Known(labels[p].labels) for p in free if seen and len(free) > 1}
    scores = {p: max(known[p].fit(c.labels)[0] for c in seen) if known else 0 for p in free}
    free = [p for p in free if scores[p] >= 0.9 * max(scores.values())]
    named = _exactly(table, free, {"id"}) or _exactly(table, free, _words.ID)
    named = named or [p for p in free if table.words(p) & _words.ID]
    if any(scores.values()):
        if _numeric(table, []) and not table.headed:
            return free[0]
        if named or _alike([labels[p] for p in free], seen):
            return max(named or free, key=lambda p: (scores[p], -p))
        raise _ask(table, "the ids", "id=", free)
    index = [p for p in free if table.names[p] == (ROW_LABELS,)]
    # A column whose values repeat may be a coarser code, such as the state of each county.
    distinct = [p for p in free if len(labels[p].text) > len(table) / 2]
    measures = [p for p in _numeric(table, []) if _own_words(table, p) & _words.NOT_PEOPLE]
    plausible = [p for p in distinct if p not in measures]
    return ([p for p in named if p in distinct] or index or named or plausible or free)[0]


def _alike(candidates: list[Column], seen: list[Column]) -> bool:
    """Whether no label of the flows would lead to different rows through different columns."""
    labels = sorted({label for column in seen for label in column.labels})
    rows = np.array([Known(list(column.values())).find(labels) for column in candidates])
    return bool(((rows < 0) | (rows == rows.max(axis=0))).all())


def _stated(table: Table, read: Read) -> list[list[int]]:
    return [[] if (own := getattr(read, end)) is None else table.find(own, end) for end in _ENDS]


def end_hints(table: Table, read: Read) -> list[Column]:
    """The columns of a flow table that may hold ids, before the patches are known."""
    everything = list(range(len(table.columns)))
    named = [p for p in everything if _end(table, p, read.kind) is not None]
    free = [p for p in everything if not _exactly(table, [p], _words.COUNT)]
    likely = [[p] for p in (named or (free if table.headed else everything[:2]))[:20]]
    hints = [end for end in _stated(table, read) if end] or likely
    return [_ids.build([table.columns[p] for p in hint], None) for hint in hints]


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


def end_columns(table: Table, known: Known | None, read: Read) -> list[list[int]]:
    """The columns of the origin and of the destination."""
    ends = _stated(table, read)
    if known is not None and len(table.columns) > 2:
        is_id = known.find([names[0] if names else "" for names in table.names]) >= 0
        if is_id[[end[0] for end in ends] if all(ends) else [0, 1]].all() and is_id.sum() == 2:
            table.refuse_header("a flow")
    if len(table.columns) == 3 and not any(ends):  # the plain table is spared the search
        ends = [_exactly(table, range(3), {name})[:1] for name in _ENDS]
    if not all(ends):
        ends = _inferred(table, ends, known, read)
    for pair in _words.END_PAIRS:
        found = [_exactly(table, range(len(table.columns)), {name}) for name in pair]
        ends = found if not any(ends) and [*map(len, found)] == [1, 1] else ends
    if not all(ends):  # then the end that was found by its name is in doubt too
        _refuse_matrix(table, known)
        absent = [name for name in _ENDS if getattr(read, name) is None]
        example = " and ".join(f"{name}=" for name in absent)
        raise _ask(table, "the " + " and which the ".join(absent), example)
    if ends[0] == ends[1]:
        raise InputError(
            f"origin and destination are both {table.menu(ends[0])}; they must differ."
        )
    return ends


def _inferred(table: Table, ends: list[list[int]], known: Known | None, read: Read) -> Any:
    """The ends that the columns' names and values leave no doubt about."""
    free = [p for p in range(len(table.columns)) if p not in ends[0] + ends[1]]
    holding = [p for p in free[:200] if known and known.share(table.columns[p], read.prefix) >= 0.3]
    if not table.headed and not any(ends):
        # An edge list starts with its two ends; a matrix with an empty corner.
        listing = holding[:2] == [0, 1] or (len(free) == 3 and 2 not in holding)
        return [[0], [1]] if listing and len(free) > 2 and table.columns[0][0] else ends
    for side, name in enumerate(_ENDS):
        named = [p for p in free if _end(table, p, read.kind) == side]
        named = [p for p in named if p in holding] or named
        found = _exactly(table, named, {name}) or named
        ends[side] = ends[side] or (found if len(found) == 1 else [])
    rest = [p for p in holding if p not in ends[0] + ends[1] and not table.words(p) & _words.COUNT]
    rest = [p for p in rest if _end(table, p, read.kind) is None]
    return [end or rest for end in ends] if any(ends) and len(rest) == 1 else ends


def _refuse_matrix(table: Table, known: Known | None) -> None:
    known = known or Known(table.columns[0].labels)
    rows = [[label for names in table.names for label in names]]
    rows += [table.line(row) for row in range(min(len(table), 2))]
    bare = not table.headed and len(table) == len(table.columns) == len(known.ids)
    for labels in rows:
        found = known.find(labels)
        patches = [known.ids[position] for position in np.unique(found[found >= 0])]
        if bare or len(patches) > (1 if labels is rows[0] or len(known.ids) == 2 else 2):
            raise InputError(
                f"{table.source} looks like a matrix, with a column for each of "
                f"{listed(known.ids if bare else patches)}. Say which way it runs: "
                "matrix_rows='origin' if people go from the row's patch to the column's, or "
                "matrix_rows='destination' for the reverse."
            )
