"""Keeping what has been computed about an object that never changes."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_Answer = TypeVar("_Answer")


def once(owner: Any, question: Hashable, answer: Callable[[], _Answer]) -> _Answer:
    """``answer()``, kept on the owner. It must not refer to the owner, or both would linger."""
    known = vars(owner).setdefault("_answers", {})
    if question not in known:
        known[question] = answer()
    return known[question]
