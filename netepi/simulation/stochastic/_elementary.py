"""Logarithms and exponentials in plain arithmetic, which vectorises as a library's calls do not.

They are good to a few units in the last place, and the same on every processor.
"""

import math

import numpy as np

from netepi._arrays import Floats
from netepi.simulation.stochastic._compiled import fma, inlined

_ATANH = 2 / np.arange(1.0, 24, 2)
_EXPM1 = np.array([1 / math.factorial(k) for k in range(1, 13)])
_LOG_2 = math.log(2)
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROUNDER = 1.5 * 2**52  # A sum with this holds the nearest whole number in its lowest bits.


@inlined
def log(x: float, less_one: float) -> float:
    """The logarithm of a positive ``x``; near 1 it takes its precision from ``less_one``."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _ROOT_HALF) >> 52
    rest = np.int64(bits - (power << 52)).view(np.float64) - 1 if power else less_one
    s = rest / (2 + rest)
    return fma(s, _polynomial(_ATANH, s * s), power * _LOG_2)


@inlined
def exp(x: float) -> tuple[float, float]:
    """``exp(x)`` and ``exp(x) - 1``, for ``x <= 0``. Below -700 it counts as -700."""
    x = max(x, -700.0)
    rounded = fma(x, 1 / _LOG_2, _ROUNDER)
    rest = fma(_ROUNDER - rounded, _LOG_2_LOW, fma(_ROUNDER - rounded, _LOG_2_HIGH, x))
    total = rest * _polynomial(_EXPM1, rest)
    scale = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    return fma(scale, total, scale), fma(scale, total, scale - 1)


@inlined
def _polynomial(terms: Floats, x: float) -> float:
    """Twelve terms, in short chains that the processor can work on together (Estrin)."""
    square, total = x * x, 0.0
    for k in range(8, -1, -4):
        four = fma(fma(terms[k + 3], x, terms[k + 2]), square, fma(terms[k + 1], x, terms[k]))
        total = fma(total, square * square, four) if k < 8 else four
    return total
