"""What the main job has computed."""

from dataclasses import dataclass, field

import pandas as pd

from netepi._errors import NetepiError
from netepi.analysis import Equilibrium, ReproductionNumber
from netepi.analysis.decisions import Allocation, Sensitivity
from netepi.inference import Fit, Forecast
from netepi.simulation import Run
from netepi.simulation.adjoint import Leverage
from netepi.simulation.stochastic import Ensemble
from netepi.stability import Certificate, FinalSize


@dataclass
class Results:
    """Each analysis is its result, the error that stopped it, or None if it was not asked for."""

    run: Run
    r0: ReproductionNumber | NetepiError | None = None
    certificate: Certificate | NetepiError | None = None
    disease_free: Equilibrium | NetepiError | None = None
    endemic: Equilibrium | NetepiError | None = None
    final_size: FinalSize | NetepiError | None = None
    sensitivity: Sensitivity | NetepiError | None = None
    allocation: Allocation | None = None
    ensemble: Ensemble | None = None
    rt: pd.Series | NetepiError | None = None
    leverage: list[Leverage] | NetepiError | None = None
    fit: Fit | None = None
    forecast: Forecast | None = None
    forecast_table: pd.DataFrame | None = None
    variants: dict[str, Run] = field(default_factory=dict)
    """If there are any, the scenario's own run comes first among them."""
