"""A Lyapunov function along a run."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from netepi._errors import InputError, require_choice, require_type
from netepi._files import PathLike
from netepi.simulation import Run
from netepi.stability import Certificate, LyapunovFunction, certify
from netepi.viz._figures import COLOURS, Keys, finished, key, set_title
from netepi.viz._quantities import lyapunov_of
from netepi.viz._time_axes import along, finish_time_axes, mark_interventions, time_axes


def plot_lyapunov(
    run: Run,
    function: LyapunovFunction | Certificate | None = None,
    *,
    scale: Literal["linear", "log"] = "log",
    title: str | None = None,
    ax: Axes | None = None,
    path: PathLike | None = None,
) -> Axes:
    """Plot a Lyapunov function along a run: solid where it is proved not to rise, else dashed.

    Days on which it is infinite, such as the first of a run seeded in one patch, are left out.

    Parameters
    ----------
    function : LyapunovFunction or Certificate, optional
        By default, that of ``certify(run.model)``.
    scale : {"log", "linear"}
        A log scale shows the top eight decades.

    The other arguments are those of `plot_map`.

    Examples
    --------
    >>> import netepi as ne
    >>> model = ne.MixingModel(ne.datasets.us_air_travel(), ne.SIS(beta=0.5, gamma=0.2))
    >>> run = ne.simulate(model, days=80, infected={"NY": 10})
    >>> ne.plot_lyapunov(run).lines[0].get_label()
    'Proved not to rise'
    """
    require_type("run", run, Run, "a Run, such as simulate returns")
    require_choice("scale", scale, ["linear", "log"])
    function = lyapunov_of(certify(run.model) if function is None else function)
    table = function.along(run)
    values = table["value"].where(np.isfinite(table["value"])).to_numpy()
    if np.isnan(values).all():
        raise InputError(
            f"The function is infinite throughout this run: it needs {function.domain}. "
            "Simulate for longer, or start with infection in more patches."
        )
    ax, proved = time_axes(ax, path is not None), table["must_fall"].to_numpy()
    # The dashes run on to the next day, so that they meet the solid line.
    open_days = ~proved & ~np.isnan(values)
    open_days[1:] |= open_days[:-1].copy()
    entries: Keys = []
    for days, label, colour, dashes in (
        (proved, "Proved not to rise", COLOURS[1], "-"),
        (open_days, "Not covered by a proof", COLOURS[0], "--"),
    ):
        if days.any():
            shown = np.where(days, values, np.nan)
            line = ax.plot(
                along(run._calendar), shown, dashes, color=colour, linewidth=1.8, label=label
            )[0]
            entries.append((line, label))
    entries += mark_interventions(ax, run)
    finish_time_axes(ax, run._calendar, "Value of the function", scale, np.nanmax(values))
    key(ax, entries, loc="best")
    set_title(ax, function.name[:1].upper() + function.name[1:] if title is None else title)
    return finished(ax, path)
