"""Contact matrices: several settings, their weights, and which way round they are."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from netepi._errors import InputError, listed, require_choice, require_number, require_type, warn
from netepi.disease import contact_table
from netepi.io.ages._matrices import is_long, long_form, square_form, without_totals
from netepi.io.reading._bytes import expand
from netepi.io.reading._options import Log, Options
from netepi.io.reading._sources import headed, read_grids
from netepi.io.reading._table import selected

_OVERALL = {"all", "overall", "total", "combined"}


def read_contacts(
    source: Any,
    groups: Any = None,
    *,
    rows: Literal["participant", "contact"] = "participant",
    weights: Mapping[str, float] | None = None,
    participant: str | int | None = None,
    contact: str | int | None = None,
    count: str | int | None = None,
    setting: str | int | None = None,
    options: Mapping[str, Any] | None = None,
) -> Any:
    """Read a contact matrix, or one for each setting, for `Groups`.

    Parameters
    ----------
    source : path, data frame or array; or several
        A square table, with or without labels, or a long one with a row for each pair of groups.
        For settings, give a mapping from name to source; or a list of paths, or a path with
        ``*``, where the part in which the file names differ names the setting. A setting called
        ``all`` or ``overall`` that is the sum of the others is left out.
    groups : list, optional
        The groups of a table without labels, in order: their names, or the first age of each
        band, such as ``range(0, 80, 5)`` for ``0-4`` to ``75+``.
    rows : {"participant", "contact"}
        What the rows of a square table are: those who make the contacts, or those whom they meet.
    weights : mapping, optional
        A factor for each setting, where its matrix is not yet in contacts a day.
    participant, contact, count, setting : column, optional
        The columns of a long table, where their headings do not tell: the group that makes the
        contacts, the group met, the contacts of one person in a day, and the setting.
    options : mapping, optional
        As ``patch_options`` of `read_network`. ``where`` chooses rows of a long table.

    Returns
    -------
    DataFrame, or dict of them by setting
        ``.loc[a, b]`` is the contacts that one person in ``a`` has with group ``b`` in a day. Age
        bands are spelt ``5-9`` and ``75+``.

    Examples
    --------
    >>> read_contacts([[12, 2], [6, 9]], groups=[0, 20], rows="contact")
          0-19  20+
    0-19  12.0  6.0
    20+    2.0  9.0
    """
    require_choice("rows", rows, ["participant", "contact"])
    how, log = Options.of("options", options), Log()
    roles = {"participant": participant, "contact": contact, "count": count, "setting": setting}
    asked = [name for name in roles.values() if isinstance(name, str)]
    sources, tables = _by_setting(source), dict[str, pd.DataFrame]()
    for name, item in sources.items():
        grid = without_totals(*read_grids(item, how, asked, log))
        if how.where or any(role is not None for role in roles.values()) or is_long(grid):
            if rows != "participant":
                raise InputError(
                    f"{grid.source} is a long table, so leave out rows. Name its columns with "
                    "participant= and contact=."
                )
            found = long_form(selected(headed(grid, asked, log), log), groups, roles)
        else:
            table = square_form(grid, item, groups)
            found = {"": table if rows == "participant" else table.T}
        if name and len(found) > 1:
            raise InputError(f"{grid.source} has several settings; read it on its own.")
        tables |= {name or own: table for own, table in found.items()}
    names = next(iter(tables.values())).index.tolist()
    tables = {s: contact_table(t, names, f"contacts {s!r}") for s, t in tables.items()}
    if weights is None and any(re.search(r"_F_\w+_setting", _stem(s)) for s in sources.values()):
        warn(
            "The files are named like Mistry's matrices by setting, which are not in contacts a "
            "day. Give a mapping of them with weights=; the paper's are {'household': 4.11, "
            "'school': 11.41, 'work': 8.07, 'community': 2.79}."
        )
    return _weighted(tables, weights)


def _stem(item: Any) -> str:
    return item.name.partition(".")[0] if isinstance(item, Path) else ""


def _items(source: Any) -> list[Any]:
    nested = isinstance(source, list | tuple) and source and isinstance(source[0], list | tuple)
    if nested or (isinstance(source, np.ndarray) and source.ndim == 2):
        return [pd.DataFrame(source)]
    return expand(source, "source")


def _by_setting(source: Any) -> dict[str, Any]:
    """Each file or data frame by its setting, which is blank if there is only one."""
    remedy = "Give a mapping from each setting's name to one file."
    if isinstance(source, Mapping):
        items = {name: _items(each) for name, each in source.items()}
        if not items or not all(n and isinstance(n, str) and len(i) == 1 for n, i in items.items()):
            raise InputError(f"source has the settings {listed(items) or 'none'}. {remedy}")
        return {name: item for name, (item,) in items.items()}
    files = _items(source)
    if len(files) == 1:
        return {"": files[0]}
    parts = [re.findall(r"[^\W_]+", _stem(file)) for file in files]
    before = _shared(parts)
    after = _shared([words[before:][::-1] for words in parts])
    names = ["_".join(words[before : len(words) - after]) for words in parts]
    if not all(names) or len(set(names)) < len(names):
        raise InputError(f"The names of the {len(files)} sources do not tell settings. {remedy}")
    return dict(zip(names, files, strict=True))


def _shared(lists: list[list[str]]) -> int:
    """How many first words all the lists share."""
    return [*(len(set(words)) == 1 for words in zip(*lists, strict=False)), False].index(False)


def _weighted(tables: dict[str, pd.DataFrame], weights: Any) -> Any:
    """The settings times their weights, without any that adds up the others."""
    overall = [name for name in tables if _OVERALL & set(name.lower().split("_"))]
    parts = {name: table for name, table in tables.items() if name not in overall} or tables
    if weights is not None:
        require_type("weights", weights, Mapping, "a mapping from setting to factor")
        if "" in tables or weights.keys() != parts.keys():
            raise InputError(
                f"weights names {listed(weights)}, but the settings are "
                f"{listed(filter(None, parts)) or 'not named'}. Give a mapping of sources by "
                "setting, and a weight for each."
            )
        parts = {s: t * require_number(f"weights[{s!r}]", weights[s]) for s, t in parts.items()}
    total = np.sum([*parts.values()], axis=0)
    for name in overall if len(tables) > 1 else ():
        if name in parts or not np.allclose(tables[name], total, rtol=0.01, atol=0.03):
            raise InputError(
                f"The setting {name!r} seems to cover the others, {listed(parts)}, but is not "
                "their sum. Settings are added up, so read it alone, or only the others."
            )
    return parts.get("", parts)
