"""Trying the theorems in order."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from netepi.stability._check import Check
from netepi.stability._facts import Facts
from netepi.stability._hypotheses import tested, threshold
from netepi.stability._theorems import BURNOUT, THEOREMS, Theorem, Verdict


class Judgement(NamedTuple):
    """The first theorem that applies, and the checks of every theorem tried on the way."""

    theorem: Theorem | None
    checks: tuple[Check, ...]

    @property
    def verdict(self) -> Verdict:
        """The theorem's verdict."""
        return "undecided" if self.theorem is None else self.theorem.verdict


def judge(facts: Facts) -> tuple[Judgement, dict[str, Verdict] | None]:
    """What is proved; and, if R0's enclosure contains 1, what would be on each side."""
    sides = None
    if facts.r0.upper < 1 or facts.r0.lower > 1:
        theorem, checks = _on_side(facts, above=facts.r0.lower > 1)
    else:
        below, above = _on_side(facts, above=False), _on_side(facts, above=True)
        sides = {"below": below.verdict, "above": above.verdict}
        theorem, checks = None, below.checks + above.checks
    if facts.burns_out and all(check.theorem != BURNOUT.name for check in checks):
        checks += tuple(replace(check, theorem=BURNOUT.name) for check in _checks(facts, BURNOUT))
    return Judgement(theorem, checks), sides


def _on_side(facts: Facts, above: bool) -> Judgement:
    """Judge as if R0 were on this side of 1."""
    checks: list[Check] = []
    for theorem in THEOREMS:
        if above == (theorem.verdict != "extinction") and theorem.concerns(facts):
            own = list(_checks(facts, theorem))
            checks += [replace(c, theorem=theorem.name) for c in (threshold(facts.r0, above), *own)]
            if all(check.passed for check in own if check.required):
                return Judgement(theorem, tuple(checks))
    return Judgement(None, tuple(checks))


def _checks(facts: Facts, theorem: Theorem) -> Iterator[Check]:
    first = [tested(facts, each) for each in theorem.hypotheses]
    yield from first
    if not all(check.passed for check in first):
        return
    for hypothesis in theorem.in_turn:
        yield (check := tested(facts, hypothesis))
        if not check.passed:
            break
    yield from (replace(tested(facts, remark), required=False) for remark in theorem.remarks)
