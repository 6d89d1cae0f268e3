"""Transmission that falls as infection is reported."""

from dataclasses import dataclass
from typing import Literal

from netepi._errors import require_choice
from netepi.disease._parameters import described, kept
from netepi.network import PerPatch


@dataclass(frozen=True, eq=False, repr=False)
class Media:
    """The media effect of Gao and Ruan (2011): ``beta(I) = beta - reduction * f(I)``.

    ``I`` counts the infectious people present in a place. Media never changes R0.

    Parameters
    ----------
    reduction : per-patch value
        The largest fall in ``beta``, in ``beta``'s units. It must be below ``beta``.
    k : per-patch value
        The positive constant of ``f``.
    n : per-patch value
        The positive exponent of the Hill form.
    form : {"hill", "exponential"}
        ``f = I**n / (k + I**n)``, or ``f = 1 - exp(-k * I)``.
    per_capita : bool
        Use the infectious share of those present in place of their number.

    Examples
    --------
    >>> Media(reduction=0.05, k=30)
    Media(reduction=0.05, k=30, n=1, form='hill', per_capita=False)
    """

    reduction: PerPatch
    k: PerPatch
    n: PerPatch = 1
    form: Literal["hill", "exponential"] = "hill"
    per_capita: bool = False

    def __post_init__(self) -> None:
        require_choice("The media form", self.form, ["hill", "exponential"])
        require_choice("per_capita", self.per_capita, [False, True])
        for field in ("reduction", "k", "n"):
            object.__setattr__(self, field, kept(f"media {field}", getattr(self, field)))

    def __repr__(self) -> str:
        return (
            f"Media(reduction={described(self.reduction)}, k={described(self.k)}, "
            f"n={described(self.n)}, form={self.form!r}, per_capita={self.per_capita})"
        )
