"""The loop that sizes and takes steps. It runs as it stands, or compiled with the kernels."""

from __future__ import annotations

import math
from typing import Any, Protocol

from netepi._arrays import Floats
from netepi.simulation._native._methods import Tableau
from netepi.simulation._native._work import Control
from netepi.simulation._output import Output

# A patch far from any case fills as a power of the time, as do those on the way to it. Above
# about this power its values underflow.
_HIGHEST_POWER = 200
_NEAR_THE_EDGE = 0.7


class Steps(Protocol):
    """The arithmetic of one period's steps."""

    def begin(self, state: Floats) -> None:
        """Take a state by compartment and site."""

    def state(self) -> Floats:
        """A new array of the state."""

    def take(self, method: Tableau, control: Control, output: Output, most: int) -> bool:
        """`take_steps`."""


def attempt(steps: Any, method: Tableau, control: Control) -> float:
    """Compute the stages of a step, and return its largest relative error."""
    return steps.attempt(method, control)


def accept(steps: Any, method: Tableau, control: Control, output: Output) -> None:
    """Write the last attempt's rows of output, and make its end the state."""
    steps.accept(method, control, output)


def take_steps(steps: Any, method: Tableau, control: Control, output: Output, most: int) -> bool:
    """Take up to ``most`` steps, or return False if none is short enough."""
    largest_rise, last = 5.0, control.steps + most
    while control.steps < last and control.day < control.until:
        left = control.until - control.start - control.elapsed
        size = min(control.planned, control.longest)
        if not size > 1e-14 * control.elapsed + 1e-200:
            return False
        control.step = size = left if left <= 1.05 * size else min(size, left / 2)
        allow_for_arrivals(control)
        error = attempt(steps, method, control) / (control.allowed * method.slack)
        control.evaluations += len(method.nodes) - control.first
        if not error <= 1:
            control.rejected += 1
            control.first = int(method.gamma == 0)
            control.planned = size * max(0.1, 0.85 * error ** (-1 / method.order))
            largest_rise = 1.0
            continue

        control.elapsed += size
        day = min(control.start + control.elapsed, control.until) if size < left else control.until
        control.row = row = control.next_row
        while output.times[row] < day:
            row += 1
        control.next_row = row
        accept(steps, method, control, output)
        control.day, control.first = day, int(method.gamma == 0)
        control.steps += 1
        plan_next(method, control, max(error, 1e-4), largest_rise)
        largest_rise = 5.0
        near = size * fastest_rate(control) > _NEAR_THE_EDGE * method.reach
        control.held = control.held + 1 if near else 0
        if control.held >= control.patience:
            break
    return True


def allow_for_arrivals(control: Control) -> None:
    """Set a step's allowance for patches that infection is only beginning to reach.

    There, totals grow as a high power of the time, far faster than a patch's own infected could
    multiply. What flows in next swamps their errors, which may therefore be as much larger as the
    totals will soon have grown. Nothing is allowed at the end of a period, or in a long first
    step; and a total may level off as quickly as anything decays.
    """
    size, length = control.step, control.end - control.start
    age = control.elapsed + size
    soon = min(max(length - age, 0.0), max(age, 1 / (control.growth + control.decay + 1e-300))) / 2
    soon *= trusted_from_nothing(control)
    control.discount = math.log1p(soon / age) / math.log1p(size / max(control.elapsed, size / 100))
    control.free_growth = math.exp(min((control.growth + _HIGHEST_POWER / length) * size, 700.0))


def trusted_from_nothing(control: Control) -> bool:
    """Whether a total that is 0 may err as it likes. A new period may fill it at any rate."""
    return bool(control.elapsed > 0 or control.step <= 1.05 * control.opening)


def plan_next(method: Tableau, control: Control, error: float, largest_rise: float) -> None:
    """Choose the next step's size."""
    if method.gamma:
        factor = 0.88 * error ** (-1 / method.order)
        if 0.95 < factor < 1.15:
            factor = 1.0  # Keeping the size keeps a factorisation.
    else:
        # A proportional-integral controller is steady at the edge of stability.
        factor = 0.96 * error ** (-0.7 / method.order) * control.last_error ** (0.4 / method.order)
    factor, control.last_error = min(factor, largest_rise), error
    # A step that was cut short says nothing against the size that was planned.
    control.planned = max(control.step * factor, control.planned if factor >= 1 else 0.0)


def fastest_rate(control: Control) -> float:
    """What limits an explicit step."""
    return control.decay + (control.strongest if control.step * control.growth > 1 else 0.0)
