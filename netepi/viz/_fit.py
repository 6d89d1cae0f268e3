"""A fit against its data."""

from collections.abc import Hashable, Iterable
from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from netepi._days import Calendar
from netepi._errors import InputError, listed, require_choice, require_type
from netepi._files import PathLike
from netepi.inference import Fit, Forecast
from netepi.network import as_ids, patch_positions
from netepi.viz._figures import COLOURS, INK, Keys, finished, key, set_title
from netepi.viz._maps import plot_map
from netepi.viz._time_axes import along, finish_time_axes, time_axes
from netepi.viz._wording import patch_names

_BREAKS = [-50, -25, -10, 10, 25, 50]
_DRAWS = 400


def plot_fit(
    fit: Fit,
    what: Literal["curves", "residuals"] = "curves",
    *,
    forecast: Forecast | None = None,
    patches: Iterable[Hashable] | Hashable | None = None,
    scale: Literal["linear", "log"] = "linear",
    title: str | None = None,
    ax: Axes | None = None,
    path: PathLike | None = None,
) -> Axes:
    """Plot the counts with what a fit expects of them, or map where the two differ.

    Parameters
    ----------
    fit : Fit
    what : {"curves", "residuals"}
        The curves are sums over the counts that are known, with the 95% band of the noise. The map
        shows by how much each patch's counts, in all, exceed those expected.
    forecast : Forecast, optional
        One of this fit, whose median and 50% and 95% bands follow the curves.
    patches : ids, optional
        Sum only these.
    scale : {"linear", "log"}

    The other arguments are those of `plot_map`.

    Examples
    --------
    >>> import netepi as ne, pandas as pd
    >>> town = ne.PatchNetwork(pd.DataFrame({"population": [1000]}))
    >>> model, cases = ne.MigrationModel(town, ne.SIR(1, 0.3)), pd.Series([1, 3, 4], [1, 2, 3])
    >>> fit = ne.fit(model, cases, {"beta": ne.Free(0.1, 5)}, infected=1, noise="poisson")
    >>> plot_fit(fit).get_title("left")
    'Reported and fitted'
    """
    require_type("fit", fit, Fit, "the result of fit")
    require_type("forecast", forecast, Forecast | None, "the result of fit.forecast")
    require_choice("what", what, ["curves", "residuals"])
    require_choice("scale", scale, ["linear", "log"])
    reports, network = fit._reports, fit.model.network
    if reports.is_total and (what == "residuals" or patches is not None):
        raise InputError("This fit is to a total, so it has no counts by patch. Plot its curves.")
    if forecast is not None and forecast._reports is not reports:
        raise InputError("forecast is of another fit. Give fit.forecast(days).")
    if what == "residuals":
        if forecast is not None or patches is not None or scale != "linear":
            raise InputError("The map of residuals takes no forecast, patches or scale.")
        return plot_map(
            100 * fit.excess,
            network=network,
            scale=_BREAKS,
            cmap="RdBu_r",
            title="Where the fit misses" if title is None else title,
            label="Reported above expected (%)",
            ax=ax,
            path=path,
        )

    chosen, heading = np.ones(len(reports.columns), bool), "Reported and fitted"
    if patches is not None:
        wanted = patch_positions(network, as_ids(network, patches), "patches")
        chosen = np.isin(reports.patch, wanted)
        if absent := sorted(set(wanted) - set(reports.patch[reports.known.any(axis=0)])):
            raise InputError(f"The fit has no counts for {listed(network.ids[absent])}.")
        heading += f": {patch_names(network)[wanted[0]]}" + " and others" * (len(wanted) > 1)
    known = reports.known & chosen
    rows, random = np.flatnonzero(known.any(axis=1)), np.random.default_rng(0)
    noise, spread = fit._likelihood.noise, fit._likelihood.spread(fit._tables)
    means = [fit._mean[row, known[row]] for row in rows]
    noisy = [noise.draw(np.tile(mean, (_DRAWS, 1)), spread, random).sum(axis=1) for mean in means]
    band, seen = np.quantile(noisy, [0.025, 0.975], axis=1), np.where(known, reports.seen, 0)

    ax, days = time_axes(ax, path is not None), reports.days[rows]
    x, blue, orange = along(reports.calendar, days), COLOURS[1], COLOURS[0]
    entries: Keys = [
        (ax.plot(x, seen[rows].sum(axis=1), "o", color=INK, ms=2.8, zorder=3)[0], "Reported"),
        (ax.plot(x, [mean.sum() for mean in means], color=blue, lw=1.5)[0], "Expected"),
        (ax.fill_between(x, *band, color=blue, alpha=0.2, lw=0), "95% of noise"),
    ]
    top, last = max(band.max(), seen.sum(axis=1).max()), days[-1]
    if forecast is not None:
        totals = forecast.samples[:, :, chosen].sum(axis=2)
        ahead = np.quantile(totals, [0.5, 0.25, 0.75, 0.025, 0.975], axis=0)
        x, last = along(reports.calendar, forecast._days), forecast._days[-1]
        entries += [
            (ax.plot(x, ahead[0], ".-", color=orange, lw=1.5, ms=3)[0], "Forecast"),
            (ax.fill_between(x, *ahead[1:3], color=orange, alpha=0.3, lw=0), "50%"),
            (ax.fill_between(x, *ahead[3:], color=orange, alpha=0.15, lw=0), "95%"),
        ]
        top = max(top, ahead.max())
    every = "a day" if reports.interval == 1 else f"in {reports.interval} days"
    calendar = Calendar(np.array([days[0], last], float), reports.start_date)
    finish_time_axes(ax, calendar, "People" if reports.level else f"Reports {every}", scale, top)
    ax.set_xlim(*along(calendar, calendar.times + np.array([-0.01, 0.01]) * (last - days[0])))
    set_title(ax, heading if title is None else title)
    key(ax, entries, loc="upper left", bbox_to_anchor=(1, 1))
    return finished(ax, path)
