"""The report's section on a fit."""

from base64 import b64encode
from io import BytesIO

from netepi.inference import Fit, Forecast
from netepi.viz._figures import new_figure
from netepi.viz._fit import plot_fit
from netepi.viz._wording import figure
from netepi.viz.report._course import Table

MOST_ESTIMATES = 500


def picture(fit: Fit, forecast: Forecast | None) -> str:
    """The counts, the fit and any forecast, as the address of an embedded image."""
    drawing, file = new_figure((9, 3.4), True, "constrained"), BytesIO()
    plot_fit(fit, forecast=forecast, title="", ax=drawing.add_subplot())
    drawing.savefig(file, format="png", dpi=160, metadata={"Software": None})
    return "data:image/png;base64," + b64encode(file.getvalue()).decode()


def facts(fit: Fit) -> list[tuple[str, str]]:
    """The fit's own description, without its problems, which stand apart."""
    rows = fit._describe()[1]
    return [(k, text.removesuffix(": see .estimates")) for k, text in rows if k != "problem"]


def estimates(fit: Fit) -> Table:
    """The first values, with their intervals."""
    table = fit.estimates.iloc[:MOST_ESTIMATES]
    headings = {"value": "Estimate", "lower": "95%: from", "upper": "to"}
    numbers = {heading: [*map(figure, table[name])] for name, heading in headings.items()}
    return Table({"Value": table.index.tolist(), **numbers})


def totals(forecast: Forecast) -> Table:
    """The forecast's sum over all patches."""
    levels = {"Median": 0.5, "95%: from": 0.025, "to": 0.975}
    table, text = forecast.total(list(levels.values())), forecast._reports.calendar.text
    numbers = {heading: [*map(figure, table[level])] for heading, level in levels.items()}
    return Table({"Reported by": [*map(text, forecast._days)], **numbers})
