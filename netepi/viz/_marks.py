"""When a run's interventions act, as the run itself resolved them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netepi._arrays import Bools, Floats
from netepi.simulation import Run
from netepi.simulation.stochastic import Ensemble


class Marks(NamedTuple):
    """The times to mark on a curve."""

    spans: list[tuple[float, float]]
    """The first and last day of each change that begins or ends during the run."""
    switches: list[tuple[float, int, bool]] | None
    """In order, the day on which a patch comes under any threshold rule, or is free of all.

    It is None for an ensemble with rules, whose runs each have their own.
    """

    def share_under_rules(self, weights: Floats, last: float) -> tuple[Floats, Floats]:
        """Days, and from each the share of some weights by patch that is under a rule."""
        day, patch, on = np.reshape(self.switches or (), (-1, 3)).T
        steps = np.where(on, 1, -1) * weights[patch.astype(int)] / (weights.sum() or 1)
        share = np.cumsum(steps[steps != 0]).round(12)
        return np.append(day[steps != 0], last), np.append(share, share[-1:] if share.size else 0)


def marks_of(source: Run | Ensemble) -> Marks:
    """The periods and days of the interventions, and the switches of the rules."""
    if not source.interventions:
        return Marks([], [])
    timeline = source._timeline() if isinstance(source, Run) else source._plan.timeline()
    first, last = timeline.start, timeline.days
    spans = [(event.day, event.day) for event in timeline.events if first <= event.day <= last]
    for change in (change for change, rule in timeline._changes if rule is None):
        start, end = max(change.start, first), min(change.end, last)
        own: list[tuple[float, float]] = []
        for begin, finish in pairwise([start, *(d for d in change.days if start < d < end), end]):
            if begin < finish and np.any(change.value(begin) != (1 if change.keys else 0)):
                own.append((own.pop()[0] if own and own[-1][1] == begin else begin, finish))
        spans += [span for span in own if span != (first, last)]
    spans = [(float(start), float(end)) for start, end in spans]
    if isinstance(source, Ensemble):
        return Marks(spans, None if timeline.rules else [])
    on: Bools = timeline.switches.on(first)
    switches = [(first, int(patch), True) for patch in np.flatnonzero(on.any(axis=0))]
    for day, rule, patch, now in (one for one in timeline.switches if one.day > first):
        before, on[rule, patch] = on[:, patch].any(), now
        switches += [(float(day), int(patch), bool(now))] * int(before != on[:, patch].any())
    return Marks(spans, switches)
