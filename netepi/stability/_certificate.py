"""Certificates: what is proved about a model, and why."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from netepi._display import Printable
from netepi._files import PathLike
from netepi.analysis import Equilibrium, ReproductionNumber, equilibrium_at, r0
from netepi.models import Model, system_of
from netepi.stability import _wording
from netepi.stability._check import Check, plain_id
from netepi.stability._components import component_table
from netepi.stability._evidence import Evidence, gather_evidence
from netepi.stability._facts import SOLVER_FAILURES, Facts
from netepi.stability._hypotheses import holds
from netepi.stability._judge import judge
from netepi.stability._lyapunov import LyapunovFunction
from netepi.stability._margin import margins
from netepi.stability._network_test import network_margins
from netepi.stability._saving import save_proof
from netepi.stability._theorems import BURNOUT, MARGIN, NETWORK, THEOREMS, Verdict


@dataclass(frozen=True, repr=False, eq=False)
class Certificate(Printable):
    """What is proved about a model with constant rates, and from which hypotheses.

    Attributes
    ----------
    model : Model
    verdict : str
        For the ``starts`` named: ``"extinction"`` (the infection dies out), ``"endemic"`` (one
        equilibrium attracts them all), ``"persistent"`` (infection stays above a positive level
        in every patch), ``"invasion"`` (the disease-free state is unstable, and no more is
        proved) or ``"undecided"``.
    burns_out : bool
        Whether it is proved that the infection ends, from every start and whatever R0.
    statement, outlook : str
        The same in plain words, to quote; and the part of that which gives the level, and how it
        is reached. Both are worded when first asked for. Above 50,000 equations only ``outlook``
        waits for the damping time and period.
    theorem, source, starts : str or None
        The theorem's name, where it is published, and the starts that it covers.
    limits : tuple of str
        What is not proved.
    extensions : tuple of str
        The ways in which this model goes past the published theorem. The manual has the arguments.
    checks : tuple of Check
        The hypotheses of the theorem, after those of any stronger one that did not apply.
    r0 : ReproductionNumber
    sides : dict or None
        If R0's enclosure contains 1, the verdicts for R0 ``"below"`` and ``"above"`` it.
    """

    model: Model
    verdict: Verdict
    burns_out: bool
    theorem: str | None
    source: str | None
    starts: str | None
    limits: tuple[str, ...]
    extensions: tuple[str, ...]
    checks: tuple[Check, ...]
    r0: ReproductionNumber
    sides: dict[str, Verdict] | None
    _facts: Facts = field(kw_only=True)

    @cached_property
    def outlook(self) -> str:
        """At what level the infection settles or ends, and how it gets there; or nothing."""
        return _wording.outlook(self.model, self._facts, self.verdict, patient=True)

    @cached_property
    def statement(self) -> str:
        """What happens, at what level, how it gets there, and on whose authority."""
        claim = _wording.claim(self._facts, self.verdict, self.starts, self.sides)
        authority = _wording.authority(self.source, self.extensions)
        outlook = _wording.outlook(self.model, self._facts, self.verdict, patient=False)
        return " ".join(filter(None, (claim, authority, outlook)))

    @property
    def disease_free_stable(self) -> bool | None:
        """Whether small introductions die out; None if that cannot be told."""
        return _wording.disease_free_stable(self._facts, self.verdict)

    @cached_property
    def lyapunov(self) -> LyapunovFunction | None:
        """The Lyapunov function of an ``"extinction"`` or ``"endemic"`` verdict; else None."""
        build = next((each.lyapunov for each in THEOREMS if each.name == self.theorem), None)
        if build is None:
            return None
        return LyapunovFunction(self.model, build(self._facts), self._facts.disease_free, True)

    @cached_property
    def equilibrium(self) -> Equilibrium | None:
        """The equilibrium that attracts the starts of an ``"endemic"`` verdict; else None."""
        endemic = self.verdict == "endemic"
        return equilibrium_at(self.model, self._facts.endemic) if endemic else None

    @property
    def margins(self) -> pd.Series | None:
        """Each patch's margin, at most 1: positive where the test holds, and NaN if it is empty.

        They are those of the margin test for the model of Li and Shuai, unless only the network
        test passes; and otherwise those of the network test. None if neither test gets that far.
        """
        tests = [(MARGIN, -1, margins), (NETWORK, -2, network_margins)]
        for theorem, numerical, by_patch in tests[self.theorem == NETWORK.name :]:
            needs = *theorem.hypotheses, *theorem.in_turn[:numerical]
            if self.r0.lower > 1 and theorem.concerns(self._facts) and holds(self._facts, *needs):
                with suppress(*SOLVER_FAILURES):
                    values = self._facts.once(by_patch)
                    return pd.Series(values, index=self._facts.ids, name="margin", copy=True)
        return None

    @property
    def components(self) -> pd.DataFrame:
        """By patch: the ``component`` in which infection circulates, its ``r0`` and ``verdict``.

        Components are numbered from 0 by falling size. Their verdicts hold from the given
        populations with infection in every component. They have verdicts of their own only for
        SIS with equal deaths and equal travel, or where nobody moves or meets between them.
        Otherwise they are ``"undecided"``, and their R0s are information only. Transmission
        in a patch that ends empty is left out of those.
        """
        return self._components.copy()

    @cached_property
    def _components(self) -> pd.DataFrame:
        return component_table(self._facts, self.verdict)

    def evidence(self, *, samples: int = 600, seed: int = 0) -> Evidence:
        """Search for a state at which a Lyapunov function rises, and find the leading eigenvalue.

        The function is `lyapunov`, or else the candidate that the same construction gives.
        Whatever is found is evidence, never proof.
        """
        return gather_evidence(self.model, self._facts, self.lyapunov, samples, seed)

    def save(self, path: PathLike) -> Path:
        """Write the proof of the network test to a ``.npz`` file, and return its path.

        The file holds the model's equations, the equilibrium, the weights, the matrices and
        their witnesses. ``examples/verify_certificate.py`` checks it with NumPy and SciPy alone.

        Raises
        ------
        InputError
            Unless the network test passes. The other verdicts rest on no matrix: see `to_dict`.
        """
        return save_proof(self._facts, path)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the Lyapunov function and the margins, ready for JSON.

        ``components`` is None unless there are several and the verdict leaves them open.
        """
        return {
            "verdict": self.verdict,
            "burns_out": self.burns_out,
            "statement": self.statement,
            "theorem": self.theorem,
            "source": self.source,
            "starts": self.starts,
            "limits": list(self.limits),
            "extensions": list(self.extensions),
            "r0": {"value": self.r0.value, "lower": self.r0.lower, "upper": self.r0.upper},
            "sides": self.sides and dict(self.sides),
            "disease_free_stable": self.disease_free_stable,
            "checks": [check.to_dict() for check in self.checks],
            "components": self._component_list(),
        }

    @property
    def _used(self) -> tuple[str | None, ...]:
        """The names of the theorems that apply."""
        return self.theorem, BURNOUT.name

    def _reducible(self) -> bool:
        with suppress(*SOLVER_FAILURES):
            return self.verdict in ("invasion", "undecided") and bool(self._facts.component.any())
        return False

    def _component_list(self) -> list[dict[str, Any]] | None:
        if self._reducible():
            with suppress(*SOLVER_FAILURES):
                return [
                    {
                        "patches": [plain_id(patch) for patch in part.index],
                        "r0": float(part["r0"].iloc[0]),
                        "verdict": part["verdict"].iloc[0],
                    }
                    for _, part in self._components.groupby("component")
                ]
        return None

    def _describe(self) -> tuple[str, list[tuple[str, str]]]:
        rows = [("statement", self.statement), *(("not proved", text) for text in self.limits)]
        if self._reducible():
            count = self._facts.component.max() + 1
            rows.append(("components", f"infection circulates in {count:,}: see .components"))
        for name, checks in groupby(self.checks, key=lambda check: check.theorem):
            rows.append(("theorem" if name in self._used else "not met", name))
            rows += [(f"  {word}", text) for word, text in (check._row() for check in checks)]
        return f"Verdict: {self.verdict}{_wording.burnout_note(self._facts, self.verdict)}", rows


def certify(model: Model) -> Certificate:
    """Check the stability theorems on a model, and say what they prove.

    Every hypothesis is tested on the model's own equations, and R0 is compared with 1 through
    its enclosure. The Lyapunov function, the equilibrium and the components are computed when
    first asked for.

    Examples
    --------
    >>> import netepi as ne
    >>> network = ne.datasets.us_air_travel()
    >>> ne.certify(ne.ResidenceModel(network, ne.SIRS(beta=0.5, gamma=0.2, nu=0.01))).verdict
    'endemic'
    >>> ne.certify(ne.ResidenceModel(network, ne.SIR(beta=0.5, gamma=0.2))).burns_out
    True
    """
    number = r0(model)
    facts = Facts(system_of(model), model.network.ids, number)
    judgement, sides = judge(facts)
    theorem = judgement.theorem
    source, extensions = theorem.credit(facts) if theorem else (None, ())
    return Certificate(
        model,
        judgement.verdict,
        facts.burns_out,
        theorem.name if theorem else None,
        source,
        theorem.starts(facts) if theorem else None,
        _wording.limits(facts, judgement.verdict),
        extensions,
        judgement.checks,
        number,
        sides,
        _facts=facts,
    )
