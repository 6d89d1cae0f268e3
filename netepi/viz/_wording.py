"""Numbers and patches as they are written in plots and in the report."""

from collections import Counter

import numpy as np

from netepi.network import PatchNetwork

_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def figure(value: float) -> str:
    """Three significant figures, or the whole number from 100 up, so that every digit is true."""
    if np.isnan(value):
        return "–"
    text = f"{value:,.0f}" if abs(value) >= 100 else f"{value + 0.0:.3g}"
    return text.replace("-", "−")


def roughly(value: float) -> str:
    """As `figure`, but millions go in words, for a sentence."""
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if value >= size:
            return f"{figure(value / size)} {word}"
    return figure(value)


def percent(share: float) -> str:
    """A share as a percentage, which reads 0% or 100% only if it is that to within rounding."""
    if 0 < share < 1e-5:
        return "< 0.001%"
    if 0.1 <= share < 1 - 1e-9:
        return f"{share:.1%}" if share < 0.9995 else "> 99.9%"
    return f"{figure(100 * share)}%"


def tick(value: float) -> str:
    """A round number on an axis or a legend."""
    if value and not 1e-4 <= abs(value) < 1e6:
        for size, unit in ((1e9, "bn"), (1e6, "M")):
            if size <= abs(value) < 1000 * size:
                return f"{tick(value / size)} {unit}"
        digits, power = f"{value:.5e}".split("e")
        lead = "" if float(digits) == 1 else f"{tick(float(digits))}×"
        return f"{lead}10{str(int(power)).translate(_SUPERSCRIPT)}"
    return f"{value + 0.0:,.7g}".replace("-", "−")


def patch_names(network: PatchNetwork) -> list[str]:
    """The column ``name``, or else the id. A name that patches share is followed by the id."""
    ids, table = [str(patch) for patch in network.ids], network._patches
    column = next((table[c] for c in ("name", "Name", "NAME") if c in table.columns), None)
    if column is None:
        return ids
    given = zip(column, column.isna(), ids, strict=True)
    names = [patch if absent or name == "" else str(name) for name, absent, patch in given]
    uses = Counter(names)
    return [n if uses[n] == 1 else f"{n} ({patch})" for n, patch in zip(names, ids, strict=True)]
