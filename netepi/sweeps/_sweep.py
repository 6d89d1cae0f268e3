"""A function evaluated at every combination of some values."""

import inspect
import itertools
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Set
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from netepi._errors import InputError, require_choice, show
from netepi._files import PathLike
from netepi._progress import progress_bar
from netepi.sweeps._fingerprint import function_digests, value_digest
from netepi.sweeps._journal import IfChanged, Journal, as_stored
from netepi.sweeps._tasks import Executor, map_tasks

MOST_POINTS = 4_000_000

Point = dict[str, Any]
Result = dict[str, Any] | str
"""What the function returned at a point, or the text of its error."""


def sweep(
    function: Callable[..., Mapping[str, Any]],
    grid: Mapping[str, Iterable[Any]],
    executor: Executor = None,
    *,
    path: PathLike | None = None,
    if_changed: IfChanged = "error",
    progress: bool | None = None,
) -> pd.DataFrame:
    """Call ``function(**values)`` for every combination of the grid's values.

    The function, and the network or model that it uses, goes to each worker once. A point that
    fails is recorded with its error, the others finish, and a warning says how many failed.

    Parameters
    ----------
    function : callable
        Returns a dict of results. Lambdas, closures and notebook functions will do.
    grid : mapping
        The values of each argument. The last varies fastest. At most 4 million combinations.
    executor : int, concurrent.futures.Executor, distributed.Client or str, optional
        A number of local processes, an executor, a Dask client, or a Dask scheduler's address.
        By default the points run one by one in this process. The table is the same on each.
    path : path, optional
        A file (JSON lines) that gains each point as it finishes. If it exists, the points that
        it holds are not computed again, unless they failed. The grid may have grown.
    if_changed : {"error", "keep", "restart"}
        What to do if the file was written by other code, or with other values of the variables
        that the function uses: refuse, keep its results all the same, or discard them.
        ``"restart"`` discards nothing if nothing changed.
    progress : bool, optional
        Whether to show a progress bar. By default, only for long sweeps in a terminal.

    Returns
    -------
    pandas.DataFrame
        A row for each point, in the grid's order: its values, its results, and ``error``
        (missing where the point succeeded).

    Examples
    --------
    >>> table = sweep(lambda beta, gamma: {"r0": beta / gamma}, {"beta": [1, 2], "gamma": [0.5]})
    >>> table[["beta", "r0"]]
       beta   r0
    0     1  2.0
    1     2  4.0
    """
    require_choice("if_changed", if_changed, ["error", "keep", "restart"])
    axes = _checked_grid(function, grid)
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    results: dict[int, Result] = {}
    journal = None
    if path is not None:
        journal = Journal(path, list(axes), partial(function_digests, function), if_changed)
        keys = _keys(axes, False)
        for known in [keys, _keys(axes, True)] if journal.version == 1 else [keys]:
            results |= {i: journal.results[k] for i, k in enumerate(known) if k in journal.results}

    left = [i for i in range(len(points)) if i not in results]
    evaluate = partial(_evaluate, function, journal.version if journal else None)
    outcomes = map_tasks(evaluate, [points[i] for i in left], executor)
    with closing(outcomes), progress_bar("Sweeping", len(points), progress) as advance:
        advance(len(results))
        for position, value, error in outcomes:
            i = left[position]
            results[i] = value if error is None else _error_text(error)
            if journal is not None:
                journal.add(keys[i], points[i], results[i])
            advance(len(results))
    return _table(points, [results[i] for i in range(len(points))])


def _checked_grid(function: Any, grid: Any) -> dict[str, list[Any]]:
    if not callable(function):
        raise InputError(f"function is {show(function)}; give a function that returns a dict.")
    if not isinstance(grid, Mapping) or not grid:
        raise InputError("grid must map arguments to their values, as in {'beta': [0.2, 0.4]}.")
    axes = {}
    for name, values in grid.items():
        if not isinstance(name, str) or name == "error":
            raise InputError(f"grid has the key {show(name)}; use names, other than 'error'.")
        if isinstance(values, str | bytes | Mapping | Set) or not np.iterable(values):
            raise InputError(
                f"grid[{name!r}] is {show(values)}; give a list of values, even if there is one."
            )
        axes[name] = list(itertools.islice(values, MOST_POINTS + 1))
        if not axes[name]:
            raise InputError(f"grid[{name!r}] is empty; give at least one value.")
        if math.prod(map(len, axes.values())) > MOST_POINTS:
            sizes = " x ".join(f"{len(one):,}" for one in axes.values())
            raise InputError(
                f"The grid has at least {sizes} points, and the limit is {MOST_POINTS:,}, because "
                "each takes about a kilobyte of memory. Give fewer values, or sweep it in parts."
            )
    try:
        inspect.signature(function, follow_wrapped=False).bind(**axes)
    except TypeError as error:
        raise InputError(f"The grid's names do not fit the function: {error}.") from None
    except ValueError:
        pass  # A compiled function may have no signature to check.
    return axes


def _keys(axes: dict[str, list[Any]], as_released: bool) -> list[str]:
    """For each point, a name that depends on its values and not on its place in the grid."""
    labelled = []
    for name, values in axes.items():
        seen: Counter[str] = Counter()
        labels = []
        for digest in (value_digest(value, as_released) for value in values):
            labels.append(f"{name} {digest} {seen[digest]}")
            seen[digest] += 1
        labelled.append(labels)
    return [value_digest(" ".join(sorted(point))) for point in itertools.product(*labelled)]


def _evaluate(function: Callable[..., Any], version: int | None, point: Point) -> Result:
    # The error is put into words where it happens, so that every executor gives the same words.
    try:
        result = function(**point)
        if not isinstance(result, Mapping | pd.Series):
            raise InputError(
                f"The function returned a {type(result).__name__}; return a dict, such as "
                "{'r0': value}."
            )
        new = {}
        for name, value in result.items():
            if name == "error" or (name in point and not np.array_equal(value, point[name])):
                raise InputError(f"The table already has a column {name!r}; rename that result.")
            if name not in point:
                new[name] = value
        return new if version is None else as_stored(new, version)
    except Exception as error:
        return _error_text(error)


def _error_text(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _table(points: list[Point], results: list[Result]) -> pd.DataFrame:
    errors = [result if isinstance(result, str) else None for result in results]
    if failed := [i for i, error in enumerate(errors) if error is not None]:
        where = ", ".join(f"{name}={show(value)}" for name, value in points[failed[0]].items())
        warnings.warn(
            f"{len(failed):,} of {len(points):,} points failed; see the column 'error'. "
            f"The first, at {where}: {errors[failed[0]]}",
            RuntimeWarning,
            stacklevel=3,
        )
    for row, result in zip(points, results, strict=True):
        row.update({} if isinstance(result, str) else result)
    return pd.DataFrame(points).assign(error=pd.array(errors, dtype="string"))
