"""The ``[fit]`` table of a scenario."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from netepi._days import as_date, require_days
from netepi.cli._section import Section
from netepi.inference import Fit, Forecast, Free, fit
from netepi.io.cases import read_cases
from netepi.models import Model

_FROM_THE_RUN = ("infected", "initial", "interventions", "start_date")
_OWN = ("first", "last", "forecast", "hubverse")


class Fitting:
    """The keys are checked at once, and the rest waits for the model."""

    def __init__(self, scenario: Section) -> None:
        self._table = table = scenario.table("fit")
        table.without(*_OWN).check(fit, ["model", *_FROM_THE_RUN])
        table.arguments("cases", "source").check(read_cases, ["network"])
        free = table.table("free")
        self._free = {name: free.table(name).call(Free) for name in free.values}
        if "forecast" in table:
            table.arguments("forecast", "days").check(Fit.forecast, ["self", "interventions"])
        if "hubverse" in table:
            table.require(["forecast"])
            table.arguments("hubverse", "target").check(Forecast.to_hubverse, ["self"])
        for name in (variants := scenario.table("variants")).values:
            if variants.table(name).values.keys() - {"interventions", "add_interventions"}:
                raise variants.table(name).error(
                    "With [fit], a variant has the fitted model and start, and may change only "
                    "the interventions. To change a rate, add one of the kind 'rate'."
                )

    def fitted(self, model: Model, arguments: dict[str, Any]) -> Fit:
        """The fit, from the start and with the interventions of the scenario's run."""
        table, source = self._table, self._table.arguments("cases", "source")
        source = source.having(source=source.paths("source"))
        cases = source.call(read_cases, network=model.network)
        with table.blamed():
            moment = as_date if isinstance(cases.index, pd.DatetimeIndex) else require_days
            first, last = (moment(k, table.values[k]) if k in table else None for k in _OWN[:2])
        given = {key: arguments[key] for key in _FROM_THE_RUN if key in arguments}
        table = table.without(*_OWN).having(cases=cases.loc[first:last], free=self._free)
        return table.call(fit, model=model, **given)

    def forecast(self, found: Fit) -> tuple[Forecast | None, pd.DataFrame | None]:
        """The forecast, if one is asked for, and the table that is written of it."""
        if "forecast" not in self._table:
            return None, None
        ahead = self._table.arguments("forecast", "days").call(found.forecast)
        if "hubverse" not in self._table:
            return ahead, ahead.quantiles()
        return ahead, self._table.arguments("hubverse", "target").call(ahead.to_hubverse)


def as_fitted(found: Fit, arguments: dict[str, Any]) -> tuple[Model, dict[str, Any]]:
    """The fitted model, and the arguments of `simulate` with the fitted start and changes."""
    changes: Iterable[Any] = found._likelihood.problem.changes(found._tables)
    return found.model, arguments | {
        "infected": found.infected,
        "start_date": found._reports.start_date,
        "interventions": [*arguments["interventions"], *changes],
    }
