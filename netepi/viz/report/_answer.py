"""The report's opening: R0, the verdict and the peak, in plain words."""

from typing import NamedTuple

import numpy as np

from netepi._display import counted
from netepi._errors import NetepiError
from netepi.analysis import ReproductionNumber
from netepi.simulation import Run
from netepi.simulation.stochastic import Ensemble
from netepi.stability import Certificate
from netepi.viz._comparison import counts_deaths
from netepi.viz._people import infectious, peak_row
from netepi.viz._wording import figure, percent, roughly
from netepi.viz.report._findings import Findings

_VERDICTS = {
    "extinction": (
        "Dies out",
        "Proved: the infection dies out in the long run, from {starts}. An outbreak can "
        "come first.",
    ),
    "endemic": ("Endemic", "Proved: the infection settles at one steady state, from {starts}."),
    "persistent": (
        "Persists",
        "Proved: the infection stays above a positive level in every inhabited patch, from "
        "{starts}. That it settles is not proved.",
    ),
    "invasion": (
        "Can invade",
        "Proved: a few cases, suitably placed, grow into an outbreak. Nothing is proved about "
        "the long run.",
    ),
    "undecided": ("Undecided", "{statement}"),
    "burnout": (
        "Burns out",
        "Proved: the infection ends from every start, as nobody is born or infected twice. An "
        "outbreak can come first.",
    ),
}

_LONG_RUN = {
    "extinction": "The infection dies out.",
    "endemic": "The infection becomes endemic, and settles at one equilibrium.",
    "persistent": "The infection never dies out, though it may not settle.",
    "burnout": "The infection burns out.",
}


class Card(NamedTuple):
    """One part of the answer."""

    name: str
    label: str
    value: str
    text: str


def _outcome(certificate: Certificate) -> str:
    ends = certificate.burns_out and certificate.verdict != "extinction"
    return "burnout" if ends else certificate.verdict


def long_run(certificate: Certificate | None) -> tuple[str, str] | None:
    """What is proved to happen in the end; and at what level, and how it gets there."""
    if certificate is None or _outcome(certificate) not in _LONG_RUN:
        return None
    return _LONG_RUN[_outcome(certificate)], certificate.outlook


def cards(found: Findings) -> list[Card]:
    """R0, the verdict and the peak."""
    if found.r0 is None:
        number = "Not computed", found.reasons["r0"]
    else:
        number = r0_text(found.r0.value), _r0_meaning(found.r0)
    if found.certificate is None:
        verdict = "No verdict", found.reasons["certificate"]
    else:
        proof = found.certificate
        word, claim = _VERDICTS[_outcome(proof)]
        verdict = word, claim.format(starts=proof.starts, statement=proof.statement)
    return [
        Card("r0", "Reproduction number R₀", *number),
        Card("verdict", "Verdict", *verdict),
        Card("peak", "Peak in this run", *_peak(found.run)),
    ]


def r0_text(value: float) -> str:
    """Two decimals, or as many as it takes to show on which side of 1 a value lies."""
    for decimals in range(2, 10):
        if round(value, decimals) != 1:
            return f"{value:,.{decimals}f}" if value >= 0.1 else figure(value)
    return "1.00"


def chance(ensemble: Ensemble) -> str:
    """How the stochastic runs ended."""
    facts = ensemble.to_dict()
    text = (
        f"Of {counted(ensemble.runs, 'stochastic run')}, {percent(facts['outbreak'])} grew to at "
        f"least {counted(ensemble.outbreak_size, 'infection')} and {percent(facts['died_out'])} "
        "died out before that"
    )
    rest = facts["undecided"]
    return f"{text}; {percent(rest)} had done neither by the end." if rest else f"{text}."


def _r0_meaning(number: ReproductionNumber) -> str:
    if number.lower <= 1 <= number.upper:
        return "This is too close to 1 to tell whether a few cases grow or fade."
    if number.upper < 1:
        text = "Early on, each case causes fewer than one more, so a few cases fade away."
    else:
        where = ", in the places that drive the spread" if len(number.concentration) > 1 else ""
        text = f"Early on, each case causes about {r0_text(number.value)} more{where}."
    try:
        if number.lower > 1 and np.isfinite(number.doubling_days):
            text += f" Cases double every {figure(number.doubling_days)} days."
        if abs((today := number.at_given_populations) - number.value) > 0.005:
            text += (
                " That holds once births, deaths and moves have settled; among today's "
                f"populations the number is {r0_text(today)}."
            )
    except NetepiError as error:
        text += f" {error}"
    return text


def _peak(run: Run) -> tuple[str, str]:
    row, last = peak_row(run), run.days[-1]
    most = float(infectious(run.model, run._residents)[row].sum())
    if most == 0:
        return "None", "Nobody is infectious at any output time."
    amount = f"{roughly(most)} people ({percent(most / run._living(run._residents[:, row]).sum())})"
    text, events = run._calendar.text, f"{roughly(run._incidence.sum())} new infections"
    if counts_deaths(run):
        events += f" and {roughly(run._events('deaths').sum())} deaths"
    period = f"From {text(run.days[0])} to" if run.days[0] else "By"
    total, day = (
        f"{period} {text(last)} there have been {events}.",
        text(run.days[row]).capitalize(),
    )
    if row == 0:
        return day, f"The number infectious never exceeds its start, {amount}. {total}"
    if row == len(run.days) - 1:
        return "Not yet", f"The number infectious is highest on the last day: {amount}. {total}"
    return day, f"{amount} are infectious at once. {total}"
