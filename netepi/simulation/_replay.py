"""A run made again, for the people on every site, which it does not keep."""

from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from netepi._arrays import Floats
from netepi._errors import require_type
from netepi.models import System
from netepi.simulation._march import Options, march, reach
from netepi.simulation._output import Output
from netepi.simulation._run import Run


class Snapshot(NamedTuple):
    """A run's state by compartment and site, and the equations that hold at that moment."""

    day: float
    state: Floats
    system: System


def replay(run: Run, days: Floats | None = None) -> Iterator[Snapshot]:
    """Integrate a run again, for the state of every site on increasing days (or its own)."""
    require_type("run", run, Run, "a run that simulate made")
    state, wanted = run._first_state(), run.days if days is None else days
    options = Options.of_run(run.settings)
    timeline = run._timeline(np.union1d(run.days[:1], wanted))
    output = Output.none(timeline.system(timeline.start))
    with closing(options.integrator(timeline)) as integrator:
        for period in march(timeline, integrator, state, options):
            last = period.start == period.end
            for day in wanted[(wanted >= period.start) & ((wanted < period.end) | last)].tolist():
                season = run.model._homes.repeated(timeline.season(day))
                now = state if last else reach(integrator, day, output).state()
                yield Snapshot(day, now, period.system.with_transmission(season))
            if not last:
                reach(integrator, period.end, output)
