"""The exceptions netepi raises, and helpers that word their messages."""

import inspect
import warnings
from collections.abc import Hashable, Iterable
from difflib import get_close_matches
from itertools import islice
from types import UnionType
from typing import Any, TypeGuard

import numpy as np


class NetepiError(Exception):
    """The base of every error that netepi raises on purpose."""


class InputError(NetepiError, ValueError):
    """Bad input. The message names the file, row or patch, the value and the remedy."""


class ConvergenceError(NetepiError):
    """A solver missed its tolerance, so no result is returned."""


class NoEndemicEquilibrium(NetepiError):
    """No equilibrium with infection was found.

    Attributes
    ----------
    proved : bool
        True if none exists. False if the search found none, which rules nothing out.
    """

    def __init__(self, message: str, proved: bool = False) -> None:
        super().__init__(message)
        self.proved = proved


class NetepiWarning(UserWarning):
    """Input that is legal but probably a slip. The message says how to settle it."""


def warn(message: str) -> None:
    """Issue a `NetepiWarning` that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "netepi":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, NetepiWarning, stacklevel=level)


def show(value: Any) -> str:
    """The ``repr`` of a value, without NumPy's wrapper around scalars."""
    plain = isinstance(value, np.generic) and value.dtype.kind not in "mM"
    return repr(value.item() if plain else value)


def listed(values: Iterable[Any], most: int = 5) -> str:
    """The first few values for a message, and how many more there are."""
    remaining = iter(values)
    text = ", ".join(show(value) for value in islice(remaining, most))
    more = sum(1 for _ in remaining)
    return f"{text} and {more:,} more" if more else text


def suggest(word: Any, choices: Iterable[Any]) -> str:
    """`` Did you mean 'x'?`` for the choice nearest to a word, or nothing if none is near."""
    by_text = {str(choice).lower(): choice for choice in choices}
    nearest = get_close_matches(str(word).lower(), by_text, n=1)
    return f" Did you mean {show(by_text[nearest[0]])}?" if nearest else ""


def require_choice(name: str, value: Any, choices: Iterable[Any]) -> None:
    """Refuse an argument that is not one of a few choices."""
    allowed = list(choices)
    if not isinstance(value, Hashable) or value not in allowed:
        raise InputError(
            f"{name} is {show(value)}; use one of {listed(allowed, 20)}.{suggest(value, allowed)}"
        )


def require_number(name: str, value: Any, *, positive: bool = False, most: float = np.inf) -> float:
    """An argument as a finite float that is at least 0 (or above 0) and at most ``most``."""
    if is_integer(value) or isinstance(value, float | np.floating):
        number = float(value)
        if np.isfinite(number) and (number > 0 if positive else number >= 0) and number <= most:
            return number
    wanted = "a number above 0" if positive else "a number of at least 0"
    if np.isfinite(most):
        wanted += f" and at most {most:g}"
    raise InputError(f"{name} is {show(value)}; give {wanted}.")


def is_integer(value: Any) -> TypeGuard[int]:
    """Whether a value is an integer, and not True, False or a duration, which pass for integers."""
    return isinstance(value, int | np.integer) and not isinstance(value, bool | np.timedelta64)


def require_whole(name: str, value: Any, *, least: int) -> int:
    """An argument as an integer of at least ``least``."""
    if not is_integer(value) or value < least:
        raise InputError(f"{name} is {show(value)}; give a whole number of at least {least}.")
    return int(value)


def require_type(name: str, value: Any, kind: type | UnionType, wanted: str) -> None:
    """Refuse an argument of another type; ``wanted`` says in words what to give."""
    if not isinstance(value, kind):
        raise InputError(f"{name} is a {type(value).__name__}; give {wanted}.")
