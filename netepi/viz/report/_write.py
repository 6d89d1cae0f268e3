"""Putting the report together."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from netepi._display import counted
from netepi._errors import NetepiError, require_type
from netepi._files import PathLike, as_path, replacing, require_suffix, require_writable
from netepi.analysis import Equilibrium, ReproductionNumber
from netepi.analysis.decisions import Allocation, Sensitivity
from netepi.inference import Fit, Forecast
from netepi.simulation import Run
from netepi.simulation.adjoint import Leverage
from netepi.simulation.stochastic import Ensemble
from netepi.stability import Certificate
from netepi.viz._layout import layout_of
from netepi.viz._people import Quantity
from netepi.viz._quantities import band_pairs
from netepi.viz._time_axes import period_text
from netepi.viz._wording import roughly
from netepi.viz.report import _answer, _course, _fitted, _sections
from netepi.viz.report._columns import columns_of
from netepi.viz.report._explorer import explorer_data
from netepi.viz.report._findings import Findings, findings_of
from netepi.viz.report._svg import svg_parts

_SCRIPTS = ("values.js", "map.js", "curve.js", "charts.js", "table.js", "report.js")


def write_report(
    run: Run,
    path: PathLike,
    *,
    title: str | None = None,
    r0: ReproductionNumber | NetepiError | None = None,
    certificate: Certificate | NetepiError | None = None,
    equilibrium: Equilibrium | NetepiError | None = None,
    sensitivity: Sensitivity | NetepiError | None = None,
    allocation: Allocation | NetepiError | None = None,
    ensemble: Ensemble | NetepiError | None = None,
    rt: pd.Series | NetepiError | None = None,
    variants: Mapping[str, Run] | None = None,
    quantities: Sequence[Quantity] = (),
    leverage: Leverage | Sequence[Leverage] | NetepiError | None = None,
    fit: Fit | NetepiError | None = None,
    forecast: Forecast | None = None,
) -> Path:
    """Write a run's report: one HTML file that opens anywhere and makes no network request.

    It gives the answer in plain words, a map with a time slider, where to act, what is proved,
    a table of patches, and how the data was read. The path is returned.

    Parameters
    ----------
    title : str, optional
        By default, the disease and the number of patches.
    r0, certificate, sensitivity : optional
        Results of the run's model, to save computing them again. If one cannot be computed,
        the report says why and is still written.
    equilibrium, allocation, ensemble : optional
        Results of the run's model, which are shown only if given.
    rt : Series, optional
        What `rt` returns for the run, to be drawn.
    variants : mapping from name to Run, optional
        Runs on the same patches and output times, to set beside this one, with the infections and
        deaths that each averts. To name this run too, put it among them.
    quantities : list
        Compartments and flows, such as ``["H", ("I", "H")]``, to show beside the usual ones.
    leverage : Leverage or a list of them, optional
        The run's, for "Where to act". By default that of its infections, peak and deaths, unless
        the run is large.
    fit, forecast : optional
        The fit that gave the run's model, and a forecast from it.

    Notes
    -----
    In place of any result, you may pass the `NetepiError` that was raised in computing it. The
    report then gives that reason.

    Examples
    --------
    >>> import netepi as ne
    >>> from tempfile import TemporaryDirectory
    >>> model = ne.MixingModel(ne.datasets.us_air_travel(), ne.SIR(beta=0.5, gamma=0.2))
    >>> run = ne.simulate(model, days=60, infected={"NY": 10})
    >>> with TemporaryDirectory() as folder:
    ...     ne.write_report(run, f"{folder}/report.html", allocation=ne.allocate(model)).name
    'report.html'
    """
    require_type("run", run, Run, "a Run, such as simulate returns")
    require_suffix(path, ".html", ".htm")
    require_writable(as_path(path).parent, [as_path(path).name])
    found = findings_of(
        run,
        rt,
        variants,
        quantities,
        r0=r0,
        certificate=certificate,
        equilibrium=equilibrium,
        sensitivity=sensitivity,
        allocation=allocation,
        ensemble=ensemble,
        leverage=leverage,
        fit=fit,
        forecast=forecast,
    )
    page = _template().render(_context(found, title))
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return Path(path).expanduser()


def _context(found: Findings, title: str | None) -> dict[str, Any]:
    run, network = found.run, found.run.network
    layout, columns = layout_of(network), columns_of(found)
    picture, data = svg_parts(layout), explorer_data(found, columns)
    name, patches = run.model.disease.name, counted(network.n_patches, "patch")
    people = roughly(network.population.sum())
    period = f", from {period_text(run._calendar)}" if run.days[0] or run.start_date else ""
    return {
        **vars(found),
        "title": title or f"{'An' if name == 'custom' else name} epidemic in {patches}",
        "scope": f"{people} people over {np.ptp(run.days):g} days{period}",
        "network": network,
        "long_run": _answer.long_run(found.certificate),
        "cards": _answer.cards(found),
        "chance": found.ensemble and _answer.chance(found.ensemble),
        "bands": band_pairs(found.ensemble.quantiles) if found.ensemble else [],
        "layout": layout,
        "data": data | {"centres": picture.pop("centres")},
        "picture": picture,
        "columns": [column for column in columns if column.listed],
        "course": _course,
        "fitted": _fitted,
        "shortfalls": _course.shortfalls(found),
        "sections": _sections,
        "style": _text("report.css"),
        "script": "\n".join(map(_text, _SCRIPTS)),
    }


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string(_text("report.html"))


def _text(name: str) -> str:
    return (files("netepi.viz.report") / "page" / name).read_text(encoding="utf-8")
