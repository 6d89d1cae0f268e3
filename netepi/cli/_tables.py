"""The tables that a scenario writes as CSV files, each with its file's name."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
import pandas as pd

from netepi.analysis import Equilibrium, ReproductionNumber
from netepi.analysis.decisions import Sensitivity
from netepi.cli._results import Results
from netepi.cli._section import Section
from netepi.cli._variants import slug
from netepi.simulation import Run, When
from netepi.viz._comparison import averted, by_group, side_by_side

Tables: TypeAlias = Iterator[tuple[str, pd.DataFrame]]


def check_counts(counts: Section) -> None:
    """Refuse wrong keys in ``[output.counts]``."""
    if len({slug(name) for name in counts.values}) < len(counts.values):
        raise counts.error("Two names differ so little that their files would share one.")
    for name in counts.values:
        counts.arguments(name, "what").check(Run.counts, ["self"])


def run_tables(run: Run, counts: Section) -> Tables:
    """Those of one run: its counts, and what it has of groups, switches and doses."""
    for name in counts.values:
        wide = counts.arguments(name, "what").call(run.counts)
        row, column = np.divmod(np.arange(wide.size), wide.shape[1])
        places = wide.columns[column]
        labels = places.to_frame(index=False) if places.nlevels > 1 else pd.Series(places)
        table = pd.DataFrame(labels).set_index(wide.index[row])
        table.insert(table.shape[1], "count", wide.to_numpy().ravel(), allow_duplicates=True)
        yield f"counts_{slug(name)}", table
    if run.model.groups is not None:
        yield "group_summary", by_group(run)
    if any(isinstance(one, When) for one in run.interventions):
        yield "switches", run.events
    if run._doses is not None:
        yield "doses", run.doses


def scenario_tables(results: Results) -> Tables:
    """Those of the analyses, and the comparison of the variants."""
    run = results.run
    by_patch = [run.network.patches.filter(["name"]), run.summary()]
    if run.model.disease.dead:
        by_patch.append(run.deaths.sum().rename("deaths"))
    if isinstance(results.r0, ReproductionNumber):
        by_patch += [results.r0.isolated, results.r0.concentration]
    yield "patch_summary", pd.concat(by_patch, axis=1)
    for name, found in (("disease_free", results.disease_free), ("endemic", results.endemic)):
        if isinstance(found, Equilibrium):
            yield f"{name}_equilibrium", found.table
    if isinstance(results.sensitivity, Sensitivity) and results.sensitivity.differentiable:
        yield "patch_elasticities", results.sensitivity.patches
        yield "edge_elasticities", results.sensitivity.edges
    for one in results.leverage if isinstance(results.leverage, list) else ():
        yield f"patch_leverage_{one.outcome}", one.patches
        yield f"edge_leverage_{one.outcome}", one.edges
    if results.fit is not None:
        yield "fit_estimates", results.fit.estimates
        yield "fit_expected", pd.DataFrame(results.fit.expected)
    if results.forecast_table is not None:
        yield "forecast", results.forecast_table
    if isinstance(results.rt, pd.Series):
        yield "rt", results.rt.to_frame()
    if results.allocation is not None:
        yield "allocation", results.allocation.table
    if results.ensemble is not None:
        yield "ensemble_bands", results.ensemble.bands()
        yield "ensemble_patches", results.ensemble.summary()
        yield "ensemble_runs", results.ensemble.outcomes
    if results.variants:
        yield "variants", side_by_side(results.variants)
        yield "variants_by_patch", pd.concat(averted(results.variants), names=["variant"])
