"""Trying the theorems in order."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from netepi.stability._check import Check
from netepi.stability._facts import SOLVER_FAILURES, Facts
from netepi.stability._hypotheses import Hypothesis, threshold
from netepi.stability._theorems import THEOREMS, Theorem, Verdict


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
    if facts.r0.upper < 1 or facts.r0.lower > 1:
        return _on_side(facts, above=facts.r0.lower > 1), None
    below, above = _on_side(facts, above=False), _on_side(facts, above=True)
    sides = {"below": below.verdict, "above": above.verdict}
    return Judgement(None, below.checks + above.checks), sides


def holds(facts: Facts, *hypotheses: Hypothesis) -> bool:
    """Whether all these hypotheses are established."""
    return all(_tested(facts, hypothesis).passed for hypothesis in hypotheses)


def _on_side(facts: Facts, above: bool) -> Judgement:
    """Judge as if R0 were on this side of 1."""
    checks: list[Check] = []
    for theorem in THEOREMS:
        concerned = theorem.family is None or holds(facts, theorem.family)
        if concerned and above == (theorem.verdict != "extinction"):
            own = list(_checks(facts, theorem))
            checks += [replace(c, theorem=theorem.name) for c in (threshold(facts.r0, above), *own)]
            if all(check.passed for check in own if check.required):
                return Judgement(theorem, tuple(checks))
    return Judgement(None, tuple(checks))


def _checks(facts: Facts, theorem: Theorem) -> Iterator[Check]:
    first = [_tested(facts, each) for each in (theorem.family, *theorem.hypotheses) if each]
    yield from first
    if not all(check.passed for check in first):
        return
    for hypothesis in theorem.in_turn:
        yield (check := _tested(facts, hypothesis))
        if not check.passed:
            break
    yield from (replace(_tested(facts, remark), required=False) for remark in theorem.remarks)


def _tested(facts: Facts, hypothesis: Hypothesis) -> Check:
    try:
        return facts.once(hypothesis)
    except SOLVER_FAILURES as error:
        name = hypothesis.__name__.replace("_", " ").capitalize()
        return Check(name, False, f"could not be checked. {error}")
